"""A thread as a labelled graph, which is the form that the engine works on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pytest_liss.budget import Budget
from pytest_liss.graphs import Numbering

#: What an edge does. None is unobserved.
Label = Any


@dataclass(eq=False)
class Graph:
    """One thread's paths. The start is state 0, and no edge leaves a final state."""

    edges: list[list[tuple[Label, int]]]
    final: set[int]
    #: The locks held in each state.
    held: list[int]


def quotient(graph: Graph, leader: Sequence[int], budget: Budget) -> Graph:
    """The reachable part of `graph`, with each state replaced by its leader."""
    states = Numbering(leader[0])
    edges = []
    for state in states.order:
        budget.tick()
        out = {
            (label, states[leader[target]]): None
            for label, target in graph.edges[state]
            if label is not None or leader[target] != state
        }
        edges.append(list(out))
    final = {number for number, state in enumerate(states.order) if state in graph.final}
    return Graph(edges, final, [graph.held[state] for state in states.order])
