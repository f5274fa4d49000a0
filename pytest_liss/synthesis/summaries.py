"""A constraint and a patch, each in a sentence."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_liss.phrases import listed
from pytest_liss.program import ACCESSES, Program
from pytest_liss.synthesis.inference.generalise import Constraint
from pytest_liss.synthesis.inference.rules import early_signals, intruders_in, preempted
from pytest_liss.synthesis.placement.moved_signals import Postponement
from pytest_liss.synthesis.placement.new_locks import Declared
from pytest_liss.synthesis.placement.optimiser import Placement
from pytest_liss.synthesis.placement.own_locks import Existing
from pytest_liss.synthesis.text.sites import Where

_MOST_NAMED = 3
#: The location that stands for all calls out of the driver.
_DEVICE = "dev"


def in_words(constraint: Constraint, program: Program) -> str:
    """What must hold, so that no run has all of the constraint's orders."""
    run = constraint.run

    def who(index: int) -> str:
        return program.threads[run[index].thread].name

    def what(index: int) -> str:
        step = run[index].step
        if step.op in ACCESSES and not (step.api and step.target == _DEVICE):
            return f"{step.op} of `{step.target}` (line {step.span.line})"
        return f"call of {step.api or step.op}() (line {step.span.line})"

    for signal, early, late in early_signals(constraint):
        return (
            f"{who(late)}'s {what(late)} must come before its {what(signal)}, "
            f"which lets {who(early)} reach its {what(early)}."
        )
    for first, last in preempted(constraint):
        inside = intruders_in(constraint, first, last, sync=False)
        inside = inside or intruders_in(constraint, first, last, sync=True)
        own = [index for index in inside if run[index].thread == run[inside[0]].thread]
        if own:
            return (
                f"{who(first)} must get from its {what(first)} to its {what(last)} without "
                f"{who(own[0])}'s {_listed([what(index) for index in own])} in between."
            )
    orders = [f"{who(a)}'s {what(a)} before {who(b)}'s {what(b)}" for a, b in constraint.orders]
    return f"No run may have {', and '.join(orders)}." if orders else ""


def summary(placement: Placement, moves: Sequence[Postponement]) -> str:
    clauses = [
        f"move the call of {move.name}() below line {_last_line(move)} of {move.function.name}"
        for move in moves
    ]
    for lock, guarded in placement.guards.items():
        changes = [change for change in placement.changes if change.lock is lock]
        if not changes:
            continue
        functions = _listed([change.function.name for change in changes])
        names = ["the device" if name == _DEVICE else name for name in guarded]
        what = f" to guard {_listed(names)}" if names else ""
        if isinstance(lock, Declared):
            clauses.append(f"add {lock.identifier}{what} in {functions}")
        elif lock.kind.builtin:
            clauses.append(f"use a critical section{what} in {functions}")
        elif isinstance(lock, Existing) and any(c.site.where is Where.ITSELF for c in changes):
            clauses.append(f"widen {lock.name}{what} in {functions}")
        else:
            clauses.append(f"take {lock.name}{what} in {functions}")
    sentence = "; ".join(clauses)
    return f"{sentence[:1].upper()}{sentence[1:]}."


def _last_line(move: Postponement) -> int:
    return move.function.source.line_of(move.crossed[-1].coord.end - 1)


def _listed(names: Sequence[str]) -> str:
    return listed(list(dict.fromkeys(names)), _MOST_NAMED + 1)
