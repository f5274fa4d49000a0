"""Checks 3 and 4 for one thread: what it holds or owes as patched, that it did not before."""

from __future__ import annotations

from typing import NamedTuple

from pytest_liss.graphs import closure
from pytest_liss.program import ACQUIRES, LOCK_OPS, WAITS, Op, Step
from pytest_liss.synthesis.proof.joint_automaton import Paired
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.discipline import Position
from pytest_liss.synthesis.survey.driver import Driver


class _Holds(NamedTuple):
    state: int
    original: Position
    patched: frozenset[str]
    #: Flags that the original has set by now, and the patched thread has not.
    owed: frozenset[str]


class Touched(NamedTuple):
    #: Those that the patch takes or releases.
    locks: set[str]
    #: The cooperative scheduler may find the thread blocked in a newly protected region.
    may_block: bool


def check_holds(paired: Paired, driver: Driver) -> Touched:
    automaton, changed = paired.automaton, paired.added | paired.removed
    for step in changed:
        if step.op not in (Op.LOCK, Op.UNLOCK, Op.NOTIFY):
            raise RefusalError(f"the patch would add or move a `{step.op}`")

    def successors(holds: _Holds) -> list[_Holds]:
        driver.budget.tick()
        if holds.state in automaton.ended or holds.state in automaton.parked:
            _require_settled(holds, "when its thread ends")
        return [
            _advance(holds, step, paired, driver)._replace(state=target)
            for step, target in automaton.edges[holds.state]
        ]

    starts = [_Holds(0, Position(), frozenset(), frozenset())] if changed else []
    may_block = any(
        step.op in WAITS or (step.op is Op.LOCK and step.target in driver.discipline.lingering)
        for holds in closure(starts, successors)
        for step, _ in automaton.edges[holds.state]
        if step and holds.patched - holds.original.held
    )
    return Touched({step.target for step in changed if step.op in LOCK_OPS}, may_block)


def _advance(holds: _Holds, step: Step | None, paired: Paired, driver: Driver) -> _Holds:
    if step is None or step in paired.instants:
        return holds
    _, original, patched, owed = holds
    added, removed, name = step in paired.added, step in paired.removed, {step.target}
    where = f"at line {step.span.line}"
    widened = driver.real_code and removed and step.op is Op.LOCK
    if not (added or widened) and (
        original.switches_at(step, driver.model.switch) or driver.discipline.spins(step)
    ):
        _require_settled(holds, where + ", where other threads must be able to run")
    if not (added or removed) and (lost := original.held - patched):
        raise RefusalError(f"`{min(lost)}` would no longer be held {where}")
    if step.op is Op.NOTIFY and (added or removed):
        return holds._replace(owed=owed - name if added else owed | name)
    if step.op is Op.NOTIFY and step.implicit:
        return holds._replace(owed=owed - name)  # as when a framework's thread ends
    if owed and not added and (step.op is Op.LOCK or step.op in WAITS or step.target in owed):
        raise RefusalError(f"`{min(owed)}` would be signalled only after the wait {where}")
    if step.op in ACQUIRES and not removed:
        if step.target in patched and (added or step.target not in original.held):
            raise RefusalError(f"`{step.target}` would be taken twice {where}")
        patched |= name
    elif step.op is Op.UNLOCK and not removed:
        if step.target not in patched and (added or step.target in original.held):
            raise RefusalError(f"`{step.target}` would be released twice {where}")
        patched -= name
    return _Holds(holds.state, original if added else original.after(step), patched, owed)


def _require_settled(holds: _Holds, where: str) -> None:
    if extra := holds.patched - holds.original.held:
        raise RefusalError(f"`{min(extra)}` would still be held {where}")
    if holds.owed:
        raise RefusalError(f"`{min(holds.owed)}` would not have been signalled {where}")
