"""Assumptions on the two ends of an object's life, where only code in other files could tell.

- Nobody uses an object while its lock is being made.
- Whoever frees an object that it was given, or frees it as the device is taken down, has the last
  reference. If not, the driver would use freed memory with no preemption too.
- A function that sets a device up, suspends it or takes it down is not called along with functions
  whose callers are unknown. Where the driver locks the data, it is not taken to count on that.
"""

from __future__ import annotations

from collections.abc import Iterable

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes import origins
from pytest_liss.abstraction.passes.lifetimes.origins import Accesses, Origin
from pytest_liss.abstraction.threads.entry import RUNNING, SETUP
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.abstraction.threads.lifetimes import RUN_OF
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.phrases import listed
from pytest_liss.profiles.meaning import LOCKING

_MOST_NAMES = 4


def separate(draft: Draft, accesses: Accesses, catalogue: Catalogue) -> None:
    def assume(racing: list[Action], phrase: str) -> None:
        names = dict.fromkeys(f"`{accesses.task[one].entry.function}`" for one in racing)
        draft.bounded += [phrase.format(listed([*names], _MOST_NAMES))] * bool(names)

    tasks = draft.tasks.all
    made = [one for task in tasks for one in _constructing(task, accesses, catalogue)]
    assume(accesses.separate(made, accesses.to), "nobody uses an object while {} makes its lock")
    # These go on by themselves, so whoever takes the device down must stop them, or wait for them.
    unruly = [task for task in tasks if _outlives_removal(task, draft)]
    governed = set(accesses.of(*(task for task in tasks if task not in unruly)))
    freed = []
    for task in tasks:
        others = accesses.to if task.entry.phase in RUNNING else governed
        freed += accesses.separate(_destroying(task, accesses, catalogue), others)
    assume(freed, "nobody else has a reference to what is freed by {}")
    edges = [one for one in tasks if one.entry.phase not in (*RUNNING, "locked")]
    edges = [one for one in edges if one.entry.role.phase not in SETUP]
    unknown = [
        task
        for task in tasks
        if task.entry.role.runs == "unknown" and task.entry.phase != "open" and task not in unruly
    ]
    alone, called = [], set(accesses.of(*unknown))
    for task in edges:
        own = [one for one in accesses.of(task) if one.target not in accesses.guarded]
        started = set(_after(task.graph, _starts(task)))
        alone += accesses.separate([one for one in own if one not in started], called)
        if task.entry.hint == "probe":
            alone += accesses.separate([one for one in own if one not in started], accesses.to)
    assume(alone, "callers in other files leave data that has no lock to {} while that runs")


def _outlives_removal(task: Task, draft: Draft) -> bool:
    group = draft.plan.lifetimes.groups[task.entry.function]
    return not group.tables or bool(group.family.arms) or group.family.outlives


def _starts(task: Task) -> list[Action]:
    return [one for one in task.graph.actions() if one.verb == "notify" and one.implicit]


def _after(graph: Graph, actions: Iterable[Action]) -> list[Action]:
    if not (wanted := set(actions)):
        return []
    states = graph.reachable(to for _, action, to in graph.labelled() if action in wanted)
    return [action for state, action, _ in graph.labelled() if state in states]


def _constructing(task: Task, accesses: Accesses, catalogue: Catalogue) -> list[Action]:
    """Its accesses to the structs whose lock it makes, before it lets others at them."""
    own = accesses.of(task)
    structs: set[tuple[Origin, str]] = {
        (origin, action.target.rpartition(".")[0] + ".")
        for action in own
        if action.api in catalogue.makers
        for origin in accesses.to[action]
        if task.entry.role.runs == "unknown" or origins.is_allocation(origin)
    }
    if not structs or task.entry.role.phase in SETUP:
        return []
    objects = {origin for origin, _ in structs}
    exposing = _starts(task) + [
        one
        for one in own
        if one.api in catalogue.links
        or (
            not objects.isdisjoint(origins.stored(one))
            and objects.isdisjoint(accesses.to[one])
            and one.target not in catalogue.handles
        )
    ]
    exposed = set(_after(task.graph, exposing))
    return [
        one
        for one in own
        if one not in exposed
        and any(one.target.startswith(part) and it in accesses.to[one] for it, part in structs)
    ]


def _destroying(task: Task, accesses: Accesses, catalogue: Catalogue) -> list[Action]:
    """Its frees of what it does not retract, and its last accesses to those objects."""
    graph, own = task.graph, accesses.of(task)
    frees = [one for one in own if one.verb == "write" and one.api in catalogue.frees]
    if not frees:
        return []
    writes = [one for one in own if one.verb != "read" and one.api not in catalogue.frees]
    replaced = {one.target for one in writes}
    unlinked = {it for one in writes if one.api in catalogue.unlinks for it in accesses.to[one]}
    refilled = {(one.frame, one.node) for one in own if one.target in replaced}
    stops = (
        at
        for at, one, _ in graph.labelled()
        if one.verb in LOCKING and one.target.startswith(RUN_OF)
    )
    too_soon = graph.reaching(stops)
    early = {one for _, one, to in graph.labelled() if to in too_soon}

    freed = {origin for one in frees for origin in accesses.to[one]}

    def is_findable(origin: Origin) -> bool:
        """Others may have found it where this thread did, unless that place goes too."""
        reads = origins.fetches(origin)
        if origin in unlinked or any((origin[0], one) in refilled for one in reads):
            return True
        holders = (origins.of_value(origin[0], one.operand) for one in reads)
        return task.entry.phase == "run" and not all(freed.issuperset(one) for one in holders)

    last = {
        one for one in frees if one not in early and not any(map(is_findable, accesses.to[one]))
    }

    def step(action: Action, doomed: frozenset[Origin]) -> frozenset[Origin]:
        if action in last:
            return doomed | accesses.to[action]
        synchronises = action.verb in (*LOCKING, "unlock", "yield", "wait", "update")
        return frozenset() if synchronises else doomed

    doomed = origins.surely(graph.backwards(), frozenset(), step)
    return [
        one
        for one in own
        if one in last or (accesses.to[one] and accesses.to[one] <= doomed.get(one, frozenset()))
    ]
