"""The short account of a driver in real code: enough to act on its gravest finding."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from pytest_liss.phrases import count, listed
from pytest_liss.report import terminal, wording
from pytest_liss.report.interleaving import Interleaving
from pytest_liss.report.lanes import Lanes
from pytest_liss.report.text import wrap
from pytest_liss.result import Finding, Result

#: How many further findings get a line, and how many lines of a diff are worth the room.
IN_BRIEF = 3
LONGEST_DIFF = 24
_THE_REST = "-v shows the rest, and so does the page that --liss-report DIR writes."


def render(
    result: Result, *, width: int = terminal.WIDTH, reason: str = "", notes: Sequence[str] = ()
) -> str:
    """A driver that is not real code, or has no finding, gets its whole account."""
    findings = wording.worth_showing(result)
    if not any(each.harm or each.overlap for each in findings) or result.profile == "liss":
        return terminal.render(result, width=width, reason=reason, notes=notes)
    width = max(width, terminal.NARROWEST)
    first, *others = findings
    verdict = terminal.verdict(result)
    headline = wrap(verdict, width) + wrap(reason, width)
    diff = terminal.diff_lines(result.patch.diff) if result.patch else []
    if len(diff) > LONGEST_DIFF:
        diff = wrap("--liss-patches DIR writes it, and --liss-apply applies it.", width, "  ")
    remarks = f" {count(len(result.warnings), 'remark')} on the check." * bool(result.warnings)
    return terminal.joined(
        [
            headline + wrap(first.message * (first.message not in verdict), width),
            list(Lanes(Interleaving(first), width, brief=True).lines()) if first.trace else [],
            list(_why(first, result, width)),
            list(_others(others, width)),
            wrap(result.unfinished, width, "There may be more findings. ", ""),
            terminal.repair(result, width) + diff + terminal.verified(result, width),
            *(wrap(note, width) for note in notes),
            wrap(f"Checked {count(len(result.threads), 'thread')}.{remarks} {_THE_REST}", width),
        ]
    )


def _why(finding: Finding, result: Result, width: int) -> Iterator[str]:
    yield from wrap(finding.overlap and f"{finding.overlap}.", width, "Why it can happen: ", "  ")
    yield from terminal.entry_points(finding, result, width)
    yield from wrap(finding.advice, width, "", "  ")
    if finding.related:
        names = wording.field_names(finding.locations)
        on = listed([names.get(name, name) for name in finding.locations], 4)
        races = count(len(finding.related), "more race")
        yield from wrap(f"The same cause has {races}, on {on}.", width, "", "  ")


def _others(findings: list[Finding], width: int) -> Iterator[str]:
    if findings:
        yield f"{count(len(findings), 'more finding')}:"
    for each in findings[:IN_BRIEF]:
        steps = wording.conflicting(each)
        where = f" at {wording.places(steps)}" if steps else ""
        yield from wrap(wording.title(each) + where, width, "  - ")
    if len(findings) > IN_BRIEF:
        yield f"  - and {len(findings) - IN_BRIEF:,} more"
