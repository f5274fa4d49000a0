"""The paths of one thread that have the events of a run, as the cooperative scheduler sees them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import leading_to
from pytest_liss.engine.automata.prepared import Prepared, Taken
from pytest_liss.engine.automata.primitives import NOTHING, Effect, Sync
from pytest_liss.graphs import Numbering


class Paths(NamedTuple):
    """The start is node 0."""

    edges: list[list[tuple[Effect, int]]]
    #: How many events lie before each node.
    done: list[int]
    final: set[int]


def all_paths(prepared: Prepared, path: Sequence[Taken]) -> Paths:
    thread = path[0].thread
    word = [taken.step for taken in path if isinstance(taken.label, int)]
    unfolding = prepared.unfoldings[thread]
    nodes = Numbering((0, 0))
    edges = []
    for state, at in nodes.order:
        prepared.budget.tick()
        out = []
        for label, step, target in unfolding.edges[state]:
            if label is None:
                out.append((NOTHING, nodes[target, at]))
            elif isinstance(label, Sync):
                out.append((prepared.effect(label, thread, cooperative=True), nodes[target, at]))
            elif at < len(word) and step is word[at]:
                out.append((NOTHING, nodes[target, at + 1]))
        edges.append(out)
    final = {nodes[end] for state in unfolding.final if (end := (state, len(word))) in nodes}
    live = leading_to(edges, final)
    edges = [[edge for edge in out if edge[1] in live] for out in edges]
    return Paths(edges, [at for _, at in nodes.order], final)


def own_path(prepared: Prepared, path: Sequence[Taken]) -> Paths:
    """Only the one that the run took."""
    edges, done = [], [0]
    for node, (thread, label, _) in enumerate(path, 1):
        edges.append([(prepared.effect(label, thread, cooperative=True), node)])
        done.append(done[-1] + isinstance(label, int))
    return Paths([*edges, []], done, {len(path)})


def lasting_bits(every: Sequence[Paths], flags: int) -> int:
    """The flags, and the locks that a thread may hold at a switch point."""
    lasting = flags
    stops: set[tuple[int, int]] = set()
    for paths in every:
        held = {0: 0}
        work = [0]
        for node in work:
            for effect, target in paths.edges[node]:
                if effect.yields or effect.blocks:
                    stops.add((-1 if effect.yields else effect.need | effect.bar, held[node]))
                if target not in held:
                    held[target] = (held[node] & ~effect.clears | effect.sets) & ~flags
                    work.append(target)
    while more := [h for on, h in stops if h & ~lasting and (on == -1 or on & lasting)]:
        lasting |= more[0]
    return lasting
