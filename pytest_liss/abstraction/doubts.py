"""The races that a profile with no framework does not stand behind. They make warnings."""

from __future__ import annotations

import re
from collections import defaultdict

from pytest_liss.abstraction import ir, sections
from pytest_liss.abstraction.effects import ACCESSES
from pytest_liss.abstraction.entries import EXPORTED
from pytest_liss.abstraction.graph import Action
from pytest_liss.abstraction.threads import Task
from pytest_liss.program import Access

#: Names of functions that are called before, or after, all others.
_LIFE = re.compile(
    r"init|setup|create|new|open|start|stop|close|free|destroy|cleanup|exit|shutdown", re.I
)


class Doubts:
    def __init__(self, tasks: list[Task], handlers: set[str], guessed: set[str]) -> None:
        self._handlers = handlers
        self._guessed = guessed
        self._callers = {
            name: task.origin.api
            for task in tasks
            for name in task.names
            if task.origin and task.origin.api in guessed
        }
        self._exported = {task.entry.function for task in tasks if task.entry.reason == EXPORTED}
        self._outer = {task.entry.function for task in tasks if not task.parent} - handlers
        self._arrays: set[str] = set()
        stored: set[str] = set()
        writers: dict[str, set[str]] = defaultdict(set)
        for task in tasks:
            for action in task.graph.actions():
                if action.verb in ACCESSES and _is_element(action):
                    self._arrays.add(action.target)
                if not sections.is_atomic(action):
                    continue
                writers[action.target].update(task.names if action.verb != "read" else ())
                if action.verb == "write":
                    stored.add(action.target)
        #: Atomic locations where no thread can store over what another has just written.
        self._lock_free = {
            name for name, some in writers.items() if len(some) < 2 or name not in stored
        }

    def __call__(self, one: Access, other: Access) -> str | None:
        if one.api in self._guessed and other.api in self._guessed:
            calls = " and ".join(sorted({f"{one.api}()", f"{other.api}()"}))
            return (
                f"{calls} may share state, going by the name; `api` or `interfaces` can settle it"
            )
        for access in one, other:
            if caller := self._callers.get(access.thread.name):
                return f"{caller}() is given {access.thread.entry}, and may run it at any time"
        if {one.thread.entry, other.thread.entry} <= self._handlers:
            return "one of the two handlers may have the priority to interrupt the other"
        outer = sorted({one.thread.entry, other.thread.entry} & self._outer)
        if self._exported.intersection(outer):
            both = {one.thread.entry, other.thread.entry} <= self._outer
            if any(map(_LIFE.search, outer)) or (both and not one.held | other.held):
                return f"the callers of {' and '.join(outer)} may keep these accesses apart"
        arrays = [{lock.partition("[")[0] for lock in a.held if "[" in lock} for a in (one, other)]
        if arrays[0] & arrays[1] and one.target in self._arrays:
            locks = min(arrays[0] & arrays[1])
            return f"each element of {one.target} may have its own lock in {locks}"
        if one.target in self._lock_free:
            return f"{one.target} is atomic, so the code may be meant to be lock-free"
        return None


def _is_element(access: Action) -> bool:
    address = getattr(access.node, "operand", None)
    spine = access.frame.spine(address) if isinstance(address, ir.Value) else ()
    return any(isinstance(value, ir.Calculation) for _, value in spine)
