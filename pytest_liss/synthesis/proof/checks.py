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

In real code a thread may wait for a lock of the driver's whose holder sleeps, as its others do.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from pytest_liss import engine
from pytest_liss.abstraction import Model, abstract
from pytest_liss.engine import Options, Outcome, Triage
from pytest_liss.errors import InputError
from pytest_liss.frontend.source import Source
from pytest_liss.grading import Grader
from pytest_liss.program import ANOTHER_LOCK, LOCK_OPS, Automaton, Program, Step
from pytest_liss.synthesis.placement.moved_signals import Postponement
from pytest_liss.synthesis.proof.claims import Claim, Claimed
from pytest_liss.synthesis.proof.completeness import Overlap, unguarded
from pytest_liss.synthesis.proof.hangs import rule_out_hangs, rule_out_stalls
from pytest_liss.synthesis.proof.held_locks import check_holds
from pytest_liss.synthesis.proof.joint_automaton import Paired, pair
from pytest_liss.synthesis.proof.no_run import NoRunError
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Identity, Rewrite, identity

_CHEAP_BOUND = 4
_NO_RUN = "no run of the patched driver would complete"


@dataclass
class Checked:
    """A patch that passes checks 2 to 5. It passes the first too if there are no violations."""

    texts: dict[Source, str]
    outcome: Outcome
    #: The step of the original that a step of a violation stands for, if any.
    origin: Callable[[Step], Identity | None]
    #: Accesses to the claim's `whole` locations that can still overlap with no lock in common.
    unguarded: list[Overlap] = field(default_factory=list)


def check_patch(
    driver: Driver,
    rewrite: Rewrite,
    moves: Sequence[Postponement],
    options: Options,
    claim: Claim,
) -> Checked:
    """Raises RefusalError if the patch fails in a way that more locking cannot mend."""
    budget, texts = driver.budget, rewrite.apply()
    # The error check that travels with a registration is told by its marks, and so are pauses.
    marks = any(move.failure is not None for move in moves) or bool(driver.pauses.added)
    original = driver.specified if marks else driver.model
    patched = reread(driver, texts, marks)
    pairs, new_locks = paired_up(driver, original, patched, rewrite, moves)
    holds = [check_holds(paired, driver) for paired in pairs.values()]
    touched = set().union(*(each.locks for each in holds))
    if not driver.real_code and (reused := touched & driver.discipline.lingering):
        raise RefusalError(f"`{min(reused)}` is held while its owner waits or yields")
    if not driver.framework:
        rule_out_hangs(patched.program, touched, original.switch, budget)
    else:
        rule_out_stalls(driver, list(pairs.values()))

    threads = [replace(t, automaton=pairs[t.automaton].automaton) for t in original.program.threads]
    joined, grader = replace(original.program, threads=threads), Grader(patched)
    # What the gate will make of the patched text counts, unless a new lock would sway it.
    judge = grader if not new_locks else Grader(driver.marked) if marks else driver.grader
    triage = Claimed(driver, claim, judge, new_locks)
    added = set().union(*(paired.added | paired.instants for paired in pairs.values()))
    # One race that is left sends the candidate back, so no time is spent on finding them all.
    options = replace(options, exhaustive=False)
    outcome = prove(driver, joined, options, triage, glance=not driver.real_code)
    checked = Checked(texts, outcome, lambda step: None if step in added else identity(step))
    blocks = any(each.may_block for each in holds)
    if outcome.stuck is not None:
        # By check 4 no cooperative run was lost, unless a thread can block under a new hold.
        raise RefusalError(_NO_RUN) if driver.real_code or blocks else NoRunError(driver)
    # For that reason too the patched driver is safe on its own. It is proved anew if that is cheap.
    follows = not (blocks or driver.real_code or options.waived) and outcome.bound > _CHEAP_BOUND
    if outcome.violations or follows:
        return checked
    checked.unguarded = unguarded(driver, joined, options, triage) if claim.whole else []
    if checked.unguarded:
        return checked
    whole = replace(options, deadlocks=driver.real_code)
    own = Claimed(driver, claim, grader, set()) if claim.alone else grader
    alone = prove(driver, patched.program, whole, own)
    if alone.cut_short and all(each.kind == "deadlock" for each in alone.violations):
        alone = prove(driver, patched.program, replace(whole, exhaustive=True), own)
    if alone.stuck is not None:
        raise RefusalError(_NO_RUN)
    for hang in (each for each in alone.violations if each.kind == "deadlock"):
        waiting = [step for _, step in hang.run[-hang.blocked :]]
        ours = any(step.target in touched for _, step in hang.run)
        if ours and not hang.conflicts.keys() <= driver.standing:
            raise RefusalError(f"{waiting[0].function} could then wait for ever")
    alone.violations = [each for each in alone.violations if each.kind != "deadlock"]
    outcome.pairs_only |= alone.pairs_only
    return Checked(texts, alone, rewrite.original) if alone.violations else checked


def paired_up(
    driver: Driver, original: Model, patched: Model, rewrite: Rewrite, moves: Sequence[Postponement]
) -> tuple[dict[Automaton, Paired], set[str]]:
    """Check 5. Returns each thread together with its patched self, and the locks that are new."""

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
            pairs[old.automaton] = pair(*both, rewrite, exempt, unsharing, new_locks, driver.budget)
    if written := set().union(*(paired.written for paired in pairs.values())) - new_locks:
        raise RefusalError(f"the patch would add a write of `{min(written)}`")
    return pairs, new_locks


def prove(
    driver: Driver, program: Program, options: Options, triage: Triage, glance: bool = False
) -> Outcome:
    """With `glance`, bound 0 is tried first, where most candidates show a race that is left."""
    bound = 0 if glance else options.max_bound
    outcome = engine.verify(
        program, replace(options, triage=triage, max_bound=bound), driver.budget
    )
    if outcome.exhausted and not outcome.violations:
        if glance:
            return prove(driver, program, options, triage)
        raise outcome.exhausted
    return outcome


def overlaid(driver: Driver, texts: Mapping[Source, str]) -> dict[Path, str]:
    return {**driver.overlay, **{source.path: text for source, text in texts.items()}}


def reread(driver: Driver, texts: Mapping[Source, str], marks: bool = False) -> Model:
    if not texts:
        steps = (step for one in driver.model.program.threads for step in one.automaton.steps())
        if any(part.note.endswith(ANOTHER_LOCK) for step in steps for part in step.parts):
            raise RefusalError(
                "the accesses hold locks of one name, which may be those of different objects. "
                "Choose the object whose lock is to guard the data, and take that one"
            )
        raise RefusalError("the patch would change nothing")
    try:
        patched = abstract(
            driver.settings, driver.budget, overlay=overlaid(driver, texts), marks=marks
        )
    except InputError as error:
        raise RefusalError(f"the patched text could not be read ({error.cause})") from None

    def outward(model: Model) -> object:
        threads = [thread.name for thread in model.program.threads]
        return threads, model.profile.name, [skipped.name for skipped in model.unit.skipped]

    if outward(patched) != outward(driver.model):
        raise RefusalError("the patch would change more than synchronisation")
    return patched
