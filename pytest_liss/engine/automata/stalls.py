"""Lets a complete run of real code leave a thread at a wait that may never end.

Only complete runs are checked. So without this, one thread that waits for ever, as `main` does
when it joins an endless worker, would hide whatever the others do meanwhile. Such a run is the
beginning of a real one, and both schedulers get it.
"""

from __future__ import annotations

from collections.abc import Sequence

from pytest_liss.engine.automata.labelled import targets
from pytest_liss.engine.automata.primitives import STAY, YIELD, Primitives, Sync
from pytest_liss.engine.automata.unfolding import Unfolding
from pytest_liss.graphs import closure, reverse
from pytest_liss.program import WAITS, Op, Step


def let_stay(unfoldings: Sequence[Unfolding], primitives: Primitives) -> None:
    """Adds the edges. It must come before anything else is asked of the unfoldings."""
    kept = 0  # by threads that are parked
    for one in unfoldings:
        for state in one.final if one.automaton.parked else ():
            kept |= primitives.excluded(one.held[state])
    waits = {one: _waits(one, kept) for one in unfoldings}
    sure = _sure_to_be_set(waits) if any(waits.values()) else 0
    for one in unfoldings:
        stalls = {state for state, needs in waits[one].items() if needs & ~sure}
        ends: dict[int, int] = {}
        for state in sorted(stalls | _before_polls(one)):
            held = one.held[state]
            if held not in ends:
                ends[held] = len(one.edges)
                one.final.add(ends[held])
                one.edges.append([])
                one.held.append(held)
            one.edges[state].append((STAY, None, ends[held]))


def _waits(unfolding: Unfolding, kept: int) -> dict[int, int]:
    """The states that lead to a step which may block, each with the flag of a join, or -1."""
    ready = {}
    for state, out in enumerate(unfolding.edges):
        for label, step, _ in out:
            if isinstance(label, Sync) and step:
                if label.op is Op.WAIT and step.implicit and not unfolding.held[state]:
                    ready[state] = label.pre
                elif label.op in WAITS or (label.op is Op.LOCK and label.pre & kept):
                    ready[state] = -1
    found: dict[int, int] = {}
    for state, out in enumerate(unfolding.edges if ready else ()):
        for _, _, target in out:
            if target in ready:
                found[state] = found.get(state, 0) | ready[target]
    return found


def _sure_to_be_set(waits: dict[Unfolding, dict[int, int]]) -> int:
    """The flags that stay set, and that some thread sets whichever way it goes once it runs."""
    wanted = cleared = 0
    setters = []
    for one in waits:
        syncs = {label for out in one.edges for label, _, _ in out if isinstance(label, Sync)}
        cleared |= sum({s.pre for s in syncs if s.op in (Op.RESET, Op.WAIT_RESET)})
        setters += [(one, s) for s in syncs if s.op is Op.NOTIFY]
        for needs in waits[one].values():
            wanted |= max(needs, 0)
    needs_of = [
        (notify.pre, _needs_before(one, notify, waits[one]))
        for one, notify in setters
        if notify.pre & wanted & ~cleared
    ]
    sure = 0
    while more := sum({flag for flag, needs in needs_of if not needs & ~sure}) & ~sure:
        sure |= more
    return sure


def _needs_before(unfolding: Unfolding, notify: Sync, waits: dict[int, int]) -> int:
    """The flags that the thread may wait for on its way, or -1 if it may never get there."""
    edges = unfolding.edges
    stuck = _before_polls(unfolding)
    running = [to for _, step, to in edges[0] if step]  # the other edge is for not running at all
    needs = 0
    for state in closure(running, lambda at: [to for one, _, to in edges[at] if one != notify]):
        if state in unfolding.final or state in stuck:
            return -1
        needs |= waits.get(state, 0)
    return needs


def _before_polls(unfolding: Unfolding) -> set[int]:
    """Where it has last yielded, before the way out of a loop that waits for a value."""
    edges = unfolding.edges
    exits = [at for at, out in enumerate(edges) if any(_ends_poll(step) for _, step, _ in out)]
    if not exits:
        return set()
    rested = {to for out in edges for label, step, to in out if step and label == YIELD}
    sources = reverse(targets(edges))
    return rested & closure(exits, lambda at: () if at in rested else sources[at]).keys()


def _ends_poll(step: Step | None) -> bool:
    return step is not None and step.polling and step.op is Op.ASSUME
