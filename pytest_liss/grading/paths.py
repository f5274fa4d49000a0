"""Questions about the paths of one thread's automaton."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from pytest_liss.program import ACQUIRES, Automaton, Op, Step


def edges(automaton: Automaton) -> Iterator[tuple[int, Step, int]]:
    for state, out in enumerate(automaton.edges):
        for step, to in out:
            if step:
                yield state, step, to


def after(automaton: Automaton, states: Iterable[int]) -> set[int]:
    """Those states, and all that can follow them."""
    seen = set(states)
    stack = list(seen)
    while stack:
        for _, to in automaton.edges[stack.pop()]:
            if to not in seen:
                seen.add(to)
                stack.append(to)
    return seen


def held(automaton: Automaton) -> dict[int, frozenset[str]]:
    """The locks held in each reachable state, on every path to it."""
    locks: dict[int, frozenset[str]] = {0: frozenset()}
    stack = [0]
    while stack:
        state = stack.pop()
        for step, to in automaton.edges[state]:
            now = locks[state]
            if step and step.op in ACQUIRES:
                now = now | {step.target}
            elif step and step.op is Op.UNLOCK:
                now = now - {step.target}
            if to in locks:
                now &= locks[to]
            if locks.get(to) != now:
                locks[to] = now
                stack.append(to)
    return locks
