"""Persistent sets: which threads to move first, so that every complete run keeps an equal one.

Take a set of threads, one of them unfinished. Any complete run from here has a first step by the
set, after steps of the others alone. Suppose that nothing the others can do while the set stands
still conflicts with a step that the set can take now, is undone or shut out by one, or opens one
that it cannot take. Then that first step can be taken now, and moving it to the front gives a
complete run with the same paths and the same order of conflicts. By induction on the length of the
run, following only the set's steps keeps one run of each kind. No cycle proviso is needed, since
only complete runs count. States from which none completes may be lost, deadlocks among them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.product import Act, Product
from pytest_liss.graphs import Lazy, gather

#: For an access, the mask of its sites and the mask of the sites that it conflicts with.
Data = Callable[[Label], tuple[int, int]]


class _Slot(NamedTuple):
    needs: int
    bars: int
    ever: int
    #: The places at which it has just yielded, or has not begun.
    resting: set[int]
    tables: dict[tuple[int, int], list[int]]


class Persistent:
    """What a thread may do is one mask: bits set, cleared, needed and barred, and then sites."""

    def __init__(self, product: Product, data: Data | None = None) -> None:
        """Without `data`, only paths are kept, and not the order of conflicts."""
        self.product = product
        self.width = width = product.width
        self.low = (1 << width) - 1
        self._data = data
        self._does: dict[Act, int] = {}
        self._fears: dict[Act, int] = {}
        self._slots = Lazy(self._study)

    def _study(self, slot: int) -> _Slot:
        needs = bars = ever = 0
        resting = {0}
        for act in (act for row in self.product.acts[slot] for act in row):
            need, bar, sets, clears, _, yields = act.effect
            sites, clash = self._data(act.label) if self._data else (0, 0)
            does = fears = 0
            if need or bar or sets or clears or sites or clash:
                does = self._pack(sets, clears, need, bar, sites)
                fears = self._pack(clears, sets, clears, sets, clash)
                ever, needs, bars = ever | does, needs | need, bars | bar
            self._does[act], self._fears[act] = does, fears
            if yields:
                resting.add(act.target)
        return _Slot(needs, bars, ever, resting, {})

    @cached_property
    def _others_ever(self) -> list[int]:
        slots = self.product.slots
        found = [0] * len(slots)
        for order in (slots, reversed(slots)):
            so_far = 0
            for slot in order:
                found[slot] |= so_far
                so_far |= self._slots[slot].ever
        return found

    def _pack(self, *fields: int) -> int:
        return sum(field << self.width * index for index, field in enumerate(fields))

    def _table(self, slot: int, ones: int, zeros: int) -> list[int]:
        """From each place, what the thread may do if only `ones` can be set and `zeros` clear."""
        links, own = [], []
        for row in self.product.acts[slot]:
            open_ = [a for a in row if not (a.need & ~ones or a.effect.bar & ~zeros)]
            links.append([act.target for act in open_])
            mask = 0
            for act in open_:
                mask |= self._does[act]
            own.append(mask)
        self._slots[slot].tables[ones, zeros] = table = gather(links, own)
        return table

    def futures(
        self, state: int, places: Sequence[int] | Mapping[int, int], slots: Iterable[int]
    ) -> dict[int, int]:
        """All that each of `slots` may still do while the other threads stand still."""
        low, width, studied = self.low, self.width, self._slots
        ones, zeros = state & low, ~state & low
        found = dict.fromkeys(slots, 0)
        new_ones = new_zeros = -1
        while True:
            was_ones, was_zeros = ones, zeros
            for slot in found:
                needs, bars, _, _, tables = studied[slot]
                if new_ones == -1 or needs & new_ones or bars & new_zeros:
                    key = (ones & needs, zeros & bars)
                    table = tables.get(key) or self._table(slot, *key)
                    found[slot] = future = table[places[slot]]
                    ones |= future & low
                    zeros |= future >> width & low
            new_ones, new_zeros = ones ^ was_ones, zeros ^ was_zeros
            if not (new_ones or new_zeros):
                return found

    def missing(self, state: int, act: Act) -> int:
        """What others must do, as in a future, before `act` can be taken."""
        return act.need & ~state | (act.effect.bar & state) << self.width

    def passes(self, act: Act, other: Act) -> bool:
        """Whether `act`, if it can be taken before `other`, may as well be. Both are `steps`."""
        return act.slot != other.slot and not self._fears[act] & self._does[other]

    def steps(self, state: int) -> list[Act]:
        """The steps of a small persistent set. Those of threads in mid-block come first."""
        product, others_ever = self.product, self._others_ever
        places = product.places(state)
        ready: dict[int, list[Act]] = {}
        fears: dict[int, int] = {}
        shut: dict[int, list[int]] = {}
        busy, resting = [], []
        for slot, place in enumerate(places):
            row = product.acts[slot][place]
            if not row:
                if place not in product.graphs[slot].final:
                    return []
                continue
            ready[slot] = [act for act in row if state & act.test == act.need]
            shut[slot] = [self.missing(state, a) for a in row if state & a.test != a.need]
            fear = 0
            for act in ready[slot]:
                fear |= self._fears[act]
            fears[slot] = fear
            if ready[slot]:
                # Going on with a thread in mid-block keeps runs close to cooperative ones.
                if place in self._slots[slot].resting:
                    resting.append(slot)
                elif not shut[slot] and not fear & others_ever[slot]:
                    return ready[slot]
                else:
                    busy.append(slot)
        best = list(ready)
        size = len(busy) + len(resting)
        for seed in busy + resting:
            if size == 1:
                break
            members, count = [seed], 1
            while count < size:
                futures = self.futures(state, places, (s for s in ready if s not in members))
                joins = _joiner(members, futures, fears, shut, ready)
                if joins is None:
                    best, size = members, count
                    break
                members.append(joins)
                count += bool(ready[joins])
        return [act for slot in busy + resting if slot in best for act in ready[slot]]


def _joiner(
    members: list[int],
    futures: dict[int, int],
    fears: dict[int, int],
    shut: dict[int, list[int]],
    ready: dict[int, list[Act]],
) -> int | None:
    """A thread that keeps the set from being persistent. One that cannot move now costs nothing."""
    fear = total = 0
    for future in futures.values():
        total |= future
    for slot in members:
        fear |= fears[slot]
        for missing in shut[slot]:
            if not missing & ~total:
                fear |= missing & -missing
    if not fear & total:
        return None
    culprits = [slot for slot, future in futures.items() if future & fear]
    return next((slot for slot in culprits if not ready[slot]), culprits[0])
