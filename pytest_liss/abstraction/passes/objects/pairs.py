"""The pairs of accesses that may race, in classes that the same answer holds for."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from pytest_liss import graphs
from pytest_liss.abstraction.identity.terms import Term
from pytest_liss.abstraction.identity.values import Use
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.ir import Value
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING
from pytest_liss.program import Part

#: The name of a lock, and whether it is held for reading only.
_Locks = frozenset[tuple[str, bool]]


@dataclass(eq=False)
class Alike:
    """Accesses of one thread to one address."""

    task: Task
    address: Term
    #: The locks that they surely hold, and the thread's children that may be running.
    locks: _Locks
    running: frozenset[Task]
    actions: list[Action] = field(default_factory=list)

    @property
    def use(self) -> Use:
        return Use(self.task, self.actions[0])

    @property
    def location(self) -> str:
        return self.actions[0].target

    @property
    def struct(self) -> str:
        """The type that is accessed, if it is accessed whole."""
        type = getattr(self.actions[0].node, "type", None)
        return type.name if type and type.record else ""

    @cached_property
    def writes(self) -> bool:
        return any(one.verb != "read" for one in self.actions)

    @cached_property
    def part(self) -> Part:
        part = Part()
        for action in self.actions:
            action.parts |= {part}
        return part

    def excluding(self, other: Alike) -> set[str]:
        """The locks that keep the two apart, if each name is one lock."""
        return {
            name
            for name, shared in self.locks
            if (name, False) in other.locks or (not shared and (name, True) in other.locks)
        }

    def is_apart(self, other: Alike) -> bool:
        return any(part.apart & other.actions[0].parts for part in self.actions[0].parts)

    def keep_from(self, other: Alike) -> None:
        self.part.apart.add(other.part)
        other.part.apart.add(self.part)

    def doubt(self, other: Alike, how: str) -> None:
        self.part.unsure[other.part] = other.part.unsure[self.part] = how


class Pairs:
    """`kind` says what else tells two accesses apart. With None, an access is left out."""

    def __init__(self, draft: Draft, kind: Callable[[Task, Action], Hashable]) -> None:
        self._tick = draft.graphs[0].tick
        self._running = {task: _running(task, draft.tasks.all) for task in draft.tasks.all}
        self.classes: dict[str, dict[Hashable, Alike]] = defaultdict(dict)
        accesses = [
            (task, one)
            for task in draft.tasks.all
            for one in task.graph.actions()
            if one.verb in ACCESSES and isinstance(getattr(one.node, "operand", None), Value)
            if one.targets
        ]
        written = {one.target for _, one in accesses if one.verb != "read"}
        held = graphs.Lazy(surely_held)
        for task, action in accesses:
            self._tick()
            if action.target in written and (own := kind(task, action)) is not None:
                running = self._running[task].get(action, frozenset())
                key = (task, draft.values.operand(action), held[task][action], running)
                alike = self.classes[action.target].setdefault((*key, own), Alike(*key))
                alike.actions.append(action)

    def __iter__(self) -> Iterator[tuple[Alike, Alike]]:
        for classes in self.classes.values():
            for one, other in itertools.combinations_with_replacement(classes.values(), 2):
                self._tick()
                if (one.writes or other.writes) and self.overlap(one.use, other.use):
                    yield one, other

    def overlap(self, one: Use, other: Use) -> bool:
        """Whether creations and joins let the two happen at once."""
        first, second = one.task, other.task
        if first is second:
            return first.entry.instances > 1
        for use, child in (one, second), (other, first):
            if child.parent is use.task and use.task.entry.instances == 1:
                return child in self._running[use.task][use.action]
        parent = first.parent
        if not parent or parent is not second.parent or parent.entry.instances > 1:
            return True
        return first.origin is second.origin or any(
            later.origin and earlier in self._running[parent].get(later.origin, [earlier])
            for earlier, later in ((first, second), (second, first))
        )


def surely_held(task: Task) -> dict[Action, _Locks]:
    def step(action: Action, held: _Locks) -> _Locks:
        if action.verb in LOCKING and not action.loose:
            return held | {(action.target, action.verb.endswith("shared"))}
        if action.verb in UNLOCKING:
            return frozenset(one for one in held if one[0] != action.target)
        return held

    nothing: _Locks = frozenset()
    facts = graphs.flow(task.graph.edges, nothing, step, frozenset.intersection, task.graph.tick)
    found: dict[Action, _Locks] = {}
    for state, action, _ in task.graph.labelled():
        if state in facts:
            found[action] = found.get(action, facts[state]) & facts[state]
    return defaultdict(frozenset, found)


def _running(parent: Task, tasks: list[Task]) -> dict[Action, frozenset[Task]]:
    children = [one for one in tasks if one.parent is parent]

    def step(action: Action, running: frozenset[Task]) -> frozenset[Task]:
        if action.verb == "spawn":
            return running | {one for one in children if one.origin is action}
        if action.verb in ("wait", "assume_not"):
            return frozenset(
                one for one in running if action.target not in (one.started, one.ended)
            )
        return running

    return parent.graph.before(step) if children else {}
