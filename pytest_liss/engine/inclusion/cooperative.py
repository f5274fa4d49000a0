"""The cooperative automaton over events, built as it is asked for. It loses no run.

A block that has no event and touches no lock or flag can wait until its thread runs again, so such
blocks are never taken on their own.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Graph, Label
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.graphs import Numbering, distances, reverse

_FREE = -1  # in place of the running thread: any may run next


class _Edge(NamedTuple):
    """If `state & test == need`, it leads to `state & keep | add`, and `runs` goes on."""

    test: int
    need: int
    keep: int
    add: int
    symbol: int
    runs: int
    #: Where the thread waits if it cannot be taken, or -1 if it does not block.
    waits: int


class _Slot:
    def __init__(
        self,
        prepared: Prepared,
        thread: int,
        slot: int,
        graph: Graph,
        shift: int,
        symbol: Callable[[int, Label], int],
    ) -> None:
        self.shift = shift
        self.size = (len(graph.edges) + sum(map(len, graph.edges))).bit_length()
        self.mask = (1 << self.size) - 1 << shift
        self.edges: list[list[_Edge]] = [[] for _ in graph.edges]
        idle: list[list[int]] = [[] for _ in graph.edges]
        acts: list[list[_Edge]] = [[] for _ in graph.edges]
        for source, out in enumerate(graph.edges):
            for label, target in out:
                e = prepared.effect(label, thread, cooperative=True)
                # A thread that blocks has chosen its edge, and takes that one when it resumes.
                waits = len(self.edges) if len(out) > 1 else source
                edge = _Edge(
                    test=e.need | e.bar,
                    need=e.need,
                    keep=~(self.mask | e.clears),
                    add=e.sets | target << shift,
                    symbol=symbol(slot, label),
                    runs=_FREE if e.yields or target in graph.final else slot,
                    waits=waits << shift if e.blocks else -1,
                )
                self.edges[source].append(edge)
                if edge.symbol or edge.test or e.sets or e.clears:
                    acts[source].append(edge)
                else:
                    idle[source].append(target)
                if e.blocks and waits != source:
                    self.edges.append([edge])
                    acts.append([edge])
                    idle.append([])
        #: The places from which the thread can stop without doing anything.
        self.at_end = distances(reverse(idle), graph.final)
        #: The first edges that do something, when it is scheduled at a place.
        self.starts = cache(lambda place: [e for p in distances(idle, [place]) for e in acts[p]])


class Cooperative:
    """A state is the number of a packed state of the threads, paired with the one that runs."""

    def __init__(
        self,
        prepared: Prepared,
        threads: Sequence[int],
        graphs: Sequence[Graph],
        symbol: Callable[[int, Label], int],
    ) -> None:
        """`symbol` numbers a slot's events from 1, and gives 0 for anything else."""
        self._budget = prepared.budget
        self._slots: list[_Slot] = []
        shift = prepared.primitives.width
        for slot, (thread, graph) in enumerate(zip(threads, graphs, strict=True)):
            self._slots.append(_Slot(prepared, thread, slot, graph, shift, symbol))
            shift += self._slots[-1].size
        self._numbers = Numbering((0, _FREE))
        self._known: dict[int, tuple[dict[int, list[int]], bool]] = {}

    def accepts(self, number: int) -> bool:
        return (self._known.get(number) or self._expand(number))[1]

    def successors(self, number: int) -> dict[int, list[int]]:
        return (self._known.get(number) or self._expand(number))[0]

    def _expand(self, number: int) -> tuple[dict[int, list[int]], bool]:
        """Follow all that is no event, up to the next event or the end of the run."""
        slots, numbers = self._slots, self._numbers
        found: dict[int, list[int]] = {}
        accepts = False
        work = [numbers.order[number]]
        seen = set(work)
        for state, running in work:
            self._budget.tick()
            free = running == _FREE
            if free and not accepts:
                accepts = all((state & s.mask) >> s.shift in s.at_end for s in slots)
            for slot in slots if free else [slots[running]]:
                place = (state & slot.mask) >> slot.shift
                edges = slot.starts(place) if free else slot.edges[place]
                for test, need, keep, add, symbol, runs, waits in edges:
                    if state & test != need:
                        if waits < 0 or free:
                            continue
                        after = (state & ~slot.mask | waits, _FREE)
                    else:
                        after = (state & keep | add, runs)
                        if symbol:
                            targets = found.setdefault(symbol, [])
                            if numbers[after] not in targets:
                                targets.append(numbers[after])
                            continue
                    if after not in seen:
                        seen.add(after)
                        work.append(after)
        self._known[number] = found, accepts
        return found, accepts
