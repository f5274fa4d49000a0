"""The commands of `liss`. Each module has `add_arguments`, and `run`, which gives the status."""

import sys
import time

from pytest_liss.report.text import inert, visible

_SECONDS_BETWEEN_LINES = 5


def say(line: str) -> None:
    """Print one line that may hold the user's text."""
    print(inert(visible(line)))


class Status:
    """Progress: one line that changes on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        self._doing, self._due = "", 0.0

    def show(self, doing: str, number: int, total: int) -> None:
        text = f"{doing} {number:,} of {total:,}"
        if sys.stderr.isatty():
            print(f"\r{text:60}\r", end="", file=sys.stderr, flush=True)
        elif doing != self._doing or time.monotonic() >= self._due:
            print(text, file=sys.stderr, flush=True)
            self._doing, self._due = doing, time.monotonic() + _SECONDS_BETWEEN_LINES

    def clear(self) -> None:
        if sys.stderr.isatty():
            print(f"\r{'':60}\r", end="", file=sys.stderr, flush=True)
