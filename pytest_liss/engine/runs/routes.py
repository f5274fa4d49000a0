"""Ways for one thread to get somewhere, with other threads run only when it waits for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from pytest_liss.engine.automata.labelled import retrace
from pytest_liss.engine.automata.primitives import STAY
from pytest_liss.engine.automata.product import Act, Product
from pytest_liss.engine.reductions.persistent import Persistent
from pytest_liss.graphs import bits

#: Steps to take, and the state that they lead to.
Route = tuple[list[Act], int]
#: For each state found, the one before it and the steps between.
_Tree = dict[int, tuple[int, list[Act]] | None]

#: How many threads may stand still at once, each waiting for the next.
_DEPTH = 6
_MOST_AT_A_PLACE = 16


class Routes:
    """`still` is always a mask of the slots that may not be run to help."""

    def __init__(self, product: Product, opens: Sequence[bool] = ()) -> None:
        self.product = product
        self.persistent = Persistent(product)
        self._helps: dict[tuple[int, int, int, int], Route | None] = {}
        self._trees: dict[tuple[int, int, int], tuple[_Tree, set[int]]] = {}
        self._places: dict[int, int] = {}
        self._passed = 1 << max([0, *product.masks[-1:]]).bit_length()  # a bit that no state uses
        #: Any other thread has nothing to give until it has taken a lock.
        self._opens = opens or [True] * len(product.slots)

    def go(
        self,
        slot: int,
        state: int,
        still: int,
        goal: Callable[[Act, int], bool],
        via: Callable[[Act], bool] | None = None,
        yields: bool = True,
    ) -> Route | None:
        """The shortest route that ends with a step, and a state, that `goal` accepts.

        With `via`, it goes by a step which that accepts. `yields` lets it yield from there on.
        """
        passed = self._passed
        start = state if via else state | passed
        tree: _Tree = {start: None}
        work = [start]
        crowd = _Crowd(self.product, slot, passed)
        for node in work:
            for acts, target in self._steps(slot, node & ~passed, still):
                act = acts[-1]
                ways = [target] * (not node & passed)
                if (yields or not act.effect.yields) if node & passed else via and via(act):
                    if goal(act, target):
                        return _acts(tree, node) + acts, target
                    ways.insert(0, target | passed)
                for way in ways:
                    if way not in tree and crowd.admits(way):
                        tree[way] = node, acts
                        work.append(way)
        return None

    def finish(self, slot: int, state: int, still: int, stays: bool = False) -> Route | None:
        """If it `stays`, the thread may be left at a wait."""
        final = self.product.graphs[slot].final
        return self.go(
            slot, state, still, lambda act, _: act.target in final and (stays or act.label != STAY)
        )

    def reach(self, slot: int, state: int, still: int) -> list[int]:
        """Every state that the thread can get to, less the places of those that stand still."""
        return list(self._tree(slot, state & ~self._places_of(still), still)[0])

    def _tree(self, slot: int, state: int, still: int) -> tuple[_Tree, set[int]]:
        """Also gives the states in which the thread has just yielded."""
        key = (slot, state, still)
        if key not in self._trees:
            tree: _Tree = {state: None}
            resting = set()
            work = [state]
            crowd = _Crowd(self.product, slot)
            for node in work:
                for acts, target in self._steps(slot, node, still):
                    if acts[-1].effect.yields:
                        resting.add(target)
                    if target not in tree and crowd.admits(target):
                        tree[target] = node, acts
                        work.append(target)
            self._trees[key] = tree, resting
        return self._trees[key]

    def _steps(self, slot: int, state: int, still: int) -> Iterator[Route]:
        """Each of the thread's next steps, after what others must do for it."""
        product = self.product
        product.budget.tick()
        for act in product.acts[slot][product.place(state, slot)]:
            if state & act.test == act.need:
                yield [act], state & act.keep | act.add
            elif help_ := self._help(state, act, still | 1 << slot):
                yield [*help_[0], act], help_[1] & act.keep | act.add

    def _places_of(self, still: int) -> int:
        if still not in self._places:
            self._places[still] = sum(self.product.masks[slot] for slot in bits(still))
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
        product = self.product
        if still.bit_count() > _DEPTH:
            return None
        free = {
            slot: product.place(state, slot)
            for slot, mask in enumerate(product.masks)
            if (self._opens[slot] or state & mask) and not still >> slot & 1
        }
        missing = self.persistent.missing(state, act)
        flags, low = product.prepared.primitives.flags, self.persistent.low
        for slot, future in self.persistent.futures(state, free, free).items():
            if future & missing:
                tree, resting = self._tree(slot, state, still)
                # Best is a helper at rest that holds no lock, and has started all that it can.
                ranked = [
                    (to in resting, not to & low & ~flags, (to & flags).bit_count(), -number, to)
                    for number, to in enumerate(tree)
                    if to & act.test == act.need and product.place(to, slot) in product.to_end[slot]
                ]
                if ranked:
                    best = max(ranked)[-1]
                    return _acts(tree, best), best
        return None


class _Crowd:
    """Keeps a search from meeting one place with every mixture of flags.

    Past the first few it admits only a state with more flags set than any before it, so the way
    on which a thread starts all that it can is always among those followed.
    """

    def __init__(self, product: Product, slot: int, extra: int = 0) -> None:
        self._place = product.masks[slot] | extra
        self._flags = product.prepared.primitives.flags
        self._met: dict[int, tuple[int, int]] = {}

    def admits(self, state: int) -> bool:
        count, most = self._met.get(state & self._place, (0, 0))
        flags = (state & self._flags).bit_count()
        self._met[state & self._place] = count + 1, max(most, flags)
        return count < _MOST_AT_A_PLACE or flags > most


def _acts(tree: _Tree, state: int) -> list[Act]:
    return [act for part in retrace(tree, state) for act in part]
