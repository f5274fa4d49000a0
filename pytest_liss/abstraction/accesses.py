"""Gives accesses their locations, and leaves out those to an allocation not yet published."""

from __future__ import annotations

from pytest_liss.abstraction.effects import ACCESSES
from pytest_liss.abstraction.graph import Action, Graph, Ways
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.locations import Locations


def name_accesses(
    graph: Graph, locations: Locations, copied: set[Object]
) -> dict[Action, list[Action]]:
    """Returns the actions that each access became."""
    published = _published(graph, copied)
    became: dict[Action, list[Action]] = {}

    def ways(action: Action) -> Ways | None:
        if action.verb not in ACCESSES:
            return None
        fresh = [
            one
            for one in action.targets
            if one.object.kind == "heap" and one.object.origin
            if one.object not in published.get(action, ())
        ]
        found = locations.ways(action, fresh)
        if found is not None:
            became[action] = [one for way in found for one in way]
        return found

    graph.rewrite(ways)
    return became


def _published(graph: Graph, copied: set[Object]) -> dict[Action, frozenset[Object]]:
    """For each action, the allocations that another thread may have been told of by then."""

    def step(action: Action, known: frozenset[Object]) -> frozenset[Object]:
        if action.verb not in ("alloc", "publish"):
            return known
        objects = {one.object for one in action.targets}
        return known | objects if action.verb == "publish" else known - (objects - copied)

    found: dict[Action, frozenset[Object]] = {}
    if any(action.verb == "publish" for action in graph.actions()):
        facts = graph.flow(frozenset(), step)
        for source, action, _ in graph.labelled():
            found[action] = found.get(action, frozenset()) | facts.get(source, frozenset())
    return found
