"""Smaller graphs with the same words, on the way to a final state and on any other way."""

from __future__ import annotations

from collections.abc import Hashable

from pytest_liss.budget import Budget
from pytest_liss.engine.automata.labelled import Graph, Label, quotient, targets
from pytest_liss.graphs import Lazy, Numbering, closure, postorder, reverse


def contract(graph: Graph, budget: Budget, start: int = 0) -> Graph:
    """Merge, in linear time, states that an unobserved edge or equal edges show to be alike."""
    edges, final, held = graph.edges, graph.final, graph.held
    leader = list(range(len(edges)))

    def find(state: int) -> int:
        while leader[state] != state:
            leader[state] = state = leader[leader[state]]
        return state

    outs: dict[int, frozenset[tuple[Label, int]]] = {}
    twins: dict[Hashable, int] = {}
    for state in postorder(edges, start):
        if len(row := edges[state]) == 1 and row[0][0] is None and find(row[0][1]) != state:
            leader[state] = find(row[0][1])
            continue
        budget.tick()
        ways = [(label, find(target)) for label, target in row]
        outs[state] = out = frozenset(ways) - {(None, state)}
        for label, target in ways:
            if label is None and target != state:
                rest = out - {(None, target)}
                if not rest or rest <= outs.get(target, frozenset()):
                    leader[state] = target  # the edge gives up nothing
                    break
        else:
            leader[state] = twins.setdefault((out, state in final, held[state]), state)
    return quotient(graph, Lazy(find), budget, start)


def determinise(graph: Graph, budget: Budget) -> Graph:
    """The subset construction. A set that may stop or go on gets an unobserved edge to its end."""

    def close(states: list[int]) -> frozenset[int]:
        edges = graph.edges
        return frozenset(closure(states, lambda at: [to for one, to in edges[at] if one is None]))

    subsets = Numbering(close([0]))
    result = Graph([], set(), [])
    for number, subset in enumerate(subsets.order):
        budget.tick()
        ahead: dict[Label, list[int]] = {}
        for state in sorted(subset):
            for label, target in graph.edges[state]:
                if label is not None:
                    ahead.setdefault(label, []).append(target)
        out = [(label, subsets[close(states)]) for label, states in ahead.items()]
        if ends := subset & graph.final:
            if out:
                out.append((None, subsets[ends]))
            else:
                result.final.add(number)
        result.edges.append(out)
        result.held.append(graph.held[min(subset)])
    return result


def minimise(graph: Graph, budget: Budget) -> Graph:
    """The least deterministic graph with the same words."""
    graph = determinise(contract(graph, budget), budget)
    count = len(graph.edges)
    sources = reverse(targets(graph.edges))
    block = [0] * count
    members = [set(range(count))]
    stale = set(range(count))
    # Only states with an edge into a part that was split off are looked at again.
    while stale:
        budget.tick()
        parts: dict[int, dict[Hashable, set[int]]] = {}
        for state in sorted(stale):
            out = frozenset((label, block[target]) for label, target in graph.edges[state])
            mark = (out, state in graph.final, graph.held[state])
            parts.setdefault(block[state], {}).setdefault(mark, set()).add(state)
        stale = set()
        for old, by_mark in parts.items():
            groups = sorted(by_mark.values(), key=len)
            if sum(map(len, groups)) == len(members[old]):
                groups.pop()
            for group in groups:
                members[old] -= group
                for state in group:
                    block[state] = len(members)
                    stale.update(sources[state])
                members.append(group)
    leaders = [min(group) for group in members]
    return quotient(graph, [leaders[number] for number in block], budget)
