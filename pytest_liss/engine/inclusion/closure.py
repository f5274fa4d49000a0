"""The paper's automaton B(k,I), which accepts B's words with up to k symbols out of their place.

It reads a symbol and lets B take one. Those that B took before they were read wait in the early
buffer, and those that were read before B took them in the late one. A symbol may pass only
symbols that it is independent of.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from pytest_liss.graphs import Numbering

Buffer = tuple[int, ...]


class Specification(Protocol):
    """B. Its start is state 0."""

    def successors(self, number: int) -> Mapping[int, Sequence[int]]: ...

    def accepts(self, number: int) -> bool: ...


class Closure:
    def __init__(self, specification: Specification, dependent: Sequence[int]) -> None:
        """`dependent[a]` is the mask of the symbols that `a` cannot pass, itself included."""
        self._specification = specification
        self.dependent = dependent
        #: Triples of B's state, the early buffer and the late one. The start is number 0.
        self.states = Numbering((0, (), ()))
        #: For each state, the mask of the early symbols that no other early one must come before.
        self.awaited = [0]
        self._steps: list[dict[int, tuple[list[int], int]]] = [{} for _ in dependent]
        self.bound = 0

    def raise_bound(self, bound: int) -> None:
        self.bound = bound
        self._steps = [{n: step for n, step in row.items() if not step[1]} for row in self._steps]

    def accepts(self, number: int) -> bool:
        state, early, late = self.states.order[number]
        return not early and not late and self._specification.accepts(state)

    def step(self, numbers: Iterable[int], symbol: int) -> tuple[set[int], int]:
        """The successors within the bound, and the mask of B's symbols that would overflow it."""
        known = self._steps[symbol]
        found: set[int] = set()
        overflow = 0
        for number in numbers:
            if number not in known:
                known[number] = self._step(number, symbol)
            targets, cut = known[number]
            found.update(targets)
            overflow |= cut
        for _, early, _ in self.states.order[len(self.awaited) :]:
            front = behind = 0
            for other in early:
                front |= 1 << other & ~behind
                behind |= self.dependent[other]
            self.awaited.append(front)
        return found, overflow

    def _step(self, number: int, read: int) -> tuple[list[int], int]:
        state, early, late = self.states.order[number]
        matched = self._match(early, read, late)
        if matched is None:
            return [], 0
        early, late = matched
        found: list[int] = []
        overflow = 0
        for taken, targets in self._specification.successors(state).items():
            if after := self._match(late, taken, early):
                if len(after[0]) > self.bound:
                    overflow |= 1 << taken
                else:
                    found += [self.states[target, after[1], after[0]] for target in targets]
        return found, overflow

    def _match(self, waiting: Buffer, symbol: int, own: Buffer) -> tuple[Buffer, Buffer] | None:
        """Cancel `symbol` against the other side's buffer, or else add it to its own side's."""
        dependent = self.dependent[symbol]
        for index, other in enumerate(waiting):
            if other == symbol:
                return waiting[:index] + waiting[index + 1 :], own
            if dependent >> other & 1:
                return None
        # Buffers that differ only by swaps mean the same, so keep them sorted where that is free.
        at = len(own)
        for index in range(at - 1, -1, -1):
            if dependent >> own[index] & 1:
                break
            if own[index] > symbol:
                at = index
        return waiting, (*own[:at], symbol, *own[at:])
