"""The paper's loop: generalise a counterexample, infer a fix, place it, and check again."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from pytest_liss.engine.outcome import Options, Outcome, Violation
from pytest_liss.program import Step
from pytest_liss.result import Patch
from pytest_liss.synthesis.inference.generalise import Constraint, generalise
from pytest_liss.synthesis.inference.rules import Exclude, Fix, Reorder, early_signals, infer
from pytest_liss.synthesis.placement.candidates import Chooser
from pytest_liss.synthesis.placement.moved_signals import Postponement, postponements
from pytest_liss.synthesis.placement.new_locks import Declared
from pytest_liss.synthesis.placement.optimiser import Placement, Placer
from pytest_liss.synthesis.placement.own_locks import Existing
from pytest_liss.synthesis.placement.platform_rules import Safety
from pytest_liss.synthesis.proof.checks import Checked, Clash, check_patch, clashes
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.rewriting.compose import compose
from pytest_liss.synthesis.rewriting.diff import make_patch
from pytest_liss.synthesis.summaries import summary
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Identity
from pytest_liss.synthesis.text.sites import Where

#: How many candidates are checked at most. Real code gets fewer: a repair that takes more is too
#: large to be a maintainer's, and each check of it is slow.
_MOST_ROUNDS, _MOST_ROUNDS_REAL = 200, 8
#: In real code: how many fixes are tried for a place.
_MOST_TRIES_REAL = 24
#: A larger patch of real code is one that nobody would review.
_MOST_CHANGES_REAL = 24
#: Each try walks the control flow, so a large driver gets fewer.
_MOST_EDGES_REAL = 200_000

#: For how many rounds each `placement` takes the narrowest fixes, before it takes wide ones.
_EXACT_ROUNDS = {"few": 1, "short": 6}

#: How many of the fixes for one race are tried.
_MOST_OPTIONS = 10

_F = TypeVar("_F", Exclude, Reorder)

_POLLING = (
    "the loop at line {} polls for another thread, so a lock around it would hang; "
    "put a yield in the loop"
)
_TOO_LARGE = "the races are too many, or too entangled, for a small patch"
_VACUOUS = (
    "No cooperative run of this driver completes, so the patch shuts out every complete run and "
    "the next check will say where threads are stuck. The driver probably lacks a yield."
)
_EARLY = (
    "the call at line {} should come after line {}, but the error handling, or what the code in "
    "between uses, would have to change with it"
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


@dataclass(eq=False)
class Race:
    """A counterexample, as the fixes that would each exclude it."""

    options: list[Fix]
    conflicts: frozenset[str]
    #: What to say if none of them works.
    reason: str
    clashes: frozenset[Clash]

    @property
    def locations(self) -> set[str]:
        return {location for location, _ in self.clashes}

    @classmethod
    def of(
        cls,
        violation: Violation,
        constraint: Constraint | None,
        origin: Callable[[Step], Identity | None],
        real_code: bool,
    ) -> Race:
        run, conflicts = violation.run, frozenset(violation.conflicts)
        line = run[violation.preemption or 0].step.span.line
        if constraint is None:
            return cls(
                [], conflicts, f"no rule matches the race at line {line}", clashes(violation)
            )
        stretches = (
            step
            for first, last in constraint.stretches
            for thread, step in run[first : last + 1]
            if thread == run[first].thread
        )
        polling = next((step for step in stretches if step.polling and not real_code), None)
        reason = _POLLING.format(polling.span.line) if polling else _NO_PLACE.format(line)
        for signal, _, late in early_signals(constraint) if real_code else ():
            reason = _EARLY.format(run[signal].step.span.line, run[late].step.span.line)
        return cls(infer(constraint, origin), conflicts, reason, clashes(violation))


class Search:
    """Takes the best fix for each race in turn, and takes one back when a check refuses it."""

    def __init__(
        self, driver: Driver, waived: frozenset[str], doubtful: bool, effort: Effort
    ) -> None:
        self._driver = driver
        self._safety = Safety(driver)
        self._chooser = Chooser(driver, self._safety)
        self._tries = math.inf
        if driver.real_code:
            self._tries = min(_MOST_TRIES_REAL, 2 + _MOST_EDGES_REAL // len(driver.flow.edges))
        self._effort = effort
        self._doubtful = doubtful
        self._waived = waived
        self._abandoned: set[str] = set()
        self._taken: dict[Fix, Race] = {}
        self._banned: set[Fix] = set()
        #: The fixes that need a lock held where its owner might wait for long.
        self._risky: set[Fix] = set()
        #: The locks that an earlier candidate failed with.
        self._shunned: frozenset[str] = frozenset()
        self._moving = True
        self._first_reason = ""

    def run(self, races: dict[int, Race], others: bool) -> tuple[Patch, list[int]]:
        """The patch, and the races that it mends. With `others` the driver has more findings."""
        pending = [race for race in races.values() if not race.conflicts & self._waived]
        if not pending:
            raise RefusalError(_TOO_LARGE)
        claimed = {clash for race in pending for clash in race.clashes}
        for _ in range(_MOST_ROUNDS_REAL if self._driver.real_code else _MOST_ROUNDS):
            while hopeless := self._take_fixes(pending):
                if _only(Reorder, self._taken) and not self._driver.model.profile.framework:
                    # A moved signal can stand in a lock's way. Locks alone may yet do.
                    self._moving, self._taken, self._risky = False, {}, set()
                    pending = [race for race in races.values() if not race.conflicts & self._waived]
                    continue
                self._give_up(hopeless, [*races.values(), *pending])
                if all(race.conflicts & self._waived for race in races.values()):
                    raise RefusalError(self._first_reason)
                pending = [race for race in pending if not race.conflicts & self._waived]
            placement = self._placer(list(self._taken), bool(self._risky)).best()
            if self._driver.real_code and len(placement.changes) > _MOST_CHANGES_REAL:
                break
            moves = postponements(self._driver, _only(Reorder, self._taken)) or []
            try:
                checked = self._check(placement, moves, claimed)
            except RefusalError as refusal:
                pending = self._take_back(placement, str(refusal))
                continue
            left = checked.outcome.violations
            demoted = frozenset[Clash]().union(*map(clashes, checked.demoted))
            fixed = [
                index
                for index, race in races.items()
                if not race.conflicts & self._waived and not (demoted and race.clashes <= demoted)
            ]
            if fixed and not left:
                caveat = self._caveat(checked.outcome, others or bool(self._waived or demoted))
                project, words = self._driver.settings.project, summary(placement, moves)
                return make_patch(checked.texts, project, words, caveat), fixed
            model, budget = self._driver.model, self._driver.budget
            pending = [
                Race.of(
                    each,
                    generalise(each, model.switch, budget),
                    checked.origin,
                    self._driver.real_code,
                )
                for each in left or checked.demoted
            ]
        raise RefusalError(_TOO_LARGE)

    def _take_fixes(self, races: Sequence[Race]) -> Race | None:
        """Returns the first race for which no fix can be placed."""
        fresh: set[Fix] = set()
        for race in races:
            options = self._options(race)
            if race.locations & self._abandoned:
                return race
            if race in self._taken.values() or fresh.intersection(options):
                continue
            options = [fix for fix in options if fix not in (*self._taken, *self._banned)]
            # A risk is run only for a race that the fixes so far are known to leave.
            ways = [False] if fresh or self._driver.real_code else [False, True]
            attempts = [(fix, risky) for risky in ways for fix in options[:_MOST_OPTIONS]]
            fix, risky = next((each for each in attempts if self._fits(*each)), (None, False))
            if fix is None and fresh and not self._driver.real_code:
                continue
            if fix is None:
                obstacle = "".join(map(self._safety.obstacle, _only(Exclude, race.options)[:1]))
                if not _only(Reorder, race.options):
                    race.reason = obstacle or (_TOO_LARGE if self._tries <= 0 else race.reason)
                return race
            self._taken[fix] = race
            fresh.add(fix)
            if risky:
                self._risky.add(fix)
            if isinstance(fix, Reorder):
                break  # it may well have mended the others
        return None

    def _options(self, race: Race) -> list[Fix]:
        """The race's fixes, the best first."""
        locks = _only(Exclude, race.options)
        if self._driver.model.profile.framework and _only(Reorder, race.options):
            locks = []  # a lock would not make a handler wait for what it needs
        forgotten = [] if not self._driver.real_code else locks[:2]
        simple = [each for fix in forgotten for each in self._chooser.forgotten_locks(fix)]
        narrow = self._effort.iterations < _EXACT_ROUNDS[self._driver.settings.placement]
        ranked = sorted(locks, key=lambda fix: (fix.waits, narrow and fix.wide))
        moves = _only(Reorder, race.options) if self._moving else []
        return list(dict.fromkeys([*moves, *simple, *ranked]))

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

    def _check(
        self, placement: Placement, moves: Sequence[Postponement], claimed: set[Clash]
    ) -> Checked:
        driver, effort = self._driver, self._effort
        options = Options(
            switch=driver.model.switch,
            deadlocks=False,
            max_bound=driver.settings.max_bound,
            first_only=not driver.real_code,
            exhaustive=driver.real_code,
            waived=self._waived,
            doubtful=self._doubtful,
            coverage=False,
        )
        rewrite, started = compose(driver, placement, moves), time.process_time()
        effort.iterations += 1
        try:
            checked = check_patch(driver, rewrite, moves, options, claimed)
        finally:
            effort.verifying += time.process_time() - started
        effort.bound = max(effort.bound, checked.outcome.bound)
        effort.locks = len({change.lock for change in placement.changes})
        effort.lock_statements = sum(c.site.where is not Where.ITSELF for c in placement.changes)
        effort.protected = placement.protected
        return checked

    def _take_back(self, placement: Placement, reason: str) -> list[Race]:
        """Undo the likeliest cause of a refusal, and return the races that this reopens."""
        suspects = [fix for fix in self._taken if fix in self._risky] or list(self._taken)
        fix = suspects[-1]
        if _avoidable(placement) - self._shunned and isinstance(fix, Exclude):
            self._shunned |= _avoidable(placement)
            races, self._taken, self._risky = list(dict.fromkeys(self._taken.values())), {}, set()
            return races
        self._banned.add(fix)
        self._risky.discard(fix)
        race = self._taken.pop(fix)
        race.reason = f"the best candidate failed its checks: {reason}"
        return [race]

    def _give_up(self, race: Race, others: Iterable[Race]) -> None:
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

    def _caveat(self, outcome: Outcome, partial: bool) -> str:
        bounds = [*self._driver.model.bounded, *["two threads at a time"] * outcome.pairs_only]
        sentences = [
            f"It is proved within the bounds of the check: {'; '.join(bounds)}." * bool(bounds),
            "It mends the findings that it names; others remain." * partial,
            _VACUOUS * (outcome.stuck is not None),
        ]
        return " ".join(filter(None, sentences))


def _only(kind: type[_F], fixes: Iterable[Fix]) -> list[_F]:
    return [fix for fix in fixes if isinstance(fix, kind)]


def _avoidable(placement: Placement) -> frozenset[str]:
    """The locks for which a new one at file scope could stand in."""
    locks = (change.lock for change in placement.changes)
    return frozenset(
        lock.name
        for lock in locks
        if isinstance(lock, Existing) or (isinstance(lock, Declared) and lock.owner is not None)
    )
