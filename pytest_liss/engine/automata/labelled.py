"""A thread as a labelled graph, which is the form that the engine works on."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from pytest_liss.budget import Budget
from pytest_liss.graphs import Numbering, distances, reverse

#: What an edge does. None is unobserved.
Label = Any
Node = TypeVar("Node")
Part = TypeVar("Part")


@dataclass(eq=False)
class Graph:
    """One thread's paths. The start is state 0, and no edge leaves a final state."""

    edges: list[list[tuple[Label, int]]]
    final: set[int]
    #: The locks held in each state.
    held: list[int]


def targets(edges: Iterable[Iterable[tuple[Any, ...]]]) -> list[list[int]]:
    """The edges without their labels."""
    return [[edge[-1] for edge in out] for out in edges]


def leading_to(edges: Iterable[Iterable[tuple[Any, ...]]], ends: Iterable[int]) -> dict[int, int]:
    """Each state that leads to one of `ends`, with the fewest edges that it takes."""
    return distances(reverse(targets(edges)), ends)


def retrace(came: Mapping[Node, tuple[Node, Part] | None], node: Node) -> list[Part]:
    """The way that a search took to `node`. `came` has each node's predecessor and edge."""
    parts = []
    while link := came[node]:
        node = link[0]
        parts.append(link[1])
    return parts[::-1]


def quotient(
    graph: Graph, leader: Sequence[int] | Mapping[int, int], budget: Budget, start: int = 0
) -> Graph:
    """What `start` leads to, with each state replaced by its leader."""
    states = Numbering(leader[start])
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
