"""Which object an access is to, told by where the pointer to it came from."""

from __future__ import annotations

import operator
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cached_property
from typing import TypeVar

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.held_locks import holding
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.graphs import Lazy, closure, flow

T = TypeVar("T")
#: A load, an allocation, a parameter or a loop's cursor, in one frame.
Origin = tuple[Frame, ir.Value]
Origins = frozenset[Origin]


def of_value(frame: Frame, value: ir.Value | str) -> Origins:
    """Through copies, calls, `container_of` and the addresses of members and elements."""

    def before(origin: Origin) -> list[Origin]:
        frame, value = origin
        if isinstance(value, ir.Member):
            return [(frame, value.base)]
        if isinstance(value, ir.Forged):
            return [(frame, value.number)]
        if isinstance(value, ir.Calculation) and value.op in ("[]", "+", "?"):
            return [(frame, value.left)]
        return (
            frame.copied_from(value) if isinstance(value, ir.Register) and not value.stepped else []
        )

    reached = closure([] if isinstance(value, str) else [(frame, value)], before)
    return frozenset(o for o in reached if not (before(o) or isinstance(o[1], ir.Constant)))


def stored(action: Action) -> Origins:
    """Of the pointer that a store stores."""
    node = action.node
    stores = isinstance(node, ir.Effect) and node.verb == "write" and node.more
    return of_value(action.frame, stores[0]) if stores else frozenset()


def is_allocation(origin: Origin) -> bool:
    return isinstance(origin[1], ir.Address) and origin[1].object.kind == "heap"


def is_variable(origin: Origin) -> bool:
    return isinstance(origin[1], ir.Address) and origin[1].object.kind in ("global", "local")


def fetches(origin: Origin) -> list[ir.Effect]:
    """The reads that give it its value. For a loop's cursor, those of the list."""
    frame, value = origin
    if isinstance(value, ir.Load) and isinstance(value.access, ir.Effect):
        return [value.access]
    if isinstance(value, ir.Load):  # by a call that returns what it reads, as READ_ONCE does
        effects = (one for one in frame.context.function.nodes if isinstance(one, ir.Effect))
        return [one for one in effects if one.verb == "read" and one.operand is value.address]
    found, moving = [], False
    is_cursor = isinstance(value, ir.Register) and value.stepped
    for node in frame.context.function.nodes if is_cursor else ():
        if isinstance(node, ir.Assign | ir.Branch):
            moving = isinstance(node, ir.Assign) and (moving or node.register is value)
        elif moving and isinstance(node, ir.Effect) and node.verb == "read" and node.api:
            found.append(node)
    return found


class Accesses:
    """Each thread's accesses, with the objects that they are to."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self.task: dict[Action, Task] = {}
        self.to: dict[Action, Origins] = {}
        self._at: defaultdict[str, list[Action]] = defaultdict(list)
        known = Lazy[Origin, Origins](lambda place: of_value(*place))
        for task in draft.tasks.all:
            for action in task.graph.actions():
                if action.verb in ACCESSES:
                    address = getattr(action.node, "operand", None)
                    while isinstance(address, ir.Member):
                        address = address.base
                    self.task[action] = task
                    self._at[action.target].append(action)
                    self.to[action] = frozenset()
                    if isinstance(address, ir.Value) and action.targets:
                        self.to[action] = known[action.frame, address]

    def of(self, *tasks: Task) -> list[Action]:
        return [one for task in tasks for one in task.graph.actions() if one in self.to]

    def all_to(self, action: Action, wanted: Callable[[Origin], bool]) -> bool:
        """Whether its objects are known, and are all as wanted."""
        return bool(self.to[action]) and all(map(wanted, self.to[action]))

    @cached_property
    def locked(self) -> set[Action]:
        """The accesses that are made under a lock of the driver's."""

        def step(action: Action, locks: frozenset[str]) -> frozenset[str]:
            return locks if action.implicit else holding(action, locks)

        return {
            action
            for graph in self._draft.graphs
            for action, locks in surely(graph, frozenset(), step).items()
            if locks and action in self.to
        }

    @cached_property
    def guarded(self) -> set[str]:
        """The locations that some code writes under such a lock."""
        return {one.target for one in self.locked if one.verb != "read"}

    def separate(self, ones: Iterable[Action], others: Iterable[Action]) -> list[Action]:
        """Keeps them apart, and returns those of `ones` that would otherwise race."""
        among = others if isinstance(others, set | dict) else set(others)
        at = Lazy[str, list[Action]](lambda name: [one for one in self._at[name] if one in among])
        writes = Lazy[str, list[Action]](lambda name: [it for it in at[name] if it.verb != "read"])
        racing = []
        verdicts: dict[object, bool] = {}
        for one in ones:
            sort = (one.target, one.verb, self.task[one], one.parts)
            if sort not in verdicts:
                rivals = (writes if one.verb == "read" else at)[one.target]
                verdicts[sort] = any(self._may_race(one, other) for other in rivals)
            if verdicts[sort]:
                racing.append(one)
        if racing:
            targets = dict.fromkeys(one.target for one in racing)
            self._draft.keep_apart(racing, (other for name in targets for other in at[name]))
        return racing

    def _may_race(self, one: Action, other: Action) -> bool:
        task = self.task[one]
        return (task is not self.task[other] or task.entry.instances > 1) and not any(
            part.apart & other.parts for part in one.parts
        )


def surely(
    graph: Graph, start: frozenset[T], step: Callable[[Action, frozenset[T]], frozenset[T]]
) -> dict[Action, frozenset[T]]:
    """What holds before each action on every path to it."""
    facts = flow(graph.edges, start, step, operator.and_, graph.tick)
    before: dict[Action, frozenset[T]] = {}
    for state, out in enumerate(graph.edges):
        if (here := facts.get(state)) is not None:
            for action, _ in out:
                if action:
                    before[action] = before[action] & here if action in before else here
    return before
