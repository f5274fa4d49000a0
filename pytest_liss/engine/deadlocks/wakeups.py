"""Lost wake-ups: a thread goes to sleep on a test that is out of date, and its signal has gone.

A condition keeps no signal, so one that comes before the sleeper listens is lost. That does harm
if the write which it announces comes after the sleeper's test. A lock that both sides hold
throughout rules the two orders out together, and so does listening, testing, writing and
signalling in that order. A later signal may mend the loss, but the code cannot count on one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import NamedTuple

from pytest_liss import terms
from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared
from pytest_liss.engine.automata.primitives import END, YIELD
from pytest_liss.engine.automata.unfolding import Unfolding
from pytest_liss.engine.outcome import Move, Violation
from pytest_liss.engine.runs.rehearsal import Played, Stage
from pytest_liss.engine.runs.scenes import Cue, Match
from pytest_liss.engine.values.refining import Refiner
from pytest_liss.graphs import closure
from pytest_liss.program import ACCESSES, ANY_CONDITION, Hazard, Op, Step
from pytest_liss.terms import Term

#: The values on which a write that depends on the old value is tried.
_SAMPLES = (*range(9), 16, 64, 255)
#: How many states the scenes of real code may take in all.
_MOST_EFFORT = 200_000


#: A scene with its signal, and the numbers of the cues whose orders show it.
_Scene = tuple[Step, list[Cue], list[tuple[int, int]]]


class _Span(NamedTuple):
    """Two steps of a thread, the one leading to the other, and the locks held all the way."""

    first: Step
    last: Step
    held: int


class Wakeups:
    def __init__(self, prepared: Prepared, threads: Sequence[int], refiner: Refiner) -> None:
        self.partial = False
        self._prepared, self._threads, self._refiner = prepared, threads, refiner
        self._stage = Stage(prepared, threads)
        self._walks: dict[Unfolding, _Walk] = {}

    def violations(self) -> Iterator[Violation]:
        prepared = self._prepared
        done = set(prepared.options.waived)
        tried = set()
        for sleeper, sleep, scenes in self._sleeps():
            for waker in (thread for thread in self._threads if thread != sleeper):
                shape = (sleep, scenes, prepared.unfoldings[waker])
                if shape in tried:
                    continue
                tried.add(shape)
                for signal, cues, orders in scenes(sleeper, sleep, waker):
                    key = f"deadlock: {sleep.function} misses the signal of {signal.function}"
                    if prepared.program.modelled and self._stage.effort > _MOST_EFFORT:
                        prepared.deadlocks_left = True
                        return
                    try:
                        played = key not in done and self._stage.play(cues)
                    except OutOfReachError:
                        self.partial = True
                        continue
                    if played and (played := self._refiner.real(played, cues)):
                        done.add(key)
                        yield _violation(played, orders, key)

    def _sleeps(self) -> Iterator[tuple[int, Step, Callable[[int, Step, int], Iterator[_Scene]]]]:
        for thread in self._threads if self._prepared.program.values else ():
            for step in self._prepared.unfoldings[thread].hazards:
                if step.op is Op.YIELD and step.hazard and step.hazard.conditions:
                    yield thread, step, self._scenes
                if step.hazard and step.hazard.erased and not step.hazard.brief:
                    yield thread, step, self._erasures

    def _erasures(self, sleeper: int, sleep: Step, waker: int) -> Iterator[_Scene]:
        assert sleep.hazard
        name, own = sleep.hazard.erased, self._prepared.unfoldings[sleeper]
        marks = [one for one in own.hazards if one.hazard and one.hazard.erased == name]
        asks, clears = ({one for one in marks if one.op is op} for op in (Op.ASSUME, Op.RESET))
        answer = Op.NOTIFY if sleep.op is Op.WAIT else Op.WRITE
        values, theirs = self._prepared.program.values, self._prepared.unfoldings[waker]
        assert values

        def asking(label: Label, step: Step | None, held: int) -> bool:
            return step in asks

        for signal in theirs.automaton.steps() if theirs is not own else ():
            if (signal.op, signal.target) == (answer, name) and values.stored(signal) != 0:
                cues = [
                    Cue(sleeper, asking),
                    Cue(waker, _among(signal), (0,)),
                    Cue(sleeper, lambda _, step, held: step in clears, (1,), _sleeping),
                    Cue(sleeper, _among(sleep), avoids=asking, waits=True),
                ]
                yield signal, cues, [(1, 2), (1, 3)]

    def _walk(self, thread: int) -> _Walk:
        unfolding = self._prepared.unfoldings[thread]
        if unfolding not in self._walks:
            self._walks[unfolding] = _Walk(unfolding)
        return self._walks[unfolding]

    def _scenes(self, sleeper: int, sleep: Step, waker: int) -> Iterator[_Scene]:
        prepared, hazard = self._prepared, sleep.hazard
        assert hazard
        signals = {
            step
            for step in prepared.unfoldings[waker].hazards
            if step.op is Op.NOTIFY and hazard.conditions & {step.target, ANY_CONDITION}
        }
        if not signals:
            return
        ours, theirs = self._walk(sleeper), self._walk(waker)
        sleeps = Cue(sleeper, _among(sleep), avoids=_listening, waits=True)
        if not hazard.guards and not prepared.program.threads[sleeper].repeats:
            periodic = prepared.program.threads[waker].context != "task"
            for signal in () if periodic else theirs.last(signals):
                listens = Cue(sleeper, _listening, (0,))
                yield signal, [Cue(waker, _among(signal)), listens, sleeps], [(0, 2)]
        tested = {r.target for r in ours.accesses for g in hazard.guards if self._decides(g, r)}
        for test, read in product(hazard.guards, ours.accesses):
            if not self._decides(test, read):
                continue
            changes = self._changes(test, read, theirs, signals, tested)
            for look, change in product(ours.looks(read, sleep), changes):
                if look.held & prepared.primitives.excluded(change.held) and look.first is read:
                    continue
                if scene := _scene(sleeper, waker, look, change, sleeps):
                    yield scene

    def _decides(self, test: Term, read: Step) -> bool:
        values = self._prepared.program.values
        return (
            read.op is Op.READ and values is not None and values.found(read) in [*terms.reads(test)]
        )

    def _changes(
        self, test: Term, read: Step, theirs: _Walk, signals: set[Step], tested: set[str]
    ) -> list[_Span]:
        """The writes that may let the sleeper go on, each with the signal that announces it."""
        found = []
        for write in theirs.accesses:
            if write.op is Op.WRITE and write.target == read.target:
                fails = self._fails(test, read, write)
                if fails is not False:
                    announced = list(theirs.spans(write, signals.__contains__))
                    found += announced or theirs.early(signals, write, tested) * bool(fails)
        return found

    def _fails(self, test: Term, read: Step, write: Step) -> bool | None:
        """Whether the write turns the test from true to false. None if that is not known."""
        values = self._prepared.program.values
        assert values
        key, stored = values.found(read), values.stored(write)

        def holds(value: Term) -> Term:
            return terms.substitute(test, lambda one: value if one == key else None)

        if not any(terms.reads(stored)):
            return not after if isinstance(after := holds(stored), int) else None
        answers = []
        for old in _SAMPLES:
            new = terms.substitute(stored, lambda _, old=old: old)  # type: ignore[misc]
            if holds(old) != 0 and not (isinstance(new, int) and new < 0):
                answers.append(holds(new))
        return True if 0 in answers else None if None in answers or not answers else False


def _scene(sleeper: int, waker: int, look: _Span, change: _Span, sleeps: Cue) -> _Scene | None:
    tests_first, writes_first = look.first.op is Op.READ, change.first.op is Op.WRITE
    if writes_first and not tests_first:
        return None
    read = look.first if tests_first else look.last

    def rereads(label: Label, step: Step | None, held: int) -> bool:
        again = step is not None and step.op is Op.READ and step.target == read.target
        return again or _listening(label, step, held)

    def both(thread: int, span: _Span, avoids: Match) -> list[Cue]:
        return [Cue(thread, _among(span.first)), Cue(thread, _among(span.last), avoids=avoids)]

    ours, theirs = both(sleeper, look, rereads), both(waker, change, _sleeping)
    sleeps = sleeps._replace(avoids=rereads)
    if writes_first:
        cues = [ours[0], theirs[0]._replace(after=(0,)), theirs[1], ours[1]._replace(after=(2,))]
        return change.last, [*cues, sleeps], [(0, 1), (2, 4)]
    cues = [theirs[0], ours[0]._replace(after=(0,)), ours[1]]
    at = 1 if tests_first else 2
    return change.first, [*cues, theirs[1]._replace(after=(at,)), sleeps], [(at, 3), (0, 4)]


class _Walk:
    """Short stretches of one thread. None goes past a sleep."""

    def __init__(self, unfolding: Unfolding) -> None:
        self._edges, self._held = unfolding.edges, unfolding.held
        self._after: dict[Step, list[int]] = defaultdict(list)
        for out in self._edges:
            for _, step, target in out:
                if step:
                    self._after[step].append(target)
        self.accesses = [step for step in self._after if step.op in ACCESSES]

    def spans(
        self,
        first: Step,
        wanted: Callable[[Step], object],
        ends: Callable[[Step], bool] | None = None,
    ) -> Iterator[_Span]:
        """To each wanted step that can come next, with no step between that `ends` the way."""
        found: dict[_Span, None] = {}

        def onward(node: tuple[int, int]) -> Iterator[tuple[int, int]]:
            for label, step, target in self._edges[node[0]]:
                if step and wanted(step):
                    found[_Span(first, step, node[1])] = None
                elif not (_sleeping(label, step, 0) or (step and ends and ends(step))):
                    yield target, node[1] & self._held[target]

        closure([(state, self._held[state]) for state in self._after[first]], onward)
        return iter(found)

    def looks(self, read: Step, sleep: Step) -> Iterator[_Span]:
        """The read and the listening that are the last before the sleep, in their order."""

        def rereads(step: Step) -> bool:
            return (step.op is Op.READ and step.target == read.target) or _listens(step)

        def leads_on(step: Step) -> bool:
            return any(self.spans(step, lambda one: one is sleep, rereads))

        if not (sleep.hazard and sleep.hazard.retests):
            yield from (one for one in self.spans(read, _listens, rereads) if leads_on(one.last))
        for listen in filter(_listens, self._after) if leads_on(read) else ():
            # A call that listens and then tests, as `wait_event` does, yields in between.
            direct = self.spans(listen, lambda one: one is read or one is sleep)
            yield from (span._replace(last=read) for span in direct)

    def early(self, signals: set[Step], write: Step, tested: set[str]) -> list[_Span]:
        """A signal that follows a look at what the sleeper tests is about that, so not early."""
        looks = (one for one in self.accesses if one.target in tested and one is not write)
        meant = {span.last for one in looks for span in self.spans(one, signals.__contains__)}
        ordered = (step for step in self._after if step in signals - meant)
        return [span for one in ordered for span in self.spans(one, lambda step: step is write)]

    def last(self, signals: set[Step]) -> Iterator[Step]:
        """Those after which the thread can end with no further signal, or can make none."""
        edges = self._edges
        for signal in (step for step in self._after if step in signals):
            later = closure(self._after[signal], lambda at: [to for _, _, to in edges[at]])
            quiet = closure(
                self._after[signal], lambda at: [e[2] for e in edges[at] if e[1] not in signals]
            )
            ends = any(label is END for state in quiet for label, _, _ in edges[state])
            if ends or signals.isdisjoint(step for at in later for _, step, _ in edges[at]):
                yield signal


def _listens(step: Step) -> bool:
    return step.op is Op.RESET and step.hazard == Hazard(brief=True)


def _listening(label: Label, step: Step | None, held: int) -> bool:
    return step is not None and _listens(step)


def _sleeping(label: Label, step: Step | None, held: int) -> bool:
    """A yield that the code asks for, as against one between two critical sections."""
    return label == YIELD and step is not None and not step.implicit


def _among(wanted: Step) -> Match:
    return lambda label, step, held: step is wanted


def _violation(played: Played, orders: list[tuple[int, int]], key: str) -> Violation:
    asleep = played.at[-1]
    shown = [n for n, taken in enumerate(played.run) if taken.step and n != asleep] + [asleep]
    run = [Move(one.thread, one.step) for one in map(played.run.__getitem__, shown) if one.step]
    cycle = [(shown.index(played.at[a]), shown.index(played.at[b])) for a, b in orders]
    return Violation(
        kind="deadlock",
        hang="wakeup",
        run=run,
        cycle=cycle,
        preemption=min(first for first, _ in cycle) if len(cycle) > 1 else None,
        blocked=1,
        conflicts={key: 1},
    )
