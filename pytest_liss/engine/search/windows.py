"""What one thread can do on either side of a preemption, and inside another's.

A *touch* is a site or a flag operation, by number, and a set of them is a mask. A block runs from
one yield to the next.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Graph, Label, targets
from pytest_liss.engine.automata.primitives import Sync
from pytest_liss.graphs import gather
from pytest_liss.program import WAITS, Op

Places = frozenset[int]


class Window(NamedTuple):
    """What a thread can do without the locks that another holds."""

    #: For each touch, those that can come at or after it, and those that can follow in its block.
    later: dict[int, int]
    in_block: dict[int, int]
    #: The same for each place.
    later_at: list[int]
    in_block_at: list[int]
    places: Places


class Shape:
    def __init__(self, graph: Graph, touch: Callable[[Label], int | None]) -> None:
        self.graph = graph
        self.everywhere = frozenset(range(len(graph.edges)))
        self.locks = self.touches = 0
        self._edges: list[list[tuple[int, bool, int]]] = []  # touch as a mask, in a block, target
        ahead = []
        for place, out in enumerate(graph.edges):
            self.locks |= graph.held[place]
            row, own = [], 0
            for label, target in out:
                number = touch(label)
                mask = 0 if number is None else 1 << number
                op = label.op if isinstance(label, Sync) else None
                row.append((mask, op is not Op.YIELD, target))
                self.touches |= mask
                own |= 0 if op in WAITS else mask  # a wait that others must open is a switch point
            self._edges.append(row)
            ahead.append(own)
        self._block = [[to for _, inside, to in out if inside] for out in self._edges]
        self._future = gather(self._block, ahead)
        self._pauses: dict[Places, dict[int, dict[int, int]]] = {}
        self._windows: dict[tuple[Places, int], Window] = {}

    def pauses(self, places: Places) -> dict[int, dict[int, int]]:
        """By the locks held at a pause: for each touch before it, those after it in the block."""
        if places not in self._pauses:
            self._pauses[places] = found = {}
            held = self.graph.held
            for locks in sorted(
                {held[p] for p in places if self._future[p]}, key=lambda h: (h.bit_count(), h)
            ):
                own = [
                    f if held[p] == locks and p in places else 0 for p, f in enumerate(self._future)
                ]
                beyond = gather(self._block, own)
                after: dict[int, int] = {}
                for out in self._edges:
                    for mask, _, target in out:
                        if mask and beyond[target]:
                            touch = mask.bit_length() - 1
                            after[touch] = after.get(touch, 0) | beyond[target]
                if after:
                    found[locks] = after
        return self._pauses[places]

    def stops(self, places: Places, locks: int, touch: int) -> set[int]:
        """The pauses that hold just `locks`, with `touch` still to come in the block."""
        return {p for p in places if self.graph.held[p] == locks and self._future[p] >> touch & 1}

    def window(self, places: Places, excluded: int) -> Window:
        key = (places, excluded & self.locks)
        if key not in self._windows:
            free = frozenset(p for p in places if not self.graph.held[p] & excluded)
            edges = [out if place in free else [] for place, out in enumerate(self._edges)]
            own = [sum({mask for mask, _, _ in out}) for out in edges]
            later_at = gather(targets(edges), own)
            in_block_at = gather([[to for _, inside, to in out if inside] for out in edges], own)
            later: dict[int, int] = {}
            in_block: dict[int, int] = {}
            for out in edges:
                for mask, _, target in out:
                    if mask:
                        touch = mask.bit_length() - 1
                        later[touch] = later.get(touch, 0) | mask | later_at[target]
                        in_block[touch] = in_block.get(touch, 0) | in_block_at[target]
            self._windows[key] = Window(later, in_block, later_at, in_block_at, free)
        return self._windows[key]
