"""Tries each location as each kind of hand-made lock."""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.hand_made.counts import Count, Ticket, find_draws
from pytest_liss.abstraction.passes.hand_made.locks import Lock
from pytest_liss.abstraction.passes.hand_made.marks import (
    counts,
    marks,
    tickets,
)
from pytest_liss.abstraction.threads.tasks import Task


def recognise(draft: Draft) -> None:
    users: dict[str, dict[Task, list[Action]]] = defaultdict(lambda: defaultdict(list))
    for task in draft.tasks.all:
        for action in task.graph.actions():
            if action.verb in ACCESSES:
                users[action.target][task].append(action)
    held: dict[Task, dict[Action, frozenset[str]]] = {}
    draws = find_draws(draft, users)
    for location, accesses in users.items():
        if draft.tasks.are_large and not any(map(_tests_and_sets, accesses.values())):
            continue
        for mark in marks(draft, accesses):
            Lock(draft, location, mark, accesses, held).insert()
        for count in counts(draft, accesses):
            Count(draft, location, count, accesses, held).insert()
        if draws and tickets(draft, accesses):
            Ticket(draft, location, accesses, draws).insert()


def _tests_and_sets(own: list[Action]) -> bool:
    """Whether one call reads it and then writes it. A large driver is searched for no other."""
    read: set[object] = set()
    for action in sorted(own, key=Action.position):
        if action.verb == "update" or (action.verb == "write" and action.frame in read):
            return True
        read.update([action.frame] * (action.verb == "read"))
    return False
