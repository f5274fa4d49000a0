"""Passes that depend on which locks a thread holds, and so copy its states for each case."""

from __future__ import annotations

from collections.abc import Callable

from pytest_liss.abstraction.graph import Action, Graph
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

_DEEPEST = 3  # levels of one lock that are counted
_Held = tuple[str, ...]
#: An edge's new action and what is held after it, or None if it cannot be taken.
_Outcome = tuple[Action | None, _Held] | None


def count_nested(graph: Graph) -> None:
    """Of a lock that counts how often it is taken, keeps only the outermost lock and unlock."""
    counted = {action.target for action in graph.actions() if action.verb.endswith("_nested")}
    retaken = _retaken(graph, counted) if counted else counted

    def step(action: Action, held: _Held) -> _Outcome:
        lock, after = action.target, list(held)
        if lock in retaken and action.verb in LOCKING:
            after += [lock] * (held.count(lock) < _DEEPEST)
            return None if lock in held else action, tuple(sorted(after))
        if lock in held and action.verb in UNLOCKING:
            after.remove(lock)
            return None if lock in after else action, tuple(after)
        return action, held

    if retaken:
        _copy_states(graph, step)


def _retaken(graph: Graph, locks: set[str]) -> set[str]:
    held = graph.flow(frozenset(), holding)
    taking = ((source, one) for source, one, _ in graph.labelled() if one.verb in LOCKING)
    return {one.target for source, one in taking if one.target in held.get(source, ())} & locks


def holding(action: Action, held: frozenset[str]) -> frozenset[str]:
    if action.verb in LOCKING:
        return held | {action.target}
    return held - {action.target} if action.verb in UNLOCKING else held


def match_conditions(graph: Graph) -> None:
    """In `if (d->shared) lock(l); ... if (d->shared) unlock(l);` both tests go the same way.

    The second test cannot go past its unlock while the lock is held.
    """
    if not any(action.verb in UNLOCKING for action in graph.actions()):
        return
    taken: set[tuple[str, str]] = set()
    skips: dict[Action, tuple[str, str]] = {}
    for location, ways in _tests(graph):
        for (_, first), (other, second) in (ways, ways[::-1]):
            if first and not (second and second.target == first.target):
                if first.verb in LOCKING:
                    taken.add((location, first.target))
                else:
                    skips[other] = (location, first.target)
    locks = {lock for location, lock in skips.values() if (location, lock) in taken}

    def step(action: Action, held: _Held) -> _Outcome:
        if action in skips and skips[action] in taken and skips[action][1] in held:
            return None
        return action, tuple(sorted(holding(action, frozenset(held)) & locks))

    if locks:
        _copy_states(graph, step)


def _tests(graph: Graph) -> list[tuple[str, list[tuple[Action, Action | None]]]]:
    """Each two-way test of a location: its ways, with the lock or unlock that each begins with."""

    def ahead(state: int, passed: tuple[str, ...]) -> list[tuple[Action | None, int]]:
        for _ in range(16):
            out = graph.edges[state]
            if len(out) != 1 or (out[0][0] and out[0][0].verb not in ("enter", "leave", *passed)):
                break
            state = out[0][1]
        return graph.edges[state]

    found = []
    for _, read, target in graph.labelled():
        out = ahead(target, ()) if read.verb == "read" else []
        ways = []
        for branch, state in out:
            if len(out) == 2 and branch and branch.verb == "branch":
                first = next((one for one, _ in ahead(state, ("read",))), None)
                ways.append(
                    (branch, first if first and first.verb in LOCKING | UNLOCKING else None)
                )
        if len(ways) == 2:
            found.append((read.target, ways))
    return found


def _copy_states(graph: Graph, step: Callable[[Action, _Held], _Outcome]) -> None:
    old, parked = graph.edges, graph.parked
    graph.clear()
    states: dict[tuple[int, _Held], int] = {(0, ()): 0}
    work = list(states)
    while work:
        graph.tick()
        source, held = key = work.pop()
        if source in parked:
            graph.parked.add(states[key])
        for action, target in old[source]:
            if outcome := step(action, held) if action else (None, held):
                following = (target, outcome[1])
                if following not in states:
                    states[following] = 1 if target == 1 else graph.state()
                    work.append(following)
                graph.edges[states[key]].append((outcome[0], states[following]))
