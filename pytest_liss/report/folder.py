"""The files of `--liss-report DIR`."""

from __future__ import annotations

from importlib import import_module
from pathlib import Path

from pytest_liss.files import write_together
from pytest_liss.report.model import Report

#: The module whose `render` makes each file. A run without reports imports none of them.
_WRITERS = {
    "report.json": "stored",
    "junit.xml": "junit",
    "liss.sarif": "sarif",
    "summary.md": "markdown",
    "index.html": "page",
}
FILE_NAMES = tuple(_WRITERS)


def write_reports(report: Report, folder: Path) -> None:
    """Write every report, or none. A failure raises InputError."""
    write_together(
        {
            folder / name: import_module(f"{__package__}.{writer}").render(report).encode()
            for name, writer in _WRITERS.items()
        }
    )
