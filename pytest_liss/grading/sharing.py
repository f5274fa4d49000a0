"""`Sharing`: how firmware treats each location that its tasks and handlers have in common."""

from __future__ import annotations

from collections import Counter, defaultdict
from functools import cache, cached_property

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.firmware.sources import Sources, stored
from pytest_liss.abstraction.passes.held_locks import holding
from pytest_liss.abstraction.threads.entry import is_life_cycle
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.grading.habits import Habits, Use
from pytest_liss.program import Access

_BITWISE = ("|", "&", "^")


class Sharing:
    def __init__(self, tasks: list[Task], habits: Habits, masks: set[str]) -> None:
        self._tasks, self._habits, self._masks = tasks, habits, masks
        self._entries = {task.entry.function: task for task in tasks}
        self._accesses: defaultdict[str, list[Action]] = defaultdict(list)
        for action in (one for task in tasks for one in task.graph.actions()):
            if action.verb in ACCESSES:
                self._accesses[action.target].append(action)
        self._sources = Sources(one for some in self._accesses.values() for one in some)
        self.guard = cache(self._guard)
        self.flag_guards = cache(self._flag_guards)
        self.is_callers = cache(self._is_callers)
        self.preparer = cache(self._preparer)
        self._uses = cache(self._uses_by_tasks)
        self._updaters = cache(self._updaters_of)
        self._taken = cache(self._taken_in)

    def updates(self, access: Access) -> bool:
        """Whether its function stores there a value that it has computed from the old one."""
        return access.function in self._updaters(access.target)

    def is_always_guarded(self, name: str, guard: str) -> bool:
        return all(guard in use.locks for use in self._uses(name))

    def is_staging_buffer(self, name: str) -> bool:
        """A function's static array, which it fills and then uses, holds one caller's data."""
        objects = {part.object for one in self._accesses[name] for part in one.targets}
        return "::" in name and all(one.static and one.type.kind == "array" for one in objects)

    def is_set_point(self, name: str, entry: str) -> bool:
        """It is a number that only this entry writes, and in several places."""
        writes = [use for use in self._habits.of[name] if use.writes]
        nodes = (one.node for one in self._accesses[name])
        if any(isinstance(node, ir.Effect) and node.type.kind != "number" for node in nodes):
            return False
        return {use.entry for use in writes} == {entry} and len({w.step.span for w in writes}) > 1

    def awaited(self, entry: str) -> str:
        """A signal of some handler's that the entry waits for."""
        return min(self._habits.waits[entry] & self._signals, default="")

    def taken_before(self, access: Access) -> str:
        """A signal of a handler's that the thread may have taken before each such bare access."""
        return min((max(taken) for taken in self._waits_before(access)), default="")

    def is_gate(self, signal: str) -> bool:
        """Tasks give it too, so it may be a lock. One that only handlers give ends a transfer."""
        return signal in self._given_by_tasks

    @cached_property
    def _given_by_tasks(self) -> set[str]:
        actions = (
            one for task in self._tasks if not task.is_handler for one in task.graph.actions()
        )
        return {one.target for one in actions if getattr(one.node, "verb", "") == "give"}

    def follows_signal(self, access: Access) -> bool:
        """Whether it is sure to have taken one before some such access."""
        return any("" not in taken for taken in self._waits_before(access))

    def _waits_before(self, access: Access) -> list[frozenset[str]]:
        taken = self._taken(self._entries[access.thread.entry])
        return taken.get((access.function, access.target), [])

    def _taken_in(self, task: Task) -> dict[tuple[str, str], list[frozenset[str]]]:
        """For each bare access, the signals last taken on the ways to it, with "" for none."""
        signals = self._signals & self._habits.waits[task.entry.function]
        if not signals:
            return {}

        def step(action: Action, taken: frozenset[str]) -> frozenset[str]:
            takes = action.verb == "wait_reset" and action.target in signals
            return frozenset({action.target}) if takes else taken

        found, held = defaultdict(list), task.graph.before(holding)
        for action, taken in task.graph.before(step, frozenset({""})).items():
            bare = action.verb in ACCESSES and self.guard(action.target, True) not in held[action]
            if bare and taken:
                found[action.frame.name, action.target].append(taken)
        return found

    @cached_property
    def _signals(self) -> set[str]:
        handlers = (task.entry.function for task in self._tasks if task.is_handler)
        return {signal for handler in handlers for signal in self._habits.signals[handler]}

    def _preparer(self, access: Access) -> str:
        """The function that sets up or tears down, if the access is made only within such."""
        found = [
            next(filter(is_life_cycle, use.chain), "")
            for use in self._habits.of[access.target]
            if (use.entry, use.step.function) == (access.thread.entry, access.function)
        ]
        return min(found, default="")

    def _uses_by_tasks(self, name: str) -> list[Use]:
        """Those made once it is set up."""
        return [
            use
            for use in self._habits.of[name]
            if not self._entries[use.entry].is_handler and not any(map(is_life_cycle, use.chain))
        ]

    def _guard(self, name: str, from_handlers: bool = False) -> str:
        """The lock or mask that tasks hold at a write, and at half of their uses or more.

        One that a handler holds there counts at once. A mutex guards nothing `from_handlers`.
        """
        uses = {(use.entry, use.step.span, use.locks): use for use in self._uses(name)}.values()
        handlers = [use for use in self._habits.of[name] if self._entries[use.entry].is_handler]
        theirs = {lock for use in handlers for lock in use.locks}
        writing = {lock for use in uses if use.writes for lock in use.locks}
        writing &= theirs | self._masks if from_handlers else writing
        held = Counter(lock for use in uses for lock in use.locks & writing)
        held.update(dict.fromkeys(theirs & writing, len(uses)))
        best = min(held, key=lambda lock: (-held[lock], lock), default="")
        return best if 2 * held[best] >= len(uses) else ""

    def _updaters_of(self, name: str) -> dict[str, list[Action]]:
        found: defaultdict[str, list[Action]] = defaultdict(list)
        for action in self._accesses[name]:
            if action.verb != "read" and self._sources.updated_by(action):
                found[action.frame.name].append(action)
        return found

    def _flag_guards(self, name: str) -> frozenset[str]:
        """For a word of flags, the locks under which tasks set and clear each bit.

        There are none if a function looks at it with no lock, and also overwrites all of it.
        """
        updates = [one for some in self._updaters(name).values() for one in some]
        places, uses = {one.span for one in updates}, self._uses(name)
        locks = [use.locks for use in uses if use.writes and use.step.span in places]
        if not locks or not all(map(_is_bitwise, updates)):
            return frozenset()
        guards = frozenset.intersection(*locks)
        lookers = {use.chain[-1] for use in uses if not use.writes and not use.locks & guards}
        stores = (use for use in uses if use.writes and use.step.span not in places)
        return frozenset() if any(lookers.intersection(use.chain) for use in stores) else guards

    def _is_callers(self, name: str) -> bool:
        """It is on a caller's stack, or is whatever memory a caller passes."""
        objects = {part.object for one in self._accesses[name] for part in one.targets}
        return name.startswith("*(") or {one.kind for one in objects} == {"local"}


def _is_bitwise(write: Action) -> bool:
    value = stored(write)
    value = getattr(value, "exact", None) or value
    return isinstance(value, ir.Calculation) and value.op in _BITWISE
