"""Questions about the paths of one thread's automaton."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Iterator

from pytest_liss.graphs import closure, flow
from pytest_liss.program import ACQUIRES, Automaton, Op, Step


def edges(automaton: Automaton) -> Iterator[tuple[int, Step, int]]:
    for state, out in enumerate(automaton.edges):
        for step, to in out:
            if step:
                yield state, step, to


def after(automaton: Automaton, states: Iterable[int]) -> set[int]:
    """Those states, and all that can follow them."""
    return set(closure(states, lambda state: [to for _, to in automaton.edges[state]]))


def branches(automaton: Automaton, state: int) -> bool:
    """Whether the next step is the way that a branch takes."""
    return any(step and step.op is Op.BRANCH for step, _ in automaton.edges[state])


def held(automaton: Automaton) -> dict[int, frozenset[str]]:
    """The locks held in each reachable state, on every path to it."""

    def step(one: Step, locks: frozenset[str]) -> frozenset[str]:
        if one.op in ACQUIRES:
            return locks | {one.target}
        return locks - {one.target} if one.op is Op.UNLOCK else locks

    return flow(automaton.edges, frozenset(), step, operator.and_)
