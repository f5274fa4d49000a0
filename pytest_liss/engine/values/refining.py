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
from pytest_liss.program import Step

#: How often one scene is refined, and how many states the refined scenes of a group may take.
_MOST_ROUNDS = 6
_MOST_EFFORT = 60_000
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
        if not values or self._stage.effort > _MOST_EFFORT or (self.guessing and self._is_large):
            return None
        return contradiction(values, run)

    def real(self, first: Played, cues: Sequence[Cue], clear: int = 0) -> Played | None:
        """`first` plays the scene with no regard to values."""
        played: Played | None = first
        classes: Classes = {}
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
                    break
                classes = finer
                tracker = self._tracker(classes, cues)
                played = self._stage.play(cues, clear, tracker, again=True)
                if not played:
                    self.refuted += 1
                    self._prepared.ruled_out.update(tracker.cells)
                    return None
        return first

    def _tracker(self, classes: Classes, cues: Sequence[Cue]) -> Tracker:
        prepared, key = self._prepared, tuple(classes.items())
        if key not in self._trackers:
            assert prepared.program.values
            self._trackers[key] = Tracker(prepared, prepared.program.values, classes)
        tracker = self._trackers[key]
        conflicts = prepared.conflicts
        sites = (n for name in classes for n in bits(conflicts.at(name)))
        writes = sum(1 << n for n in sites if any(map(tracker.changes, conflicts.sites[n].steps)))
        cast = dict.fromkeys(cue.thread for cue in cues)
        for thread in self._stage.threads:
            unfolding = prepared.unfoldings[thread]
            if prepared.sites([thread]) & writes:
                # One that can start over does all that a further instance could do meanwhile.
                stands_in = prepared.program.threads[thread].repeats and any(
                    prepared.unfoldings[other] is unfolding for other in cast
                )
                cast.update({} if stands_in else {thread: None})
        tracker.threads = list(cast)
        return tracker


def _events(run: Iterable[Taken]) -> Iterable[tuple[int, Step]]:
    return ((thread, step) for thread, label, step in run if step and isinstance(label, int))
