"""A violation is an error, unless it rests on a guess that no evidence bears out."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import Literal, NamedTuple

from pytest_liss.abstraction import Model
from pytest_liss.abstraction.threads.entry import SETUP
from pytest_liss.engine import Triage, Violation
from pytest_liss.grading import harms
from pytest_liss.grading.causes import Cause, Causes, early_signal, owner
from pytest_liss.grading.drivers import DriverRules
from pytest_liss.grading.firmware import FirmwareRules
from pytest_liss.grading.habits import Habits
from pytest_liss.grading.programs import ProgramRules
from pytest_liss.grading.reasons import Reason, shown
from pytest_liss.program import Access, Op, Step


class Grade(NamedTuple):
    severity: Literal["error", "warning"]
    #: As a clause: the guess on which a warning rests, or what shows that an error can happen.
    reason: str
    damage: harms.Damage = harms.Damage("")
    cause: Cause = Cause()


class Grader(Triage):
    def __init__(self, model: Model) -> None:
        self.program = model.program
        self.guesses = model.program.modelled
        self._entries = model.plan.entries
        self._framework = framework = model.plan.framework
        self._rules: DriverRules | ProgramRules
        if framework:
            self._rules = DriverRules(model, framework, self._habits)
        elif model.machine:
            self._rules = FirmwareRules(model, model.machine, self._habits)
        else:
            self._rules = ProgramRules(model)

    def grade(self, violation: Violation, evidence: str = "") -> Grade:
        """`evidence` is what a change shows, such as that the earlier source had a lock here."""
        if not self.guesses:
            return Grade("error", evidence)
        damage = harms.damage(violation, self._frees, self._sets_up, self._habits.locks)
        cause = self._causes.of(violation, damage)
        if not evidence and (guess := self._guess(violation)):
            if isinstance(self._rules, FirmwareRules):
                cause = cause.on_its_own()
            return Grade("warning", guess, damage, cause)
        reason = self._reason(violation, damage)
        if reason.lapse:
            cause = cause.blaming(*reason.lapse)
        return Grade("error", evidence or reason.text, damage, cause)

    def certain(self, one: Access, other: Access) -> bool:
        return not (self.guesses and self._rules.race(one, other))

    def peers(self, access: Access) -> Hashable:
        if isinstance(self._rules, DriverRules) and not self._rules.minds_function(access):
            return access._replace(function="")
        return access

    def fails(self, violation: Violation) -> bool:
        return not (self.guesses and self._guess(violation))

    def kin(self, one: Access, other: Access, guess: bool) -> Hashable:
        if guess:
            return owner(one.target)
        skipping = [
            each.thread.entry for each in (one, other) if not each.held & self._habits.locks
        ]
        return one.target, skipping[0] if len(skipping) == 1 else ""

    @cached_property
    def _habits(self) -> Habits:
        return Habits(self.program)

    @cached_property
    def _causes(self) -> Causes:
        return Causes(self.program, self._habits)

    def _guess(self, violation: Violation) -> str | None:
        if violation.kind != "deadlock":
            guess = next(filter(None, (self._rules.race(*pair) for pair in violation.races)), None)
            if isinstance(self._rules, FirmwareRules):
                return guess or self._rules.order(violation)
            if not guess and self._framework and (signal := early_signal(violation)):
                return f"both sides hold a lock, so the waiter may expect {signal.api}() so soon"
            return guess
        moves = (violation.run[index] for pair in violation.cycle for index in pair)
        return self._rules.deadlock([(self.program.threads[at], step) for at, step in moves])

    def _reason(self, violation: Violation, damage: harms.Damage) -> Reason:
        """What shows that the two sides of an error can overlap."""
        if not violation.races:
            return shown()
        if damage.start and damage.order is not None:
            user = self.program.threads[violation.run[violation.cycle[damage.order][0]].thread]
            call = f"{damage.start.api}() (line {damage.start.span.line})"
            return shown(f"{user.entry}() can run as soon as {call} has started it")
        if notes := sorted(
            {part.note for pair in violation.races for one in pair for part in one.parts} - {""}
        ):
            return shown(notes[0])
        rules = self._rules
        given = (rules.reason(*pair) for pair in violation.races if isinstance(rules, DriverRules))
        plain = shown(_at_once(*violation.races[0], self._habits))
        return next((one for one in given if one.sure and one.text), plain)

    def _frees(self, step: Step) -> bool:
        known = self._framework and step.api in self._framework.catalogue.frees
        return step.op is Op.WRITE and bool(known or step.api.lower().endswith("free"))

    def _sets_up(self, thread: int) -> bool:
        entry = self._entries.get(self.program.threads[thread].entry)
        return entry is not None and entry.role.phase in SETUP


def _at_once(one: Access, other: Access, habits: Habits) -> str:
    first, second = one.thread.entry, other.thread.entry
    who = f"{first}() runs in two threads" if first == second else f"{first}() and {second}() run"
    locks = (one.held | other.held) & habits.locks
    return f"{who} at once, and {'no lock keeps them apart' if locks else 'neither holds a lock'}"
