"""Questions about the paths of one thread's automaton, and small edits to it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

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


def before(automaton: Automaton, states: Iterable[int]) -> set[int]:
    """Those states, and all that can lead to them."""
    backward: list[list[tuple[Step | None, int]]] = [[] for _ in automaton.edges]
    for state, out in enumerate(automaton.edges):
        for step, to in out:
            backward[to].append((step, state))
    return after(Automaton(backward, frozenset()), states)


def held(automaton: Automaton, *, surely: bool = True) -> dict[int, frozenset[str]]:
    """The locks held in each reachable state: on every path to it, or else on some."""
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
                now = now & locks[to] if surely else now | locks[to]
            if locks.get(to) != now:
                locks[to] = now
                stack.append(to)
    return locks


def without(automaton: Automaton, unwanted: Callable[[Step, int], bool]) -> Automaton:
    """A copy in which each edge that is unwanted, by its step and its end, has no step."""
    kept = [
        [(None if step and unwanted(step, to) else step, to) for step, to in out]
        for out in automaton.edges
    ]
    return Automaton(kept, automaton.ended, automaton.parked)


def enclose(
    body: Automaton, opening: list[Step], closing: list[Step], instead: list[Step]
) -> Automaton:
    """The thread that runs `opening`, `body` and `closing`, or else only `instead`."""
    result: list[list[tuple[Step | None, int]]] = [[], []]
    start, end, shift = 0, 1, 2
    # A path to a panic is no run, and no cause for a warning that it was not checked.
    live = before(body, body.ended | body.parked)
    result += [[(step, to + shift) for step, to in out if to in live] for out in body.edges]

    def chain(steps: list[Step], to: int) -> int:
        for step in reversed(steps):
            result.append([(step, to)])
            to = len(result) - 1
        return to

    result[start] += [(None, chain(instead, end)), (None, chain(opening, shift))]
    last = chain(closing, end)
    for state in sorted(body.ended):
        result[state + shift].append((None, last))
    return Automaton(result, frozenset({end}), frozenset(state + shift for state in body.parked))
