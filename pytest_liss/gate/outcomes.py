"""From a driver's verdict to the outcome of its item."""

from __future__ import annotations

from typing import NamedTuple

from pytest_liss.phrases import count
from pytest_liss.report import wording
from pytest_liss.report.model import Outcome
from pytest_liss.result import Change, Result
from pytest_liss.settings import Settings

_STRICT = "It fails because `strict: true` makes warnings fail."


class Judgement(NamedTuple):
    outcome: Outcome
    #: One sentence, where the verdict alone does not explain the outcome.
    reason: str = ""
    #: Whether the pass comes with a pytest warning.
    warns: bool = False


def judge(result: Result, settings: Settings) -> Judgement:
    if settings.expect == "unsafe" and result.verdict != "error":
        if result.verdict == "unsafe":
            return Judgement("xfailed", "It is unsafe, as `expect: unsafe` says.")
        said = f"{settings.config} says `expect: unsafe`, but the verdict is {result.verdict}."
        repaired = result.verdict in ("safe", "safe-bounded")
        return Judgement("failed", said + " If it was repaired, remove that key." * repaired)
    change = result.change
    if change and not change.unjudged and result.verdict != "error":
        return _judge_change(result, change, settings)
    judgement = _judge_whole(result, settings)
    if change and change.unjudged:
        whole = f"It is judged as a whole, as {change.unjudged.rstrip('.')}."
        return judgement._replace(reason=f"{judgement.reason} {whole}".strip())
    return judgement


def _judge_whole(result: Result, settings: Settings) -> Judgement:
    if result.verdict == "error":
        return Judgement("failed")
    new = [finding for finding in result.findings if not finding.known]
    known = len(result.findings) - len(new)
    held = f"The baseline holds {count(known, 'finding')}" if known else ""
    if any(finding.severity == "error" for finding in new):
        return Judgement("failed", held and f"{held}, but not {len(new):,} more.")
    if result.verdict == "unsafe" and not known:
        return Judgement("failed")
    if settings.strict and (new or result.warnings):
        return Judgement("failed", _STRICT)
    if result.unfinished or result.verdict == "inconclusive":
        doubt = held and f"{held}, but the search for others did not finish. "
        if settings.on_inconclusive == "warn":
            return Judgement("passed", f"{doubt}It passes by `on_inconclusive: warn`.", warns=True)
        return Judgement("failed", doubt.strip())
    if new:
        return Judgement("passed", "It passes; `strict: true` would make it fail.", warns=True)
    return Judgement("passed", held and f"{held}, and there is no other.")


def _judge_change(result: Result, change: Change, settings: Settings) -> Judgement:
    new = [finding for finding in result.findings if not finding.known]
    counts = wording.change_counts([result])
    if any(finding.severity == "error" for finding in new):
        return Judgement("failed", counts)
    if settings.strict and (new or change.new_warnings):
        return Judgement("failed", f"{counts} {_STRICT}")
    if result.unfinished or result.verdict == "inconclusive":
        doubt = "The search for new findings did not finish."
        if settings.on_inconclusive == "warn":
            return Judgement("passed", f"{doubt} It passes by `on_inconclusive: warn`.", warns=True)
        return Judgement("failed", doubt)
    if new:
        passes = "A new warning passes unless the change is its cause, or `strict: true` is set."
        return Judgement("passed", f"{counts} {passes}", warns=True)
    return Judgement("passed", counts if result.findings or change.fixed else "")
