"""The proof of a patch that changes more than locks: the patched driver is checked on its own.

The mended findings must be gone, even as guesses, and it may have no error that the original lacks.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pytest_liss.abstraction import Model
from pytest_liss.engine import Options, Violation
from pytest_liss.frontend.source import Source
from pytest_liss.grading import Grader
from pytest_liss.program import Op
from pytest_liss.synthesis.placement.platform_rules import Safety
from pytest_liss.synthesis.proof.checks import overlaid, paired_up, prove, reread
from pytest_liss.synthesis.proof.claims import Claim, Claimed, clashes
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Rewrite


class Before(NamedTuple):
    """The source before the change that is judged."""

    texts: Mapping[Path, str]
    #: The locks that the change removed or skips.
    locks: Collection[str]
    #: Whether the change to this model of the driver would pass the gate.
    passes: Callable[[Model], bool]

    def is_same(self, model: Model, patched: Mapping[Source, str]) -> bool:
        now = {s.path: patched.get(s, s.text) for s in model.unit.sources.values() if not s.bundled}
        return all(self.texts.get(path) == text for path, text in now.items())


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


def check_restoration(driver: Driver, rewrite: Rewrite, before: Before) -> dict[Source, str]:
    """For locks that were put back. They bring back switch points too, so the cooperative runs of
    the changed source are no measure: the patched one is judged as a change in its turn.
    """
    texts = rewrite.apply()
    if before.is_same(driver.model, texts):
        return texts
    model = reread(driver, texts)
    paired_up(driver, driver.model, model, rewrite, [])
    if not before.passes(model):
        raise RefusalError("the change would still bring a finding")
    # The change may have added a sleep where they were held.
    patched = Driver(driver.settings, model, overlaid(driver, texts), driver.budget)
    if new := sorted(_sleeps(patched) - _sleeps(driver)):
        raise RefusalError(f"{new[0][0]} would then call {new[0][1]} where it must not sleep")
    return texts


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
