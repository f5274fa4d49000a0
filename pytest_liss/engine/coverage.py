"""The steps that lie on no complete run, and so were not checked.

Where the product of the locks and flags is small, its reduced graph has every thread's every path
that is on a complete run. Elsewhere only waits for a flag that nothing can set are seen through.
Either way, a step that is named is truly on no complete run.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress

from pytest_liss.engine.graph import Graph, Label, Numbering, distances, reverse
from pytest_liss.engine.minimise import minimise
from pytest_liss.engine.outcome import Move
from pytest_liss.engine.persistent import Persistent
from pytest_liss.engine.preemptive import explore
from pytest_liss.engine.primitives import Sync
from pytest_liss.engine.subject import OutOfReachError, Subject
from pytest_liss.engine.system import Act, System
from pytest_liss.engine.unfolding import Unfolding, View
from pytest_liss.program import FLAG_OPS, GUARDS, LOCK_OPS, MARKS, Step

_MOST_STATES = 2000


def unchecked(subject: Subject, threads: Sequence[int]) -> list[Move]:
    first = {subject.unfoldings[thread]: thread for thread in reversed(threads)}
    locks = 0 if subject.program.modelled else _binding_locks(subject, list(first))

    def view(label: Label, step: Step | None) -> Label:
        if not isinstance(label, Sync) or not label.pre:
            return None
        binds = label.op in LOCK_OPS and subject.primitives.own_bits(label.pre) & locks
        return label if binds or label.op in FLAG_OPS else None

    graphs = {}
    for unfolding in first:
        graph = unfolding.seen_by(view)
        graph.held = [0] * len(graph.held)
        graphs[unfolding] = minimise(graph, subject.budget)
    system = System(subject, threads, [graphs[subject.unfoldings[thread]] for thread in threads])
    used = {(system.graphs[act.slot], act.source, act.label) for act in _used(system)}
    found = []
    for unfolding, thread in reversed(first.items()):
        covered = _covered(subject, unfolding, view, graphs[unfolding], used)
        missed = (s for s in unfolding.automaton.steps() if s not in covered and s.op not in MARKS)
        found += [Move(thread, step) for step in missed]
    return found


def _binding_locks(subject: Subject, unfoldings: list[Unfolding]) -> int:
    """The locks that are held at a guard or kept for ever. No other can keep a run from ending."""
    held = 0
    for unfolding in unfoldings:
        for state, out in enumerate(unfolding.edges):
            if not out or any(step and step.op in GUARDS for _, step, _ in out):
                held |= unfolding.held[state]
    return subject.primitives.own_bits(held)


def _used(system: System) -> list[Act]:
    persistent = Persistent(system)
    if not system.subject.program.modelled:
        with suppress(OutOfReachError):
            runs = explore(system, persistent, _MOST_STATES)
            return [act for out in runs.edges for act, _ in out]
    possible = 0
    for future in persistent.futures(0, system.places(0), system.slots).values():
        possible |= future & persistent.low
    return [
        act for table in system.acts for row in table for act in row if not act.need & ~possible
    ]


def _covered(
    subject: Subject,
    unfolding: Unfolding,
    view: View,
    graph: Graph,
    used: set[tuple[Graph, int, Label]],
) -> set[Step | None]:
    """The steps on the paths that follow used edges of `graph` to the end."""
    onward = [
        {label: target for label, target in out if (graph, source, label) in used}
        for source, out in enumerate(graph.edges)
    ]
    nodes = Numbering((0, 0))
    edges = []
    for state, place in nodes.order:
        subject.budget.tick()
        out = []
        for label, step, target in unfolding.edges[state]:
            seen = view(label, step)
            if seen is None or seen in onward[place]:
                out.append((step, nodes[target, place if seen is None else onward[place][seen]]))
        edges.append(out)
    ends = [
        number
        for number, (state, place) in enumerate(nodes.order)
        if state in unfolding.final and (place in graph.final or None in onward[place])
    ]
    live = distances(reverse([[to for _, to in out] for out in edges]), ends)
    return {step for out in edges for step, to in out if to in live}
