"""What a run adds by itself under GitHub Actions: annotations, and the job summary."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from pathlib import Path

from pytest_liss.config import project_of
from pytest_liss.errors import InputError
from pytest_liss.files import relative
from pytest_liss.report import Item, Report
from pytest_liss.result import Result


def marks(report: Report, project: Path) -> list[str]:
    """The lines to print, each as a line of its own."""
    if not _is_active():
        return []
    from pytest_liss.report.annotations import commands

    return commands(report, _placing(project))


def _placing(project: Path) -> Callable[[str, int], tuple[str, int]] | None:
    """On a pull request, what takes a checked line to the head's."""
    from pytest_liss.github.clone import Clone
    from pytest_liss.github.head_lines import HeadLines
    from pytest_liss.github.history import commit_in
    from pytest_liss.github.pull import read_event

    try:
        event = read_event(os.environ.get("GITHUB_EVENT_PATH", ""))
    except InputError:
        return None
    head = commit_in(event, "pull_request.head.sha")
    return HeadLines(Clone(project), head).place if head else None


def summarise(report: Report) -> None:
    """A failure raises InputError."""
    if _is_active() and (path := os.environ.get("GITHUB_STEP_SUMMARY")):
        from pytest_liss.report.annotations import append_summary

        append_summary(report, Path(path))


def announce_error(error: InputError, start: Path) -> None:
    """Mark a mistake that stops the run before any check, such as one in `liss.yaml`."""
    result = Result(name="configuration", file=error.file, verdict="error", message=str(error))
    project = project_of(start)
    base = relative(start, project)
    report = Report(items=[Item(result=result, outcome="failed")], base=base)
    for line in marks(report, project):
        print(line)
    with contextlib.suppress(InputError):
        summarise(report)


def _is_active() -> bool:
    return os.environ.get("GITHUB_ACTIONS") == "true"
