"""Settles the candidates that the quick search leaves, along every path and with any preemptions.

Each becomes a scene. Most fail for the reason that the intruder cannot take its step while the
victim is in the middle of a block at all, so that is asked first, once for each such step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken
from pytest_liss.engine.automata.primitives import Sync
from pytest_liss.engine.counterexamples.exact import Exact, Order
from pytest_liss.engine.runs.completion import Completion
from pytest_liss.engine.runs.rehearsal import Played, Stage
from pytest_liss.engine.runs.scenes import Cue, Match
from pytest_liss.engine.search.candidates import Candidate
from pytest_liss.engine.search.pairs import Witness, conflicts_among
from pytest_liss.engine.search.windows import Shape
from pytest_liss.engine.values.refining import Refiner
from pytest_liss.program import Op, Step

#: How many states the scenes of one group of threads may take in all, and the end of one run.
_MOST_EFFORT = 400_000
_MOST_STATES = 2000
#: The first of these, for what cannot decide whether the gate fails.
_SPARE_EFFORT = 40_000


def yields(label: Label, step: Step | None, held: int) -> bool:
    return isinstance(label, Sync) and label.op is Op.YIELD


@lru_cache(maxsize=1024)
def labelled(*labels: Label) -> Match:
    wanted = frozenset(labels)
    return lambda label, step, held: label in wanted


class Thorough:
    def __init__(self, prepared: Prepared, threads: Sequence[int], refiner: Refiner) -> None:
        self._prepared, self._refiner = prepared, refiner
        self._stage = Stage(prepared, threads)
        self._between: dict[object, bool] = {}
        #: What it is asked next may decide whether the gate fails.
        self.patient = True
        #: How many of its runs have turned out to be cooperative.
        self.cooperative = 0
        self._refuted: set[object] = set()

    def settle(
        self,
        victim: int,
        intruder: int,
        shapes: tuple[Shape, Shape],
        candidate: Candidate,
        likely: bool,
    ) -> Witness | None:
        """None proves that no run has the cycle. Raises `OutOfReachError` if that stays open.

        It is `likely` if some run has it, as long as values are left aside.
        """
        (a1, b1), (b2, a2) = candidate.opening, candidate.closing
        window, (one, other) = candidate.window, (shapes[1].numbers[b] for b in (b1, b2))

        def between(label: Label, last: Label = None) -> bool:
            key = (victim, intruder, label, last)
            if not likely and key not in self._between:
                touch = labelled(*shapes[0].labels)
                closes = Cue(victim, touch if last is None else labelled(last), (1,), yields)
                cues = [Cue(victim, touch), Cue(intruder, labelled(label), (0,)), closes]
                self._between[key] = self._may_play(cues)
            return likely or self._between[key]

        first, last = Cue(victim, labelled(a1)), Cue(victim, labelled(a2), avoids=yields)
        opens, answers = Cue(intruder, labelled(b1), (0,)), Cue(intruder, labelled(b2))
        scenes = []
        if window.later[one] >> other & 1 and between(b2) and between(b1) and between(b2, a2):
            if b1 == b2:
                scenes.append(([first, opens, last._replace(after=(1,))], (0, 1, 1, 2)))
            else:
                scenes.append(([first, opens, answers, last._replace(after=(2,))], (0, 1, 2, 3)))
        # If neither step comes between the victim's two, it is the intruder that is preempted.
        if b1 != b2 and window.in_block[other] >> one & 1 and (between(b2) or between(b1)):
            cues = [first, answers, opens._replace(avoids=yields), last._replace(after=(1,))]
            scenes.append((cues, (0, 2, 1, 3)))
        return self.show(scenes)

    def show(self, scenes: Sequence[tuple[list[Cue], Sequence[int]]]) -> Witness | None:
        """Each scene comes with the numbers of the cues of its opening and its closing."""
        undecided = False
        for cues, numbers in scenes:
            try:
                for played in self._tries(cues):
                    if witness := self._finish(played, numbers):
                        return witness
            except OutOfReachError:
                undecided = True
        if undecided:
            raise OutOfReachError
        return None

    def _tries(self, cues: list[Cue]) -> Iterator[Played]:
        """A run may be cooperative as a thread can block in it, so then one tries to keep awake."""
        if played := self._really(cues):
            yield played
            awake = [cue._replace(avoids=cue.avoids or _sleeps_locked) for cue in cues]
            if played := self._really(awake):
                yield played

    def _really(self, cues: list[Cue]) -> Played | None:
        key = tuple(cues)
        if key in self._refuted:
            self._refiner.refuted += 1
            return None
        first = self._play(cues)
        played = first and self._refiner.real(first, cues)
        if first and not played:
            self._refuted.add(key)
        return played

    def is_refuted(self, run: Sequence[Taken], orders: Sequence[Order]) -> bool:
        """Whether values rule out every run that has these accesses in this run's order."""
        cues: list[Cue] = []
        places = sorted({index for order in orders for index in order})
        last: dict[int, int] = {}
        for index in places:
            thread, label, _ = run[index]
            after = tuple(places.index(earlier) for earlier, later in orders if later == index)
            between = (one for one in run[last.get(thread, 0) : index] if one.thread == thread)
            unbroken = thread in last and not any(yields(one.label, None, 0) for one in between)
            cues.append(Cue(thread, labelled(label), after, yields if unbroken else None))
            last[thread] = index
        with suppress(OutOfReachError):
            return not self._really(cues)
        return False

    def _may_play(self, cues: list[Cue]) -> bool:
        try:
            return self._play(cues) is not None
        except OutOfReachError:
            return True

    def _play(self, cues: list[Cue]) -> Played | None:
        if self._stage.effort > (_MOST_EFFORT if self.patient else _SPARE_EFFORT):
            raise OutOfReachError
        return self._stage.play(cues)

    def _finish(self, played: Played, numbers: Sequence[int]) -> Witness | None:
        prepared, threads = self._prepared, self._stage.threads
        rest = Completion(prepared, threads, played.places, played.state, _MOST_STATES)
        if not rest.exists:
            raise OutOfReachError
        run = played.run + rest.run()
        self._stage.effort += len(run) + 20 * len(threads)
        orders = conflicts_among(run, [played.at[number] for number in numbers])
        if Exact(prepared, run).cooperative(orders):
            self.cooperative += 1
            return None
        return run, orders


def _sleeps_locked(label: Label, step: Step | None, held: int) -> bool:
    return bool(held) and yields(label, step, held)
