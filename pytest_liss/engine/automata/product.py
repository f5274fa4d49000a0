"""The product of some threads' graphs under the preemptive scheduler, one integer a state.

The low bits of a state are the locks and flags. Above them each thread has a slot for its place.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

from pytest_liss.engine.automata.labelled import Graph, Label, leading_to
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.automata.primitives import Effect
from pytest_liss.graphs import Lazy


@dataclass(eq=False, slots=True)
class Act:
    """An edge. If `state & test == need`, it leads to `state & keep | add`."""

    slot: int
    label: Label
    source: int
    target: int
    effect: Effect
    test: int
    need: int
    keep: int
    add: int


class Product:
    def __init__(
        self,
        prepared: Prepared,
        threads: Sequence[int],
        graphs: Sequence[Graph],
        effect: Callable[[int, int, Label], Effect] | None = None,
        spare: int = 0,
    ) -> None:
        """`effect` gives that of a slot's edge, from its source and label, using `spare` flags."""
        self.prepared = prepared
        self.budget = prepared.budget
        self.threads = list(threads)
        self.graphs = list(graphs)
        self.slots = range(len(graphs))
        self.width = shift = prepared.primitives.width + spare
        self.shifts: list[int] = []
        self.masks: list[int] = []
        for graph in graphs:
            size = len(graph.edges).bit_length()
            self.shifts.append(shift)
            self.masks.append((1 << size) - 1 << shift)
            shift += size
        self._effect = effect or (lambda slot, _, label: prepared.effect(label, threads[slot]))
        #: By slot and place. Of many threads, most never move.
        self.acts: Lazy[int, list[list[Act]]] = Lazy(self._acts)

    def _acts(self, slot: int) -> list[list[Act]]:
        shift, elsewhere, effect = self.shifts[slot], ~self.masks[slot], self._effect
        table = []
        for source, out in enumerate(self.graphs[slot].edges):
            self.budget.tick()
            row = []
            for label, target in out:
                e = effect(slot, source, label)
                keep = elsewhere & ~e.clears if e.clears else elsewhere
                add = e.sets | target << shift
                row.append(Act(slot, label, source, target, e, e.need | e.bar, e.need, keep, add))
            table.append(row)
        return table

    def place(self, state: int, slot: int) -> int:
        return (state & self.masks[slot]) >> self.shifts[slot]

    def places(self, state: int) -> list[int]:
        return [
            (state & mask) >> shift for mask, shift in zip(self.masks, self.shifts, strict=True)
        ]

    def enabled(self, state: int) -> list[Act]:
        rows = (self.acts[slot][place] for slot, place in enumerate(self.places(state)))
        return [act for row in rows for act in row if state & act.test == act.need]

    def done(self, state: int, slot: int) -> bool:
        return self.place(state, slot) in self.graphs[slot].final

    def complete(self, state: int) -> bool:
        return all(self.done(state, slot) for slot in self.slots)

    def moves(self, acts: Iterable[Act]) -> list[tuple[int, Label]]:
        """What `Prepared.lift` takes."""
        return [(self.threads[act.slot], act.label) for act in acts if act.label is not None]

    @cached_property
    def to_end(self) -> Lazy[int, dict[int, int]]:
        """For each slot, how far each place is from a final one, if it leads to one at all."""
        graphs = self.graphs
        return Lazy(lambda slot: leading_to(graphs[slot].edges, sorted(graphs[slot].final)))
