"""The cycles that two threads may make, from each one's own graph and the locks that it holds.

Any cycle between two threads has a single block on one side, the victim's. Its first step is
ordered before one of the intruder's, and one of the intruder's before its second. No product is
built, so a candidate need not be a run.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from enum import IntEnum
from functools import reduce
from operator import or_
from typing import NamedTuple

from pytest_liss.engine.automata.conflicts import Pair
from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.search.windows import Pauses, Places, Shape, Window
from pytest_liss.graphs import bits


class Interest(IntEnum):
    """What a search makes of a conflict. It may fall as the search goes on, but never rises."""

    NONE = 0
    #: It may be the other half of a cycle.
    PARTNER = 1
    WANTED = 2


class Candidate(NamedTuple):
    #: The victim's label and the intruder's that follows it.
    opening: tuple[Label, Label]
    #: The intruder's label and the victim's that follows it.
    closing: tuple[Label, Label]
    #: The locks that the victim holds at its pause, and what the intruder can do without them.
    held: int
    window: Window

    def code(self, prepared: Prepared) -> Hashable:
        """Equal for the same cycle in the same functions, whichever threads call them."""
        sites, labels = prepared.conflicts.sites, (*self.opening, *self.closing)
        return tuple(sites[one].access[1:] if isinstance(one, int) else one for one in labels)

    def conflicts(self) -> list[Pair]:
        """Its pairs of sites. The other pair, if any, is one of flag operations."""
        return [pair for pair in (self.opening, self.closing) if isinstance(pair[0], int)]


def any_wanted(
    other: Shape,
    then: Mapping[int, int],
    spared: Callable[[int], int],
    ask: Callable[[Pair], Interest],
) -> bool:
    """Whether `Orders` with these arguments may have a wanted conflict. It costs far less."""
    for site, later in then.items():
        for touch in bits(other.own(later) & ~other.own(spared(site))):
            if ask((site, other.first_site + touch)) is Interest.WANTED:
                return True
    return False


class Orders:
    """For each touch of one thread, those of the other that it may be ordered before."""

    def __init__(
        self,
        one: Shape,
        other: Shape,
        then: Mapping[int, int],
        spared: Callable[[int], int],
        ask: Callable[[Pair], Interest],
    ) -> None:
        """`then` has the sites that can come after each of `one`'s that conflicts with `other`.

        `spared` gives those that are known to be no more than partners for it.
        """
        self._one, self._other, self._ask = one, other, ask
        self.possible: dict[int, int] = {}
        #: The conflicts among them that are not known to be unwanted, and who has any.
        self.open: dict[int, int] = {}
        self.opening = 0
        for site, later in then.items():
            touch = site - one.first_site
            if one.touches >> touch & 1 and (mask := other.own(later) & other.touches):
                self.possible[touch] = mask
                self.open[touch] = mask = mask & ~other.own(spared(site))
                self.opening |= bool(mask) << touch
        for touch, e in one.flags.items():
            opens = sum(
                1 << number
                for number, t in other.flags.items()
                if e.sets & t.need or e.clears & t.bar or e.need & t.clears or e.bar & t.sets
            )
            if opens:
                self.possible[touch] = opens

    def refresh(self) -> bool:
        """Drops the conflicts that are wanted no more, and says whether any is left."""
        for touch in bits(self.opening):
            for then in bits(self.open[touch]):
                self.interest(touch, then)
        return bool(self.opening)

    def interest(self, touch: int, then: int) -> Interest:
        if not self.open.get(touch, 0) >> then & 1:
            return Interest(self.possible[touch] >> then & 1)
        found = self._ask((self._one.labels[touch], self._other.labels[then]))
        if found is not Interest.WANTED:
            self.open[touch] ^= 1 << then
            self.opening ^= (not self.open[touch]) << touch
            self.possible[touch] ^= (not found) << then
        return found


class Duel:
    """One victim and one intruder, and the conflicts between them that are still wanted."""

    def __init__(
        self, prepared: Prepared, victim: Shape, intruder: Shape, forth: Orders, back: Orders
    ) -> None:
        self._prepared, self._victim, self._intruder = prepared, victim, intruder
        self._forth, self._back = forth, back

    def candidates(self, pauses: Pauses, places: Places) -> Iterator[Candidate]:
        """Those with a wanted conflict. Once one is unwanted, no more come for its sake."""
        forth, back = self._forth, self._back
        for held, after in pauses.items():
            starts = [touch for touch in after if forth.possible.get(touch)]
            if not (starts and (forth.opening or back.opening)):
                continue
            window = self._intruder.window(places, self._prepared.primitives.excluded(held))
            starts = [touch for touch in starts if forth.possible[touch] & window.touches]
            futures = [after[touch] for touch in starts]
            answers = self._answering(futures, window.touches, back.possible)
            wanted = self._answering(futures, window.touches, back.open)
            # The easiest to read come first: one location, and one block of the intruder's.
            for form in (self._on_one_location, self._in_one_block, self._across_blocks):
                for first in starts:
                    if seconds := answers[after[first]]:
                        ends = after[first], seconds, wanted[after[first]] & back.opening
                        for orders in self._from(first, *ends, window, form):
                            yield self._candidate(*orders, held, window)

    def _answering(
        self, futures: list[int], touches: int, orders: Mapping[int, int]
    ) -> dict[int, int]:
        """For each set of the victim's touches, the `touches` that `orders` puts before one."""
        alike: dict[int, int] = {}
        for touch, mask in orders.items() if futures else ():
            alike[mask] = alike.get(mask, 0) | touches & 1 << touch
        before: dict[int, int] = {}
        for mask, own in alike.items():
            for later in bits(mask if own else 0):
                before[later] = before.get(later, 0) | own
        self._prepared.budget.tick()
        answered = sum(1 << touch for touch in before)
        found, last = {0: 0}, 0
        for future in sorted(set(futures), key=int.bit_count):  # along a path, each holds the last
            last = 0 if last & ~future else last
            new = (before[touch] for touch in bits(future & ~last & answered))
            found[future], last = reduce(or_, new, found[last]), future
        return found

    def _on_one_location(self, first: int, then: int, window: Window) -> int:
        return window.near[then] & self._beside(first)

    def _in_one_block(self, first: int, then: int, window: Window) -> int:
        return window.near[then] & ~self._beside(first)

    def _across_blocks(self, first: int, then: int, window: Window) -> int:
        return window.later[then] & ~window.near[then]

    def _beside(self, first: int) -> int:
        """The intruder's touches on the location of one of the victim's."""
        if first >= self._victim.sites:
            return 0
        return self._intruder.own(self._prepared.conflicts.beside(self._victim.labels[first]))

    def _from(
        self,
        first: int,
        future: int,
        seconds: int,
        closable: int,
        window: Window,
        form: Callable[[int, int, Window], int],
    ) -> Iterator[tuple[int, int, int, int]]:
        forth, back = self._forth, self._back
        self._prepared.budget.tick()
        for then in bits(forth.possible[first] & window.touches):
            if not (closable or forth.open.get(first, 0) >> then):
                return
            fits = form(first, then, window) & seconds
            interest = forth.interest(first, then) if fits else Interest.NONE
            closings = ((b, a) for b in bits(fits) for a in bits(back.possible[b] & future))
            while interest is Interest.WANTED and (closing := next(closings, None)):
                if back.interest(*closing):
                    yield first, then, *closing
                    interest = forth.interest(first, then)
            for second in bits(fits & closable if interest is Interest.PARTNER else 0):
                for last in bits(back.open[second] & future):
                    if back.interest(second, last) is Interest.WANTED:
                        yield first, then, second, last
                closable ^= (not back.open[second] & future) << second

    def _candidate(
        self, a1: int, b1: int, b2: int, a2: int, held: int, window: Window
    ) -> Candidate:
        ours, theirs = self._victim.labels, self._intruder.labels
        return Candidate((ours[a1], theirs[b1]), (theirs[b2], ours[a2]), held, window)
