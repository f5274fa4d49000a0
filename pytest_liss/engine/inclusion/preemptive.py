"""The preemptive automaton: the reduced product, less the states from which no run completes.

Besides persistent sets it uses sleep sets. Where a state has several steps, a run that could as
well begin with an earlier one is left to that one. So in the later step's branch the earlier step
sleeps, and is not taken, until something happens that it could not have come before. The runs that
remain preempt only where it matters, which keeps the bound k low.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from pytest_liss.engine.automata.labelled import leading_to
from pytest_liss.engine.automata.prepared import OutOfReachError
from pytest_liss.engine.automata.product import Act, Product
from pytest_liss.engine.reductions.persistent import Persistent
from pytest_liss.graphs import Numbering


@dataclass
class Preemptive:
    #: The start is state 0.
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


def explore(product: Product, persistent: Persistent | None, most: float = math.inf) -> Preemptive:
    """Without `persistent`, nothing is reduced."""
    nodes = Numbering((0, frozenset()))
    steps: dict[int, list[Act]] = {}
    edges: list[list[tuple[Act, int]]] = []
    ends = []
    for number, (state, asleep) in enumerate(nodes.order):
        product.budget.tick()
        if number > most:
            raise OutOfReachError
        if state not in steps:
            steps[state] = persistent.steps(state) if persistent else product.enabled(state)
        earlier = list(asleep)
        out = []
        for act in steps[state]:
            if act not in asleep:
                sleeping = frozenset(
                    [a for a in earlier if persistent and persistent.passes(a, act)]
                )
                out.append((act, nodes[state & act.keep | act.add, sleeping]))
                earlier.append(act)
        edges.append(out)
        if not out and product.complete(state):
            ends.append(number)
    product.prepared.states += len(edges)
    to_end = leading_to(edges, ends)
    for out in edges:
        product.budget.tick()
        out[:] = [edge for edge in out if edge[1] in to_end]
    return Preemptive(edges, to_end)
