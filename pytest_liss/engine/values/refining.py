"""Plays a scene by a run whose tests can all hold, or proves that there is no such run.

The first run knows no values. If it contradicts itself, the locations to blame are tracked and the
scene is played again. Tracking only removes runs that the values rule out. Whenever this does not
settle the matter, the first run stands.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress

from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken
from pytest_liss.engine.runs.rehearsal import Played, Stage
from pytest_liss.engine.runs.scenes import Cue
from pytest_liss.engine.values.replay import Contradiction, contradiction
from pytest_liss.engine.values.tracking import Classes, Tracker, split
from pytest_liss.graphs import bits
from pytest_liss.program import Op, Step

#: How often one scene is refined, and how many states the refined scenes of a group may take.
_MOST_ROUNDS = 7
_MOST_EFFORT = 30_000
#: The same up to which a warning is refined.
_SPARE_EFFORT = 10_000
#: In threads with more states, warnings are not refined.
_LARGE = 10_000


class Refiner:
    def __init__(self, prepared: Prepared, threads: Sequence[int]) -> None:
        #: How many scenes the values have ruled out.
        self.refuted = 0
        #: The locations that were tracked for the last run, whose accesses must keep their order.
        self.tracked: frozenset[str] = frozenset()
        #: What it is asked next can be no error.
        self.guessing = False
        self._prepared = prepared
        unfoldings = {prepared.unfoldings[thread] for thread in threads}
        self._is_large = sum(len(one.edges) for one in unfoldings) > _LARGE
        self._stage = Stage(prepared, threads)
        self._trackers: dict[object, Tracker] = {}

    def doubt(self, run: Iterable[tuple[int, Step]]) -> Contradiction | None:
        """Why a run cannot happen, as long as there is effort left to look for another."""
        values = self._prepared.program.values
        most = (-1 if self._is_large else _SPARE_EFFORT) if self.guessing else _MOST_EFFORT
        if not values or self._stage.effort > most:
            return None
        return contradiction(values, run)

    def real(self, first: Played, cues: Sequence[Cue], clear: int = 0) -> Played | None:
        """`first` plays the scene with no regard to values.

        The threads with cues mostly find a run by themselves. A proof needs all that write too.
        """
        played: Played | None = first
        classes: Classes = {}
        cued, alone = [*dict.fromkeys(cue.thread for cue in cues)], True
        self.tracked = frozenset()
        with suppress(OutOfReachError):
            for round_ in range(_MOST_ROUNDS):
                assert played
                if not (doubt := self.doubt(_events(played.run))):
                    # A run with calls that the threads do not make shows only that there is one.
                    self.tracked = frozenset(() if played.repeats else classes)
                    return first if played.repeats else played
                finer = split(classes, doubt.predicates())
                finer = split(classes, doubt.constants()) if finer == classes else finer
                if round_ and finer == classes:
                    if not alone:
                        break
                    alone = False
                classes = finer
                tracker = self._tracker(classes)
                tracker.threads, everyone = cued, self._with_writers(tracker, cued)
                played = None
                if alone and everyone != cued:
                    with suppress(OutOfReachError):
                        played = self._stage.play(cues, clear, tracker, again=True)
                if not played:
                    tracker.threads, alone = everyone, False
                    played = self._stage.play(cues, clear, tracker, again=True)
                if not played:
                    self.refuted += 1
                    self._prepared.ruled_out.update(tracker.cells)
                    return None
        return first

    def _tracker(self, classes: Classes) -> Tracker:
        prepared, key = self._prepared, tuple(classes.items())
        if key not in self._trackers:
            assert prepared.program.values
            self._trackers[key] = Tracker(prepared, prepared.program.values, classes)
        return self._trackers[key]

    def _with_writers(self, tracker: Tracker, cued: list[int]) -> list[int]:
        prepared, cast = self._prepared, list(cued)
        conflicts, unfoldings = prepared.conflicts, prepared.unfoldings
        sites = (n for name in tracker.cells for n in bits(conflicts.at(name)))
        writes = sum(1 << n for n in sites if conflicts.sites[n].access.op is Op.WRITE)
        for thread in self._stage.threads:
            if thread not in cast and prepared.sites([thread]) & writes:
                # One that can start over does what a further instance could do meanwhile.
                twins = (unfoldings[other] is unfoldings[thread] for other in cast[len(cued) :])
                cast += [] if prepared.program.threads[thread].repeats and any(twins) else [thread]
        return cast


def _events(run: Iterable[Taken]) -> Iterable[tuple[int, Step]]:
    return ((thread, step) for thread, label, step in run if step and isinstance(label, int))
