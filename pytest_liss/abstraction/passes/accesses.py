"""Gives accesses their locations, and leaves out those to an allocation not yet published."""

from __future__ import annotations

from collections import Counter

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.passes.draft import Draft

#: A site of allocation, and whether it is its latest object that has been published, or an earlier.
_Published = frozenset[tuple[Object, bool]]


def name_accesses(draft: Draft) -> None:
    for graph in draft.graphs:
        _name(graph, draft)
    for action in draft.actions():
        if action.verb in ("write", "update"):
            draft.written.setdefault(action.target, []).append(action)


def _name(graph: Graph, draft: Draft) -> None:
    locations, freshness = draft.locations, _Freshness(graph, draft.pointers.copied)

    def ways(action: Action) -> Ways | None:
        if action.verb not in ACCESSES:
            return None
        fresh = [one for one in action.targets if freshness.holds(action, one.object)]
        found = locations.ways(action, fresh)
        if found is not None:
            draft.named[action] = [one for way in found for one in way]
        return found

    graph.rewrite(ways)


class _Freshness:
    """Whether a pointer that never went through memory can only be to an unpublished object.

    Once a site has made a second object, the pointer may still be to the first: if a loop copies it
    between locals, or if the function that holds it has had the site run from two places.
    """

    def __init__(self, graph: Graph, copied: set[Object]) -> None:
        self._copied = copied
        self._published: dict[Action, _Published] = {}
        if not any(action.verb == "publish" for action in graph.actions()):
            return
        self._made = Counter(
            (frame, target.object)
            for action in graph.actions()
            if action.verb == "alloc"
            for frame in action.frame.outwards()
            for target in action.targets
        )
        self._published = graph.before(_step)

    def holds(self, access: Action, site: Object) -> bool:
        published = self._published.get(access, frozenset())
        if site.kind != "heap" or not site.origin or (site, True) in published:
            return False
        if (site, False) not in published:
            return True
        counts = (self._made[frame, site] for frame in access.frame.outwards())
        return site not in self._copied and next(filter(None, counts), 0) == 1


def _step(action: Action, published: _Published) -> _Published:
    if action.verb == "publish":
        return published | {(one.object, True) for one in action.targets}
    if action.verb == "alloc":
        sites = {one.object for one in action.targets}
        return frozenset((site, latest and site not in sites) for site, latest in published)
    return published
