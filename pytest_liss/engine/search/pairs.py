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

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken
from pytest_liss.engine.automata.primitives import Sync
from pytest_liss.engine.automata.product import Product
from pytest_liss.engine.automata.unfolding import BRANCH
from pytest_liss.engine.counterexamples.exact import Exact, Order
from pytest_liss.engine.reductions.symmetry import representatives
from pytest_liss.engine.runs.routes import Routes
from pytest_liss.engine.search.windows import Places, Shape
from pytest_liss.engine.search.witness import Candidate, Meeting, Pair, Play
from pytest_liss.graphs import Numbering, bits
from pytest_liss.program import FLAG_OPS, Step

#: How many candidates may come to nothing for one conflict in one meeting.
_TRIES = 2
#: How many in a row may, before a meeting is given up: where the full check follows, and where not.
_PATIENCE = 2
_MODEL_PATIENCE = 24

_Lot = tuple[Places, frozenset[int], Places]


class Shallow:
    def __init__(self, prepared: Prepared, threads: Sequence[int]) -> None:
        self._prepared = prepared
        conflicts = prepared.conflicts
        self._sites = len(conflicts.sites)
        self._live = {site for site in bits(prepared.sites(threads)) if conflicts.clash[site]}
        self._product = Product(prepared, threads, [prepared.graph(t, self._view) for t in threads])
        self._routes = Routes(self._product)
        self._flags = Numbering()
        shapes = {graph: Shape(graph, self._touch) for graph in dict.fromkeys(self._product.graphs)}
        self._shapes = [shapes[graph] for graph in self._product.graphs]
        effects = [prepared.effect(label, 0) for label in self._flags.order]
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
            1 << slot for slot, thread in enumerate(threads) if prepared.unfoldings[thread].signals
        )
        self._failed: Candidate | None = None
        self._shut: set[tuple[Meeting, int, int]] = set()
        self._lots: dict[tuple[int, int, bool], list[_Lot]] = {}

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
            return pair[0] < self._sites and wanted(pair)

        for one, other in representatives(self._prepared, self._product.threads):
            self._prepared.budget.tick()
            first, second = self._shapes[one], self._shapes[other]
            pairs = [(a, b) for a in bits(first.touches) for b in bits(then(a) & second.touches)]
            if not any(map(open_, pairs)):
                continue
            back = [(b, a) for b in bits(second.touches) for a in bits(then(b) & first.touches)]
            anywhere = Meeting(one, first.everywhere, other, second.everywhere, one, None)
            if not self._flags:
                yield from self._patiently(anywhere, pairs, back, open_)
            elif any(self._cycles(anywhere, pairs, back, open_)):
                for meeting in self._meetings(one, other):
                    yield from self._patiently(meeting, pairs, back, open_)

    def _patiently(
        self, meeting: Meeting, pairs: list[Pair], back: list[Pair], open_: Callable[[Pair], bool]
    ) -> Iterator[Candidate]:
        """A meeting's candidates, for as long as not too many of them fail."""
        failures: Counter[Pair] = Counter()
        patience = _MODEL_PATIENCE if self._prepared.program.modelled else _PATIENCE
        in_vain = 0
        for candidate in self._cycles(
            meeting, pairs, back, lambda p: failures[p] < _TRIES and open_(p)
        ):
            yield candidate
            if self._failed is not candidate:
                in_vain = 0
                continue
            failures.update(self.conflicts(candidate))
            in_vain += 1
            if in_vain >= patience:
                return

    def _meetings(self, victim: int, intruder: int) -> Iterator[Meeting]:
        for aided in (False, True):
            for pauses, flags, places in self._together(victim, intruder, aided):
                yield Meeting(victim, pauses, intruder, places, victim, flags, aided)
            for places, flags, pauses in self._together(intruder, victim, aided):
                yield Meeting(victim, pauses, intruder, places, intruder, flags, aided)

    def _together(self, one: int, other: int, aided: bool) -> list[_Lot]:
        """Places of `one`, the flags that it leaves there, and where `other` can then get to."""
        if (one, other, aided) in self._lots:
            return self._lots[one, other, aided]
        product, routes = self._product, self._routes
        primitives = self._prepared.primitives
        contexts: dict[int, set[int]] = {}
        for state in routes.reach(one, 0, 0 if aided else 1 << other & self._changers):
            if aided and (not product.place(state, other) or product.done(state, other)):
                continue
            place = product.place(state, one)
            held = self._shapes[one].graph.held[place]
            locks = sum(primitives.held_bit(1 << bit, product.threads[one]) for bit in bits(held))
            contexts.setdefault(state & ~product.masks[one] & ~locks, set()).add(place)
        found: dict[Places, tuple[set[int], set[int]]] = {}
        for context, places in contexts.items():
            states = routes.reach(other, context, 1 << one & self._changers)
            theirs = frozenset(product.place(state, other) for state in states)
            ours, flags = found.setdefault(theirs, (set(), set()))
            ours |= places
            flags.add(context & primitives.flags)
        lots = [(frozenset(ours), frozenset(flags), key) for key, (ours, flags) in found.items()]
        return self._lots.setdefault((one, other, aided), lots)

    def _cycles(
        self,
        meeting: Meeting,
        openings: list[Pair],
        closings: list[Pair],
        open_: Callable[[Pair], bool],
    ) -> Iterator[Candidate]:
        sites = self._prepared.conflicts.sites

        def location(pair: Pair) -> str | None:
            return sites[pair[0]].access.target if pair[0] < self._sites else None

        for held, after in self._shapes[meeting.victim].pauses(meeting.pauses).items():
            excluded = self._prepared.primitives.excluded(held)
            window = self._shapes[meeting.intruder].window(meeting.places, excluded)
            later, in_block = window.later, window.in_block
            starts = [(a, b) for a, b in openings if a in after and b in later]
            ends = [(b, a) for b, a in closings if b in later] if starts else []
            by_location: dict[str | None, list[Pair]] = {}
            for pair in ends:
                by_location.setdefault(location(pair), []).append(pair)
            # The easiest to read come first: one location, and one block of the intruder's.
            for one_location, one_block in ((True, True), (False, True), (False, False)):
                wanted = [pair for pair in ends if open_(pair)]
                for opening in starts:
                    self._prepared.budget.tick()
                    a1, b1 = opening
                    is_open = open_(opening)
                    partners = ends if is_open else wanted
                    for closing in (
                        by_location.get(location(opening), ()) if one_location else partners
                    ):
                        b2, a2 = closing
                        if not after[a1] >> a2 & 1:
                            continue
                        near = b1 == b2 or in_block[b1] >> b2 & 1 or in_block[b2] >> b1 & 1
                        fits = near if one_block else not near and later[b1] >> b2 & 1
                        if (
                            fits
                            and (is_open or open_(closing))
                            and (meeting, held, a2) not in self._shut
                        ):
                            yield Candidate(meeting, opening, closing, held, window)
                            is_open = open_(opening)

    def confirm(self, candidate: Candidate) -> tuple[list[Taken], list[Order]] | None:
        """A complete run of that shape which is no cooperative one, and the orders that show it."""
        meeting, product = candidate.meeting, self._product
        victim = self._shapes[meeting.victim]
        stops = victim.stops(meeting.pauses, candidate.held, candidate.closing[1])
        follower = meeting.victim + meeting.intruder - meeting.leader
        for first, early in ((meeting.leader, False), (follower, False), (meeting.intruder, True)):
            play = Play(self._routes, self._touch, candidate)
            with suppress(OutOfReachError):
                if at := play.run(first, stops, early):
                    run, index = self._prepared.lift(
                        product.threads, product.moves(play.acts), self._view
                    )
                    steps = [(index[at[0]], index[at[1]]), (index[at[2]], index[at[3]])]
                    pairs = (candidate.opening, candidate.closing)
                    orders = [
                        o for o, pair in zip(steps, pairs, strict=True) if pair[0] < self._sites
                    ]
                    if not Exact(self._prepared, run).cooperative(orders):
                        return run, orders
                    break
            if play.cannot_close:
                self._shut.add((meeting, candidate.held, candidate.closing[1]))
        self._failed = candidate
        return None
