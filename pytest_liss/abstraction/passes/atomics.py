"""Tells an atomic update that checks what it finds from one that trusts an earlier read.

A compare-and-swap, or an update whose result is tested, allows for other threads having run since
the read, so it is a switch point. An update that is made because of the read, and checks nothing,
is a test and then a set. A lock under which an atomic is first read again is a switch point too.
"""

from __future__ import annotations

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.identity import ties
from pytest_liss.abstraction.identity.spots import Spot
from pytest_liss.abstraction.identity.terms import Fetched, Term
from pytest_liss.abstraction.identity.values import Values
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.held_locks import holding
from pytest_liss.abstraction.passes.sections import is_atomic
from pytest_liss.profiles.meaning import LOCKING


def allow_retries(draft: Draft) -> None:
    for graph in draft.graphs:
        if any(is_atomic(one) for one in graph.actions()):
            _allow(draft, graph)


def _allow(draft: Draft, graph: Graph) -> None:
    values, read, held = draft.values, graph.before(_reading), graph.before(holding)
    updates = [one for one in graph.actions() if one.verb == "update" and one.target in read[one]]
    tests = [
        values.of(one.node.value, Spot.of(one))
        for one in graph.actions()
        if updates and isinstance(one.node, ir.Branch)
    ]
    tested = _loads(values, tests)
    retrying = {
        lock
        for _, lock, after in graph.labelled()
        if lock.verb in LOCKING and not held[lock] and _reads_again(graph, after, read[lock])
    }
    for update in updates:
        spot, swap = Spot.of(update), getattr(update.node, "swap", None)
        if spot in tested or (swap and swap.expected):
            retrying |= set() if held[update] else {update}
            continue
        causes = _loads(values, values.conditions(spot))
        if any(one.target == update.target and Spot.of(one) in causes for one in read):
            draft.trusting.add(update.target)
    graph.rewrite(
        lambda one: [[one.like("yield", "", implicit=True), one]] if one in retrying else None
    )


def _reads_again(graph: Graph, state: int, read: frozenset[str]) -> bool:
    idle = graph.reachable([state], lambda one: one.verb not in ACCESSES) if read else ()
    firsts = [one for at in idle for one, _ in graph.edges[at] if one and one.verb in ACCESSES]
    return bool(firsts) and all(
        one.verb == "read" and is_atomic(one) and one.target in read for one in firsts
    )


def _reading(action: Action, read: frozenset[str]) -> frozenset[str]:
    """The locations that have been read since the last yield."""
    if action.verb in ("read", "update"):
        return read | {action.target}
    return frozenset() if action.verb == "yield" else read


def _loads(values: Values, tests: list[Term]) -> set[Spot]:
    found = (one for test in tests for one in ties.origins(values, test))
    return {one.spot for one in found if isinstance(one, Fetched)}
