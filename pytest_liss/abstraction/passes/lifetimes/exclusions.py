"""Callbacks that the platform never runs together, though it takes no lock round them.

Each exclusion is a lock of the model's. The callbacks that run `alone` hold it, and the others
share it. They only try it, as nobody waits for such a lock in a way that could deadlock.
"""

from __future__ import annotations

from pycparser import c_ast

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Ways
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.framework import Framework
from pytest_liss.abstraction.threads.framework.catalogue import Exclusion
from pytest_liss.abstraction.threads.framework.handovers import handle
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.frontend import walk
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING


def exclude(draft: Draft) -> None:
    framework = draft.plan.framework
    assert framework
    sites = {
        task: [site.name for site in framework.references.sites(task.entry.function)]
        or [f"{task.entry.function}()"]
        for task in draft.tasks.all
    }
    for exclusion in framework.catalogue.exclusions:
        alone = [task for task in sites if all(site in exclusion.alone for site in sites[task])]
        apart = [
            task
            for task in (sites if alone else ())
            if all(site in exclusion.apart for site in sites[task])
            and _tables_set(framework, task.entry.function, exclusion.if_table_sets)
        ]
        counting = [task for task in sites if _count(task, exclusion, alone)]
        for task in [*alone, *apart] if apart or counting else ():
            verb = "trylock" if task in alone else "trylock_shared"
            name = exclusion.name
            task.graph.wrap([task.action(verb, name)], [task.action("unlock", name)])


def _count(task: Task, exclusion: Exclusion, alone: list[Task]) -> bool:
    """Makes the model's own the steps of calls that raise and lower a count. True if any stay."""
    kept = bool(alone) and task not in alone
    calls = [one for one in task.graph.actions() if one.target == exclusion.name]

    def ways(action: Action) -> Ways | None:
        if action not in calls or action.verb not in LOCKING | UNLOCKING:
            return None
        verb = "trylock_shared" if action.verb in LOCKING else "unlock"
        return [[action.like(verb, exclusion.name, implicit=True)] * kept]

    if calls:
        task.graph.rewrite(ways)
    return kept and bool(calls)


def _tables_set(framework: Framework, function: str, member: str) -> bool:
    """Whether the function is in a table, and each such table gives the member a value."""
    if not member:
        return True
    tables = [
        {
            item.name[-1].name: item.expr
            for item in table.exprs
            if isinstance(item, c_ast.NamedInitializer) and isinstance(item.name[-1], c_ast.ID)
        }
        for table in framework.references.tables
        if any(handle(node) == function for node in walk(table))
    ]
    return bool(tables) and all(
        member in table and handle(table[member]) not in ("", "NULL") for table in tables
    )
