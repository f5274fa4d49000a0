"""The quick search of two threads at a time: one is preempted once, and the other comes between.

A candidate is acted out along the shortest paths, as a complete run, and put to the exact test.
Finding nothing here proves nothing: `thorough.py` settles the candidates that are left.
"""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cache, cached_property, reduce
from operator import or_

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken
from pytest_liss.engine.automata.primitives import Sync
from pytest_liss.engine.automata.product import Product
from pytest_liss.engine.automata.unfolding import BRANCH
from pytest_liss.engine.counterexamples.exact import Exact, Order
from pytest_liss.engine.outcome import Reduction
from pytest_liss.engine.reductions.phases import Phases
from pytest_liss.engine.runs.routes import Routes
from pytest_liss.engine.search.candidates import Candidate, Duel, Orders, any_wanted
from pytest_liss.engine.search.windows import Places, Shape
from pytest_liss.engine.search.wishes import Wishes
from pytest_liss.engine.search.witness import Meeting, Play
from pytest_liss.graphs import Lazy, bits
from pytest_liss.program import Step

#: How many candidates in a row may come to nothing, before a meeting is left to a slower search.
_PATIENCE = 2
#: The same for one cycle in a function that many threads call.
MOST_ALIKE = 12

#: A complete run that is no cooperative one, and the orders that show it.
Witness = tuple[list[Taken], list[Order]]
_Lot = tuple[Places, frozenset[int], Places]


class Pairs:
    def __init__(self, prepared: Prepared, threads: Sequence[int], phases: Phases) -> None:
        self._prepared = prepared
        self._phases = phases
        self._clash = clash = prepared.conflicts.clash
        self._live = {site for site in bits(prepared.sites(threads)) if clash[site]}
        racing = {prepared.conflicts.sites[site].access.thread.automaton for site in self._live}
        threads = [
            thread
            for thread in threads
            if prepared.program.threads[thread].automaton in racing
            or not prepared.stands_by(thread)
        ]
        self.product = Product(prepared, threads, [prepared.graph(t, self._view) for t in threads])
        needed = [not prepared.stands_by(thread) for thread in threads]
        self._routes = Routes(self.product, needed)
        #: The places of the threads that a run leaves out, unless they are the two that race.
        self._absent = sum(
            min(graph.final) << shift
            for graph, shift, runs in zip(
                self.product.graphs, self.product.shifts, needed, strict=True
            )
            if not runs
        )
        threads_of = dict(zip(self.product.graphs, threads, strict=True))
        shapes = {graph: Shape(graph, prepared.sites([t])) for graph, t in threads_of.items()}
        self.shapes = [shapes[graph] for graph in self.product.graphs]
        flags = [prepared.unfoldings[thread].flags for thread in threads]
        self._changers = sum(1 << slot for slot, e in enumerate(flags) if e.sets or e.clears)
        self._has_flags = any(map(any, flags))
        self._failures = 0
        #: How often the same lines, in whichever threads, have made only a cooperative run.
        self._cooperative: Counter[object] = Counter()
        self._around, self._disturbed = Lazy(self._sites_around), cache(self._open_to_holder)
        self._exposed = Lazy(self._open_to)
        self._lots: dict[tuple[int, int, bool], list[_Lot]] = {}

    def _view(self, label: Label, step: Step | None) -> Label:
        return (
            label if isinstance(label, Sync) or (label != BRANCH and label in self._live) else None
        )

    @cached_property
    def _rivals(self) -> dict[Shape, dict[Shape, dict[int, int]]]:
        """For two threads, the sites of the second that can come after each of the first's.

        Two sites under one lock count only if a block has one of them outside its section, too.
        """
        found: dict[Shape, dict[Shape, dict[int, int]]] = {shape: {} for shape in self.shapes}
        owner = [shape for shape in sorted(found, key=lambda one: one.first_site) if shape.sites]
        firsts = [shape.first_site for shape in owner]
        for site in sorted(self._live):
            self._prepared.budget.tick()
            one = owner[bisect_right(firsts, site) - 1]
            later = left = self._clash[site] & ~self._phases.before(site)
            held = self._prepared.conflicts.sites[site].held
            if guarded := later & self._prepared.conflicts.guarded(site):
                for locks, sites in self._around[one]:
                    if sites >> site & 1:
                        guarded &= self._prepared.conflicts.kept_out(locks)
                later = left = later & ~(guarded & ~self._disturbed(held))
            rivals = found[one]
            while left:
                other = owner[bisect_right(firsts, left.bit_length() - 1) - 1]
                rivals.setdefault(other, {})[site] = later
                left &= (1 << other.first_site) - 1
        return found

    def _sites_around(self, shape: Shape) -> list[tuple[int, int]]:
        """The locks at each of its pauses, with its sites on either side of one."""
        found = []
        for held, after in shape.pauses(None).items():
            touches = reduce(or_, after.values(), sum(1 << touch for touch in after))
            found.append((held, (touches & (1 << shape.sites) - 1) << shape.first_site))
        return found

    def _open_to_holder(self, held: int) -> int:
        """The sites beside a pause during which another thread can have these locks."""
        excluded = self._prepared.primitives.excluded
        pauses = (each for shape in set(self.shapes) for each in self._around[shape])
        return reduce(or_, (sites for locks, sites in pauses if not held & excluded(locks)), 0)

    def duels(self, wishes: Wishes) -> Iterator[tuple[int, int, Duel]]:
        """Each victim and intruder, as slots, that have a wanted conflict."""
        prepared, rivals = self._prepared, self._rivals
        spared, interest = wishes.spared, wishes.interest
        made: dict[tuple[Shape, Shape], tuple[Orders, Orders] | None] = {}
        for victim, intruder in self._opponents:
            prepared.budget.tick()
            one, other = self.shapes[victim], self.shapes[intruder]
            if (one, other) in made:
                orders = made.pop((one, other))
            else:
                ours, theirs = (
                    {
                        site: later & ~barred if (barred := wishes.barred(site)) else later
                        for site, later in then.items()
                    }
                    for then in (rivals[one].get(other, {}), rivals[other].get(one, {}))
                )
                orders = None
                if any_wanted(other, ours, spared, interest) or any_wanted(
                    one, theirs, spared, interest
                ):
                    orders = (
                        Orders(one, other, ours, spared, interest),
                        Orders(other, one, theirs, spared, interest),
                    )
                if one is not other:
                    made[other, one] = orders and orders[::-1]
            if orders and orders[0].refresh() | orders[1].refresh():
                yield victim, intruder, Duel(prepared, one, other, *orders)

    @cached_property
    def _opponents(self) -> list[tuple[int, int]]:
        """The ordered pairs of slots that conflict, one for all that differ only in instances."""
        slots: dict[Shape, list[int]] = {}
        for slot, shape in enumerate(self.shapes):
            slots.setdefault(shape, []).append(slot)
        most = 1 if self._prepared.uses(Reduction.SYMMETRY) else None
        found: set[tuple[int, int]] = set()
        for one, others in self._rivals.items():
            for other in others:
                pairs = [(a, b) for a in slots[one][:most] for b in slots[other] if a != b][:most]
                found.update(pairs, [] if one is other else (pair[::-1] for pair in pairs))
        return sorted(pair for pair in found if self._exposed[pair[0]] & self._sites[pair[1]])

    @cached_property
    def _sites(self) -> list[int]:
        return [self._prepared.sites([thread]) for thread in self.product.threads]

    def _open_to(self, slot: int) -> int:
        """The sites that can be reached while the thread is in the middle of a block."""
        conflicts = self._prepared.conflicts
        return reduce(
            or_, (~conflicts.kept_out(held) for held in self.shapes[slot].pauses(None)), 0
        )

    def candidates(
        self, victim: int, intruder: int, duel: Duel
    ) -> Iterator[tuple[Meeting, Candidate]]:
        """Those for which the two can meet, as long as not too many of them fail."""
        ours, theirs = self.shapes[victim], self.shapes[intruder]

        def any_left() -> bool:
            return any(duel.candidates(ours.pauses(ours.everywhere), theirs.everywhere))

        anywhere = Meeting(victim, ours.everywhere, intruder, theirs.everywhere, victim, None)
        for meeting in (
            self._meetings(victim, intruder, any_left) if self._has_flags else [anywhere]
        ):
            self._failures = 0
            for candidate in duel.candidates(ours.pauses(meeting.pauses), meeting.places):
                yield meeting, candidate
                if self._failures >= _PATIENCE:
                    break

    def _meetings(
        self, victim: int, intruder: int, wanted: Callable[[], bool]
    ) -> Iterator[Meeting]:
        for aided in (False, True):
            if not wanted():
                return
            for pauses, flags, places in self._together(victim, intruder, aided):
                yield Meeting(victim, pauses, intruder, places, victim, flags, aided)
            if not wanted():
                return
            for places, flags, pauses in self._together(intruder, victim, aided):
                yield Meeting(victim, pauses, intruder, places, intruder, flags, aided)

    def _together(self, one: int, other: int, aided: bool) -> list[_Lot]:
        """Places of `one`, the flags that it leaves there, and where `other` can then get to."""
        if (one, other, aided) in self._lots:
            return self._lots[one, other, aided]
        product, routes = self.product, self._routes
        primitives = self._prepared.primitives
        contexts: dict[int, set[int]] = {}
        for state in routes.reach(one, 0, 0 if aided else 1 << other & self._changers):
            if aided and (not product.place(state, other) or product.done(state, other)):
                continue
            place = product.place(state, one)
            held = self.shapes[one].graph.held[place]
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

    def confirm(self, meeting: Meeting, candidate: Candidate) -> Witness | None:
        product, prepared = self.product, self._prepared
        code = candidate.code(prepared)
        if prepared.program.modelled and self._cooperative[code] >= MOST_ALIKE:
            self._failures += 1
            return None
        victim = self.shapes[meeting.victim]
        stops = victim.stops(meeting.pauses, candidate.held, candidate.closing[1])
        follower = meeting.victim + meeting.intruder - meeting.leader
        for first, early in ((meeting.leader, False), (follower, False), (meeting.intruder, True)):
            play = Play(self._routes, meeting, self.shapes[meeting.intruder], candidate)
            with suppress(OutOfReachError):
                if at := play.run(first, stops, early, self._absent):
                    moves = product.moves(play.acts)
                    run, index = prepared.lift(sorted(dict(moves)), moves, self._view)
                    orders = conflicts_among(run, [index[number] for number in at])
                    if not Exact(prepared, run).cooperative(orders):
                        self._failures = 0
                        return run, orders
                    self._cooperative[code] += 1
                    break
        self._failures += 1
        return None


def conflicts_among(run: Sequence[Taken], at: Sequence[int]) -> list[Order]:
    """Of the opening and the closing at these four indices, those that are between accesses."""
    return [(a, b) for a, b in (at[:2], at[2:]) if isinstance(run[a].label, int)]
