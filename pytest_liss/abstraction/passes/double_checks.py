"""Makes a switch point of a lock under which a thread repeats all that it has just tested.

In `if (!ready) { lock(m); if (!ready) ...` the first test only saves taking the lock. Its author
expects other threads to have run since.
"""

from __future__ import annotations

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

#: Stands for a write, a lock that is held, or more reads than a test has.
_MORE = ""
_MOST_READS = 2
_LONGEST = 24  # steps from the lock to the test


def allow(graph: Graph) -> None:
    locks = [(one, to) for _, one, to in graph.labelled() if one.verb in LOCKING and one.api]
    again = {one: first for one, to in locks if (first := _first_reads(graph, to))}
    before = graph.before(_step) if again else {}
    allowed = {one for one, first in again.items() if before[one] and before[one] <= first}
    graph.rewrite(
        lambda one: [[one.like("yield", "", implicit=True), one]] if one in allowed else None
    )


def _step(action: Action, read: frozenset[str]) -> frozenset[str]:
    if action.verb == "yield":
        return frozenset()
    if action.verb == "read" and _MORE not in read and len(read | {action.target}) <= _MOST_READS:
        return read | {action.target}
    more = action.verb in ACCESSES or action.verb in LOCKING or action.verb in UNLOCKING
    return frozenset([_MORE]) if more else read


def _first_reads(graph: Graph, state: int) -> frozenset[str]:
    """What is read on the way from a state to a test, if nothing else is done."""
    found: set[str] = set()
    for _ in range(_LONGEST):
        if len(graph.edges[state]) != 1:
            return frozenset(found)
        action, state = graph.edges[state][0]
        if action and action.verb == "read":
            found.add(action.target)
        elif action and action.verb not in ("enter", "leave"):
            return frozenset()
    return frozenset()
