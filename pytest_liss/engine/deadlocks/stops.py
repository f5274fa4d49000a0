"""The places at which a thread may stop for good, and whom it then waits for."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from enum import Enum, auto
from functools import cache
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Label, targets
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.automata.primitives import END, RELOCK, Sync
from pytest_liss.engine.automata.unfolding import Unfolding
from pytest_liss.graphs import Numbering, bits, closure, gather
from pytest_liss.program import ACQUIRES, Op, Step


class Why(Enum):
    ENDED = auto()
    #: It waits for a lock that another thread holds, or for one that it holds itself.
    LOCK = auto()
    OWN_LOCK = auto()
    #: It waits for a flag, or in a loop for a write.
    SIGNAL = auto()
    VALUE = auto()
    #: It has just taken a lock, and a handler runs on its processor.
    INTERRUPTED = auto()


class Stop(NamedTuple):
    thread: int
    why: Why
    held: int
    #: The lock or flag, as a bit.
    wants: int
    #: The names of what it waits for, or the contexts that may interrupt it.
    names: frozenset[str]
    function: str
    #: Its caller waits, so the thread has not begun.
    outside: bool = False
    #: The lock is a profile's, and not the driver's.
    implicit: bool = False

    @property
    def wish(self) -> Hashable:
        """Equal for the stops that wait for the same threads."""
        return self.why, self.wants, self.names, self.outside, self.implicit

    @property
    def sleeps(self) -> bool:
        return self.why in (Why.SIGNAL, Why.VALUE)


class Stops:
    def __init__(self, prepared: Prepared, threads: Sequence[int]) -> None:
        self._prepared, self._threads = prepared, threads
        #: Each stop, with the states in which it can be.
        self.all: dict[Stop, list[int]] = {}
        for thread in threads:
            unfolding = prepared.unfoldings[thread]
            for state, out in enumerate(unfolding.edges):
                for label, step, _ in out:
                    if isinstance(label, Sync):
                        for stop in self.at(thread, label, step, unfolding.held[state]):
                            self.all.setdefault(stop, []).append(state)
        #: For each lock, the threads whose callers take it for them.
        self._runs: dict[frozenset[str], set[int]] = {}
        for stop in self.all:
            if stop.outside:
                self._runs.setdefault(stop.names, set()).add(stop.thread)
        self._wishes = Numbering(*{(s.why, s.names): None for s in self.all if s.sleeps})
        self._ahead = cache(self._ahead_of)

    def at(self, thread: int, label: Label, step: Step | None, held: int) -> Iterator[Stop]:
        if label is END and held:
            entry = self._prepared.program.threads[thread].entry
            yield Stop(thread, Why.ENDED, held, 0, frozenset(), entry)
        if not step or not isinstance(label, Sync):
            return
        name, hazard = frozenset([step.target]), step.hazard
        if label is RELOCK:
            yield Stop(thread, Why.OWN_LOCK, held, 0, name, step.function)
        elif step.op is Op.LOCK and label.pre:
            outside = step.implicit and not step.api
            yield Stop(
                thread, Why.LOCK, held, label.pre, name, step.function, outside, step.implicit
            )
        if not hazard:
            return
        if step.op in ACQUIRES and label.pre and hazard.exposed:
            held |= label.pre
            yield Stop(thread, Why.INTERRUPTED, held, label.pre, hazard.exposed, step.function)
        elif step.op in (Op.WAIT, Op.WAIT_RESET) and hazard.endless:
            yield Stop(thread, Why.SIGNAL, held, label.pre, name, step.function)
        elif step.op is Op.YIELD and hazard.watches:
            names = self._prepared.primitives.held_names
            held = sum(1 << bit for bit in bits(held) if not names(1 << bit) & hazard.frees)
            yield Stop(thread, Why.VALUE, held, 0, hazard.watches, step.function)

    def awaited(self, stop: Stop, others: Sequence[Stop]) -> list[int]:
        """The indices of the stops at which a thread would keep this one from going on."""
        threads = self._prepared.program.threads
        if stop.why is Why.LOCK:
            excluded = self._prepared.primitives.excluded(stop.wants)
            # A call that stops a callback waits for its run, and not for another such call.
            runs = None if stop.outside else self._runs.get(stop.names)
            return [
                n
                for n, one in enumerate(others)
                if one.held & excluded and not (stop.implicit and runs and one.thread not in runs)
            ]
        if stop.why is Why.INTERRUPTED:
            return [
                n
                for n, one in enumerate(others)
                if one.why is Why.LOCK and not one.outside
                if threads[one.thread].context in stop.names
            ]
        wish = 1 << self._wishes[stop.why, stop.names]
        return [n for n, one in enumerate(others) if self.owes(one) & wish]

    def owes(self, stop: Stop) -> int:
        """The wishes of sleepers that its thread could go on to grant."""
        if not self._wishes or stop.why in (Why.ENDED, Why.INTERRUPTED):
            return 0
        ahead, owed = self._ahead(self._prepared.unfoldings[stop.thread]), 0
        for state in self.all[stop]:
            owed |= ahead[state]
        return owed

    def _ahead_of(self, unfolding: Unfolding) -> list[int]:
        own = [0] * len(unfolding.edges)
        wishes: dict[str, list[tuple[int, Why]]] = {}
        for number, (why, names) in enumerate(self._wishes.order):
            for name in names:
                wishes.setdefault(name, []).append((number, why))
        for state, out in enumerate(unfolding.edges):
            for _, step, _ in out:
                for number, why in wishes.get(step.target, ()) if step else ():
                    own[state] |= (step is not None and step.op is _GRANTS[why]) << number
        return gather(targets(unfolding.edges), own)

    def rescued(self, stops: Sequence[Stop], places: dict[int, int] | None) -> bool:
        """Whether another thread, from its place, may wake a sleeper while these stand still.

        Without `places`, only the threads that can start at any time are looked at.
        """
        prepared = self._prepared
        still = {stop.thread for stop in stops}
        barred = theirs = 0
        for stop in stops:
            barred |= prepared.primitives.excluded(stop.held)
            theirs |= prepared.unfoldings[stop.thread].flags.sets
        others = [thread for thread in self._threads if thread not in still]
        for thread in others:
            theirs &= ~prepared.unfoldings[thread].flags.sets
        sleepers = [stop for stop in stops if stop.sleeps]
        wishes = sum({1 << self._wishes[stop.why, stop.names] for stop in sleepers})
        for thread in others if sleepers else ():
            unfolding = prepared.unfoldings[thread]
            if prepared.program.threads[thread].repeats:
                start = 0
            elif places is None:
                continue
            else:
                start = places.get(thread, 0)
            if self._ahead(unfolding)[start] & wishes and any(
                grants(stop, step)
                for step in _possible(unfolding, start, barred, theirs)
                for stop in sleepers
            ):
                return True
        return False


_GRANTS = {Why.SIGNAL: Op.NOTIFY, Why.VALUE: Op.WRITE}


def grants(stop: Stop, step: Step | None) -> bool:
    """Whether the step is one that the sleeper waits for."""
    return step is not None and step.op is _GRANTS[stop.why] and step.target in stop.names


def _possible(unfolding: Unfolding, start: int, locks: int, flags: int) -> Iterator[Step]:
    """The steps that need none of the locks, and no join with a thread that sets the flags."""

    def passes(label: Label, step: Step | None) -> bool:
        if not isinstance(label, Sync) or not step:
            return True
        if label.op in ACQUIRES:
            return not label.pre & locks
        if step.hazard and step.hazard.endless and step.implicit:
            return label.op is not Op.ASSUME_NOT and not (label.op is Op.WAIT and label.pre & flags)
        return True

    edges = unfolding.edges
    for state in closure([start], lambda at: [e[2] for e in edges[at] if passes(e[0], e[1])]):
        yield from (step for _, step, _ in edges[state] if step)
