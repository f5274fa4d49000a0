"""The rules of a single core: a task never interrupts a handler, nor anything a critical section.

A critical section holds a lock, and so does a handler for as long as it runs. Any other access to
what they touch takes that lock for an instant, so it cannot fall inside one of them.
"""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING


def exclude(draft: Draft) -> None:
    """`exclusive` names the locks of critical sections. The first one keeps handlers out too."""
    tasks, exclusive = draft.tasks.all, draft.profile.exclusive
    handlers = [one for one in tasks if one.entry.role.context != "task"]
    interrupts = exclusive[0]
    among_handlers = f"nested {interrupts}"
    for task in handlers:
        for action in task.graph.actions():
            if action.verb in LOCKING | UNLOCKING and action.target == interrupts:
                action.target = among_handlers
        task.graph.wrap(
            [task.action("trylock_shared", interrupts)], [task.action("unlock", interrupts)]
        )
    inside = {task: _held(task.graph, {*exclusive, among_handlers}) for task in tasks}
    #: For each lock and location, who touches it in that section, and whether to write.
    touched: dict[tuple[str, str], set[tuple[Task, bool]]] = defaultdict(set)
    for task, accesses in inside.items():
        for action, (may, _) in accesses.items():
            for lock in may:
                touched[lock, action.target].add((task, action.verb != "read"))
    for task, accesses in inside.items():
        locks = [among_handlers] if task in handlers else exclusive
        needed = {
            action: [
                lock
                for lock in locks
                if lock not in must
                if any(
                    (other is not task or len(task.names) > 1) and (writes or action.verb != "read")
                    for other, writes in touched[lock, action.target]
                )
            ]
            for action, (_, must) in accesses.items()
        }
        _guard(task.graph, needed)


def _guard(graph: Graph, needed: dict[Action, list[str]]) -> None:
    def ways(action: Action) -> Ways | None:
        if not needed.get(action):
            return None
        before = [action.like("trylock", lock, implicit=True) for lock in needed[action]]
        after = [action.like("unlock", lock, implicit=True) for lock in reversed(needed[action])]
        return [[*before, action, *after]]

    graph.rewrite(ways)


def _held(graph: Graph, locks: set[str]) -> dict[Action, tuple[frozenset[str], frozenset[str]]]:
    """For each access, the locks that may be held at it, and those that must be."""

    def step(action: Action, facts: frozenset[tuple[str, bool]]) -> frozenset[tuple[str, bool]]:
        if action.target not in locks or action.verb not in LOCKING | UNLOCKING:
            return facts
        now = action.verb in LOCKING
        return facts - {(action.target, not now)} | {(action.target, now)}

    facts = graph.flow(frozenset((lock, False) for lock in locks), step)
    seen: dict[Action, set[tuple[str, bool]]] = defaultdict(set)
    for source, action, _ in graph.labelled():
        if action.verb in ACCESSES:
            seen[action] |= facts.get(source, frozenset())
    return {
        action: (
            frozenset(lock for lock in locks if (lock, True) in states),
            frozenset(lock for lock in locks if (lock, False) not in states),
        )
        for action, states in seen.items()
    }
