"""What goes wrong in a violation, read from the shape of its cycle."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from pytest_liss.engine import Move, Violation
from pytest_liss.program import ACCESSES, Op, Step
from pytest_liss.result import Harm


class Damage(NamedTuple):
    harm: Harm
    #: For a use before set-up or after free, the order of `Violation.cycle` that shows it.
    order: int | None = None
    #: For a use before set-up, the call that started the user.
    start: Step | None = None


def damage(
    violation: Violation,
    frees: Callable[[Step], bool],
    sets_up: Callable[[int], bool],
    locks: frozenset[str],
) -> Damage:
    """`sets_up` tells the threads, by number, that do nothing but set a device up.

    A free and a use that both hold one of the driver's `locks` are not what went wrong.
    """
    if violation.kind == "deadlock":
        return Damage("deadlock")
    run = violation.run
    races = {
        number: order
        for number, order in enumerate(violation.cycle)
        if run[order[0]].step.op in ACCESSES
    }
    held = (one.held & other.held & locks for one, other in violation.races)
    locked = {order for order, both in zip(violation.orders, held, strict=False) if both}
    for number, order in races.items():
        if frees(run[order[0]].step) and order not in locked:
            return Damage("use after free", number)
    for number, (use, store) in races.items():
        if start := _started_before(run, use, store, sets_up(run[store].thread)):
            return Damage("use before set-up", number, start)
    moves = [run[index] for index in sorted({index for order in races.values() for index in order})]
    return Damage(_of_accesses(moves) if len(races) > 1 else "")


def _started_before(run: list[Move], use: int, store: int, patient: bool) -> Step | None:
    """The call with which the storing thread started the user, if that is its first store there.

    Unless the thread is `patient`, a switch point after the start ends its set-up.
    """
    (user, _), (starter, step) = run[use], run[store]
    earlier = [move.step for move in run[:store] if move.thread == starter]
    if step.op is not Op.WRITE or any(
        one.op in ACCESSES and one.target == step.target and not (patient and one.op is Op.READ)
        for one in earlier
    ):
        return None
    awaited = {one.target for thread, one in run[:use] if thread == user and one.op is Op.ASSUME}
    for one in reversed(earlier):
        if one.op is Op.NOTIFY and one.implicit and one.api and one.target in awaited:
            return one
        if one.op is Op.YIELD and not patient:
            break
    return None


def _of_accesses(moves: list[Move]) -> Harm:
    """The thread that comes first is the one that was interrupted."""
    victim = [step for thread, step in moves if thread == moves[0].thread]
    first, last = victim[0], victim[-1]
    if first.target != last.target:
        return "broken invariant"
    if first.op is Op.READ:
        return "lost update" if last.op is Op.WRITE else "unstable value"
    overwrites = any(step.op is Op.WRITE for thread, step in moves if thread != moves[0].thread)
    return "lost update" if overwrites else "broken invariant"
