"""Acts a candidate out as a complete run with one preemption, leg by leg."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import OutOfReachError
from pytest_liss.engine.automata.product import Act
from pytest_liss.engine.runs.completion import complete
from pytest_liss.engine.runs.routes import Routes
from pytest_liss.engine.search.candidates import Candidate
from pytest_liss.engine.search.windows import Places, Shape
from pytest_liss.graphs import distances, reverse

#: How many states the search for the end of the run may take.
_MOST_STATES = 400


class Meeting(NamedTuple):
    """Where two threads can be at once, as far as flags tell."""

    victim: int
    pauses: Places
    intruder: int
    places: Places
    #: The one that goes first, and the ways that it may leave the flags. None allows all.
    leader: int
    flags: frozenset[int] | None
    #: The other one may be run, up to a yield, to let the leader get there.
    aided: bool = False


class Play:
    """A leg that has no route raises `OutOfReachError`."""

    def __init__(self, routes: Routes, meeting: Meeting, intruder: Shape, c: Candidate) -> None:
        #: The observed steps so far.
        self.acts: list[Act] = []
        self._routes = routes
        self._meeting = meeting
        self._numbers = intruder.numbers
        self._candidate = c
        self._state = 0

    def run(
        self, first: int, stops: set[int], early: bool, absent: int
    ) -> tuple[int, int, int, int] | None:
        """Thread `first` sets out first, and the victim pauses at one of `stops`.

        An intruder that is first goes up to its touch, or if `early`, only past the victim's locks.
        `absent` has the places of the threads that need not run.
        Returns the numbers in `acts` of the opening's two steps and the closing's.
        """
        c = self._candidate
        meeting, window, numbers = self._meeting, c.window, self._numbers
        victim, intruder = meeting.victim, meeting.intruder
        (a1, b1), (b2, a2) = c.opening, c.closing
        all_flags = self._routes.product.prepared.primitives.flags
        both = 1 << victim | 1 << intruder
        leading = 0 if meeting.aided else both
        in_block = bool(window.in_block[numbers[b1]] >> numbers[b2] & 1)
        forward = b1 == b2 or in_block or not window.in_block[numbers[b2]] >> numbers[b1] & 1
        one, other = (b1, b2) if forward else (b2, b1)
        crosses = forward and not in_block
        beyond = window.later_at if crosses else window.in_block_at

        def ready(slot: int, state: int) -> bool:
            leads = slot == first == meeting.leader and meeting.flags is not None and not early
            return not leads or state & all_flags in (meeting.flags or ())

        def enters(act: Act) -> bool:
            if act.label != one or act.source not in window.places:
                return False
            return one == other or bool(beyond[act.target] >> numbers[other] & 1)

        if first == intruder:
            table = self._routes.product.acts[intruder]
            starts = {place for place in window.places if any(map(enters, table[place]))}
            if early:
                links = [[a.target for a in row if a.source in window.places] for row in table]
                held = self._routes.product.graphs[intruder].held
                starts = {place for place in distances(reverse(links), starts) if not held[place]}
            if 0 not in starts or not ready(intruder, 0):
                self._leg(
                    intruder, leading, lambda a, to: a.target in starts and ready(intruder, to)
                )
        at_a1, _ = self._leg(
            victim,
            leading if first == victim else both,
            lambda a, to: a.target in stops and ready(victim, to),
            self._is(a1),
        )
        if one == other:
            at_one = at_other = self._leg(intruder, both, lambda a, _: enters(a))[1]
        else:
            ends = self._is(other)
            at_one, at_other = self._leg(intruder, both, lambda a, _: ends(a), enters, crosses)
        with suppress(OutOfReachError):  # if it can, the intruder leaves its block first
            self._leg(intruder, -1, lambda a, _: a.effect.yields)
        closes = self._is(a2)
        _, at_a2 = self._leg(victim, 0, lambda a, _: closes(a), inside=True)
        masks = self._routes.product.masks
        absent &= ~(masks[victim] | masks[intruder])
        rest = complete(self._routes, self._state | absent, _MOST_STATES)
        if rest is None:
            return None
        self.acts += [act for act in rest if act.label is not None]
        return (at_a1, at_one, at_other, at_a2) if forward else (at_a1, at_other, at_one, at_a2)

    def _is(self, label: Label) -> Callable[[Act], bool]:
        return lambda act: bool(act.label == label)

    def _leg(
        self,
        slot: int,
        still: int,
        goal: Callable[[Act, int], bool],
        via: Callable[[Act], bool] | None = None,
        crosses: bool = False,
        inside: bool = False,
    ) -> tuple[int, int]:
        """Returns the numbers of the step that `via` accepted and of the last one.

        No yield comes after the former unless it `crosses` one, and none at all `inside` a block.
        """
        still &= (1 << len(self._routes.product.slots)) - 1
        route = self._routes.go(slot, self._state, still, goal, via, crosses or not (via or inside))
        if route is None:
            raise OutOfReachError
        start = len(self.acts)
        self.acts += [act for act in route[0] if act.label is not None]
        self._state = route[1]
        last = len(self.acts) - 1
        own = (n for n in range(last, start - 1, -1) if self.acts[n].slot == slot)
        return next((n for n in own if via and via(self.acts[n])), last), last
