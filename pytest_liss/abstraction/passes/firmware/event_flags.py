"""Takes a flag for synchronisation, if handlers only raise it and one task tests and lowers it.

    if (ready) { ready = 0; ... }

A handler that comes between the test and the store finds the flag raised, and changes nothing. A
task that does anything else in between can lose an event, and that stays a race. What the flag
announces is checked on its own, and not against the flag, so this is a bound.
"""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.firmware.sources import stored
from pytest_liss.abstraction.threads.tasks import Task


def recognise(draft: Draft) -> None:
    raised: defaultdict[str, list[Action]] = defaultdict(list)
    used: defaultdict[str, dict[Task, list[Action]]] = defaultdict(dict)
    for task in draft.tasks.all:
        for action in (one for one in task.graph.actions() if one.verb in ACCESSES):
            if task.is_handler:
                raised[action.target].append(action)
            else:
                used[action.target].setdefault(task, []).append(action)
    for name, raises in raised.items():
        values = set(map(_value, raises))
        if len(values) != 1 or None in values or len(used[name]) != 1:
            continue
        ((task, accesses),) = used[name].items()
        lowers = {one for one in accesses if _value(one) not in (None, *values)}
        if task.entry.instances > 1 or any(one.verb != "read" for one in {*accesses} - lowers):
            continue
        if pairs := _tested(task.graph, name, lowers):
            draft.keep_apart([*pairs, *pairs.values()], raises)
            draft.bounded.append(f"`{name}` taken as a flag that announces an event")


def _value(access: Action) -> int | None:
    value = stored(access) if access.verb == "write" else None
    number = None if value is None else access.frame.constant(value)
    return number if isinstance(number, int) else None


def _tested(graph: Graph, name: str, lowers: set[Action]) -> dict[Action, Action]:
    """Each read of the flag that only a branch parts from a store that lowers it, with that."""
    pairs = {}
    for _, read, after in graph.labelled():
        if read.verb == "read" and read.target == name:
            ways = [to for way, to in _next(graph, after) if way.verb == "branch"]
            stores = [one for way in ways for one, _ in _next(graph, way) if one in lowers]
            if stores:
                pairs[read] = stores[0]
    return pairs


def _next(graph: Graph, state: int) -> list[tuple[Action, int]]:
    states = graph.reachable([state], lambda one: one.verb in ("enter", "leave"))
    return [(one, to) for at in states for one, to in graph.edges[at] if one]
