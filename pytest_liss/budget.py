"""The time and memory that one check may use. Every long loop calls `Budget.tick`."""

from __future__ import annotations

import gc
import math
import mmap
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pytest_liss.errors import ExhaustedError

_LOOK_EVERY = 0.05  # seconds between two looks at memory, and two progress reports


def resident_mb() -> float:
    """The memory that this process holds, or its peak where the system tells only that."""
    try:
        with open("/proc/self/statm", "rb") as statm:
            return int(statm.read().split()[1]) * mmap.PAGESIZE / 2**20
    except OSError:
        if sys.platform == "win32":
            return sys.getallocatedblocks() * 128 / 2**20  # a generous mean size of an object
        import resource

        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        return peak / (2**20 if sys.platform == "darwin" else 2**10)


@contextmanager
def seldom_collecting() -> Iterator[None]:
    """Imports and checks make many objects and little garbage, so Python's default is wasteful."""
    before = gc.get_threshold()
    gc.set_threshold(100_000, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


class Budget:
    """Raises `ExhaustedError` once `seconds` have passed or memory has grown by `megabytes`."""

    def __init__(
        self,
        seconds: float = math.inf,
        megabytes: float = math.inf,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self.seconds = seconds
        self.megabytes = megabytes
        self.phase = "reading"  # what the check is doing, in words for the progress line
        self._progress = progress
        self._deadline = time.monotonic() + seconds
        self._next_look = 0.0
        self._ceiling = resident_mb() + megabytes

    def remaining(self) -> float:
        """Seconds left, for a library that keeps its own clock."""
        return max(0.0, self._deadline - time.monotonic())

    def tick(self) -> None:
        """Cheap enough to call once for each state, token batch or statement."""
        now = time.monotonic()
        if now < self._next_look:
            return
        if now >= self._deadline:
            raise ExhaustedError(
                "timeout",
                f"Time ran out after {self.seconds:g} s while {self.phase}. "
                "Raise `timeout`, or list fewer `threads`.",
            )
        if resident_mb() > self._ceiling:
            raise ExhaustedError(
                "max_memory",
                f"Memory ran out at {self.megabytes:g} MB while {self.phase}. "
                "Raise `max_memory`, or list fewer `threads`.",
            )
        self._next_look = min(now + _LOOK_EVERY, self._deadline)
        if self._progress:
            self._progress(self.phase)
