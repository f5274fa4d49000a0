"""The proof of a patch that changes more than locks: the patched driver is checked on its own.

The mended findings must be gone, even as guesses, and it may have no error that the original lacks.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from pytest_liss.abstraction import Model
from pytest_liss.engine import Options, Violation
from pytest_liss.frontend.source import Source
from pytest_liss.grading import Grader
from pytest_liss.program import Op
from pytest_liss.synthesis.placement.platform_rules import Safety
from pytest_liss.synthesis.proof.checks import overlaid, prove, reread
from pytest_liss.synthesis.proof.claims import Claim, Claimed, clashes
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Rewrite


class Rechecked(NamedTuple):
    texts: dict[Source, str]
    model: Model
    #: For each of the given violations, what is left of it in the patched driver, if anything.
    left: list[Violation | None]
    pairs_only: bool


def recheck(
    driver: Driver, rewrite: Rewrite, violations: Sequence[Violation], options: Options
) -> Rechecked:
    """Raises RefusalError if the patch brings a new finding, or leaves no run."""
    texts = rewrite.apply()
    patched = reread(driver, texts)
    claim = Claim(frozenset(clash for each in violations for clash in clashes(each)))
    triage = Claimed(driver, claim, Grader(patched), set())
    outcome = prove(driver, patched.program, replace(options, deadlocks=True), triage)
    if outcome.stuck is not None or outcome.exhausted:
        raise RefusalError("the patched driver could not be checked to its end")
    given = {clash for each in violations for clash in _causes(each)}
    for found in outcome.violations:
        if not (_causes(found) & given or found.conflicts.keys() <= driver.standing):
            raise RefusalError("the patch would bring a new finding")
    left = [
        next((found for found in outcome.violations if _causes(found) & _causes(each)), None)
        for each in violations
    ]
    return Rechecked(texts, patched, left, outcome.pairs_only)


def _causes(violation: Violation) -> frozenset[object]:
    return frozenset(violation.conflicts) if violation.kind == "deadlock" else clashes(violation)


def rule_out_sleeping(driver: Driver, texts: dict[Source, str]) -> None:
    """For locks that were put back: the change may have added a sleep where they were held."""
    patched = Driver(driver.settings, reread(driver, texts), overlaid(driver, texts), driver.budget)
    if new := sorted(_sleeps(patched) - _sleeps(driver)):
        raise RefusalError(f"{new[0][0]} would then call {new[0][1]} where it must not sleep")


def _sleeps(driver: Driver) -> set[tuple[str, str]]:
    """Each function that sleeps in atomic context, with the call."""
    flow, safety = driver.flow, Safety(driver)
    return {
        (step.function, call.partition(" ")[0])
        for source, step, _ in flow.edges
        if step and step.op is Op.ENTER and step.target != "else"
        if flow.context(source) in ("interrupt", "softirq", "hook")
        or any(driver.levels[lock] for lock in flow.may[source])
        if (call := safety.sleeping_call(step.node))
    }
