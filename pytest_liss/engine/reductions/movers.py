"""Lipton's reduction: a proof that needs no product.

A right mover can be put off past any step of another thread, and a left mover brought forward. Say
each block, from one yield to the next, is right movers, at most one step that does not move, and
then left movers. Then each block of a complete run can be drawn together at that step, and a run of
whole blocks is cooperative. A lock or wait ends no block: it may not have to block.

- An access moves both ways if a lock or a flag keeps away all that conflict with it.
- Taking a lock moves right, and freeing it moves left. So it is with a token.
- A step on a flag moves only as far as what other threads do to that flag allows.
- A lock that guards no conflict and is never held at a yield may be left out. That adds preemptive
  runs, and between whole blocks the lock is always free.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.automata.primitives import Sync
from pytest_liss.engine.automata.unfolding import BRANCH, Unfolding
from pytest_liss.engine.outcome import Reduction
from pytest_liss.engine.reductions.phases import Phases, others_flags
from pytest_liss.engine.reductions.tokens import tokens
from pytest_liss.graphs import bits
from pytest_liss.program import LOCK_OPS, Op

_RIGHT, _LEFT = 1, 2
_BOTH = _RIGHT | _LEFT
_YIELD = -1


def reducible(prepared: Prepared, threads: Sequence[int], phases: Callable[[], Phases]) -> bool:
    if not all(prepared.unfoldings[thread].even for thread in threads):
        return False
    uses = others_flags(prepared, threads)
    binding = _binding_locks(prepared, list(uses))
    conflicts = prepared.conflicts

    passed = tokens(prepared, threads) if prepared.uses(Reduction.TOKENS) else []
    passing = sum(token.flags for token in passed)

    def moves(label: Label, thread: int) -> int:
        if label is None or label == BRANCH:
            return _BOTH
        if not isinstance(label, Sync):
            racing = conflicts.clash[label] & ~conflicts.guarded(label)
            for token in passed:
                racing &= ~token.sites if token.sites >> label & 1 else -1
            return 0 if racing and phases().meet(label, racing) else _BOTH
        if label.op is Op.YIELD:
            return _YIELD
        if label.op in LOCK_OPS:
            if not prepared.primitives.own_bits(label.pre) & binding:
                return _BOTH
            return _LEFT if label.op is Op.UNLOCK else _RIGHT
        if label.pre & passing:
            return {Op.NOTIFY: _LEFT, Op.RESET: _BOTH}.get(label.op, _RIGHT)
        e, others = prepared.effect(label, thread), uses[thread]
        ones, zeros = e.need | e.sets, e.bar | e.clears
        right = (
            ones & others.clears
            | zeros & others.sets
            | e.sets & others.need
            | e.clears & others.bar
        )
        left = (e.need | e.clears) & others.sets | (e.bar | e.sets) & others.clears
        left |= e.sets & others.bar | e.clears & others.need
        return _RIGHT * (not right) | _LEFT * (not left)

    return all(
        _well_ordered(prepared.unfoldings[thread], cache(partial(moves, thread=thread)))
        for thread in uses
    )


def _binding_locks(prepared: Prepared, threads: Sequence[int]) -> int:
    conflicts = prepared.conflicts
    held = 0
    for site in bits(prepared.sites(threads)):
        if conflicts.clash[site] & conflicts.guarded(site):
            held |= conflicts.sites[site].held
    for thread in threads:
        unfolding = prepared.unfoldings[thread]
        for state, out in enumerate(unfolding.edges):
            if any(isinstance(label, Sync) and label.op is Op.YIELD for label, _, _ in out):
                held |= unfolding.held[state]
    return prepared.primitives.own_bits(held)


def _well_ordered(unfolding: Unfolding, ways: Callable[[Label], int]) -> bool:
    """After a step that does not move right, all up to the next yield must move left."""
    edges = unfolding.edges
    seen: set[int] = set()
    for out in edges:
        work = [to for label, _, to in out if not ways(label) & _RIGHT]
        while work:
            if (state := work.pop()) not in seen:
                seen.add(state)
                if not all(ways(label) & _LEFT for label, _, _ in edges[state]):
                    return False
                work += [to for label, _, to in edges[state] if ways(label) != _YIELD]
    return True
