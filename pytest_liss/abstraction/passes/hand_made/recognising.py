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
        for mark in marks(draft, accesses):
            Lock(draft, location, mark, accesses, held).insert()
        for count in counts(draft, accesses):
            Count(draft, location, count, accesses, held).insert()
        if draws and tickets(draft, accesses):
            Ticket(draft, location, accesses, draws).insert()
