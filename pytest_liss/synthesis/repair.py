"""The paper's loop: generalise a counterexample, infer a fix, place it, and check again."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pytest_liss.abstraction import Model
from pytest_liss.budget import Budget
from pytest_liss.engine.outcome import Options, Violation
from pytest_liss.errors import ExhaustedError
from pytest_liss.frontend import deep
from pytest_liss.program import Step
from pytest_liss.result import Patch
from pytest_liss.settings import Settings
from pytest_liss.synthesis.checks import Checked, check_patch
from pytest_liss.synthesis.choice import Chooser
from pytest_liss.synthesis.compose import compose
from pytest_liss.synthesis.diff import make_patch
from pytest_liss.synthesis.driver import Driver
from pytest_liss.synthesis.generalise import Constraint, generalise
from pytest_liss.synthesis.locks import Existing
from pytest_liss.synthesis.placement import Placement, Placer
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.rewrite import Identity, identity
from pytest_liss.synthesis.rules import Exclude, Fix, Reorder, infer
from pytest_liss.synthesis.safety import Safety
from pytest_liss.synthesis.signals import Postponement, postponements
from pytest_liss.synthesis.sites import Where
from pytest_liss.synthesis.words import in_words, summary

#: How many candidates are checked at most. Real code gets fewer: a repair that takes more is too
#: large to be a maintainer's, and each check of it is slow.
_MOST_ROUNDS, _MOST_ROUNDS_REAL = 200, 8
#: In real code: how many fixes are tried for a place, and how many findings are worked on.
_MOST_TRIES_REAL, _MOST_FINDINGS_REAL = 24, 12
#: Each try walks the control flow, so a large driver gets fewer.
_MOST_EDGES_REAL = 200_000

#: For how many rounds each `placement` takes the narrowest fixes, before it takes wide ones.
_EXACT_ROUNDS = {"few": 1, "short": 6}

#: In a program of more steps than `_SMALL` a proof at a higher bound than this can take minutes,
#: for the gate too. Another candidate is tried first.
_EASY_BOUND, _SMALL = 1, 150

_F = TypeVar("_F", Exclude, Reorder)

_DEADLOCK = "in a deadlock, which lock to take first or where to release it is a design decision"
_POLLING = (
    "the loop at line {} polls for another thread, so a lock around it would hang; "
    "put a yield in the loop"
)
_TOO_LARGE = "the races are too many, or too entangled, for a small patch"
_VACUOUS = (
    "No cooperative run of this driver completes, so the patch shuts out every complete run and "
    "the next check will say where threads are stuck. The driver probably lacks a yield."
)
_NO_PLACE = (
    "no lock fits around line {} and the code that races with it: it would be held across a wait, "
    "a sleep or an unknown call, break the lock order, or land inside a macro"
)


@dataclass
class Effort:
    """What a repair took, and how large it is."""

    iterations: int = 0
    bound: int = 0
    verifying: float = 0.0  # CPU seconds
    locks: int = 0
    lock_statements: int = 0
    protected: int = 0


@dataclass
class Repair:
    patch: Patch | None = None
    #: Indices of the violations that the patch removes.
    fixed: list[int] = field(default_factory=list)
    #: Why there is no patch, as a sentence.
    reason: str = ""
    #: For each violation, by index, its generalised constraint in words.
    constraints: dict[int, str] = field(default_factory=dict)
    timed_out: bool = False
    effort: Effort = field(default_factory=Effort)


def repair(
    settings: Settings,
    model: Model,
    violations: Sequence[Violation],
    budget: Budget,
    *,
    waived: frozenset[str] = frozenset(),
    overlay: Mapping[Path, str] | None = None,
) -> Repair:
    """A verified patch for as many of the violations as can be repaired, or the reason for none."""
    result = Repair()
    budget.phase = "looking for a patch"
    try:
        races: dict[int, _Race] = {}
        for index, violation in enumerate(violations):
            if model.profile.real_code and len(races) == _MOST_FINDINGS_REAL:
                waived = waived.union(violation.conflicts)
            elif violation.kind != "deadlock":
                constraint = generalise(violation, model.switch, budget)
                races[index] = _Race.of(violation, constraint, identity, model.profile.real_code)
                result.constraints[index] = (
                    in_words(constraint, model.program) if constraint else ""
                )
        if not races:
            raise RefusalError(_DEADLOCK)
        if model.unparsed:
            raise RefusalError(
                "a thread reaches code that could not be parsed, so none is provable"
            )
        if not any(race.options for race in races.values()):
            raise RefusalError(next(iter(races.values())).reason)
        doubtful = any(violation.doubt for violation in violations)
        with deep():
            driver = Driver(settings, model, overlay or {}, budget)
            _Search(driver, waived, doubtful, result).run(races, len(races) < len(violations))
    except RefusalError as refusal:
        reason = str(refusal)
        result.reason = f"{reason[:1].upper()}{reason[1:]}."
    except ExhaustedError as error:
        result.timed_out = error.key != "max_bound"
        result.reason = f"None could be found and proved within `{error.key}`. Raise it."
    return result


@dataclass(eq=False)
class _Race:
    """A counterexample, as the fixes that would each exclude it."""

    options: list[Fix]
    conflicts: frozenset[str]
    #: What to say if none of them works.
    reason: str
    locations: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        violation: Violation,
        constraint: Constraint | None,
        origin: Callable[[Step], Identity | None],
        real_code: bool,
    ) -> _Race:
        run, conflicts = violation.run, frozenset(violation.conflicts)
        locations = frozenset(run[earlier].step.target for earlier, _ in violation.cycle)
        line = run[violation.preemption or 0].step.span.line
        if constraint is None:
            return cls([], conflicts, f"no rule matches the race at line {line}", locations)
        stretches = (
            step
            for first, last in constraint.stretches
            for thread, step in run[first : last + 1]
            if thread == run[first].thread
        )
        polling = next((step for step in stretches if step.polling and not real_code), None)
        reason = _POLLING.format(polling.span.line) if polling else _NO_PLACE.format(line)
        return cls(infer(constraint, origin), conflicts, reason, locations)


class _Search:
    """Takes the best fix for each race in turn, and takes one back when a check refuses it."""

    def __init__(
        self, driver: Driver, waived: frozenset[str], doubtful: bool, result: Repair
    ) -> None:
        self._driver = driver
        self._safety = Safety(driver)
        self._chooser = Chooser(driver, self._safety)
        self._tries = math.inf
        if driver.real_code:
            self._tries = min(_MOST_TRIES_REAL, 2 + _MOST_EDGES_REAL // len(driver.flow.edges))
        self._result = result
        self._doubtful = doubtful
        self._waived = waived
        self._abandoned: set[str] = set()
        self._taken: dict[Fix, _Race] = {}
        self._banned: set[Fix] = set()
        #: The fixes that need a lock held where its owner might wait for long.
        self._risky: set[Fix] = set()
        #: The driver's own locks that an earlier candidate failed with.
        self._shunned: frozenset[str] = frozenset()
        self._bound = driver.settings.max_bound
        if len(driver.flow.taking) > _SMALL and not driver.real_code:
            self._bound = min(self._bound, _EASY_BOUND)
        self._before_easing: tuple[dict[Fix, _Race], frozenset[str]] | None = None
        self._first_reason = ""

    def run(self, races: dict[int, _Race], others: bool) -> None:
        pending = [race for race in races.values() if not race.conflicts & self._waived]
        if not pending:
            raise RefusalError(_TOO_LARGE)
        for _ in range(_MOST_ROUNDS_REAL if self._driver.real_code else _MOST_ROUNDS):
            while hopeless := self._take_fixes(pending):
                self._give_up(hopeless, [*races.values(), *pending])
                if all(race.conflicts & self._waived for race in races.values()):
                    raise RefusalError(self._first_reason)
                pending = [race for race in pending if not race.conflicts & self._waived]
            placement = self._placer(list(self._taken), bool(self._risky)).best()
            moves = postponements(self._driver, _only(Reorder, self._taken)) or []
            try:
                checked = self._check(placement, moves)
            except RefusalError as refusal:
                pending = self._take_back(placement, str(refusal))
                continue
            except ExhaustedError as error:
                if error.key != "max_bound" or not self._ease_proof(placement):
                    raise
                pending = []
                continue
            switch, budget = self._driver.model.switch, self._driver.budget
            pending = [
                _Race.of(
                    each,
                    generalise(each, switch, budget),
                    checked.origins.get,
                    self._driver.real_code,
                )
                for each in checked.violations
            ]
            if not pending:
                fixed = [i for i, race in races.items() if not race.conflicts & self._waived]
                self._result.fixed = fixed
                caveat = self._caveat(checked, others or bool(self._waived))
                project = self._driver.settings.project
                words = summary(placement, moves)
                self._result.patch = make_patch(checked.texts, project, words, caveat)
                return
        raise RefusalError(_TOO_LARGE)

    def _take_fixes(self, races: Sequence[_Race]) -> _Race | None:
        """Returns the first race for which no fix can be placed."""
        fresh: set[Fix] = set()
        for race in races:
            if race in self._taken.values() or fresh.intersection(race.options):
                continue
            if race.locations & self._abandoned:
                return race
            options = list(race.options)
            if self._driver.real_code:
                excludes = _only(Exclude, options)[:2]
                simple = [each for fix in excludes for each in self._chooser.forgotten_locks(fix)]
                options = [*_only(Reorder, options), *simple, *options]
                if fresh.intersection(simple):
                    continue
            options = [f for f in dict.fromkeys(options) if f not in (*self._taken, *self._banned)]
            if self._result.effort.iterations < _EXACT_ROUNDS[self._driver.settings.placement]:
                options.sort(key=lambda fix: isinstance(fix, Exclude) and fix.wide)
            options.sort(key=lambda fix: fix.waits if isinstance(fix, Exclude) else 0)
            ways = [False] if self._driver.real_code else [False, True]
            attempts = [(fix, risky) for risky in ways for fix in options]
            fix, risky = next((each for each in attempts if self._fits(*each)), (None, False))
            if fix is None:
                obstacles = [self._safety.obstacle(each) for each in _only(Exclude, options)]
                if obstacles and all(obstacles):
                    race.reason = obstacles[0]
                elif self._tries <= 0:
                    race.reason = _TOO_LARGE
                return race
            self._taken[fix] = race
            fresh.add(fix)
            if risky:
                self._risky.add(fix)
            if isinstance(fix, Reorder):
                break  # it may well have mended the others
        return None

    def _fits(self, fix: Fix, risky: bool) -> bool:
        if isinstance(fix, Reorder):
            moved = _only(Reorder, [*self._taken, fix])
            return not risky and postponements(self._driver, moved) is not None
        if self._tries <= 0 or self._safety.obstacle(fix):
            return False
        self._tries -= 1
        safe = [other for other in self._taken if other not in self._risky]
        if not risky and not self._placer([*safe, fix], risky=False).feasible():
            return False
        return not (risky or self._risky) or self._placer([*self._taken, fix], True).feasible()

    def _placer(self, fixes: Sequence[Fix], risky: bool) -> Placer:
        """With `risky` the last fix counts as a risky one, if it is not yet taken."""
        hard = self._risky | (set(fixes) - self._taken.keys()) if risky else set()
        demands = self._chooser.demands(_only(Exclude, fixes), self._shunned, hard)
        return Placer(self._driver, self._safety, demands, risky)

    def _check(self, placement: Placement, moves: Sequence[Postponement]) -> Checked:
        driver, effort = self._driver, self._result.effort
        options = Options(
            switch=driver.model.switch,
            deadlocks=False,
            max_bound=self._bound,
            first_only=not driver.real_code,
            exhaustive=driver.real_code,
            waived=self._waived,
            doubtful=self._doubtful,
            coverage=False,
        )
        rewrite, started = compose(driver, placement, moves), time.process_time()
        effort.iterations += 1
        try:
            checked = check_patch(driver, rewrite, moves, options)
        finally:
            effort.verifying += time.process_time() - started
        effort.bound = max(effort.bound, checked.bound)
        effort.locks = len({change.lock for change in placement.changes})
        effort.lock_statements = sum(c.site.where is not Where.ITSELF for c in placement.changes)
        effort.protected = placement.protected
        return checked

    def _ease_proof(self, placement: Placement) -> bool:
        """Try once with larger regions and other locks, and then go back and raise the bound."""
        if self._bound == self._driver.settings.max_bound:
            return False
        if self._before_easing is not None:
            self._taken, self._shunned = self._before_easing
            self._risky &= self._taken.keys()
            self._bound = self._driver.settings.max_bound
            return True
        self._before_easing = dict(self._taken), self._shunned
        self._shunned |= _reused(placement)
        if not self._placer(list(self._taken), bool(self._risky)).feasible():
            return self._ease_proof(placement)
        for fix in _only(Exclude, self._taken):
            whole = Exclude(fix.whole, fix.locations)
            if fix.whole and whole not in self._taken and self._fits(whole, risky=False):
                self._taken[whole] = self._taken[fix]
        return True

    def _take_back(self, placement: Placement, reason: str) -> list[_Race]:
        """Undo the likeliest cause of a refusal, and return the races that this reopens."""
        suspects = [fix for fix in self._taken if fix in self._risky] or list(self._taken)
        fix = suspects[-1]
        if _reused(placement) - self._shunned and isinstance(fix, Exclude) and not self._risky:
            self._shunned |= _reused(placement)
            races, self._taken = list(dict.fromkeys(self._taken.values())), {}
            return races
        self._banned.add(fix)
        self._risky.discard(fix)
        race = self._taken.pop(fix)
        race.reason = f"the best candidate failed its checks: {reason}"
        return [race]

    def _give_up(self, race: _Race, others: Iterable[_Race]) -> None:
        """Leave this race as it is, and with it the others on its locations.

        A lock that guards a location against only some of its races would mislead.
        """
        self._first_reason = self._first_reason or race.reason
        if race.conflicts <= self._waived:
            raise RefusalError(self._first_reason)
        self._abandoned |= race.locations
        for other in (race, *others, *self._taken.values()):
            if other is race or other.locations & self._abandoned:
                self._waived |= other.conflicts
        self._taken = {f: r for f, r in self._taken.items() if not r.conflicts & self._waived}
        self._risky &= self._taken.keys()
        self._before_easing = None

    def _caveat(self, checked: Checked, partial: bool) -> str:
        bounds = [*self._driver.model.bounded, *["two threads at a time"] * checked.pairs_only]
        sentences = [
            f"It is proved within the bounds of the check: {'; '.join(bounds)}." * bool(bounds),
            "It mends the findings that it names; others remain." * partial,
            _VACUOUS * checked.vacuous,
        ]
        return " ".join(filter(None, sentences))


def _only(kind: type[_F], fixes: Iterable[Fix]) -> list[_F]:
    return [fix for fix in fixes if isinstance(fix, kind)]


def _reused(placement: Placement) -> frozenset[str]:
    return frozenset(c.lock.name for c in placement.changes if isinstance(c.lock, Existing))
