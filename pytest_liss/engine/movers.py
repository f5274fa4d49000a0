"""Lipton's reduction: a proof that needs no product.

A right mover can be put off past any step of another thread, and a left mover brought forward.
Taking a lock moves right and freeing one moves left. An access moves both ways if a lock keeps out
all that conflict with it. Where a flag is never cleared or tested for being clear, testing it moves
right and setting it moves left; no other step on a shared flag moves at all. Say each block, from
one yield to the next, is right movers, at most one step that does not move, then left movers. Then
each block of a complete run can be drawn together at that step, and a run of whole blocks is
cooperative. A lock or wait ends no block, since it is no switch point when it does not block.
"""

from __future__ import annotations

from collections.abc import Sequence

from pytest_liss.engine.graph import Label
from pytest_liss.engine.primitives import Sync
from pytest_liss.engine.subject import Subject
from pytest_liss.engine.unfolding import BRANCH, Unfolding
from pytest_liss.program import ACQUIRES, Op

_RIGHT, _LEFT = 1, 2
_ONE_WAY = {Op.WAIT: _RIGHT, Op.ASSUME: _RIGHT, Op.NOTIFY: _LEFT}
_TWO_WAY = (Op.RESET, Op.WAIT_RESET, Op.WAIT_NOT, Op.ASSUME_NOT)


def reducible(subject: Subject, threads: Sequence[int]) -> bool:
    unfoldings = list(dict.fromkeys(subject.unfoldings[thread] for thread in threads))
    if not all(unfolding.even for unfolding in unfoldings):
        return False
    labels = {label for u in unfoldings for out in u.edges for label, _, _ in out}
    two_way = {label.pre for label in labels if isinstance(label, Sync) and label.op in _TWO_WAY}

    def moves(label: Label) -> int:
        """The ways in which the step moves. A yield gives -1."""
        if label is None or label == BRANCH:
            return _RIGHT | _LEFT
        if not isinstance(label, Sync):
            return 0 if subject.conflicts.races(label) else _RIGHT | _LEFT
        if label.op is Op.YIELD:
            return -1
        if not label.pre & subject.primitives.common:
            return _RIGHT | _LEFT
        if label.op in ACQUIRES:
            return _RIGHT
        if label.op is Op.UNLOCK:
            return _LEFT
        return 0 if label.pre in two_way else _ONE_WAY[label.op]

    ways = {label: moves(label) for label in labels}
    return all(_well_ordered(subject, unfolding, ways) for unfolding in unfoldings)


def _well_ordered(subject: Subject, unfolding: Unfolding, ways: dict[Label, int]) -> bool:
    """After a step that does not move right, all up to the next yield must move left."""
    work = [to for out in unfolding.edges for label, _, to in out if not ways[label] & _RIGHT]
    seen = set(work)
    for state in work:
        subject.budget.tick()
        for label, _, target in unfolding.edges[state]:
            if not ways[label] & _LEFT:
                return False
            if ways[label] != -1 and target not in seen:
                seen.add(target)
                work.append(target)
    return True
