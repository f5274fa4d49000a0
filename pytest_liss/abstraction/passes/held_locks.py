"""Passes that depend on which locks a thread holds, and so copy its states for each case."""

from __future__ import annotations

import functools
from collections.abc import Callable

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

_MOST_GROWTH = 5000  # states
_DEEPEST = 3  # levels of one lock that are counted
_Held = tuple[str, ...]
#: An edge's new action and what is held after it, or None if it cannot be taken.
_Outcome = tuple[Action | None, _Held] | None


def count_nested(graph: Graph) -> None:
    """Of a lock that counts how often it is taken, keeps only the outermost lock and unlock."""
    counted = {action.target for action in graph.actions() if action.verb.endswith("_nested")}
    retaken = _retaken(graph, counted) if counted else counted

    for lock in sorted(retaken):
        copy_states(graph, functools.partial(_count, lock))


def _count(lock: str, action: Action, held: _Held) -> _Outcome:
    if action.target == lock and action.verb in LOCKING:
        inner = held and not (action.hazard and action.hazard.once)
        return None if inner else action, (lock, *held)[:_DEEPEST]
    if action.target == lock and action.verb in UNLOCKING:
        return None if held[1:] else action, held[1:]
    return action, held


def _retaken(graph: Graph, locks: set[str]) -> set[str]:
    held = graph.before(holding)
    return {one.target for one in held if one.verb in LOCKING and one.target in held[one]} & locks


def holding(action: Action, held: frozenset[str]) -> frozenset[str]:
    if action.verb in LOCKING:
        return held | {action.target}
    return held - {action.target} if action.verb in UNLOCKING else held


def match_conditions(graph: Graph) -> None:
    """In `if (d->shared) lock(l); ... if (d->shared) unlock(l);` both tests go the same way.

    This holds for an `if` that does nothing else, so no access is lost with the other way.
    """
    tests = {
        one: one.node.chooses
        for one in graph.actions()
        if isinstance(one.node, ir.Branch) and one.node.chooses
    }
    matched = {test.condition for test in tests.values() if test.releases}

    def step(action: Action, known: _Held) -> _Outcome:
        test = tests.get(action)
        if not test or test.condition not in matched:
            return action, known
        holds = (action.target == "true") != test.negated
        this, other = (f"{way} {test.condition}" for way in (holds, not holds))
        rest = tuple(fact for fact in known if fact not in (this, other))
        if test.releases:
            return None if other in known else (action, rest)
        return action, tuple(sorted((*rest, this)))

    if matched:
        copy_states(graph, step)


def copy_states(graph: Graph, step: Callable[[Action, _Held], _Outcome]) -> bool:
    """If the graph would grow too much, returns False and leaves it as it is, with more runs."""
    copy = Graph(graph.tick)
    states: dict[tuple[int, _Held], int] = {(0, ()): 0}
    work = list(states)
    while work:
        graph.tick()
        if len(states) > len(graph.edges) + _MOST_GROWTH:
            return False
        source, held = key = work.pop()
        if source in graph.parked:
            copy.parked.add(states[key])
        for action, target in graph.edges[source]:
            if outcome := step(action, held) if action else (None, held):
                following = (target, outcome[1])
                if following not in states:
                    states[following] = 1 if target == 1 else copy.state()
                    work.append(following)
                copy.edges[states[key]].append((outcome[0], states[following]))
    graph.become(copy)
    return True
