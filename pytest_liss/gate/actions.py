"""What a run adds by itself under GitHub Actions: annotations, and the job summary."""

from __future__ import annotations

import contextlib
import os
from pathlib import Path

from pytest_liss.config import project_of
from pytest_liss.errors import InputError
from pytest_liss.files import relative
from pytest_liss.report import Item, Report
from pytest_liss.result import Result


def marks(report: Report) -> list[str]:
    """The lines to print, each as a line of its own."""
    if not _is_active():
        return []
    from pytest_liss.report.annotations import commands

    return commands(report)


def summarise(report: Report) -> None:
    """A failure raises InputError."""
    if _is_active() and (path := os.environ.get("GITHUB_STEP_SUMMARY")):
        from pytest_liss.report.annotations import append_summary

        append_summary(report, Path(path))


def announce_error(error: InputError, start: Path) -> None:
    """Mark a mistake that stops the run before any check, such as one in `liss.yaml`."""
    result = Result(name="configuration", file=error.file, verdict="error", message=str(error))
    base = relative(start, project_of(start))
    report = Report(items=[Item(result=result, outcome="failed")], base=base)
    for line in marks(report):
        print(line)
    with contextlib.suppress(InputError):
        summarise(report)


def _is_active() -> bool:
    return os.environ.get("GITHUB_ACTIONS") == "true"
