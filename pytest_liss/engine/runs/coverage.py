"""The steps that lie on no complete run, and so were not checked.

Where the product of the locks and flags is small, its reduced graph has every thread's every path
that is on a complete run. Elsewhere only waits for a flag that nothing can set are seen through.
Either way, a step that is named is truly on no complete run.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress

from pytest_liss.engine.automata.labelled import Graph, Label, leading_to, targets
from pytest_liss.engine.automata.minimise import minimise
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, sync_view
from pytest_liss.engine.automata.primitives import Sync
from pytest_liss.engine.automata.product import Product
from pytest_liss.engine.automata.unfolding import Unfolding, View
from pytest_liss.engine.inclusion.preemptive import explore
from pytest_liss.engine.outcome import Move
from pytest_liss.engine.reductions.persistent import Persistent
from pytest_liss.graphs import Numbering, distances
from pytest_liss.program import FLAG_OPS, GUARDS, LOCK_OPS, MARKS, Step

_MOST_STATES = 2000
#: With more threads each state takes much longer, so there may be fewer.
_MANY_THREADS = 7

_Covered = dict[Unfolding, set[Step | None]]


def unchecked(prepared: Prepared, threads: Sequence[int]) -> list[Move]:
    first = {prepared.unfoldings[thread]: thread for thread in reversed(threads)}
    covered = None
    if not prepared.program.modelled:
        with suppress(OutOfReachError):
            covered = _exactly(prepared, threads, list(first))
    covered = covered or _roughly(prepared, threads)
    return [
        Move(thread, step)
        for unfolding, thread in reversed(first.items())
        for step in unfolding.automaton.steps()
        if step not in covered[unfolding] and step.op not in MARKS
    ]


def _roughly(prepared: Prepared, threads: Sequence[int]) -> _Covered:
    cast = [thread for thread in threads if not prepared.stands_by(thread)]
    product = Product(prepared, cast, [prepared.graph(thread, sync_view) for thread in cast])
    possible = 0
    for future in Persistent(product).futures(0, product.places(0), product.slots).values():
        possible |= future

    covered: _Covered = {}
    for unfolding, thread in {prepared.unfoldings[thread]: thread for thread in threads}.items():
        shut = {one for one, _ in unfolding.syncs if prepared.effect(one, thread).need & ~possible}
        edges = [
            [(step, to) for label, step, to in out if label not in shut] for out in unfolding.edges
        ]
        covered[unfolding] = _on_the_way(edges, unfolding.final)
    return covered


def _exactly(prepared: Prepared, threads: Sequence[int], unfoldings: list[Unfolding]) -> _Covered:
    locks = _binding_locks(prepared, unfoldings)

    def view(label: Label, step: Step | None) -> Label:
        if not isinstance(label, Sync) or not label.pre:
            return None
        binds = label.op in LOCK_OPS and prepared.primitives.own_bits(label.pre) & locks
        return label if binds or label.op in FLAG_OPS else None

    graphs = {}
    for unfolding in unfoldings:
        graph = unfolding.seen_by(view)
        graph.held = [0] * len(graph.held)
        graphs[unfolding] = minimise(graph, prepared.budget)
    product = Product(
        prepared, threads, [graphs[prepared.unfoldings[thread]] for thread in threads]
    )
    most = _MOST_STATES * min(1, _MANY_THREADS / len(threads)) ** 3
    runs = explore(product, Persistent(product), most)
    used = {(product.graphs[a.slot], a.source, a.label) for out in runs.edges for a, _ in out}
    return {u: _following(prepared, u, view, graphs[u], used) for u in unfoldings}


def _binding_locks(prepared: Prepared, unfoldings: list[Unfolding]) -> int:
    """The locks that are held at a guard or kept for ever. No other can keep a run from ending."""
    held = 0
    for unfolding in unfoldings:
        for state, out in enumerate(unfolding.edges):
            if not out or any(step and step.op in GUARDS for _, step, _ in out):
                held |= unfolding.held[state]
    return prepared.primitives.own_bits(held)


def _following(
    prepared: Prepared,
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
        prepared.budget.tick()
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
    return _on_the_way(edges, ends)


def _on_the_way(
    edges: list[list[tuple[Step | None, int]]], ends: Iterable[int]
) -> set[Step | None]:
    live = leading_to(edges, ends)
    reached = distances(targets(edges), [0])
    return {step for state in reached for step, to in edges[state] if to in live}
