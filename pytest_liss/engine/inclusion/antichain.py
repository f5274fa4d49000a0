"""Inclusion of A in the closure of B: the paper's antichain algorithm, with a rising bound.

A tuple pairs a state of A with the set of states that B(k,I) can be in after the same word. A
smaller set fails wherever a larger one does, so only the least sets are followed. Cutting off what
overflows the bound only makes sets smaller, so a proof at any k is a proof.

A tuple is dirty if something was cut from it or from one that led to it. When k rises, the dirty
tuples are dropped and the steps that overflowed are taken again. So nothing clean may be lost for
a dirty tuple's sake: a dirty one neither subsumes nor displaces a clean one.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

from pytest_liss.budget import Budget
from pytest_liss.engine.automata.prepared import OutOfReachError
from pytest_liss.engine.inclusion.closure import Closure

Note = TypeVar("Note")

#: How many states of B(k,I) cost about as much as one tuple.
_STATES_A_TUPLE = 16


@dataclass(eq=False, slots=True)
class _Tuple(Generic[Note]):
    state: int
    others: frozenset[int]
    dirty: bool
    parent: _Tuple[Note] | None
    note: Note | None
    displaced: bool = False


class Inclusion(Generic[Note]):
    def __init__(
        self,
        edges: Sequence[Sequence[tuple[int, int, Note]]],
        final: set[int],
        closure: Closure,
        budget: Budget,
        most: float = math.inf,
    ) -> None:
        """A starts at state 0, and each of its states leads to a `final` one.

        Its edges are (symbol or 0, target, a note for the caller).
        """
        self.tuples = 0
        self._edges = edges
        self._final = final
        self._upcoming = _upcoming(edges, closure.dependent, budget)
        self._closure = closure
        self._budget = budget
        self._most = most
        start: _Tuple[Note] = _Tuple(0, frozenset({0}), False, None, None)
        self._antichain = {0: [start]}
        self._frontier = deque([start])
        self._overflow: list[tuple[_Tuple[Note], tuple[int, int, Note]]] = []

    def counterexamples(self) -> Iterator[tuple[list[Note], int]]:
        """Paths of A, with the state reached, that B(k,I) fails on the shortest way to the end.

        If there is none, the inclusion holds. `raise_bound` may be called between two.
        """
        accepts = self._closure.accepts
        while self._frontier:
            self._budget.tick()
            if max(self.tuples, len(self._closure.states) // _STATES_A_TUPLE) > self._most:
                raise OutOfReachError
            here = self._frontier.popleft()
            if here.displaced:
                continue
            if here.others:
                for edge in self._edges[here.state]:
                    self._follow(here, edge)
            if not here.others or (
                here.state in self._final and not any(map(accepts, here.others))
            ):
                yield _notes(here), here.state

    def raise_bound(self, bound: int) -> None:
        self._closure.raise_bound(bound)
        self._frontier = deque(t for t in self._frontier if not t.dirty)
        for chain in self._antichain.values():
            chain[:] = [t for t in chain if not t.dirty]
        overflow, self._overflow = self._overflow, []
        for parent, edge in overflow:
            self._budget.tick()
            if not parent.displaced:
                self._follow(parent, edge)

    def _follow(self, parent: _Tuple[Note], edge: tuple[int, int, Note]) -> None:
        symbol, state, note = edge
        others, cut = parent.others, 0
        if symbol:
            found, cut = self._closure.step(others, symbol)
            awaited = self._closure.awaited
            # A state that awaits a symbol which cannot come will never accept.
            never = ~self._upcoming[state]
            others = frozenset([other for other in found if not awaited[other] & never])
        dirty = parent.dirty or bool(cut)
        chain = self._antichain.setdefault(state, [])
        subsumed = False
        for old in chain:
            if old.others <= others:
                if not old.dirty:
                    return
                subsumed = dirty
        if cut and not parent.dirty:
            self._overflow.append((parent, edge))
        if subsumed:
            return
        for old in chain:
            old.displaced = (old.dirty or not dirty) and others <= old.others
        new = _Tuple(state, others, dirty, parent, note)
        chain[:] = [*(old for old in chain if not old.displaced), new]
        self._frontier.append(new)
        self.tuples += 1


def _upcoming(
    edges: Sequence[Sequence[tuple[int, int, Note]]], dependent: Sequence[int], budget: Budget
) -> list[int]:
    """For each state of A, the symbols that it can read before any that they depend on."""
    found = [sum({1 << symbol for symbol, _, _ in out}) for out in edges]
    sources: list[list[tuple[int, int]]] = [[] for _ in edges]
    for state, out in enumerate(edges):
        budget.tick()
        for symbol, target, _ in out:
            sources[target].append((state, ~dependent[symbol] if symbol else -1))
    stale = dict.fromkeys(range(len(edges)))
    while stale:
        budget.tick()
        target, _ = stale.popitem()
        for state, passing in sources[target]:
            if more := found[target] & passing & ~found[state]:
                found[state] |= more
                stale[state] = None
    return found


def _notes(last: _Tuple[Note]) -> list[Note]:
    notes = []
    while last.parent is not None and last.note is not None:
        notes.append(last.note)
        last = last.parent
    return notes[::-1]
