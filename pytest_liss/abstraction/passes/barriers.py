"""Models a barrier: no thread gets past its n-th wait before all the others have reached theirs.

Where the number of a wait is not fixed, as in a loop, it only yields. The accesses are then kept
apart that cannot be in one phase, going by the remainder of the number of waits before them.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.numbers import Known
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task

_MOST_ROUNDS = 8
#: Waits are counted up to this and round again, which serves loops with 2, 3, 4 or 6 of them.
_PHASES = 12
#: The number of waits so far, and whether the last one told this thread that it is the serial one.
_Phases = frozenset[tuple[int, bool]]


def lower(draft: Draft, made: dict[str, tuple[Known, ...]]) -> None:
    """`made` has, for each barrier, how many threads it waits for."""
    tasks = draft.tasks.all
    rounds = {task: _rounds(task.graph) for task in tasks}
    users: dict[str, list[Task]] = defaultdict(list)
    for task, waits in rounds.items():
        for barrier in dict.fromkeys(action.target for action in waits):
            users[barrier].append(task)

    whole = [name for name, some in users.items() if _awaits_all(draft, name, some, made)]
    for barrier in whole:
        _separate_phases(draft, barrier, users[barrier])

    def ways(task: Task, action: Action) -> Ways | None:
        if action.verb != "meet":
            return None
        barrier = action.target
        everyone, number = users[barrier], rounds[task][action]
        fixed = all(len(one.names) == 1 and None not in rounds[one].values() for one in everyone)
        if not fixed or barrier not in whole:
            return [[action.like("yield", "")]]
        flags = {one: f"{one.names[0]} is at {barrier} #{number}" for one in everyone}
        arrive = action.like("notify", flags.pop(task), implicit=True)
        waits = [action.like("wait", flag, implicit=True) for flag in flags.values()]
        return [[arrive, action.like("yield", ""), *waits]]

    for task in tasks:
        task.graph.rewrite(functools.partial(ways, task))


def _awaits_all(
    draft: Draft, barrier: str, users: list[Task], made: dict[str, tuple[Known, ...]]
) -> bool:
    """Whether its count is that of its users. Where either is not known, that is assumed."""
    threads: dict[object, int | None] = {}
    for task in users:
        trips = [one.trips for one in task.origin.loops()] if task.origin else []
        several = trips[0] if len(trips) == 1 else None
        threads[task if task.counted else task.origin] = (
            len(task.names) if task.counted else several
        )
    count = made.get(barrier, (0,))[0]
    if barrier in draft.several or (isinstance(count, int) and count < len(users)):
        return False
    if isinstance(count, int) and None not in threads.values():
        return count >= sum(filter(None, threads.values()))
    draft.bounded.append(f"`{barrier}` taken to wait for all the threads that use it")
    return True


def _separate_phases(draft: Draft, barrier: str, users: list[Task]) -> None:
    def step(action: Action, phases: _Phases) -> _Phases:
        if action.verb != "meet" or action.target != barrier:
            return phases
        serial = bool(getattr(action.node, "more", ()))
        return frozenset(((number + 1) % _PHASES, serial) for number, _ in phases)

    classes: dict[_Phases, list[Action]] = defaultdict(list)
    for task in users:
        for action, phases in task.graph.before(step, frozenset([(0, False)])).items():
            classes[phases] += [action] * (action.verb in ACCESSES)
    for ours, theirs in itertools.combinations_with_replacement(classes, 2):
        pairs = itertools.product(ours, theirs)
        if all(one[0] != other[0] or (one[1] and other[1]) for one, other in pairs):
            draft.keep_apart(classes[ours], classes[theirs])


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
