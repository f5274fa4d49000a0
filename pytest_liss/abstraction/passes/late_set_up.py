"""Shows a lock, semaphore or barrier that is initialised after a thread which uses it is started.

The initialisation becomes a write, and each use by that thread a read.
"""

from __future__ import annotations

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.profiles.meaning import LOCKING

_MAKING = ("attributes", "semaphore")
_USING = LOCKING | {"take", "try_take", "give", "meet"}


def expose(draft: Draft) -> None:
    for child in (one for one in draft.tasks.all if one.parent and not one.given_to):
        assert child.parent
        uses = [one for one in child.graph.actions() if one.verb in _USING and one.targets]
        late = _made_after(child, {one.target for one in uses}) if uses else []
        if late := [one for one in late if draft.cells.is_one(one)]:
            names = {one.target for one in late}
            _precede(child.parent, late, "write")
            _precede(child, [one for one in uses if one.target in names], "read")


def _made_after(child: Task, names: set[str]) -> list[Action]:
    assert child.parent
    graph = child.parent.graph
    if not any(one.verb in _MAKING and one.target in names for one in graph.actions()):
        return []
    starts = [to for _, action, to in graph.labelled() if action is child.origin]
    after = graph.reachable(starts, lambda one: one.verb != "join")
    found = {one: None for state in sorted(after) for one, _ in graph.edges[state] if one}
    return [one for one in found if one.verb in _MAKING and one.target in names]


def _precede(task: Task, actions: list[Action], verb: str) -> None:
    ways = {one: [[one.like(verb, one.target), one]] for one in actions}
    task.graph.rewrite(ways.get)
