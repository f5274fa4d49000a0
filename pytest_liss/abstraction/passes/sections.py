"""Adds the switch points that the `sections` rule implies, but cannot see in locks alone.

That rule lets other threads run between one critical section and the next. An atomic store is a
section of its own, as is taking a semaphore just before a lock, or giving one after it, and
starting a thread or a handler ends one: whoever then synchronises with others, by a lock, an atomic
operation or a variable that they poll, expects them to have run.
"""

from __future__ import annotations

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

#: What a thread did last. Any other fact is a lock that it holds.
_STARTED, _STORED, _UNLOCKED, _TAKEN = range(4)
_Facts = frozenset[int | str]


def is_atomic(action: Action) -> bool:
    typed = isinstance(action.node, ir.Effect) and action.node.type.atomic
    called = action.verb == "update" or "atomic" in action.api or action.api.startswith("__sync")
    # The assumption that ends a waiting loop is part of its read, and stands before it.
    return (action.verb in ACCESSES or action.verb == "assume") and (typed or called)


def separate(draft: Draft) -> None:
    polled = {one.target for one in draft.actions() if one.polling}
    for task in draft.tasks.all:
        _separate(task.graph, frozenset(task.entry.holds), polled)


def _separate(graph: Graph, holds: _Facts, polled: set[str]) -> None:
    def opens(action: Action, facts: _Facts) -> bool:
        if any(isinstance(fact, str) for fact in facts):
            return False
        if action.verb in LOCKING:
            return not facts.isdisjoint({_STARTED, _STORED, _TAKEN})
        if getattr(action.node, "verb", "") == "give" and _UNLOCKED in facts:
            return True
        signals = action.verb == "write" and action.target in polled and _STARTED in facts
        return signals or (is_atomic(action) and bool(facts))

    def step(action: Action, facts: _Facts) -> _Facts:
        held = frozenset(fact for fact in facts if isinstance(fact, str))
        if action.verb in LOCKING:
            return held | {action.target}
        if action.verb in UNLOCKING:
            return facts - {action.target} | {_UNLOCKED}
        if getattr(action.node, "verb", "") == "give":
            facts -= {_UNLOCKED}
        if action.verb == "wait_reset":
            return facts | {_TAKEN}
        if action.verb in ACCESSES:
            facts -= {_TAKEN}
        if is_atomic(action):
            return held if action.verb in ("read", "assume") else held | {_STORED}
        starts = action.verb == "spawn" or (action.verb == "notify" and action.implicit)
        return held if action.verb == "yield" else facts | {_STARTED} if starts else facts

    before = graph.flow(holds, step)
    opening = {
        one for source, one, _ in graph.labelled() if opens(one, before.get(source, frozenset()))
    }
    graph.rewrite(
        lambda one: [[one.like("yield", "", implicit=True), one]] if one in opening else None
    )
