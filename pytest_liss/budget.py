"""The CPU time and memory that one check may use. Every long loop calls `Budget.tick`."""

from __future__ import annotations

import gc
import math
import mmap
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pytest_liss.errors import ExhaustedError

_LOOK_EVERY = 0.05  # wall seconds between two looks at the limits, and two progress reports
#: A check that hardly gets the processor is stopped after this multiple of its budget in wall
#: time, and never before this many seconds.
_WALL_FACTOR, _LEAST_WALL = 30, 600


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
    gc.set_threshold(400_000, *before[1:])
    try:
        yield
    finally:
        gc.set_threshold(*before)


class Budget:
    """Raises `ExhaustedError` once `seconds` of CPU are used or memory has grown by `megabytes`.

    Other work on the machine uses up none of it, so a busy runner gives the same verdict.
    """

    def __init__(
        self,
        seconds: float = math.inf,
        megabytes: float = math.inf,
        progress: Callable[[str], None] | None = None,
    ) -> None:
        self.seconds = seconds
        self.megabytes = megabytes
        self.phase = "reading"  # what the check is doing, in words for the progress line
        #: A measure of the work so far, which is the same on every machine.
        self.ticks = 0
        self._progress = progress
        self._deadline = time.process_time() + seconds
        self._wall_seconds = max(seconds * _WALL_FACTOR, _LEAST_WALL)
        self._wall_deadline = time.monotonic() + self._wall_seconds
        self._next_look = 0.0
        self._ceiling = resident_mb() + megabytes

    def remaining(self) -> float:
        """The CPU seconds that are left."""
        return max(0.0, self._deadline - time.process_time())

    def tick(self) -> None:
        """Cheap enough to call once for each state, token batch or statement."""
        self.ticks += 1
        now = time.monotonic()  # the CPU clock costs a system call
        if now < self._next_look:
            return
        if error := self._exhausted():
            raise error
        self._next_look = now + min(_LOOK_EVERY, self.remaining())
        if self._progress:
            self._progress(self.phase)

    @contextmanager
    def watching(self, interrupt: Callable[[], object]) -> Iterator[None]:
        """Around a library call that cannot tick. Another thread interrupts it if need be."""
        done = threading.Event()
        errors: list[ExhaustedError] = []

        def watch() -> None:
            while not done.wait(_LOOK_EVERY):
                if error := self._exhausted():
                    errors.append(error)
                    interrupt()

        self.tick()
        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            done.set()
            watcher.join()
            if errors:  # whatever the library made of being interrupted
                raise errors[0]

    def _exhausted(self) -> ExhaustedError | None:
        if not self.remaining():
            return ExhaustedError(
                "timeout",
                f"Time ran out after {self.seconds:g} s while {self.phase}. "
                "Raise `timeout`, or list fewer `threads`.",
            )
        if time.monotonic() >= self._wall_deadline:
            return ExhaustedError(
                "timeout",
                f"Time ran out while {self.phase}: {self._wall_seconds:g} s passed, in which the "
                f"check got only {self.seconds - self.remaining():.1f} s of CPU time. "
                "Run it on a machine that is less busy, or raise `timeout`.",
            )
        if resident_mb() > self._ceiling:
            return ExhaustedError(
                "max_memory",
                f"Memory ran out at {self.megabytes:g} MB while {self.phase}. "
                "Raise `max_memory`, or list fewer `threads`.",
            )
        return None
