"""Models a barrier: no thread gets past its n-th wait before all the others have reached theirs.

Where the number of a wait is not fixed, as in a loop, it only yields, which orders less.
"""

from __future__ import annotations

import functools
from collections import defaultdict

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.numbers import Known
from pytest_liss.abstraction.threads.tasks import Task

_MOST_ROUNDS = 8


def lower(tasks: list[Task], made: dict[str, tuple[Known, ...]]) -> None:
    """`made` has, for each barrier, how many threads it waits for."""
    rounds = {task: _rounds(task.graph) for task in tasks}
    users: dict[str, list[Task]] = defaultdict(list)
    for task, waits in rounds.items():
        for barrier in dict.fromkeys(action.target for action in waits):
            users[barrier].append(task)

    def ways(task: Task, action: Action) -> Ways | None:
        if action.verb != "meet":
            return None
        barrier, count = action.target, made.get(action.target, (0,))[0]
        everyone, number = users[barrier], rounds[task][action]
        fixed = all(len(one.names) == 1 and None not in rounds[one].values() for one in everyone)
        if not fixed or not isinstance(count, int) or count < len(everyone):
            return [[action.like("yield", "")]]
        flags = {one: f"{one.names[0]} is at {barrier} #{number}" for one in everyone}
        arrive = action.like("notify", flags.pop(task), implicit=True)
        waits = [action.like("wait", flag, implicit=True) for flag in flags.values()]
        return [[arrive, action.like("yield", ""), *waits]]

    for task in tasks:
        task.graph.rewrite(functools.partial(ways, task))


def _rounds(graph: Graph) -> dict[Action, int | None]:
    """For each wait, which one at its barrier it is, from 1."""

    def step(action: Action, passed: frozenset[tuple[str, int]]) -> frozenset[tuple[str, int]]:
        here = action.target if action.verb == "meet" else None
        return frozenset((name, min(n + (name == here), _MOST_ROUNDS)) for name, n in passed)

    waits = [one for one in graph.actions() if one.verb == "meet"]
    facts = graph.before(step, frozenset((one.target, 1) for one in waits)) if waits else {}
    numbers = {one: {n for name, n in facts[one] if name == one.target} for one in waits}
    return {
        action: min(found) if len(found) == 1 and _MOST_ROUNDS not in found else None
        for action, found in numbers.items()
    }
