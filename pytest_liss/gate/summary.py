"""The `liss` section at the end of a run: what pytest's own account of failures leaves unsaid."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pytest_liss.gate import actions
from pytest_liss.gate.outputs import Outputs
from pytest_liss.gate.plan import Plan
from pytest_liss.phrases import count, listed
from pytest_liss.report import Item, Report, terminal, wording
from pytest_liss.report.text import inert, visible, wrap

#: The warnings of one driver that are shown without -v.
_WARNINGS_IN_BRIEF = 3
_MOST_NAMES = 8


def show(reporter: Any, plan: Plan, outputs: Outputs) -> None:
    """Write the section with pytest's terminal reporter."""
    report = outputs.report
    verbose = reporter.config.getoption("verbose") > 0
    width = reporter.config.get_terminal_writer().fullwidth

    def say(text: str, **colour: bool) -> None:
        for line in wrap(visible(text), width, "", "  "):
            reporter.write_line(inert(line), **colour)

    for item in report.items:
        if verbose and _has_unseen_counterexample(item):
            reporter.write_sep("_", inert(visible(f"[liss] {item.result.name}")), yellow=True)
            reporter.write_line(terminal.render(item.result, width=width, reason=item.reason))
    reporter.write_sep("=", "liss")
    alike: dict[str, list[str]] = {}
    for item in report.items:
        for remark in _remarks(item, verbose):
            if verbose:
                say(f"{item.result.name}: {remark}")
            else:
                alike.setdefault(remark, []).append(item.result.name)
    for remark, names in alike.items():
        say(f"{listed(names, _MOST_NAMES)}: {remark}")
    if gone := _unlisted(plan):
        say(
            "The baseline has entries that no longer match any driver: "
            f"{listed(gone, _MOST_NAMES)}. --liss-update-baseline drops them."
        )
    for line in outputs.done:
        say(line)
    say(wording.change(report))
    if report.items or not (report.incomplete or report.since):
        say(_totals(report), bold=True)
    say(report.incomplete if not outputs.errors else "", red=True, bold=True)
    for line in actions.marks(report, plan.configuration.project):
        reporter.write_line(line)


def _has_unseen_counterexample(item: Item) -> bool:
    """pytest has shown those of failures, and a known finding was seen when it was accepted."""
    return item.outcome != "failed" and any(not each.known for each in item.result.findings)


def _remarks(item: Item, verbose: bool) -> Iterator[str]:
    if item.outcome != "passed":
        return
    result = item.result
    if result.verdict == "unsafe" or (result.change and item.reason):
        yield f"{result.verdict}. {item.reason}"
    elif verbose:
        yield terminal.headline(result)
    elif result.verdict == "safe-bounded":
        yield f"safe-bounded: {result.message}"
    change = result.judged_change
    warnings = change.new_warnings if change and not verbose else result.warnings
    shown = warnings if verbose else warnings[:_WARNINGS_IN_BRIEF]
    yield from (f"warning: {warning}" for warning in shown)
    if hidden := len(warnings) - len(shown):
        yield f"{count(hidden, 'more warning')}, which -v shows"
    yield from item.notes


def _unlisted(plan: Plan) -> list[str]:
    if not plan.baseline or plan.update_baseline:
        return []
    gated = {each.name for each in plan.configuration.drivers if each.expect == "safe"}
    return [name for name in plan.baseline.drivers if name not in gated]


def _totals(report: Report) -> str:
    shard = "Shard {}/{}, ".format(*report.shard) if report.shard else ""
    asides = {
        "expected": sum(item.outcome == "xfailed" for item in report.items),
        "cached": sum(item.cached for item in report.items),
    }
    aside = ", ".join(f"{number:,} {word}" for word, number in asides.items() if number)
    return shard + wording.totals(report) + (f" ({aside})" if aside else "")
