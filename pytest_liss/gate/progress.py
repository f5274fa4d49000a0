"""A note after the cursor on what a long check is doing, for a terminal only."""

from __future__ import annotations

import contextlib
import os
import sys
import time
from collections.abc import Callable, Iterator

import pytest

from pytest_liss.report.text import visible

#: Seconds before the first note, and between two notes.
DELAY = 1.0
INTERVAL = 0.25

_ERASE = "\x1b[K"
# Save the cursor and stop wrapping; then undo both. So pytest's own line is never disturbed.
_NOTE = f"\x1b7\x1b[?7l{{}}{_ERASE}\x1b[?7h\x1b8"


class Progress:
    def __init__(self, config: pytest.Config) -> None:
        """To be made while pytest is not capturing, so that the terminal can be found."""
        self._terminal: int | None = None
        understood = os.environ.get("TERM", "dumb") != "dumb" or "WT_SESSION" in os.environ
        if understood and not hasattr(config, "workerinput") and sys.stdout.isatty():
            self._terminal = terminal = os.dup(sys.stdout.fileno())
            config.add_cleanup(lambda: os.close(terminal))

    @contextlib.contextmanager
    def of(self, name: str) -> Iterator[Callable[[str], None] | None]:
        """Gives the function that the check tells its phase, and erases the note at the end."""
        start = time.monotonic()
        first = due = start + DELAY

        def show(phase: str) -> None:
            nonlocal due
            if (now := time.monotonic()) >= due:
                due = now + INTERVAL
                self._write(_NOTE.format(visible(f" {name}: {now - start:.0f} s, {phase}")))

        try:
            yield None if self._terminal is None else show
        finally:
            if due != first:
                self._write(_ERASE)

    def _write(self, text: str) -> None:
        if self._terminal is not None:
            with contextlib.suppress(OSError):
                os.write(self._terminal, text.encode())
