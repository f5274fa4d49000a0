"""What a run shows under GitHub Actions: marks on the racing lines, and the job summary."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from pytest_liss.errors import InputError
from pytest_liss.phrases import count
from pytest_liss.report import markdown, wording
from pytest_liss.report.interleaving import Interleaving
from pytest_liss.report.model import Item, Report
from pytest_liss.report.text import clip, inert, visible
from pytest_liss.result import Finding

#: GitHub shows no more of one level from one step.
PER_LEVEL = 10
LONGEST_MESSAGE = 4000
LONGEST_TITLE = 200

_PLACE = re.compile(r"([^\n]+?):(\d{1,9}): ")
_MESSAGE_ESCAPES = str.maketrans({"%": "%25", "\n": "%0A"})
_PROPERTY_ESCAPES = str.maketrans({"%": "%25", ":": "%3A", ",": "%2C"})


@dataclass(frozen=True)
class _Mark:
    level: str
    #: 0 for the first line of a finding, 1 for its second, and so on.
    rank: int
    file: str
    line: int
    title: str
    message: str


def commands(
    report: Report, place: Callable[[str, int], tuple[str, int]] | None = None
) -> list[str]:
    """The workflow commands, each to be printed as a line of its own.

    When there are too many, every finding gets one line before any gets a second. Findings that
    are known or expected get none: they would be on every pull request. `place` gives the file
    and line on which GitHub shows a checked one, if these may differ.
    """
    marks = [_placed(mark, report, place) for item in report.items for mark in _marks(item)]
    marks.sort(key=lambda mark: mark.rank)
    lines = []
    for level in ("error", "warning"):
        of_level = [mark for mark in marks if mark.level == level]
        lines += [_command(mark) for mark in of_level[:PER_LEVEL]]
    if len(lines) < len(marks):
        left_out = count(len(marks) - len(lines), "more annotation")
        lines.append(f"::notice title=liss::GitHub has no room for {left_out}. See the summary.")
    return lines


def _marks(item: Item) -> Iterator[_Mark]:
    if item.outcome == "xfailed":
        return
    result = item.result
    failed = item.outcome == "failed"
    level = "error" if failed else "warning"
    unknown = [finding for finding in result.findings if not finding.known]
    has_error = any(finding.severity == "error" for finding in unknown)
    for finding in unknown:
        minor = has_error and finding.severity == "warning"
        yield from _finding_marks(item, finding, "warning" if minor else level)
    if not unknown and (failed or result.verdict == "inconclusive"):
        place = _PLACE.match(result.message)
        file, line = (place[1], int(place[2])) if place else (result.file, 0)
        message = f"{item.reason} {result.message}".strip()
        yield _Mark(level, 0, file, line, f"{result.name}: {result.verdict}", message)


def _finding_marks(item: Item, finding: Finding, level: str) -> Iterator[_Mark]:
    title = f"{item.result.name}: {wording.title(finding)}"
    patch = item.result.patch
    fix = f"Verified patch: {patch.summary}" if patch and finding.fingerprint in patch.fixes else ""
    for rank, (file, line, does) in enumerate(Interleaving(finding).places()):
        here = f"Here {does}." * bool(does)
        message = "\n".join(filter(None, [finding.message, here, fix or finding.advice]))
        yield _Mark(level, rank, file, line, title, message)


def _placed(
    mark: _Mark, report: Report, place: Callable[[str, int], tuple[str, int]] | None
) -> _Mark:
    """With the path from the project, which is empty for a file outside it."""
    checked = report.in_project(mark.file) or ""
    file, line = place(checked, mark.line) if place and checked else (checked, mark.line)
    if not mark.line or line == mark.line:
        return replace(mark, file=file)
    which = "this is" if line else "the base brings"
    note = f"Lines are numbered as in the merge with the base, where {which} line {mark.line}."
    return replace(mark, file=file, line=line, message=f"{mark.message}\n{note}")


def _command(mark: _Mark) -> str:
    properties = {}
    if mark.file:
        properties["file"] = mark.file
        if mark.line:
            properties["line"] = str(mark.line)
    properties["title"] = clip(mark.title, LONGEST_TITLE)
    listed = ",".join(
        f"{key}={inert(visible(value)).translate(_PROPERTY_ESCAPES)}"
        for key, value in properties.items()
    )
    message = inert(clip(mark.message, LONGEST_MESSAGE)).translate(_MESSAGE_ESCAPES)
    return f"::{mark.level} {listed}::{message}"


def append_summary(report: Report, path: Path) -> None:
    """Add the summary to a step's file, in the room that is left. A failure raises InputError."""
    try:
        with path.open("ab") as stream:
            gap = "\n" if stream.tell() else ""
            room = markdown.SUMMARY_BYTES - stream.tell() - len(gap)
            if summary := markdown.render(report, room):
                stream.write((gap + summary).encode())
    except OSError as error:
        cause = f"cannot write the job summary: {error.strerror}"
        raise InputError(path, None, cause, "Check GITHUB_STEP_SUMMARY.") from None
