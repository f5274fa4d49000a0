"""The preemptive automaton: the reduced product, less the states from which no run completes."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from pytest_liss.engine.graph import Numbering, distances, reverse
from pytest_liss.engine.subject import OutOfReachError
from pytest_liss.engine.system import Act, System


@dataclass
class Preemptive:
    #: The packed state for each number. The start is number 0.
    states: list[int]
    edges: list[list[tuple[Act, int]]]
    #: How far each state is from the end of a run. It holds only those that lead there.
    to_end: dict[int, int]

    def ending(self, number: int) -> list[Act]:
        """The shortest way from a state to the end of a run."""
        acts = []
        while self.to_end[number]:
            act, number = min(self.edges[number], key=lambda edge: self.to_end[edge[1]])
            acts.append(act)
        return acts


def explore(
    system: System, steps: Callable[[int], list[Act]], most: float = math.inf
) -> Preemptive:
    states = Numbering(0)
    edges: list[list[tuple[Act, int]]] = []
    ends = []
    for number, state in enumerate(states.order):
        system.budget.tick()
        if number > most:
            raise OutOfReachError
        edges.append([(act, states[state & act.keep | act.add]) for act in steps(state)])
        if not edges[-1] and system.complete(state):
            ends.append(number)
    system.subject.states += len(edges)
    to_end = distances(reverse([[to for _, to in out] for out in edges]), ends)
    live = [[edge for edge in out if edge[1] in to_end] for out in edges]
    return Preemptive(states.order, live, to_end)
