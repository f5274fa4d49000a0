"""Marks the spinning locks that are taken while handlers can still run on the same processor.

Such a handler stops the owner until it returns. If it needs the lock, it never does.
"""

from __future__ import annotations

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.hangs import relocks
from pytest_liss.abstraction.threads.tasks import SIGNAL
from pytest_liss.profiles.meaning import LOCKING
from pytest_liss.program import Hazard

#: The contexts that can interrupt each one. Keeping out one keeps out all that it interrupts.
_INTERRUPTED_BY = {"task": ("softirq", "interrupt"), "softirq": ("interrupt",)}
_DEEPEST = 3
#: Each context that is kept out, with each depth that it has been kept out to.
_Kept = frozenset[tuple[str, int]]


def mark(draft: Draft) -> None:
    assert draft.plan.framework
    sleeping = draft.plan.framework.catalogue.sleeping
    present = {task.entry.role.context for task in draft.tasks.all}
    for task in draft.tasks.all:
        rivals = [one for one in _INTERRUPTED_BY.get(task.entry.role.context, ()) if one in present]
        spins = [
            action
            for action in (task.graph.actions() if rivals else ())
            if action.verb in LOCKING and not action.implicit and action.api not in sleeping
        ]
        kept = task.graph.before(_step) if spins else {}
        for action in spins:
            out = {context for context, _ in kept[action]}
            if exposed := frozenset(() if "interrupt" in out else set(rivals) - out):
                action.hazard = (action.hazard or Hazard())._replace(exposed=exposed)


def mark_for_signals(draft: Draft) -> None:
    """A signal's handler runs on any thread. A program that blocks signals is given the benefit."""
    handlers = [task for task in draft.tasks.all if task.context == SIGNAL]
    if not handlers or any((a.verb, a.target) == ("keep_out", SIGNAL) for a in draft.actions()):
        return
    plain = relocks.plain_locks(draft)
    for task in draft.tasks.all:
        for action in task.graph.actions() if task not in handlers else ():
            if action.verb in LOCKING and relocks.blocks_owner(draft, action, plain):
                action.hazard = (action.hazard or Hazard())._replace(exposed=frozenset([SIGNAL]))


def _step(action: Action, kept: _Kept) -> _Kept:
    """Where paths differ the deepest counts, so that no exposure is made up."""
    if action.verb not in ("keep_out", "let_in"):
        return kept
    depth = sum(context == action.target for context, _ in kept)
    if action.verb == "let_in":
        return kept - {(action.target, depth)}
    return kept | {(action.target, min(depth + 1, _DEEPEST))}
