"""The paper's inference rules, from a generalised constraint to the fixes that exclude it.

A rule is a function that yields fixes, the best first. To add one, write it and list it in `RULES`.
Each fix makes the very run at hand impossible, so the loop of repair and check moves forward.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

from pytest_liss.program import ACCESSES, ACQUIRES, FLAG_OPS, WAITS, Op, Step
from pytest_liss.synthesis.inference.generalise import NEEDS_SET, Constraint
from pytest_liss.synthesis.survey.flow import Region
from pytest_liss.synthesis.text.edits import Identity

#: The step of the original driver that a step of the run stands for. A patch's own have none.
Origin = Callable[[Step], Identity | None]


@dataclass(frozen=True)
class Exclude:
    """Hold one lock throughout each of these regions."""

    regions: tuple[Region, ...]
    #: What the lock guards.
    locations: tuple[str, ...]
    #: The regions reach to every access on which their threads clash nearby, not just those at
    #: fault in this run. That saves a round for each, at the price of some that need no lock.
    wide: bool = False
    #: The one lock that will do, if the other side of the race holds it already.
    lock: str = ""

    @property
    def waits(self) -> int:
        return sum(step.op in WAITS for region in self.regions for step in region)


@dataclass(frozen=True)
class Reorder:
    """Give `signal` only after `past`, a later step of its thread."""

    signal: Identity
    past: Identity


Fix = Exclude | Reorder


def add_reorder(constraint: Constraint, origin: Origin) -> Iterator[Fix]:
    """A thread is released, and overtakes an access that follows the signal."""
    run = constraint.run
    for signal, early, late in early_signals(constraint):
        needed = _clashing(constraint, constraint.block(late), constraint.block(early))
        for past in (max(late, *needed), late):
            if (moved := origin(run[signal].step)) and (access := origin(run[past].step)):
                yield Reorder(moved, access)


def early_signals(constraint: Constraint) -> Iterator[tuple[int, int, int]]:
    """A signal, an access of the thread that it releases, and the access that this overtakes."""
    run = constraint.run
    for early, late in constraint.orders:
        before = (step for thread, step in run[:early] if thread == run[early].thread)
        awaited = {step.target for step in before if step.op in NEEDS_SET}
        for index in reversed(constraint.block(late)):
            signal = run[index].step
            if index < early and signal.op is Op.NOTIFY and signal.target in awaited:
                yield index, early, late


def add_lock2(constraint: Constraint, origin: Origin) -> Iterator[Fix]:
    """Threads interrupt each other. Under one lock their stretches fall into some order."""
    stretches = _stretches(constraint)
    crossing = {
        stretch
        for one, other in combinations(stretches, 2)
        if one[0] < other[1] and other[0] < one[1]
        for stretch in (one, other)
    }
    if crossing:
        yield from _exclude(constraint, sorted(crossing), origin)
        yield from _exclude(constraint, stretches, origin)


def add_lock(constraint: Constraint, origin: Origin) -> Iterator[Fix]:
    """One thread is interrupted, and what another does meanwhile must be kept out."""
    run = constraint.run
    for sync in (False, True):
        for first, last in preempted(constraint):
            intruders = intruders_in(constraint, first, last, sync)
            for thread in dict.fromkeys(run[index].thread for index in intruders):
                own = [index for index in intruders if run[index].thread == thread]
                for start, end in [(own[0], own[-1]), *zip(own, own, strict=True)]:
                    for stretch in (
                        _past_waits(constraint, first, last, start, end),
                        (first, last),
                    ):
                        yield from _exclude(constraint, [stretch, (start, end)], origin)


RULES = [add_reorder, add_lock2, add_lock]


def infer(constraint: Constraint, origin: Origin) -> list[Fix]:
    """Fixes, the best first, any one of which will do."""
    return list(dict.fromkeys(fix for rule in RULES for fix in rule(constraint, origin)))


def _stretches(constraint: Constraint) -> list[tuple[int, int]]:
    """The stretches without the lock steps at their ends, which can always close up on the rest."""
    trimmed = []
    for first, last in constraint.stretches:
        own = _indices(constraint, first, last)
        matter = {index for pair in constraint.orders for index in pair}
        steps = [(i, constraint.run[i].step.op) for i in own]
        inner = [i for i, op in steps if i in matter or op in FLAG_OPS]
        starts = [i for i, op in steps if op is Op.UNLOCK] + inner
        ends = [i for i, op in steps if op in ACQUIRES] + inner
        if starts and ends and min(starts) < max(ends):
            trimmed.append((min(starts), max(ends)))
    return trimmed


def preempted(constraint: Constraint) -> list[tuple[int, int]]:
    run = constraint.run
    return [
        (first, last)
        for first, last in _stretches(constraint)
        if any(move.thread != run[first].thread for move in run[first:last])
    ]


def intruders_in(constraint: Constraint, first: int, last: int, sync: bool) -> list[int]:
    """Other threads' accesses, or their synchronisation, that matter and fall inside a stretch."""
    run = constraint.run
    inside = [index for index in range(first, last) if run[index].thread != run[first].thread]
    if not sync:
        return [index for index in inside if any(index in pair for pair in constraint.orders)]
    found = [index for index in inside if index in constraint.synchronisation]
    return found or [index for index in inside if run[index].step.op in FLAG_OPS]


def _past_waits(
    constraint: Constraint, first: int, last: int, start: int, end: int
) -> tuple[int, int]:
    """The stretch from its first to its last access at fault, if that leaves out a wait.

    It still reaches round the intrusion from `start` to `end`.
    """
    own = _indices(constraint, first, last)
    matter = [index for index in own if any(index in pair for pair in constraint.orders)]
    waits = [index for index in own if constraint.run[index].step.op in WAITS]
    if matter and waits and waits[0] < matter[0] < start:
        first = matter[0]
    if matter and waits and waits[-1] > matter[-1] > end:
        last = matter[-1]
    return first, last


def _indices(constraint: Constraint, first: int, last: int) -> list[int]:
    run = constraint.run
    return [index for index in range(first, last + 1) if run[index].thread == run[first].thread]


def _clashing(constraint: Constraint, own: list[int], others: list[int]) -> list[int]:
    """Those of `own` that conflict with one of `others`."""
    run = constraint.run
    theirs = {(run[index].step.op, run[index].step.target) for index in others}
    return [
        index
        for index in own
        if (step := run[index].step).op in ACCESSES
        and (
            (Op.WRITE, step.target) in theirs
            or (step.op is Op.WRITE and (Op.READ, step.target) in theirs)
        )
    ]


def _exclude(
    constraint: Constraint, stretches: list[tuple[int, int]], origin: Origin
) -> Iterator[Exclude]:
    run = constraint.run
    locations = tuple(dict.fromkeys(run[first].step.target for first, _ in constraint.orders))

    def regions(spans: list[tuple[int, int]]) -> tuple[Region, ...]:
        steps = ([run[index].step for index in _indices(constraint, *each)] for each in spans)
        return tuple(filter(None, (tuple(filter(None, map(origin, each))) for each in steps)))

    widened = []
    for first, last in stretches:
        rivals = [start for start, _ in stretches if run[start].thread != run[first].thread]
        others = [index for start in rivals for index in constraint.block(start)]
        ends = [first, last, *_clashing(constraint, constraint.block(first), others)]
        widened.append((min(ends), max(ends)))
    if widened != stretches:
        yield Exclude(regions(widened), locations, wide=True)
    yield Exclude(regions(stretches), locations)
