"""Slicing: which events the inclusion check must see.

An event that conflicts with nothing commutes with everything, so all it can do is tell two paths
apart. Call a choice *blurred* if two ways on from it take different synchronisation steps and
then come to the same kept event. Events are kept until no blurred choice has a dropped event
between it and that kept event. Now let two paths agree on the kept events. Wherever they part in
their synchronisation, they do so at a blurred choice, and there one can follow the other without
changing its own events. So if the second lies on a cooperative run, one with all the events of the
first does too, and a proof for the kept events is a proof for all.
"""

from __future__ import annotations

from collections import Counter

from pytest_liss.budget import Budget
from pytest_liss.graphs import Numbering, bits, closure, gather
from pytest_liss.program import EVENTS, MARKS, Automaton, Step

_END = 1  # as a mask of kept events


def needed(automaton: Automaton, conflicting: set[Step], budget: Budget) -> set[Step]:
    """`conflicting`, and the events that tell paths apart."""
    uses = Counter(s for out in automaton.edges for s, _ in out if s and s.op in EVENTS)
    kept = set(conflicting)
    while True:
        budget.tick()
        choices = _Choices(automaton, kept)
        more: set[Step] = set()
        for state in range(len(automaton.edges)):
            budget.tick()
            if meets := choices.blurred(state):
                telling = choices.first_dropped(state, meets)
                if not telling and any(uses[choices.events.order[n]] > 1 for n in bits(meets)):
                    return set(uses)  # the ways meet in different copies, so neither can follow
                more |= telling
        if not more:
            return kept
        kept |= more


class _Choices:
    def __init__(self, automaton: Automaton, kept: set[Step]) -> None:
        self._edges = edges = automaton.edges
        self._kept = kept
        self.events = Numbering(None)
        stops = automaton.ended | automaton.parked
        own = [_END * (state in stops) for state in range(len(edges))]
        onward: list[list[int]] = [[] for _ in edges]
        for state, out in enumerate(edges):
            for step, target in out:
                if step in kept:
                    own[state] |= 1 << self.events[step]
                else:
                    onward[state].append(target)
        #: For each state, the kept events that can come next.
        self._next = gather(onward, own)
        #: For each edge that is observed, the kept events that can come first from it on.
        self._leads = [_END]
        #: For each state, its ways on: an observed edge as a mask, or else the state it leads to.
        self._ways: list[list[tuple[int, int | None]]] = []
        for state, out in enumerate(edges):
            ways: list[tuple[int, int | None]] = [(1, None)] if state in stops else []
            for step, target in out:
                if step is None or step.op in MARKS or (step.op in EVENTS and step not in kept):
                    ways.append((0, target))
                else:
                    ways.append((1 << len(self._leads), None))
                    self._leads.append(
                        1 << self.events[step] if step in kept else self._next[target]
                    )
            self._ways.append(ways)
        self._first = gather(
            [[target for _, target in ways if target is not None] for ways in self._ways],
            [sum(mask for mask, _ in ways) for ways in self._ways],
        )

    def blurred(self, state: int) -> int:
        """The kept events that a way on shares with an observed edge which that way gives up."""
        meets = 0
        if len(self._ways[state]) > 1:
            for mask, target in self._ways[state]:
                first = mask if target is None else self._first[target]
                leads = self._leads[mask.bit_length() - 1] if target is None else self._next[target]
                for other in bits(self._first[state] & ~first):
                    meets |= leads & self._leads[other]
        return meets

    def first_dropped(self, start: int, meets: int) -> set[Step]:
        def onward(state: int) -> list[tuple[Step | None, int]]:
            out = self._edges[state]
            return [
                (one, to) for one, to in out if one not in self._kept and self._next[to] & meets
            ]

        near = closure([start], lambda at: [to for one, to in onward(at) if not _is_event(one)])
        return {step for state in near for step, _ in onward(state) if step and _is_event(step)}


def _is_event(step: Step | None) -> bool:
    return step is not None and step.op in EVENTS
