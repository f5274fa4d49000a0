"""Completions whose state the driver tests without waiting, which makes that state shared data.

Testing one is a read, and setting or clearing it a write. One that is only waited for locks itself,
and nothing can come between a test and its use.
"""

from __future__ import annotations

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Ways
from pytest_liss.abstraction.passes.draft import Draft


def expose(draft: Draft) -> None:
    assert draft.plan.framework
    catalogue = draft.plan.framework.catalogue
    reads = (action for action in draft.actions() if action.verb == "read")
    tested = {action.target for action in reads if action.api in catalogue.testers}

    def ways(action: Action) -> Ways | None:
        if action.target not in tested:
            return [[]] if action.verb == "write" and action.api in catalogue.clearers else None
        if action.verb == "notify" and not action.implicit:
            return [[action.like("write", action.target), action]]
        return None

    for graph in draft.graphs:
        graph.rewrite(ways)
