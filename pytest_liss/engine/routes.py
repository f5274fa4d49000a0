"""Ways for one thread to get somewhere, with other threads run only when it waits for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from pytest_liss.engine.persistent import Persistent
from pytest_liss.engine.system import Act, System

#: Steps to take, and the state that they lead to.
Route = tuple[list[Act], int]
#: For each state found, the one before it and the steps between.
_Tree = dict[int, tuple[int, list[Act]] | None]

#: How many threads may stand still at once, each waiting for the next.
_DEPTH = 6


class Routes:
    """`still` is always a mask of the slots that may not be run to help."""

    def __init__(self, system: System) -> None:
        self.system = system
        self.persistent = Persistent(system)
        self._helps: dict[tuple[int, int, int, int], Route | None] = {}
        self._trees: dict[tuple[int, int, int], tuple[_Tree, set[int]]] = {}
        self._places: dict[int, int] = {}

    def go(
        self,
        slot: int,
        state: int,
        still: int,
        goal: Callable[[Act], bool],
        yields: bool = True,
    ) -> Route | None:
        """The shortest route that ends with a step that `goal` accepts."""
        tree: _Tree = {state: None}
        for source, acts, target in self._search(slot, tree, still, yields):
            if goal(acts[-1]):
                return _acts(tree, source) + acts, target
        return None

    def reach(self, slot: int, state: int, still: int) -> list[int]:
        """Every state that the thread can get to, less the places of those that stand still."""
        return list(self._tree(slot, state & ~self._places_of(still), still)[0])

    def _tree(self, slot: int, state: int, still: int) -> tuple[_Tree, set[int]]:
        """Also gives the states in which the thread has just yielded."""
        key = (slot, state, still)
        if key not in self._trees:
            tree: _Tree = {state: None}
            found = self._search(slot, tree, still, True)
            self._trees[key] = tree, {to for _, acts, to in found if acts[-1].effect.yields}
        return self._trees[key]

    def _search(
        self, slot: int, tree: _Tree, still: int, yields: bool
    ) -> Iterator[tuple[int, list[Act], int]]:
        system = self.system
        table, mask, shift = system.acts[slot], system.masks[slot], system.shifts[slot]
        work = list(tree)
        for state in work:
            system.budget.tick()
            for act in table[(state & mask) >> shift]:
                acts, ready = [act], state
                if state & act.test != act.need:
                    help_ = self._help(state, act, still | 1 << slot)
                    if help_ is None:
                        continue
                    acts, ready = [*help_[0], act], help_[1]
                target = ready & act.keep | act.add
                yield state, acts, target
                if target not in tree and (yields or not act.effect.yields):
                    tree[target] = state, acts
                    work.append(target)

    def _places_of(self, still: int) -> int:
        if still not in self._places:
            self._places[still] = sum(m for s, m in enumerate(self.system.masks) if still >> s & 1)
        return self._places[still]

    def _help(self, state: int, act: Act, still: int) -> Route | None:
        """Run other threads until `act` can be taken."""
        theirs = state & self._places_of(still)
        key = (state ^ theirs, act.test, act.need, still)
        if key not in self._helps:
            self._helps[key] = self._find_help(state ^ theirs, act, still)
        found = self._helps[key]
        return found and (found[0], found[1] | theirs)

    def _find_help(self, state: int, act: Act, still: int) -> Route | None:
        system = self.system
        if still.bit_count() > _DEPTH:
            return None
        free = (slot for slot in system.slots if not still >> slot & 1)
        missing = self.persistent.missing(state, act)
        flags, low = system.subject.primitives.flags, self.persistent.low
        for slot, future in self.persistent.futures(state, system.places(state), free).items():
            if future & missing:
                tree, resting = self._tree(slot, state, still)
                # Best is a helper at rest that holds no lock, and has started all that it can.
                ranked = [
                    (to in resting, not to & low & ~flags, (to & flags).bit_count(), -number, to)
                    for number, to in enumerate(tree)
                    if to & act.test == act.need and system.place(to, slot) in system.to_end[slot]
                ]
                if ranked:
                    best = max(ranked)[-1]
                    return _acts(tree, best), best
        return None


def _acts(tree: _Tree, state: int) -> list[Act]:
    parts = []
    while link := tree[state]:
        state = link[0]
        parts.append(link[1])
    return [act for part in reversed(parts) for act in part]
