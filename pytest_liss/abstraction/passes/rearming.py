"""A flush or a cancel waits for a work item or timer, but does not keep it from being armed again.

`Lifetimes` takes each such call to stop the callback. Here it only waits, if another thread is free
to arm the callback afterwards. A thread is not free if the caller has stopped it, holds a lock that
it arms under, or has written something that it tests first. A device that has just had a register
written is taken to raise no more interrupts.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cache

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.held_locks import holding
from pytest_liss.abstraction.passes.lifetimes.origins import surely
from pytest_liss.abstraction.threads.entry import RUNNING, Entry
from pytest_liss.abstraction.threads.lifetimes import Group
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.graphs import closure
from pytest_liss.profiles.meaning import LOCKING


def only_wait(draft: Draft) -> None:
    groups = {group.lock: group for group in draft.plan.lifetimes.groups.values()}
    threads = _Threads()
    for task in draft.tasks.all:
        waits = [
            action
            for action in task.graph.actions()
            if action.verb in LOCKING and action.target in groups
            if _is_rearmed(draft, threads, task, action, groups[action.target])
        ]
        ways = {one: [[one, one.like("unlock", one.target, implicit=True)]] for one in waits}
        if ways:
            task.graph.rewrite(ways.get)


class _Threads:
    """What is asked of a thread again for each stop."""

    def __init__(self) -> None:
        self.held, self.arms = cache(_held), cache(_arms)
        self.tested, self.tests = cache(self._tested), cache(_tests)
        self.earlier = cache(_earlier)

    def _tested(self, task: Task, arm: Action) -> frozenset[str]:
        earlier = self.earlier(task.graph)(arm)
        return frozenset(one.target for one in earlier if one.verb != "write")


def _is_rearmed(draft: Draft, threads: _Threads, stopper: Task, stop: Action, group: Group) -> bool:
    flushes = stop.api in group.family.flushes
    in_use = stopper.entry.phase == "run"
    if not (flushes or (in_use and stop.api in group.family.cancels)):
        return False
    if flushes and _is_handler(group):  # its device needs no call to raise it again
        return group.lock not in stopper.graph.before(holding)[stop]
    earlier = threads.earlier(stopper.graph)(stop)
    written = {one.target for one in earlier if one.verb in ("write", "update")}
    held = threads.held(stopper)[stop]
    stopped = {one.target for one in earlier if one.verb in LOCKING and one.target != group.lock}
    for task in draft.tasks.all:
        own = draft.plan.lifetimes.groups[task.entry.function]
        if (
            (task is stopper and task.entry.instances == 1)
            or (own is group and not flushes)
            or (own.tables and not in_use)
            or task.entry.phase not in RUNNING
            or own.lock in stopped
            or (_is_handler(own) and any(name.startswith("register ") for name in written))
        ):
            continue
        for arm in threads.arms(task, group, own is group):
            if held.isdisjoint(threads.held(task).get(arm, held)) and not threads.tests(
                task, arm, threads.tested(task, arm) & written
            ):
                return True
    return False


def _is_handler(group: Group) -> bool:
    return not group.tables and not group.family.arms


def _arms(task: Task, group: Group, its_own: bool) -> list[Action]:
    """A callback that arms itself has no step for that, so its read of the item stands in."""
    arming = [one for one in task.graph.actions() if one.api in group.family.arms]
    if not its_own:
        return [one for one in arming if one.verb == "unlock" and one.target == group.lock]
    return [one for one in arming if _names(one, task.entry)]


def _names(action: Action, entry: Entry) -> bool:
    return action.verb == "read" and action.target.rpartition(".")[2] in entry.handles


def _held(task: Task) -> dict[Action, frozenset[str]]:
    return surely(
        task.graph,
        frozenset(task.entry.holds),
        lambda one, locks: locks if one.implicit else holding(one, locks),
    )


def _earlier(graph: Graph) -> Callable[[Action], list[Action]]:
    """Gives the actions that lead to one."""
    arriving: list[list[tuple[Action | None, int]]] = [[] for _ in graph.edges]
    sources = defaultdict(list)
    for source, out in enumerate(graph.edges):
        for action, to in out:
            arriving[to].append((action, source))
            sources[action].append(source)

    def leading_to(last: Action) -> list[Action]:
        graph.tick()
        states = closure(sources[last], lambda at: [source for _, source in arriving[at]])
        return [action for state in states for action, _ in arriving[state] if action]

    return leading_to


def _tests(task: Task, arm: Action, locations: frozenset[str]) -> bool:
    """Whether a run that has read one of the locations can still leave the call out."""
    graph = task.graph
    reads = (to for _, one, to in graph.labelled() if one.target in locations)
    return bool(locations) and 1 in graph.reachable(reads, lambda one: one is not arm)
