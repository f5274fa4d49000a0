"""One driver's settings to its `Result`. Each layer is entered once, from here."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pytest_liss import findings
from pytest_liss.abstraction import Model, abstract, parsing
from pytest_liss.budget import Budget, seldom_collecting
from pytest_liss.change import Comparison, Record, Weighing
from pytest_liss.engine import Options, Outcome, verify
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.files import relative
from pytest_liss.grading import Grader
from pytest_liss.result import Change, Result, Verdict, in_any_grade
from pytest_liss.settings import Settings

_CUT_SHORT = "The search for longer cycles goes on once these are fixed, or in a baseline."
_MORE_GUESSES = "There may be more warnings than are listed. `strict: true` looks for them all."
_NO_MEMORY = "The system ran out of memory. Lower `max_memory`, or list fewer `threads`."

Progress = Callable[[str], None]


class _Checked(NamedTuple):
    model: Model
    outcome: Outcome
    found: list[findings.Found]


@seldom_collecting()
def check(
    settings: Settings,
    *,
    progress: Progress | None = None,
    known: Mapping[str, int] | None = None,
    patch: bool = True,
    patch_known: bool = True,
    exhaustive: bool = False,
    overlay: Mapping[Path, str] | None = None,
    earlier: Record | str | None = None,
) -> Result:
    """Bad input gives the verdict `error`, and raises nothing.

    `known` is the driver's baseline, and `overlay` replaces the text of files. Once a finding fails
    the gate, only a quick search is made for longer cycles, unless the check is `exhaustive`.
    Without `patch_known`, a driver whose errors are all known gets no patch. To judge a change,
    `earlier` is the `record` of the source before it, or the reason that there is none.
    """
    started = time.perf_counter()
    before = earlier if isinstance(earlier, Record) else None
    if before:
        settings = replace(settings, took=before.took)
    result, checked = _decide(settings, progress, overlay, known or {}, exhaustive, before)
    if isinstance(earlier, str):
        result.change = Change(unjudged=earlier)
    errors = [each for each in result.findings if each.severity == "error"]
    if checked and patch and any((patch_known and not before) or not e.known for e in errors):
        budget = Budget(settings.timeout, settings.max_memory, progress)
        _repair(result, settings, checked.model, checked.found, budget, overlay, before)
        result.findings = findings.group(checked.found)  # with their constraints
    result.seconds = time.perf_counter() - started
    return result


@seldom_collecting()
def record(
    settings: Settings, overlay: Mapping[Path, str] | None = None, progress: Progress | None = None
) -> tuple[Result, Record | None]:
    """The source before a change, to judge that against. One that is not decided has no record."""
    result, checked = _decide(settings, progress, overlay, {}, True, None)
    if not checked or result.unfinished or result.verdict in ("error", "inconclusive"):
        return result, None
    model, outcome, found = checked
    assert outcome.conflicts is not None
    groups = [[each.violation for each in members] for members in findings.by_cause(found)]
    return result, Record.of(
        model.program, outcome.conflicts, groups, result.warnings, outcome.doubted
    )


def inputs(settings: Settings) -> list[str]:
    """Each path that is read for a driver, or looked for, as far as it can be parsed."""
    read: dict[str, str | None] = {}
    with contextlib.suppress(InputError, ExhaustedError):
        parsing.read(settings, Budget(settings.timeout, settings.max_memory), None, read)
    return list(read)


def _decide(
    settings: Settings,
    progress: Progress | None,
    overlay: Mapping[Path, str] | None,
    known: Mapping[str, int],
    exhaustive: bool,
    earlier: Record | None,
) -> tuple[Result, _Checked | None]:
    file = relative(settings.file, settings.base)
    result = Result(name=settings.name, file=file, verdict="error", message="")
    budget = Budget(settings.timeout, settings.max_memory, progress)
    try:
        model = abstract(settings, budget, overlay=overlay, inputs=result.inputs)
        known = in_any_grade(known)
        return result, _judge(result, settings, model, budget, known, exhaustive, earlier)
    except InputError as error:
        if Path(error.file).is_absolute():
            error.file = relative(Path(error.file), settings.base)
        result.message = str(error)
    except ExhaustedError as error:
        result.verdict, result.message, result.repeatable = "inconclusive", str(error), False
    except MemoryError:
        result.verdict, result.message, result.repeatable = "inconclusive", _NO_MEMORY, False
    return result, None


def _judge(
    result: Result,
    settings: Settings,
    model: Model,
    budget: Budget,
    known: Mapping[str, int],
    exhaustive: bool,
    earlier: Record | None,
) -> _Checked:
    grader = Grader(model)
    comparison = Comparison(earlier, model.program) if earlier else None
    options = Options(
        switch=model.switch,
        deadlocks=settings.deadlocks,
        max_bound=settings.max_bound,
        known=known,
        triage=grader,
        contrast=comparison,
        exhaustive=exhaustive,
        every_guess=settings.strict,
    )
    outcome = verify(model.program, options, budget)
    tracer = findings.Tracer(model.program, settings.base)
    weighing = Weighing(comparison, settings.base) if comparison and outcome.conflicts else None
    weigh = weighing.evidence if weighing else None
    found = findings.collect(outcome.violations, grader, tracer, known, weigh)
    result.profile, result.switch = model.profile.name, model.switch
    result.threads = [thread.name for thread in model.program.threads]
    result.bound, result.states = outcome.bound, outcome.states
    result.coverage = model.coverage
    result.warnings = model.warnings + findings.unchecked(outcome.unchecked, tracer)
    result.findings = findings.group(found)
    result.texts = tracer.texts
    result.repeatable = not (outcome.exhausted and outcome.exhausted.spent)
    gaps = [findings.stuck(outcome.stuck, tracer)] if outcome.stuck is not None else []
    gaps += [str(outcome.exhausted)] if outcome.exhausted else []
    gaps += [f"{clause[0].upper()}{clause[1:].rstrip('.')}." for clause in model.unparsed]
    gaps += [model.unfound] * bool(model.unfound)
    result.verdict, result.message = _verdict(result, outcome, model, tracer, " ".join(gaps))
    if result.verdict == "unsafe":
        result.unfinished = " ".join(gaps) or _CUT_SHORT * outcome.cut_short
    if weighing:
        result.change = weighing.change(outcome, result.warnings)
        result.change.fixed *= not gaps  # a search that did not end shows nothing to be gone
    result.warnings += [_MORE_GUESSES] * outcome.more_guesses
    return _Checked(model, outcome, found)


def _verdict(
    result: Result, outcome: Outcome, model: Model, tracer: findings.Tracer, gaps: str
) -> tuple[Verdict, str]:
    leading = min(result.findings, key=lambda f: (f.severity != "error", f.known), default=None)
    if leading and leading.severity == "error":
        return "unsafe", leading.message
    if gaps:
        return ("inconclusive" if outcome.stuck is None else "error"), gaps
    if leading:
        return "suspect", leading.message
    bounds = findings.bounds(outcome, tracer) + model.bounded
    if bounds:
        return "safe-bounded", f"No finding within the bound: {'; '.join(bounds)}."
    return "safe", "Every preemptive run equals a cooperative one."


def _repair(
    result: Result,
    settings: Settings,
    model: Model,
    found: list[findings.Found],
    budget: Budget,
    overlay: Mapping[Path, str] | None,
    earlier: Record | None,
) -> None:
    """Patch the errors that the baseline does not hold, or else all of them."""
    from pytest_liss.synthesis.proof.on_its_own import Before
    from pytest_liss.synthesis.repair import repair  # Z3 is slow to import

    errors = [each for each in found if each.finding.severity == "error"]
    wanted = [each for each in errors if not each.finding.known] or errors
    keys = {key for each in wanted for key in each.finding.conflicts}
    others = found if earlier else errors
    texts = {Path(name): text for name, text in earlier.texts.items()} if earlier else {}
    locks = {each.evidence.lock for each in wanted if each.evidence.lock}

    place = {id(each): number for number, each in enumerate(wanted)}
    causes = ([place[id(each)] for each in members] for members in findings.by_cause(wanted))
    leads = {number: cause[0] for cause in causes for number in cause}

    def passes(patched: Model) -> bool:
        after = Result(name=result.name, file=result.file, verdict="error", message="")
        _judge(after, settings, patched, budget, {}, False, earlier)
        new = any(each.severity == "error" and not each.known for each in after.findings)
        return not (new or after.unfinished or after.verdict in ("error", "inconclusive"))

    done = repair(
        settings,
        model,
        [each.violation for each in wanted],
        budget,
        waived=frozenset(key for each in others for key in each.finding.conflicts) - keys,
        overlay=overlay,
        leads=leads,
        before=Before(texts, locks, passes) if earlier else None,
    )
    for index, constraint in done.constraints.items():
        wanted[index].finding.constraint = constraint
    if done.patch:
        done.patch.fixes = [wanted[index].finding.fingerprint for index in done.fixed]
    result.patch, result.no_patch = done.patch, done.reason
    result.repeatable &= not done.timed_out
