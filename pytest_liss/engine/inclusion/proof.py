"""The full check of one group of threads: slice, minimise, reduce, and run the antichain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import count

from pytest_liss.engine.automata.labelled import Graph, Label
from pytest_liss.engine.automata.minimise import minimise
from pytest_liss.engine.automata.prepared import Prepared, Taken
from pytest_liss.engine.automata.product import Act
from pytest_liss.engine.automata.unfolding import Unfolding
from pytest_liss.engine.counterexamples.exact import Exact
from pytest_liss.engine.inclusion.antichain import Inclusion
from pytest_liss.engine.inclusion.closure import Closure
from pytest_liss.engine.inclusion.cooperative import Cooperative
from pytest_liss.engine.inclusion.preemptive import Preemptive, explore
from pytest_liss.engine.outcome import Reduction
from pytest_liss.engine.reductions.persistent import Persistent
from pytest_liss.engine.reductions.slicing import needed
from pytest_liss.engine.reductions.symmetry import ordered_product
from pytest_liss.errors import ExhaustedError
from pytest_liss.graphs import Numbering, bits
from pytest_liss.program import EVENTS, Step

#: How many spurious counterexamples to pass over at `max_bound`, in search of a real one.
_PATIENCE = 50


def counterexample(
    prepared: Prepared, threads: Sequence[int], most: float = math.inf
) -> tuple[list[Taken], Exact] | None:
    """A complete run of `threads` that equals no cooperative one. None is a proof."""
    alphabet = _Alphabet(prepared, threads)
    product = ordered_product(prepared, threads, alphabet.graphs)
    reduced = prepared.uses(Reduction.PERSISTENT)
    runs = explore(product, Persistent(product, alphabet.data) if reduced else None, most)
    if 0 not in runs.to_end:
        return None
    specification = Cooperative(prepared, threads, alphabet.graphs, alphabet.symbol)
    closure = Closure(specification, alphabet.dependent())
    final = {number for number, distance in runs.to_end.items() if not distance}
    inclusion = Inclusion(alphabet.edges(runs), final, closure, prepared.budget, most)
    spurious = count(1)
    undecided = False
    try:
        for path, state in inclusion.counterexamples():
            acts = [act for part in path for act in part] + runs.ending(state)
            run, _ = prepared.lift(threads, product.moves(acts), alphabet.view)
            exact = Exact(prepared, run)
            if not exact.cooperative(exact.orders()):
                return run, exact
            if closure.bound < prepared.options.max_bound:
                # Each rise does the dirty work again, so a high bound rises by more than one.
                higher = closure.bound + max(1, closure.bound // 2)
                inclusion.raise_bound(min(higher, prepared.options.max_bound))
            else:
                undecided = True
                if next(spurious) > _PATIENCE:
                    break
    finally:
        prepared.states += inclusion.tuples
        prepared.bound = max(prepared.bound, closure.bound)
    if undecided:
        raise ExhaustedError(
            "max_bound",
            f"The proof needs to reorder more than {closure.bound} events at a time. "
            "Raise `max_bound`, or add a yield to a loop that others may interrupt.",
        )
    return None


class _Alphabet:
    """The kept events of some threads as symbols, with the graphs over them."""

    def __init__(self, prepared: Prepared, threads: Sequence[int]) -> None:
        self._prepared = prepared
        conflicts = prepared.conflicts
        self._symbols = Numbering(None)
        self._data: dict[Step, tuple[int, int]] = {}
        for number in bits(prepared.sites(threads)):
            if clash := conflicts.clash[number]:
                for step in conflicts.sites[number].steps:
                    sites, others = self._data.get(step, (0, 0))
                    self._data[step] = sites | 1 << number, others | clash
        unfoldings = dict.fromkeys(prepared.unfoldings[thread] for thread in threads)
        self._kept: set[Step] = set()
        for unfolding in unfoldings:
            events = {step for step in unfolding.automaton.steps() if step.op in EVENTS}
            if prepared.uses(Reduction.SLICE):
                events = needed(unfolding.automaton, events & self._data.keys(), prepared.budget)
            self._kept |= events
        made = {unfolding: self._graph(unfolding) for unfolding in unfoldings}
        self.graphs = [made[prepared.unfoldings[thread]] for thread in threads]
        for slot, graph in enumerate(self.graphs):
            for out in graph.edges:
                for label, _ in out:
                    self.symbol(slot, label)

    def _graph(self, unfolding: Unfolding) -> Graph:
        graph = unfolding.seen_by(self.view)
        prepared = self._prepared
        return minimise(graph, prepared.budget) if prepared.uses(Reduction.MINIMISE) else graph

    def view(self, label: Label, step: Step | None) -> Label:
        if isinstance(label, int):
            return step if step in self._kept else None
        return label

    def symbol(self, slot: int, label: Label) -> int:
        return self._symbols[slot, label] if isinstance(label, Step) else 0

    def data(self, label: Label) -> tuple[int, int]:
        return self._data.get(label, (0, 0))

    def dependent(self) -> list[int]:
        events = list(enumerate(self._symbols.order))[1:]
        of_slot = [0] * len(self.graphs)
        of_site: dict[int, int] = {}
        for symbol, (slot, step) in events:
            of_slot[slot] |= 1 << symbol
            for site in bits(self.data(step)[0]):
                of_site[site] = of_site.get(site, 0) | 1 << symbol
        found = [0]
        for _, (slot, step) in events:
            self._prepared.budget.tick()
            mask = of_slot[slot]
            for site in bits(self.data(step)[1]):
                mask |= of_site.get(site, 0)
            found.append(mask)
        return found

    def edges(self, runs: Preemptive) -> list[list[tuple[int, int, tuple[Act, ...]]]]:
        """The edges over symbols. Each takes in the steps after it that are forced and no event."""
        found = []
        for out in runs.edges:
            self._prepared.budget.tick()
            row = []
            for first, target in out:
                acts = [first]
                while len(runs.edges[target]) == 1:
                    act, after = runs.edges[target][0]
                    if isinstance(act.label, Step):
                        break
                    acts.append(act)
                    target = after
                row.append((self.symbol(first.slot, first.label), target, tuple(acts)))
            found.append(row)
        return found
