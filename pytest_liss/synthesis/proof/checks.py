"""The five checks that a patch must pass, run on the patched text, parsed afresh.

They take nothing on trust from placement: they see the two programs and which text is new.

1. The engine proves that the patched driver's preemptive runs are cooperative runs of the original,
   and that the patched driver is safe on its own.
2. No thread can wait for ever for a lock that the patch touches (`hangs`).
3. A lock is held where it was not before only between yields, and is released on every path.
4. Every cooperative run of the original is still possible, unless a thread blocks in a newly
   protected region. In such a run threads change only at switch points, where they block, and where
   they end. If no thread has a new hold or owes a moved signal at those places, and the locks that
   the patch reuses are never held there, then each new `lock` finds its lock free and each signal
   is given before anyone could look: the very same schedule is a run of the patched driver.
5. Apart from added and removed synchronisation, each thread has the same paths (`joint_automaton`).
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from pytest_liss import engine
from pytest_liss.abstraction import Model, abstract
from pytest_liss.budget import Budget
from pytest_liss.engine.outcome import Options, Outcome, Triage, Violation
from pytest_liss.errors import InputError
from pytest_liss.frontend.source import Source
from pytest_liss.grading import Grader
from pytest_liss.graphs import closure
from pytest_liss.program import ACQUIRES, LOCK_OPS, WAITS, Access, Automaton, Op, Program, Step
from pytest_liss.settings import Settings
from pytest_liss.synthesis.placement.moved_signals import Postponement
from pytest_liss.synthesis.proof.hangs import rule_out_hangs
from pytest_liss.synthesis.proof.joint_automaton import Paired, pair
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.discipline import Position
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Identity, Rewrite, identity

_CHEAP_BOUND = 4

#: A location, and the functions whose accesses to it conflict.
Clash = tuple[str, frozenset[str]]


@dataclass
class Checked:
    """A patch that passes checks 2 to 5. It passes the first too if there are no violations."""

    texts: dict[Source, str]
    #: With `stuck`, no run completes, as none of the original's cooperative runs does.
    outcome: Outcome
    #: The step of the original that a step of a violation stands for, if any.
    origin: Callable[[Step], Identity | None]
    #: Races that are left, though the profile now takes them for intended.
    demoted: list[Violation] = field(default_factory=list)


def check_patch(
    driver: Driver,
    rewrite: Rewrite,
    moves: Sequence[Postponement],
    options: Options,
    claimed: Collection[Clash] = (),
) -> Checked:
    """Raises RefusalError if the patch fails in a way that more locking cannot mend."""
    budget, texts = driver.budget, rewrite.apply()
    if not texts:
        raise RefusalError("the patch would change nothing")
    # The error check that travels with a registration is told by its marks.
    marks = any(move.failure is not None for move in moves)
    original = driver.marked if marks else driver.model
    overlay = {**driver.overlay, **{source.path: text for source, text in texts.items()}}
    patched = _reread(driver.settings, original, overlay, marks, budget)

    def exempt(step: Step) -> bool:
        return any(move.fails_at(step, rewrite) for move in moves)

    unsharing = bool(moves) and driver.real_code
    taken = (step for thread in patched.program.threads for step in thread.automaton.steps())
    new_locks = {step.target for step in taken if step.op in LOCK_OPS and not step.implicit}
    new_locks -= {*driver.uses, *original.locations}
    pairs: dict[Automaton, Paired] = {}
    for old, new in zip(original.program.threads, patched.program.threads, strict=True):
        if old.automaton not in pairs:
            both = old.automaton, new.automaton
            pairs[old.automaton] = pair(*both, rewrite, exempt, unsharing, new_locks, budget)
    holds = [_check_holds(paired, driver) for paired in pairs.values()]
    touched = set().union(*(each.locks for each in holds))
    if written := set().union(*(paired.written for paired in pairs.values())) - new_locks:
        raise RefusalError(f"the patch would add a write of `{min(written)}`")
    if reused := touched & driver.discipline.lingering:
        raise RefusalError(f"`{min(reused)}` is held while its owner waits or yields")
    rule_out_hangs(patched.program, touched, original.switch, budget)

    def prove(program: Program, triage: Triage, glance: bool = False) -> Outcome:
        # Most candidates have a race left, which shows at bound 0 long before the bound has risen.
        bound = 0 if glance else options.max_bound
        outcome = engine.verify(program, replace(options, triage=triage, max_bound=bound), budget)
        if glance and outcome.exhausted and not outcome.violations:
            return prove(program, triage)
        if outcome.exhausted and not outcome.violations:
            raise outcome.exhausted
        return outcome

    threads = [replace(t, automaton=pairs[t.automaton].automaton) for t in original.program.threads]
    joined, grader = replace(original.program, threads=threads), Grader(patched)
    # What the gate will make of the patched text counts, unless a new lock would sway it.
    judge = grader if not new_locks else Grader(original) if marks else driver.grader
    added = set().union(*(paired.added | paired.instants for paired in pairs.values()))
    outcome = prove(joined, _Joined(joined, judge, new_locks, ()), glance=not driver.real_code)
    checked = Checked(texts, outcome, lambda step: None if step in added else identity(step))
    blocks = any(each.may_block for each in holds)
    # By check 4 no cooperative run was lost, unless a thread can block under a new hold.
    if outcome.stuck is not None and (driver.real_code or blocks):
        raise RefusalError("no run of the patched driver would complete")
    # For that reason too the patched driver is safe on its own. It is proved anew if that is cheap.
    follows = not (blocks or driver.real_code or options.waived) and outcome.bound > _CHEAP_BOUND
    if outcome.violations or outcome.stuck is not None or follows:
        return checked
    alone = prove(patched.program, grader)
    if alone.stuck is not None:
        raise RefusalError("no run of the patched driver would complete")
    if alone.violations:
        return Checked(texts, alone, rewrite.original)
    outcome.pairs_only |= alone.pairs_only
    if judge.guesses and touched - new_locks:
        checked.demoted = prove(joined, _Joined(joined, judge, new_locks, claimed)).violations
    return checked


def clashes(violation: Violation) -> frozenset[Clash]:
    steps = ((violation.run[a].step, violation.run[b].step) for a, b in violation.cycle)
    return frozenset((a.target, frozenset({a.function, b.function})) for a, b in steps)


def _reread(
    settings: Settings, original: Model, overlay: Mapping[Path, str], marks: bool, budget: Budget
) -> Model:
    try:
        patched = abstract(settings, budget, overlay=overlay, marks=marks)
    except InputError as error:
        raise RefusalError(f"the patched text could not be read ({error.cause})") from None

    def outward(model: Model) -> object:
        threads = [thread.name for thread in model.program.threads]
        return threads, model.profile.name, [skipped.name for skipped in model.unit.skipped]

    if outward(patched) != outward(original):
        raise RefusalError("the patch would change more than synchronisation")
    return patched


class _Joined(Triage):
    """Races are doubted as by `judge`, but not for a new lock's sake, nor if `claimed`."""

    def __init__(
        self, joined: Program, judge: Grader, new_locks: set[str], claimed: Collection[Clash]
    ) -> None:
        self.guesses = judge.guesses
        self._was = dict(zip(joined.threads, judge.program.threads, strict=True))
        self._judge, self._new_locks, self._claimed = judge, new_locks, claimed

    def certain(self, one: Access, other: Access) -> bool:
        if (one.target, frozenset({one.function, other.function})) in self._claimed:
            return True
        one, other = (
            access._replace(thread=self._was[access.thread], held=access.held - self._new_locks)
            for access in (one, other)
        )
        return self._judge.certain(one, other)


class _Holds(NamedTuple):
    state: int
    original: Position
    patched: frozenset[str]
    #: Flags that the original has set by now, and the patched thread has not.
    owed: frozenset[str]


class _Touched(NamedTuple):
    #: Those that the patch takes or releases.
    locks: set[str]
    #: The cooperative scheduler may find the thread blocked in a newly protected region.
    may_block: bool


def _check_holds(paired: Paired, driver: Driver) -> _Touched:
    """Checks 3 and 4 for one thread."""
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
    return _Touched({step.target for step in changed if step.op in LOCK_OPS}, may_block)


def _advance(holds: _Holds, step: Step | None, paired: Paired, driver: Driver) -> _Holds:
    if step is None or step in paired.instants:
        return holds
    _, original, patched, owed = holds
    added, removed, name = step in paired.added, step in paired.removed, {step.target}
    where = f"at line {step.span.line}"
    if not added and (
        original.switches_at(step, driver.model.switch) or driver.discipline.spins(step)
    ):
        _require_settled(holds, where + ", where other threads must be able to run")
    if not added and not removed and (lost := original.held - patched):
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
