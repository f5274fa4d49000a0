"""Puts round each entry what its caller does: wait until it may run, take locks, and run it."""

from __future__ import annotations

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.held_locks import holding
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Span
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING


def infer_locks(draft: Draft) -> None:
    """Where the caller is unknown, it holds what the function asserts or releases first.

    An assertion in a helper does not stand in for a lock that a change took from the function.
    """
    assert draft.plan.framework
    asserts = draft.plan.framework.catalogue.asserts

    def is_assertion(action: Action, _: int = 0) -> bool:
        return action.verb == "reset" and action.api in asserts

    def is_believed(action: Action, task: Task) -> bool:
        was_taken = (task.entry.function, action.target) in draft.settings.took
        return not was_taken or action.frame is task.frame

    for task in draft.tasks.all:
        entry, graph = task.entry, task.graph
        if not any(_releases(one) or is_assertion(one) for one in graph.actions()):
            continue
        maybe = graph.flow(frozenset(), holding) if entry.role.runs == "unknown" else {}
        expected = [
            action.target
            for state, action, _ in graph.labelled()
            if _releases(action) or (is_assertion(action) and is_believed(action, task))
            if state in maybe and action.target not in maybe[state]
        ]
        entry.holds = tuple(dict.fromkeys((*entry.holds, *expected)))
        graph.drop(is_assertion)


def order(draft: Draft) -> None:
    """Tells each entry what starts and stops it."""
    for task in draft.tasks.all:
        draft.plan.lifetimes.settle(task.entry, task.graph)
    if draft.plan.firmware:
        draft.plan.starts.settle(draft.tasks.all, map(draft.library.function, draft.unreached))
    draft.tasks.order()


def enclose(draft: Draft) -> None:
    for task in draft.tasks.all:
        entry, graph = task.entry, task.graph
        head = tail = task.frame.context.function.span
        kept: set[str] = set()
        if framework := draft.plan.framework:
            definition = framework.references.functions.get(entry.function)
            head, tail = _ends(definition) if definition else (head, tail)
            kept = _handed_on(task)
            # A path to a panic is no run, and no cause for a warning that it was not checked.
            live = graph.completing()
            graph.edges = [[edge for edge in out if edge[1] in live] for out in graph.edges]
        elif not (entry.awaits or entry.role.repeats or entry.may_have_run):
            continue
        elif entry.public and draft.plan.firmware:
            kept = _handed_on(task)
        # Whether each is shared. The outermost come first, and the rest in one order for all.
        locks = entry.stopped_by | dict.fromkeys(sorted(entry.role.shares), True)
        locks |= dict.fromkeys(sorted(entry.holds), False)
        opening = [task.action("lock" + "_shared" * locks[one], one, head) for one in locks]
        closing = [task.action("notify", flag, tail) for flag in entry.sets]
        closing += [task.action("unlock", lock, tail) for lock in sorted(kept.union(locks))]
        graph.wrap(opening, closing)
        awaited = [task.action("assume", flag, head) for flag in dict.fromkeys(entry.awaits)]
        start, end = graph.wrap(awaited, [])
        if entry.role.repeats:
            graph.connect(end, [task.action("yield", "")], start)
        # It need not run. It sets its flags all the same, for it may have run long ago.
        graph.connect(0, [task.action("notify", flag, head) for flag in entry.sets], 1)
        if framework:
            graph.edges[0].reverse()  # among many callbacks, the search does best to try that first


def _ends(definition: Node) -> tuple[Span, Span]:
    """Its name, and its closing brace."""
    whole = definition.body.coord
    brace = Span(whole.source, whole.end - 1, whole.end) if whole.closes else whole
    return definition.decl.coord, brace


def _releases(action: Action) -> bool:
    return action.verb in UNLOCKING and not action.implicit


def _handed_on(task: Task) -> set[str]:
    """The locks that are held at the end on purpose, for the caller or the model to release.

    A known callback that releases a lock on some paths only has leaked it on the others.
    """
    if not any(action.verb in LOCKING for action in task.graph.actions()):
        return set()
    kept = set(task.graph.flow(frozenset(), holding).get(1, ()))
    if task.entry.role.guessed:
        return kept
    return kept - {action.target for action in task.graph.actions() if _releases(action)}
