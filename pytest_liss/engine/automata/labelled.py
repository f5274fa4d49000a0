"""Labelled graphs, and the few general algorithms that the engine runs on them."""

from __future__ import annotations

from collections import deque
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pytest_liss.budget import Budget

#: What an edge does. None is unobserved.
Label = Any


@dataclass(eq=False)
class Graph:
    """One thread's paths. The start is state 0, and no edge leaves a final state."""

    edges: list[list[tuple[Label, int]]]
    final: set[int]
    #: The locks held in each state.
    held: list[int]


def bits(mask: int) -> Iterator[int]:
    """The positions of the bits that are set, lowest first."""
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def reverse(links: Sequence[Iterable[int]]) -> list[list[int]]:
    back: list[list[int]] = [[] for _ in links]
    for source, targets in enumerate(links):
        for target in targets:
            back[target].append(source)
    return back


def distances(
    links: Sequence[Iterable[int]], starts: Iterable[int], budget: Budget | None = None
) -> dict[int, int]:
    """Each state that `starts` lead to, with the fewest links that it takes."""
    found = dict.fromkeys(starts, 0)
    queue = deque(found)
    while queue:
        if budget:
            budget.tick()
        state = queue.popleft()
        for target in links[state]:
            if target not in found:
                found[target] = found[state] + 1
                queue.append(target)
    return found


def gather(links: Sequence[Sequence[int]], own: Sequence[int]) -> list[int]:
    """For each state, the union of the masks `own` of all states that it leads to.

    This is the engine's one dataflow solver. It settles each strongly connected component once,
    in Tarjan's order, so it takes linear time.
    """
    count = len(links)
    value = list(own)
    low = [0] * count  # 0: not seen. Past `count`: settled.
    stack: list[int] = []
    for root in range(count):
        if low[root]:
            continue
        stack.append(root)
        low[root] = 1
        work = [(root, 1, iter(links[root]))]
        while work:
            state, depth, targets = work[-1]
            for target in targets:
                if not low[target]:
                    stack.append(target)
                    low[target] = len(stack)
                    work.append((target, len(stack), iter(links[target])))
                    break
                value[state] |= value[target]
                if low[target] < low[state]:
                    low[state] = low[target]
            else:
                work.pop()
                if low[state] == depth:
                    while len(stack) >= depth:
                        member = stack.pop()
                        value[member] = value[state]
                        low[member] = count + 1
                if work:
                    parent = work[-1][0]
                    value[parent] |= value[state]
                    if low[state] < low[parent]:
                        low[parent] = low[state]
    return value


class Numbering(dict[Hashable, int]):
    """Gives each new key the next number. Looping over `order` also meets the keys added since."""

    def __init__(self, *first: Hashable) -> None:
        super().__init__((key, number) for number, key in enumerate(first))
        self.order: list[Any] = list(first)

    def __missing__(self, key: Hashable) -> int:
        self[key] = number = len(self.order)
        self.order.append(key)
        return number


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
