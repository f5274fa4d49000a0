"""The races that a profile with no framework does not stand behind. They make warnings."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.passes import sections
from pytest_liss.abstraction.threads import own_elements
from pytest_liss.abstraction.threads.entries import EXPORTED
from pytest_liss.abstraction.threads.tasks import TIMERS, Task
from pytest_liss.program import Access

#: Names of functions that are called before, or after, all others.
_LIFE = re.compile(
    r"init|setup|create|new|open|start|stop|close|free|destroy|cleanup|exit|shutdown", re.IGNORECASE
)


class Doubts:
    def __init__(
        self,
        tasks: list[Task],
        handlers: Collection[str],
        guessed: Collection[str],
        exclusive: Collection[str],
    ) -> None:
        self._handlers = set(handlers)
        self._guessed = guessed
        self._exclusive = set(exclusive)
        self._exported = {task.entry.function for task in tasks if task.entry.reason == EXPORTED}
        self._outer = {task.entry.function for task in tasks if not task.parent} - self._handlers
        self._callers = {
            task.names[0]: task.origin.api
            for task in tasks
            if task.origin and task.origin.api in guessed
        }
        self._given = {
            name: own_elements.given(task.frame) for task in tasks for name in task.names
        }
        self._arrays: set[str] = set()
        #: Each thread with the arrays in which it does not keep to what its argument selects.
        self._roaming: set[tuple[str, str]] = set()
        #: For each atomic location, who writes it, and whether with a plain store.
        self._atomic: dict[str, set[tuple[str, bool]]] = defaultdict(set)
        for task in tasks:
            self._survey(task)

    def _survey(self, task: Task) -> None:
        for action in task.graph.actions():
            if action.verb in ACCESSES and own_elements.is_element(action):
                self._arrays.add(action.target)
                if not own_elements.follows_argument(action):
                    self._roaming.update((name, action.target) for name in task.names)
            if sections.is_atomic(action):
                writers = task.names if action.verb != "read" else ()
                self._atomic[action.target].update((one, action.verb == "write") for one in writers)

    def __call__(self, one: Access, other: Access) -> str | None:
        if one.api in self._guessed and other.api in self._guessed:
            calls = " and ".join(sorted({f"{one.api}()", f"{other.api}()"}))
            return (
                f"{calls} may share state, going by the name; `api` or `interfaces` can settle it"
            )
        return self._on_threads(one, other) or self._on_location(one, other)

    def _on_threads(self, one: Access, other: Access) -> str | None:
        for access in one, other:
            if caller := self._callers.get(access.thread.name):
                return f"{caller}() is given {access.thread.entry}, and may run it at any time"
        entries = {one.thread.entry, other.thread.entry}
        if entries <= self._handlers:
            return "one of the two handlers may have the priority to interrupt the other"
        if entries & self._exported:
            outer = sorted(entries & self._outer)
            locked = (one.held | other.held) - {TIMERS, *self._exclusive}
            if not (locked or entries & self._handlers) or any(map(_LIFE.search, outer)):
                return f"the callers of {' and '.join(outer)} may keep these accesses apart"
        return None

    def _on_location(self, one: Access, other: Access) -> str | None:
        name = one.target
        if name in self._arrays:
            ours, theirs = (
                {lock.partition("[")[0] for lock in access.held if "[" in lock}
                for access in (one, other)
            )
            if ours & theirs:
                return f"each element of {name} may have its own lock in {min(ours & theirs)}"
            differ = self._given[one.thread.name] != self._given[other.thread.name]
            if differ and self._roaming.isdisjoint(
                (access.thread.name, name) for access in (one, other)
            ):
                return f"each thread's argument may select an element of {name} of its own"
        if name in self._atomic:
            writers = self._atomic[name]
            if len({thread for thread, _ in writers}) < 2 or not any(plain for _, plain in writers):
                return f"{name} is atomic, so the code may be meant to be lock-free"
        return None
