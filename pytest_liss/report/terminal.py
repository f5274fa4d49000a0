"""The account of a driver in plain text: the same on every run, and safe to print in a CI log."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from pytest_liss.report import wording
from pytest_liss.report.interleaving import Interleaving
from pytest_liss.report.lanes import Lanes
from pytest_liss.report.text import count, inert, listed, visible, wrap
from pytest_liss.report.wording import totals
from pytest_liss.result import Finding, Result

__all__ = ["finding", "headline", "inert", "render", "totals"]

WIDTH = 80
NARROWEST = 60
#: How many findings get their interleaving, and how many more get a sentence.
IN_FULL = 3
IN_BRIEF = 10
MOST_WARNINGS = 10

Paragraph = list[str]


def render(
    result: Result,
    *,
    width: int = WIDTH,
    reason: str = "",
    notes: Sequence[str] = (),
    diff: bool = True,
) -> str:
    """All that there is to say about a driver, whatever its verdict."""
    width = max(width, NARROWEST)
    return _joined(
        [
            wrap(reason, width),
            wrap(f"{result.verdict}: {result.message}", width),
            *_findings(result, width),
            _repair(result, width),
            [result.patch.diff.rstrip("\r\n")] if diff and result.patch else [],
            *(wrap(note, width) for note in notes),
            _warnings(result.warnings, width),
            _checked(result, width),
        ]
    )


def finding(finding: Finding, *, width: int = WIDTH) -> str:
    """One counterexample."""
    width = max(width, NARROWEST)
    return _joined([wrap(finding.message, width), *_explanation(finding, width)])


def headline(result: Result) -> str:
    """The verdict in one line, with what was checked."""
    message = "" if result.verdict == "safe" else result.message
    parts = filter(None, [message, wording.coverage(result)])
    return inert(visible(f"{result.verdict}: {' '.join(parts) or result.message}"))


def _joined(paragraphs: Iterable[Paragraph]) -> str:
    return inert("\n\n".join("\n".join(lines) for lines in paragraphs if lines))


def _findings(result: Result, width: int) -> Iterator[Paragraph]:
    findings = wording.unknown_first(result.findings)
    unknown = sum(not each.known for each in findings)
    in_full = findings[: min(unknown or 1, IN_FULL)]
    for number, each in enumerate(in_full, 1):
        if number > 1 or each.message not in result.message:
            heading = f"Finding {number} of {len(findings)}. " if len(findings) > 1 else ""
            yield wrap(heading + wording.title(each) + ":", width) + wrap(each.message, width)
        yield from _explanation(each, width)
    yield list(_briefly(findings[len(in_full) :], width))
    yield wrap(result.unfinished, width, "There may be more findings: ", "  ")


def _briefly(findings: list[Finding], width: int) -> Iterator[str]:
    if findings:
        yield f"{count(len(findings), 'more finding')} (--liss-report DIR shows each in full):"
    for each in findings[:IN_BRIEF]:
        yield from wrap(f"{wording.title(each)}: {each.message}", width, "  - ")
    if len(findings) > IN_BRIEF:
        yield f"  - and {len(findings) - IN_BRIEF:,} more"


def _explanation(finding: Finding, width: int) -> Iterator[Paragraph]:
    if finding.trace:
        lanes = Lanes(Interleaving(finding), width)
        yield list(lanes.lines())
        yield list(_orders(lanes, width))
    yield wrap(finding.constraint, width, "To be safe: ", "  ")
    yield wrap(finding.advice, width)


def _orders(lanes: Lanes, width: int) -> Iterator[str]:
    run = lanes.run

    def cite(index: int) -> str:
        step = run.trace[index]
        return f"[{run.labels[index]}] {step.thread} {wording.action(step)}"

    if run.finding.cycle:
        yield from wrap(wording.orders_heading(run.finding) + ":", width)
    for earlier, later in run.finding.cycle:
        link = run.link(later)
        lines = wrap(f"{cite(earlier)} {link} {cite(later)}", width, "  ")
        if len(lines) > 1:
            lines = wrap(cite(earlier), width, "  ", " " * 6)
            lines += wrap(cite(later), width, f"      {link} ")
        yield from lines


def _repair(result: Result, width: int) -> Paragraph:
    patch = result.patch
    if patch is None:
        return wrap(result.no_patch, width, "No patch: ", "  ")
    return wrap(patch.summary, width, "Verified patch: ", "  ") + wrap(patch.caveat, width, "  ")


def _warnings(warnings: list[str], width: int) -> Paragraph:
    lines = [
        line for each in warnings[:MOST_WARNINGS] for line in wrap(each, width, "warning: ", "  ")
    ]
    if len(warnings) > MOST_WARNINGS:
        lines.append(f"and {count(len(warnings) - MOST_WARNINGS, 'more warning')}")
    return lines


def _checked(result: Result, width: int) -> Paragraph:
    if not result.threads or result.verdict == "error":
        return []
    under = "".join(f", {rule}" for rule in wording.rules(result))
    threads = f"{count(len(result.threads), 'thread')} ({listed(result.threads, 12)})"
    lines = wrap(f"Checked {result.file} with {threads}{under}.", width, "", "  ")
    skipped = [f"{name} ({why})" for name, why in result.coverage.skipped.items()]
    lines += wrap(listed(skipped, 5), width, "Skipped: ", "  ")
    return lines + wrap(listed(result.coverage.guessed, 8), width, "Guessed calls: ", "  ")
