"""Leaves out of a large driver what can be on no cycle, before the other passes spend time on it.

A read of a location that no thread writes conflicts with nothing. A branch whose ways meet again
with nothing on them decides nothing: for each run by one way there is an equal one by the other.
"""

from __future__ import annotations

from pytest_liss.abstraction.inlining.graph import Edge, Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.graphs import Numbering, postorder


def slice_away(draft: Draft) -> None:
    changed = {one.target for one in draft.actions() if one.verb != "read"}
    for graph in draft.graphs:
        _shorten(graph, changed)


def _shorten(graph: Graph, changed: set[str]) -> None:
    graph.tick()
    leader = list(range(len(graph.edges)))
    kept: dict[int, list[Edge]] = {1: []}

    def find(state: int) -> int:
        while leader[state] != state:
            state = leader[state]
        return state

    for state in postorder(graph.edges):
        out, is_plain = [], state > 1 and state not in graph.parked
        for action, to in graph.edges[state]:
            if action and action.verb == "read" and not (action.api or action.target in changed):
                action = None
            is_plain = is_plain and (not action or action.verb == "branch")
            out.append((action, find(to)))
        ends = {to for _, to in out} if is_plain else ()
        if len(ends) == 1 and state not in ends and not _is_a_guard(out):
            leader[state] = out[0][1]
        else:
            kept[state] = out
    states = Numbering(0, 1)
    edges = [
        list({(action, states[find(to)]): None for action, to in kept[state]})
        for state in states.order
    ]
    graph.become(Graph(graph.tick, edges, {states[one] for one in graph.parked if one in states}))


def _is_a_guard(out: list[Edge]) -> bool:
    """Tracking may have left a branch one way here, and another way in another copy of it."""
    return len(out) == 1 and out[0][0] is not None
