"""Finds the semaphores that pass one baton round, so that none ever counts to more than one.

Their counts add up to what all threads have put in, less what they have taken out. So the sum is
at most that of each thread's greatest surplus.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.graphs import Classes

#: Stands for any greater surplus. A deficit is only followed this far, too.
MANY = 2


def find(draft: Draft, names: Container[str], adds: Callable[[Action], int]) -> set[str]:
    """`adds` says what an action does to the count of one of those semaphores."""
    used = {
        task: [one.target for one in task.graph.actions() if one.target in names and adds(one)]
        for task in draft.tasks.all
    }
    classes: Classes[str] = Classes()
    for own in used.values():
        for name in own:
            classes.join(own[0], name)
    groups = defaultdict(set)
    for name in (name for own in used.values() for name in own):
        groups[classes.find(name)].add(name)
    return {
        name
        for group in groups.values()
        if sum(_surplus(draft, task, group, adds) for task in used if group & {*used[task]}) <= 1
        for name in group
    }


def _surplus(draft: Draft, task: Task, group: set[str], adds: Callable[[Action], int]) -> int:
    def step(action: Action, sums: frozenset[int]) -> frozenset[int]:
        change = adds(action) if action.target in group else 0
        return frozenset(max(-MANY, min(one + change, MANY)) for one in sums) if change else sums

    most = max(map(max, task.graph.flow(frozenset([0]), step).values()))
    often = task.entry.instances > 1 or task.entry.role.repeats or draft.repeats(task)
    return most * MANY if often else most
