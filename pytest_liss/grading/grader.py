"""A violation is an error, unless it rests on a guess that no evidence bears out."""

from __future__ import annotations

from typing import Literal, NamedTuple

from pytest_liss.abstraction import Model
from pytest_liss.engine import Triage, Violation
from pytest_liss.grading.drivers import DriverRules
from pytest_liss.grading.programs import ProgramRules
from pytest_liss.program import Access


class Grade(NamedTuple):
    severity: Literal["error", "warning"]
    #: As a clause: the guess on which a warning rests, or the evidence for an error.
    reason: str


class Grader(Triage):
    def __init__(self, model: Model) -> None:
        self.program = model.program
        self.guesses = model.program.modelled
        framework = model.plan.framework
        self._rules = DriverRules(model, framework) if framework else ProgramRules(model)

    def grade(self, violation: Violation, evidence: str = "") -> Grade:
        """`evidence` is what a change shows, such as that the earlier source had a lock here."""
        guess = self._guess(violation) if self.guesses and not evidence else None
        return Grade("warning", guess) if guess else Grade("error", evidence)

    def certain(self, one: Access, other: Access) -> bool:
        return not (self.guesses and self._rules.race(one, other))

    def fails(self, violation: Violation) -> bool:
        return self.grade(violation).severity == "error"

    def _guess(self, violation: Violation) -> str | None:
        if violation.kind != "deadlock":
            return next(filter(None, (self._rules.race(*pair) for pair in violation.races)), None)
        moves = (violation.run[index] for pair in violation.cycle for index in pair)
        return self._rules.deadlock([(self.program.threads[at], step) for at, step in moves])
