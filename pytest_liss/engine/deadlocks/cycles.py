"""Deadlocks: threads that wait for each other, for themselves, or for one that has ended.

Whom a thread waits for at each of its stops gives the candidates. One is real if its threads can
all be at those places at once, which is a scene. Each has a lock in it: threads that only wait for
each other's signals hang under any scheduler.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared
from pytest_liss.engine.deadlocks.stops import Stop, Stops, Why, grants
from pytest_liss.engine.outcome import Hang, Move, Violation
from pytest_liss.engine.runs.rehearsal import Played, Stage
from pytest_liss.engine.runs.scenes import Cue, Match
from pytest_liss.engine.values.refining import Refiner
from pytest_liss.graphs import gather
from pytest_liss.program import ACQUIRES, Op, Step

#: The most threads in a cycle that is not of locks alone.
_LONGEST_MIXED = 4
#: How many states the scenes of real code may take in all. Past a quarter of that, the same
#: functions are tried in only one set of threads.
_MOST_EFFORT = 200_000
_HANGS: dict[Why, Hang] = {
    Why.OWN_LOCK: "relock",
    Why.INTERRUPTED: "interrupt",
    Why.SIGNAL: "wait",
    Why.VALUE: "wait",
}


class Deadlocks:
    def __init__(self, prepared: Prepared, threads: Sequence[int], refiner: Refiner) -> None:
        #: Some candidate was given up on, so a deadlock that needs further threads may be missed.
        self.partial = False
        self._prepared, self._refiner = prepared, refiner
        self._stage = Stage(prepared, threads)
        self._stops = Stops(prepared, threads)

    def violations(self) -> Iterator[Violation]:
        prepared = self._prepared
        done = set(prepared.options.waived)
        tried = set()
        tries: Counter[str] = Counter()
        for stops in self._candidates():
            key = self._key(stops)
            shape = tuple((prepared.unfoldings[stop.thread], *stop[1:]) for stop in stops)
            if key in done or shape in tried:
                continue
            tried.add(shape)
            if len(stops) > 1 and self._is_spent():
                break
            if self._stops.rescued(stops, None):
                continue
            tries[key] += 1
            if tries[key] > 1 and self._is_spent(_MOST_EFFORT // 4):
                continue
            cues, last = self._scene(stops)
            clear = sum({stop.wants for stop in stops if stop.why is Why.SIGNAL})
            try:
                played = self._stage.play(cues, clear)
            except OutOfReachError:
                self.partial = True
                continue
            if played and not self._stops.rescued(stops, played.places):
                if not (played := self._refiner.real(played, cues, clear)):
                    continue
                done.add(key)
                yield self._violation(stops, played, [played.at[n] for n in last], key)

    def _is_spent(self, most: int = _MOST_EFFORT) -> bool:
        spent = self._prepared.program.modelled and self._stage.effort > most
        self._prepared.deadlocks_left |= spent
        return spent

    def _key(self, stops: list[Stop]) -> str:
        if stops[-1].why is Why.ENDED:
            return f"deadlock: {stops[-1].function} ends holding {min(stops[0].names)}"
        return "deadlock: " + " / ".join(sorted(f"{s.function} {self._does(s)}" for s in stops))

    def _does(self, stop: Stop) -> str:
        if stop.why is Why.INTERRUPTED:
            return f"is interrupted with {min(self._prepared.primitives.held_names(stop.wants))}"
        again = " again" * (stop.why is Why.OWN_LOCK)
        return f"{'waits for' if stop.sleeps else 'takes'} {min(stop.names)}{again}"

    def _candidates(self) -> Iterator[list[Stop]]:
        """Stops of different threads, each waiting for the next. The short ones come first."""
        every, excluded = self._stops.all, self._prepared.primitives.excluded
        yield from ([stop] for stop in every if stop.why is Why.OWN_LOCK)
        for owner in (stop for stop in every if stop.why is Why.ENDED):
            for waiter in (stop for stop in every if stop.why is Why.LOCK):
                if excluded(waiter.wants) & owner.held and self._fits([owner], waiter):
                    yield [waiter, owner]
        threads = self._prepared.program.threads
        contexts = {name for s in every if s.why is Why.INTERRUPTED for name in s.names}
        awaited = [
            stop
            for stop in every
            if stop.why not in (Why.ENDED, Why.OWN_LOCK) and not stop.outside
            if stop.held or threads[stop.thread].context in contexts or self._stops.owes(stop)
        ]
        wishes = {stop.wish: stop for stop in awaited}
        by_wish = {wish: self._stops.awaited(stop, awaited) for wish, stop in wishes.items()}
        links = [by_wish[stop.wish] for stop in awaited]
        masks = {id(out): sum(1 << number for number in out) for out in by_wish.values()}
        leads_to = gather(links, [masks[id(out)] for out in links])
        first = sorted(range(len(awaited)), key=lambda number: awaited[number].why is not Why.LOCK)
        rank = {number: place for place, number in enumerate(first)}
        chains = [[n] for n in first if awaited[n].why is Why.LOCK and leads_to[n] >> n & 1]
        while chains:
            longer = []
            for chain in chains:
                self._prepared.budget.tick()
                self._stage.effort += 1 + len(links[chain[-1]]) // 8
                if self._is_spent():
                    return
                stops = [awaited[number] for number in chain]
                if len(chain) > 1 and masks[id(links[chain[-1]])] >> chain[0] & 1:
                    yield stops
                elif len(chain) < _LONGEST_MIXED or all(one.why is Why.LOCK for one in stops):
                    longer += [
                        [*chain, number]
                        for number in links[chain[-1]]
                        if rank[number] > rank[chain[0]]
                        and leads_to[number] >> chain[0] & 1
                        and self._fits(stops, awaited[number])
                    ]
            chains = longer

    def _fits(self, stops: list[Stop], new: Stop) -> bool:
        excluded = self._prepared.primitives.excluded(new.held)
        if new.why is not Why.LOCK and len(stops) >= _LONGEST_MIXED:
            return False
        return not any(stop.thread == new.thread or stop.held & excluded for stop in stops)

    def _scene(self, stops: list[Stop]) -> tuple[list[Cue], list[int]]:
        """The cues, and the number of each stop's last one. Whoever is waited for goes first."""
        cues: list[Cue] = []
        last: dict[Stop, int] = {}
        watching = [stop for stop in stops if stop.why is Why.VALUE]

        def wakes(label: Label, step: Step | None, held: int) -> bool:
            return any(grants(stop, step) for stop in watching)

        for index, stop in reversed(list(enumerate(stops))):
            is_there = Cue(stop.thread, self._match(stop), waits=True)
            if stops[index - 1].why is Why.INTERRUPTED and stops[index - 1] in last:
                cues.append(Cue(stop.thread, _always, (last[stops[index - 1]],), _always))
            if stop.why is Why.VALUE:
                cues += [Cue(stop.thread, _reading(stop)), is_there]
            elif stop.why is Why.INTERRUPTED:
                cues += [
                    is_there._replace(waits=False),
                    Cue(stop.thread, _always, (), _always, True),
                ]
            else:
                cues.append(
                    is_there._replace(avoids=wakes if stops[index - 1] in watching else None)
                )
            last[stop] = len(cues) - 1
        return cues, [last[stop] for stop in stops]

    def _match(self, stop: Stop) -> Match:
        return lambda *edge: stop in self._stops.at(stop.thread, *edge)

    def _violation(self, stops: list[Stop], played: Played, ends: list[int], key: str) -> Violation:
        moves = [
            Move(taken.thread, taken.step)
            for index, taken in enumerate(played.run)
            if taken.step and index not in ends
        ]
        took: dict[tuple[int, str], int] = {}
        for index, (thread, step) in enumerate(moves):
            if step.op in ACQUIRES:
                took.setdefault((thread, step.target), index)
            elif step.op is Op.UNLOCK:
                took.pop((thread, step.target), None)
        taken, waits = len(moves), {}
        # Those that wait for a lock come first, as the sleepers wait for them.
        for stop, end in sorted(zip(stops, ends, strict=True), key=lambda each: each[0].sleeps):
            if stop.why is not Why.INTERRUPTED and (blocked := played.run[end].step):
                waits[stop] = len(moves)
                moves.append(Move(stop.thread, blocked))
        cycle = []
        for stop, other in zip(stops, stops[1:] + stops[:1], strict=True):
            if stop.why in (Why.LOCK, Why.OWN_LOCK):
                cycle.append((took[other.thread, min(stop.names)], waits[stop]))
            elif stop.sleeps and waits[other] < waits[stop]:
                cycle.append((waits[other], waits[stop]))
        preempted = len(stops) > 1 and stops[-1].why is not Why.ENDED
        return Violation(
            kind="deadlock",
            hang=next((_HANGS[stop.why] for stop in stops if stop.why in _HANGS), ""),
            run=moves,
            cycle=cycle,
            preemption=min(first for first, _ in cycle) if preempted else None,
            blocked=len(moves) - taken,
            conflicts={key: 1},
        )


def _always(label: Label, step: Step | None, held: int) -> bool:
    return True


def _reading(stop: Stop) -> Match:
    return lambda _, step, held: step and step.op is Op.READ and step.target in stop.names
