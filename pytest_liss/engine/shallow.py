"""Shallow bugs: one thread is preempted once in a block, and a second comes between two steps.

The victim's first step is ordered before one of the intruder's, and one of the intruder's before
the victim's second. Candidates come from each thread's own graph and the locks that it holds, so
no product is built. A candidate is then acted out as a complete run, and put to the exact test.
Finding nothing here proves nothing beyond that shape.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from pytest_liss.engine.completion import complete
from pytest_liss.engine.exact import Exact, Order
from pytest_liss.engine.graph import Label, Numbering, bits
from pytest_liss.engine.primitives import Sync
from pytest_liss.engine.routes import Route, Routes
from pytest_liss.engine.shapes import Places, Shape, Window
from pytest_liss.engine.subject import OutOfReachError, Subject, Taken
from pytest_liss.engine.symmetry import representatives
from pytest_liss.engine.system import Act, System
from pytest_liss.engine.unfolding import BRANCH
from pytest_liss.program import FLAG_OPS, Step

#: How many states the search for the end of a candidate's run may take.
_MOST_STATES = 400
#: How many candidates may come to nothing for one conflict.
_TRIES = 6

Pair = tuple[int, int]


class Candidate(NamedTuple):
    victim: int
    intruder: int
    #: The victim's touch and the intruder's that follows it.
    opening: Pair
    #: The intruder's touch and the victim's that follows it.
    closing: Pair
    #: Where the victim may pause, and the locks that it holds there.
    pauses: Places
    held: int
    window: Window


class Shallow:
    def __init__(self, subject: Subject, threads: Sequence[int]) -> None:
        self._subject = subject
        conflicts = subject.conflicts
        self._sites = len(conflicts.sites)
        self._live = {site for site in bits(subject.sites(threads)) if conflicts.clash[site]}
        self._system = System(subject, threads, [subject.graph(t, self._view) for t in threads])
        self._routes = Routes(self._system)
        self._flags = Numbering()
        shapes = {graph: Shape(graph, self._touch) for graph in dict.fromkeys(self._system.graphs)}
        self._shapes = [shapes[graph] for graph in self._system.graphs]
        effects = [subject.effect(label, 0) for label in self._flags.order]
        #: For each flag operation, those that it opens and those that would shut it.
        self._ordered = [
            sum(
                1 << self._sites + number
                for number, then in enumerate(effects)
                if e.sets & then.need
                or e.clears & then.bar
                or e.need & then.clears
                or e.bar & then.sets
            )
            for e in effects
        ]
        self._changers = sum(
            1 << slot
            for slot, table in enumerate(self._system.acts)
            if any(
                (a.effect.sets | a.effect.clears) & subject.primitives.flags
                for r in table
                for a in r
            )
        )
        self._failures: Counter[Pair] = Counter()

    def _view(self, label: Label, step: Step | None) -> Label:
        return (
            label if isinstance(label, Sync) or (label != BRANCH and label in self._live) else None
        )

    def _touch(self, label: Label) -> int | None:
        if isinstance(label, Sync):
            return self._sites + self._flags[label] if label.op in FLAG_OPS and label.pre else None
        return label if isinstance(label, int) else None

    def conflicts(self, candidate: Candidate) -> list[Pair]:
        """Its pairs of sites. The other pair, if any, is one of flag operations."""
        return [pair for pair in (candidate.opening, candidate.closing) if pair[0] < self._sites]

    def candidates(
        self, clash: Callable[[int], int], wanted: Callable[[Pair], bool]
    ) -> Iterator[Candidate]:
        """Those made of the conflicts that `clash` gives, with one that is still `wanted`."""

        def then(touch: int) -> int:
            return clash(touch) if touch < self._sites else self._ordered[touch - self._sites]

        def open_(pair: Pair) -> bool:
            return pair[0] < self._sites and self._failures[pair] < _TRIES and wanted(pair)

        seen = set()
        for one, other in representatives(self._subject, self._system.threads):
            self._subject.budget.tick()
            first, second = self._shapes[one], self._shapes[other]
            pairs = [(a, b) for a in bits(first.touches) for b in bits(then(a) & second.touches)]
            if not any(map(open_, pairs)):
                continue
            back = [(b, a) for b in bits(second.touches) for a in bits(then(b) & first.touches)]
            if not any(
                self._cycles(one, first.everywhere, other, second.everywhere, pairs, back, open_)
            ):
                continue
            swapped = [(ours, theirs) for theirs, ours in self._together(other, one)]
            for pauses, places in self._together(one, other) + swapped:
                if (one, pauses, other, places) not in seen:
                    seen.add((one, pauses, other, places))
                    yield from self._cycles(one, pauses, other, places, pairs, back, open_)

    def _together(self, one: int, other: int) -> list[tuple[Places, Places]]:
        """Places of `one`, each lot with those that its flags then let `other` get to."""
        system, routes = self._system, self._routes
        if not self._flags:
            return [(self._shapes[one].everywhere, self._shapes[other].everywhere)]
        primitives = self._subject.primitives
        not_its_own = ~system.masks[one]
        contexts: dict[int, set[int]] = {}
        for state in routes.reach(one, 0, 1 << other & self._changers):
            place = system.place(state, one)
            held = self._shapes[one].graph.held[place]
            locks = sum(primitives.held_bit(1 << bit, system.threads[one]) for bit in bits(held))
            contexts.setdefault(state & not_its_own & ~locks, set()).add(place)
        found: dict[Places, set[int]] = {}
        for context, places in contexts.items():
            states = routes.reach(other, context, 1 << one & self._changers)
            theirs = frozenset(system.place(state, other) for state in states)
            found.setdefault(theirs, set()).update(places)
        return [(frozenset(ours), theirs) for theirs, ours in found.items()]

    def _cycles(
        self,
        victim: int,
        pauses: Places,
        intruder: int,
        places: Places,
        openings: list[Pair],
        closings: list[Pair],
        open_: Callable[[Pair], bool],
    ) -> Iterator[Candidate]:
        sites = self._subject.conflicts.sites

        def location(pair: Pair) -> str | None:
            return sites[pair[0]].access.target if pair[0] < self._sites else None

        for held, after in self._shapes[victim].pauses(pauses).items():
            window = self._shapes[intruder].window(places, self._subject.primitives.excluded(held))
            later, in_block = window.later, window.in_block
            starts = [(a, b) for a, b in openings if a in after and b in later]
            ends = [(b, a) for b, a in closings if b in later] if starts else []
            by_location: dict[str | None, list[Pair]] = {}
            for pair in ends:
                by_location.setdefault(location(pair), []).append(pair)
            # A cycle on one location is the easiest to read, so those come first.
            for narrow in (True, False):
                wanted = [pair for pair in ends if open_(pair)]
                for opening in starts:
                    self._subject.budget.tick()
                    a1, b1 = opening
                    is_open = open_(opening)
                    partners = ends if is_open else wanted
                    for closing in by_location.get(location(opening), ()) if narrow else partners:
                        b2, a2 = closing
                        if (
                            after[a1] >> a2 & 1
                            and (later[b1] >> b2 & 1 or in_block[b2] >> b1 & 1)
                            and (is_open or open_(closing))
                        ):
                            yield Candidate(
                                victim, intruder, opening, closing, pauses, held, window
                            )
                            is_open = open_(opening)

    def confirm(self, candidate: Candidate) -> tuple[list[Taken], list[Order]] | None:
        """A complete run of that shape which is no cooperative one, and the orders that show it."""
        for victim_first in (True, False):
            with suppress(OutOfReachError):
                if found := self._act_out(candidate, victim_first):
                    return found
        self._failures.update(self.conflicts(candidate))
        return None

    def _act_out(self, c: Candidate, victim_first: bool) -> tuple[list[Taken], list[Order]] | None:
        system, touch = self._system, self._touch
        (a1, b1), (b2, a2) = c.opening, c.closing
        forward = c.window.later[b1] >> b2 & 1
        first, second = (b1, b2) if forward else (b2, b1)
        beyond = c.window.later_at if forward else c.window.in_block_at
        entries = {
            act
            for place in c.window.places
            for act in system.acts[c.intruder][place]
            if touch(act.label) == first and (first == second or beyond[act.target] >> second & 1)
        }
        stops, toward = self._shapes[c.victim].stops(c.pauses, c.held, a2)
        play = _Play(self._routes, 1 << c.victim | 1 << c.intruder)
        at = []
        for turn in (victim_first, not victim_first):
            if turn:
                at.append(
                    play.take(c.victim, lambda a: touch(a.label) == a1 and a.target in toward)
                )
                play.go_to(c.victim, stops, yields=False)
            else:
                play.go_to(c.intruder, {act.source for act in entries})
        at.append(play.take(c.intruder, entries.__contains__))
        at.append(
            at[-1]
            if first == second
            else play.take(c.intruder, lambda a: touch(a.label) == second, yields=bool(forward))
        )
        play.still = 0
        with suppress(OutOfReachError):
            play.take(c.intruder, lambda a: a.effect.yields, still=-1)
        at.append(play.take(c.victim, lambda a: touch(a.label) == a2, yields=False))
        rest = complete(self._routes, play.state, _MOST_STATES)
        if rest is None:
            return None
        run, index = self._subject.lift(system.threads, system.moves(play.acts + rest), self._view)
        i_a1, i_first, i_second, i_a2 = (index[number] for number in at)
        i_b1, i_b2 = (i_first, i_second) if forward else (i_second, i_first)
        orders = [o for o, t in (((i_a1, i_b1), a1), ((i_b2, i_a2), a2)) if t < self._sites]
        return None if Exact(self._subject, run).cooperative(orders) else (run, orders)


class _Play:
    """A run that is put together leg by leg. A leg that has no route raises `OutOfReachError`."""

    def __init__(self, routes: Routes, still: int) -> None:
        self.routes = routes
        self.still = still
        self.state = 0
        self.acts: list[Act] = []

    def take(
        self, slot: int, goal: Callable[[Act], bool], yields: bool = True, still: int = 0
    ) -> int:
        """Returns the number of the last step among those that are observed."""
        still = (still | self.still) & (1 << len(self.routes.system.slots)) - 1
        route: Route | None = self.routes.go(slot, self.state, still, goal, yields)
        if route is None:
            raise OutOfReachError
        self.acts += [act for act in route[0] if act.label is not None]
        self.state = route[1]
        return len(self.acts) - 1

    def go_to(self, slot: int, places: set[int], yields: bool = True) -> None:
        if self.routes.system.place(self.state, slot) not in places:
            self.take(
                slot, lambda a: a.target in places and (yields or not a.effect.yields), yields
            )
