"""What one thread can do on either side of a preemption, and inside another's.

A *touch* is a site or a flag operation. Each thread numbers its own, sites first, and a set of them
is a mask. A block runs from one yield to the next.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Graph, Label, targets
from pytest_liss.engine.automata.primitives import Sync, flag_effect
from pytest_liss.graphs import gather, reverse
from pytest_liss.program import ACQUIRES, FLAG_OPS, WAITS, Op

Places = frozenset[int]
#: By the locks held at a pause: for each touch before it, those after it in the block.
Pauses = dict[int, dict[int, int]]
_AT_ONCE = 32


class Window(NamedTuple):
    """What a thread can do without the locks that another holds."""

    touches: int
    #: For each touch, those that can come at or after it, and those that can follow in its block.
    later: dict[int, int]
    in_block: dict[int, int]
    #: For each touch, those that can share a block with it, on either side.
    near: dict[int, int]
    #: The first two for each place.
    later_at: list[int]
    in_block_at: list[int]
    places: Places


class Shape:
    def __init__(self, graph: Graph, sites: int) -> None:
        """`sites` is the mask of all the thread's sites, as the program numbers them."""
        self.graph = graph
        self.everywhere = frozenset(range(len(graph.edges)))
        self.first_site = max(0, (sites & -sites).bit_length() - 1)
        self.sites = sites.bit_count()
        #: The label of each touch, and the touch of each label.
        self.labels: list[Label] = [*range(self.first_site, self.first_site + self.sites)]
        self.labels += {
            label: None
            for out in graph.edges
            for label, _ in out
            if isinstance(label, Sync) and label.op in FLAG_OPS and label.pre
        }
        self.numbers = {label: number for number, label in enumerate(self.labels)}
        #: What each of the touches that are no sites does.
        self.flags = {
            number: flag_effect(sync.op, sync.pre)
            for number, sync in enumerate(self.labels[self.sites :], self.sites)
        }
        self._all_sites = (1 << self.sites) - 1
        self.locks = self.touches = 0
        self._edges: list[list[tuple[int, bool, int]]] = []  # touch as a mask, in a block, target
        self._ahead = []
        for place, out in enumerate(graph.edges):
            self.locks |= graph.held[place]
            row, own = [], 0
            for label, target in out:
                mask = 1 << self.numbers[label] if label in self.numbers else 0
                op = label.op if isinstance(label, Sync) else None
                row.append((mask, op is not Op.YIELD, target))
                self.touches |= mask
                own |= 0 if op in WAITS else mask  # a wait that others must open is a switch point
            self._edges.append(row)
            self._ahead.append(own)
        self._block = [[to for _, inside, to in out if inside] for out in self._edges]
        self._pauses: dict[Places | None, Pauses] = {}
        self._windows: dict[tuple[Places, int], Window] = {}

    def own(self, sites: int) -> int:
        """Those of the program's sites that are this thread's, as touches."""
        return sites >> self.first_site & self._all_sites

    @cached_property
    def future(self) -> list[int]:
        """For each place, the touches that can follow in its block."""
        return gather(self._block, self._ahead)

    def pauses(self, places: Places | None) -> Pauses:
        """Without `places`, it also covers a block that is preempted more than once."""
        if places not in self._pauses:
            held = self._held_throughout() if places is None else self.graph.held
            if places is None and held == self.graph.held:
                self._pauses[places] = self.pauses(self.everywhere)
            else:
                self._pauses[places] = self._pauses_at(places or self.everywhere, held)
        return self._pauses[places]

    def _held_throughout(self) -> list[int]:
        """The locks at each place, less those that it is about to trade for another.

        Among nested locks, some place between two steps holds just those that are held all the way.
        Where a thread takes one lock and then frees an older one, no place does.
        """
        graph = self.graph
        steps = [
            (place, label)
            for place, out in enumerate(graph.edges)
            for label, _ in out
            if isinstance(label, Sync) and graph.held[place]
        ]
        freed = {(label.pre, graph.held[at]) for at, label in steps if label.op is Op.UNLOCK}
        held = list(graph.held)
        for place, label in steps:
            if label.op in ACQUIRES:
                held[place] &= ~sum({lock for lock, others in freed if others & label.pre})
        return held

    def _pauses_at(self, places: Places, held: list[int]) -> Pauses:
        """Several sets of locks go through the graph at once, each in its own part of a mask."""
        found = {}
        future, width = self.future, len(self.labels)
        sets = sorted({held[p] for p in places if future[p]}, key=lambda h: (h.bit_count(), h))
        steps = [(mask.bit_length() - 1, to) for out in self._edges for mask, _, to in out if mask]
        for first in range(0, len(sets), _AT_ONCE):
            shifts = {locks: n * width for n, locks in enumerate(sets[first : first + _AT_ONCE])}
            own = [
                touches << shifts[held[p]] if held[p] in shifts and p in places else 0
                for p, touches in enumerate(future)
            ]
            beyond = gather(self._block, own)
            every: dict[int, int] = {}
            for touch, target in steps:
                if beyond[target]:
                    every[touch] = every.get(touch, 0) | beyond[target]
            for locks, shift in shifts.items():
                parts = ((touch, mask >> shift & (1 << width) - 1) for touch, mask in every.items())
                if after := {touch: mask for touch, mask in parts if mask}:
                    found[locks] = after
        return found

    def stops(self, places: Places, locks: int, label: Label) -> set[int]:
        """The pauses that hold just `locks`, with `label` still to come in the block."""
        touch = self.numbers[label]
        return {p for p in places if self.graph.held[p] == locks and self.future[p] >> touch & 1}

    def window(self, places: Places, excluded: int) -> Window:
        key = (places, excluded & self.locks)
        if key not in self._windows:
            free = frozenset(p for p in places if not self.graph.held[p] & excluded)
            edges = [out if place in free else [] for place, out in enumerate(self._edges)]
            own = [sum({mask for mask, _, _ in out}) for out in edges]
            block = [[to for _, inside, to in out if inside] for out in edges]
            later_at, in_block_at = gather(targets(edges), own), gather(block, own)
            arriving = [0] * len(edges)
            for out in edges:
                for mask, _, target in out:
                    arriving[target] |= mask
            behind = gather(reverse(block), arriving)
            later: dict[int, int] = {}
            in_block: dict[int, int] = {}
            near: dict[int, int] = {}
            for place, out in enumerate(edges):
                for mask, _, target in out:
                    if mask:
                        touch = mask.bit_length() - 1
                        later[touch] = later.get(touch, 0) | mask | later_at[target]
                        in_block[touch] = in_block.get(touch, 0) | in_block_at[target]
                        near[touch] = near.get(touch, mask) | in_block_at[target] | behind[place]
            touches = sum(1 << touch for touch in later)
            self._windows[key] = Window(touches, later, in_block, near, later_at, in_block_at, free)
        return self._windows[key]
