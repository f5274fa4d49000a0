"""Locks, completions and work items that are made after a callback that needs them has started.

Making one is a write and using one is a read. For an object that is made in time, as nearly all
are, these would only lengthen every trace, so they are kept just for those that are not.
"""

from __future__ import annotations

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Ways
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.profiles.meaning import LOCKING


def keep_late(draft: Draft) -> None:
    assert draft.plan.framework
    catalogue = draft.plan.framework.catalogue

    def makes(action: Action) -> bool:
        return action.verb in ("write", "update") and action.api in catalogue.constructors

    late: set[Action] = set()
    for task in draft.tasks.all:
        edges, flags = task.graph.labelled(), task.entry.sets
        started = task.graph.reachable(to for _, action, to in edges if action.target in flags)
        late.update(action for state, action, _ in edges if state in started and makes(action))
    objects = {action.target for action in late}

    def ways(action: Action) -> Ways | None:
        needed = action.target in objects
        if makes(action):
            return None if action in late else [[]]
        if action.verb == "read" and action.api in catalogue.users and not needed:
            return [[]]
        if needed and action.verb in (*LOCKING, "notify"):
            return [[action.like("read", action.target, implicit=action.implicit), action]]
        return None

    for graph in draft.graphs:
        graph.rewrite(ways)
