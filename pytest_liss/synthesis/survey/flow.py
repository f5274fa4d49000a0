"""All threads' control flow as one graph, inlined and with the ends of statements marked."""

from __future__ import annotations

import bisect
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

from pytest_liss.abstraction import Model
from pytest_liss.graphs import closure
from pytest_liss.program import EVENTS, GUARDS, MARKS, Op, Step
from pytest_liss.synthesis.survey.discipline import Discipline, Position, edges_of
from pytest_liss.synthesis.text.edits import Identity, identity

#: Steps that follow each other in one thread.
Region = tuple[Identity, ...]


class Edge(NamedTuple):
    source: int
    step: Step | None
    target: int


class Flow:
    def __init__(self, model: Model, discipline: Discipline) -> None:
        self.edges: list[Edge] = []
        #: Each thread's edges, with the statements that they pass.
        self.threads: list[tuple[list[Edge], set[object]]] = []
        #: For each state, the positions in which it is reached.
        self.positions: list[list[Position]] = []
        #: Where a thread starts, and where it may stay for good.
        self.rests: list[int] = []
        #: What each thread runs as.
        self.contexts: list[str] = []
        self._bases: list[int] = []
        entries = {thread.automaton: thread.entry for thread in model.program.threads}
        self.entries = list(entries.values())
        for automaton, entry in entries.items():
            base, reached = len(self.positions), discipline.positions[automaton]
            edges = [
                Edge(base + source, step, base + target)
                for source, step, target in edges_of(automaton)
                if reached[source]
            ]
            self.edges += edges
            self.threads.append((edges, {edge.step.node for edge in edges if edge.step}))
            self.positions += reached
            self.rests += [base + state for state in (0, *automaton.ended, *automaton.parked)]
            self.contexts.append(model.contexts.get(entry, "task"))
            self._bases.append(base)
        self.out: list[list[Edge]] = [[] for _ in self.positions]
        self.into: list[list[Edge]] = [[] for _ in self.positions]
        for edge in self.edges:
            self.out[edge.source].append(edge)
            self.into[edge.target].append(edge)
        #: For each state, the locks that may be held there, and those that surely are.
        self.may = [frozenset[str]().union(*(p.held for p in each)) for each in self.positions]
        self.must = [
            may.intersection(*(p.held for p in each))
            for may, each in zip(self.may, self.positions, strict=True)
        ]
        self._covers: dict[Region, list[int]] = {}

    def thread_of(self, state: int) -> int:
        """An index of `threads`."""
        return bisect.bisect(self._bases, state) - 1

    def context(self, state: int) -> str:
        return self.contexts[self.thread_of(state)]

    @cached_property
    def awaited(self) -> list[set[str]]:
        """For each thread, the flags that it waits for or tests."""
        return [
            {step.target for _, step, _ in edges if step and step.op in GUARDS}
            for edges, _ in self.threads
        ]

    @cached_property
    def taking(self) -> dict[Identity, list[Edge]]:
        found = defaultdict(list)
        for edge in self.edges:
            if edge.step and edge.step.op not in MARKS:
                found[identity(edge.step)].append(edge)
        return dict(found)

    def cover(self, region: Region) -> list[int]:
        """The states at which a lock must be held to protect the region.

        These are on any path from its first step to its last that synchronises no more than the
        region does. Such a path is interrupted just as easily, so it would come up next.
        """
        if region not in self._covers:
            firsts, lasts = (self.taking.get(region[end], []) for end in (0, -1))
            inner = {edge for name in region[1:-1] for edge in self.taking.get(name, [])}
            ends = {*firsts, *lasts}

            def passable(edge: Edge) -> bool:
                step = edge.step
                plain = step is None or step.op in MARKS or (step.op in EVENTS and not step.polling)
                plain |= step is not None and step.implicit and step.op in (Op.TRYLOCK, Op.UNLOCK)
                return edge in inner or (plain and edge not in ends)

            after = closure(
                (edge.target for edge in firsts),
                lambda state: (edge.target for edge in self.out[state] if passable(edge)),
            )
            before = closure(
                (edge.source for edge in lasts),
                lambda state: (edge.source for edge in self.into[state] if passable(edge)),
            )
            between = {state for state in after if state in before and len(region) > 1}
            used = [edge for edge in firsts if edge.target in between or len(region) == 1]
            used += [edge for edge in lasts if edge.source in between]
            # With no such path, as into a macro's own section, the two ends are what is known.
            used = used or [*firsts, *lasts]
            self._covers[region] = sorted(between.union(*((e.source, e.target) for e in used)))
        return self._covers[region]

    def steps_in(self, region: Region) -> list[Step]:
        """The steps and marks within the region's cover, each once."""
        states = dict.fromkeys(self.cover(region))
        edges = (edge for state in states for edge in self.out[state] if edge.target in states)
        return list(dict.fromkeys(edge.step for edge in edges if edge.step))

    def following(self, states: Iterable[int]) -> dict[int, None]:
        return closure(states, lambda state: (edge.target for edge in self.out[state]))

    def leading_to(self, states: Iterable[int]) -> dict[int, None]:
        return closure(states, lambda state: (edge.source for edge in self.into[state]))

    def within(self, enter: Edge) -> Iterator[Edge]:
        """The edges of the statement that a mark enters, for one that nothing jumps out of."""
        mark = enter.step
        assert mark is not None

        def inner(state: int) -> list[Edge]:
            return [
                edge
                for edge in self.out[state]
                if not (edge.step and edge.step.op is Op.LEAVE and edge.step.node is mark.node)
            ]

        for state in closure([enter.target], lambda state: (e.target for e in inner(state))):
            yield from inner(state)

    @cached_property
    def entering(self) -> dict[object, list[Edge]]:
        """For each statement, the marks that enter it."""
        found = defaultdict(list)
        for edge in self.edges:
            if edge.step and edge.step.op is Op.ENTER and edge.step.target != "else":
                found[edge.step.node].append(edge)
        return dict(found)
