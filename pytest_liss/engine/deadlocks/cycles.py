"""Deadlocks: threads that wait for each other's locks, or for a lock whose owner has ended.

The locks that each thread holds while it takes another give the candidates. One is real if its
threads can all be at those places at once, which is a scene.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared
from pytest_liss.engine.automata.primitives import END, Sync
from pytest_liss.engine.outcome import Move, Violation
from pytest_liss.engine.runs.rehearsal import Played, Stage
from pytest_liss.engine.runs.scenes import Cue
from pytest_liss.graphs import bits, gather
from pytest_liss.program import ACQUIRES, Op, Step


class _Stop(NamedTuple):
    """A thread holds `held`, and waits in `function` for `wants`, or has ended if that is 0."""

    thread: int
    held: int
    wants: int
    function: str


class Deadlocks:
    def __init__(self, prepared: Prepared, threads: Sequence[int]) -> None:
        #: Some candidate was given up on, so a deadlock that needs further threads may be missed.
        self.partial = False
        self._prepared = prepared
        self._stage = Stage(prepared, threads)
        self._stops: dict[_Stop, None] = {}
        for thread in threads:
            unfolding = prepared.unfoldings[thread]
            for out, held in zip(unfolding.edges, unfolding.held, strict=True):
                for label, step, _ in out:
                    if stop := self._stop(thread, label, step, held):
                        self._stops[stop] = None

    def _stop(self, thread: int, label: Label, step: Step | None, held: int) -> _Stop | None:
        if label is END and held:
            return _Stop(thread, held, 0, self._prepared.program.threads[thread].entry)
        if step and step.op is Op.LOCK and label and label.pre:
            return _Stop(thread, held, label.pre, step.function)
        return None

    def violations(self) -> Iterator[Violation]:
        prepared = self._prepared
        done = set(prepared.options.waived)
        tried = set()
        for stops in self._candidates():
            key = self._key(stops)
            shape = tuple((prepared.unfoldings[stop.thread], *stop[1:]) for stop in stops)
            if key in done or shape in tried:
                continue
            tried.add(shape)
            try:
                # An owner that ends must go first, and a thread that waits for it after.
                run = self._stage.play([self._cue(stop) for stop in reversed(stops)])
            except OutOfReachError:
                self.partial = True
                continue
            if run is not None:
                done.add(key)
                yield self._violation(stops, run, key)

    def _key(self, stops: list[_Stop]) -> str:
        names = self._prepared.primitives.held_names
        if not stops[-1].wants:
            return f"deadlock: {stops[-1].function} ends holding {min(names(stops[0].wants))}"
        return "deadlock: " + " / ".join(
            sorted(f"{s.function} takes {min(names(s.wants))}" for s in stops)
        )

    def _candidates(self) -> Iterator[list[_Stop]]:
        """Stops of different threads, each waiting for the next. The short ones come first."""
        excluded = self._prepared.primitives.excluded
        holders = [stop for stop in self._stops if stop.held]
        for owner in (stop for stop in holders if not stop.wants):
            for waiter in self._stops:
                if excluded(waiter.wants) & owner.held and self._fits([owner], waiter):
                    yield [waiter, owner]
        holders = [stop for stop in holders if stop.wants]
        by_wish = {
            wants: [number for number, stop in enumerate(holders) if excluded(wants) & stop.held]
            for wants in {stop.wants for stop in holders}
        }
        links = [by_wish[stop.wants] for stop in holders]
        leads_to = gather(links, [sum(1 << number for number in out) for out in links])
        chains = [[number] for number in range(len(holders)) if leads_to[number] >> number & 1]
        while chains:
            longer = []
            for chain in chains:
                self._prepared.budget.tick()
                stops = [holders[number] for number in chain]
                if len(chain) > 1 and chain[0] in links[chain[-1]]:
                    yield stops
                    continue
                longer += [
                    [*chain, number]
                    for number in links[chain[-1]]
                    if number > chain[0]
                    and leads_to[number] >> chain[0] & 1
                    and self._fits(stops, holders[number])
                ]
            chains = longer

    def _fits(self, stops: list[_Stop], new: _Stop) -> bool:
        excluded = self._prepared.primitives.excluded(new.held)
        return not any(stop.thread == new.thread or stop.held & excluded for stop in stops)

    def _cue(self, stop: _Stop) -> Cue:
        return Cue(stop.thread, lambda *edge: self._stop(stop.thread, *edge) == stop, waits=True)

    def _violation(self, stops: list[_Stop], played: Played, key: str) -> Violation:
        own_bits = self._prepared.primitives.own_bits
        run = [taken for n, taken in enumerate(played.run) if taken.step and n not in played.at]
        took = {
            (taken.thread, 1 << bit): index
            for index, taken in enumerate(run)
            if isinstance(taken.label, Sync) and taken.label.op in ACQUIRES
            for bit in bits(own_bits(taken.label.pre))
        }
        moves = [Move(taken.thread, taken.step) for taken in run if taken.step]
        cycle = []
        for stop, owner, at in zip(stops, stops[1:] + stops[:1], played.at[::-1], strict=True):
            if step := played.run[at].step:
                cycle.append((took[owner.thread, own_bits(stop.wants)], len(moves)))
                moves.append(Move(stop.thread, step))
        return Violation(
            kind="deadlock",
            run=moves,
            cycle=cycle,
            preemption=min(taken for taken, _ in cycle) if len(cycle) > 1 else None,
            blocked=len(cycle),
            conflicts={key: 1},
        )
