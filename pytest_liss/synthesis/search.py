"""The paper's loop: generalise a counterexample, infer a fix, place it, and check again."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from pytest_liss.engine import Options, Violation
from pytest_liss.grading import Grader
from pytest_liss.synthesis.inference.generalise import generalise
from pytest_liss.synthesis.inference.rules import Exclude, Fix, Origin, Reorder
from pytest_liss.synthesis.placement.candidates import Chooser
from pytest_liss.synthesis.placement.diagnosis import diagnose
from pytest_liss.synthesis.placement.moved_signals import Postponement, postponements
from pytest_liss.synthesis.placement.new_locks import Declared
from pytest_liss.synthesis.placement.optimiser import Placement, Placer
from pytest_liss.synthesis.placement.own_locks import Existing
from pytest_liss.synthesis.placement.platform_rules import Safety
from pytest_liss.synthesis.proof.checks import Checked, check_patch, prove
from pytest_liss.synthesis.proof.claims import Claim, Claimed
from pytest_liss.synthesis.proof.completeness import unguarded
from pytest_liss.synthesis.proof.no_run import NoRunError
from pytest_liss.synthesis.races import Race
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.rewriting.compose import compose
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Rewrite, identity
from pytest_liss.synthesis.text.sites import Where

#: How many candidates are checked at most. Real code gets fewer, as each check of it is slow.
_MOST_ROUNDS, _MOST_ROUNDS_REAL = 200, 16
#: How many of the fixes for one race are tried.
_MOST_OPTIONS, _MOST_OPTIONS_REAL = 10, 6
#: A larger patch of a driver is one that nobody would review.
_MOST_CHANGES = 40

#: For how many rounds each `placement` takes the narrowest fixes, before it takes wide ones.
_EXACT_ROUNDS = {"few": 1, "short": 6}

_F = TypeVar("_F", Exclude, Reorder)


class TooLargeError(RefusalError):
    def __init__(self, locations: Collection[str]) -> None:
        super().__init__(
            f"guarding `{min(locations, default='it')}` takes too many changes for one patch",
            "Decide which lock guards it, and take that at the entry points.",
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
class Solution:
    checked: Checked
    placement: Placement
    moves: Sequence[Postponement]
    claim: Claim
    mended: list[Race]
    #: Why each other race was left as it is.
    left: list[str] = field(default_factory=list)


def proof_options(driver: Driver, waived: frozenset[str]) -> Options:
    return Options(
        switch=driver.model.switch,
        deadlocks=False,
        max_bound=driver.settings.max_bound,
        first_only=not driver.real_code,
        exhaustive=driver.real_code,
        waived=waived,
        doubtful=False,
        coverage=False,
    )


class Search:
    """Takes the best fix for each race in turn, and takes one back when a check refuses it."""

    def __init__(
        self,
        driver: Driver,
        races: Sequence[Race],
        waived: frozenset[str],
        effort: Effort,
        preferred: Collection[str] | None = None,
    ) -> None:
        """`preferred` is given where a change is judged: the locks that it removed or skips."""
        self._driver = driver
        self._races = races
        self._safety = Safety(driver)
        self._chooser = Chooser(driver, self._safety, preferred or ())
        self._judges_change = preferred is not None
        self._effort = effort
        self._waived = waived
        self._rounds = 0
        self._taken: dict[Fix, Race] = {}
        self._banned: set[Fix] = set()
        #: The fixes that need a lock held where its owner might wait for long.
        self._risky: set[Fix] = set()
        #: The locks that an earlier candidate failed with, and why.
        self._shunned: dict[str, str] = {}
        self._moving = True
        self._left: dict[Race, str] = {}

    def run(self) -> Solution:
        driver, pending = self._driver, self._start()
        while self._rounds < (_MOST_ROUNDS_REAL if driver.real_code else _MOST_ROUNDS):
            while hopeless := self._take_fixes(pending):
                if _only(Reorder, self._taken) and not driver.framework:
                    # A moved signal can stand in a lock's way. Locks alone may yet do.
                    self._moving, self._taken, self._risky = False, {}, set()
                    pending = self._start()
                else:
                    pending = self._give_up(hopeless, pending)
            placement = self._placer(list(self._taken), bool(self._risky)).best()
            if driver.framework and len(placement.changes) > _MOST_CHANGES:
                break
            moves = postponements(driver, _only(Reorder, self._taken)) or []
            claim = self._claim(placement)
            self._rounds += 1
            try:
                checked = self._check(compose(driver, placement, moves), moves, claim)
            except NoRunError:
                raise
            except RefusalError as refusal:
                pending = self._take_back(placement, str(refusal))
                continue
            pending = [self._race(each, checked.origin) for each in checked.outcome.violations]
            pending += map(Race.lone, checked.unguarded)
            if not pending:
                self._measure(placement)
                checked = self._in_habit(checked, placement, moves, claim)
                reasons = list(dict.fromkeys(self._left.values()))
                return Solution(checked, placement, moves, claim, self._open(), reasons)
        raise TooLargeError({location for race in self._open() for location in race.locations})

    def _open(self) -> list[Race]:
        return [r for r in self._races if r not in self._left and not r.conflicts & self._waived]

    def _start(self) -> list[Race]:
        """The races to begin with. With pauses, some are others than those that were reported."""
        driver, races = self._driver, self._open()
        if not driver.pauses.added:
            return races
        whole = frozenset(location for race in races for location in race.locations)
        claim = Claim(frozenset(clash for race in races for clash in race.clashes), whole)
        triage = Claimed(driver, claim, Grader(driver.marked), set())
        program, options = driver.specified.program, proof_options(driver, self._waived)
        found = [
            self._race(v, identity) for v in prove(driver, program, options, triage).violations
        ]
        return found or list(map(Race.lone, unguarded(driver, program, options, triage))) or races

    def _race(self, violation: Violation, origin: Origin) -> Race:
        driver = self._driver
        constraint = generalise(violation, driver.model.switch, driver.budget)
        return Race.of(violation, constraint, origin, driver)

    def _claim(self, placement: Placement) -> Claim:
        """A new lock guards all of its data. In a program any data race is a fault, so all do."""
        driver = self._driver
        program = driver.real_code and not (driver.framework or self._judges_change)
        whole = (
            location
            for lock, locations in placement.guards.items()
            if (isinstance(lock, Declared) and driver.real_code)
            or (program and not lock.kind.builtin)
            or driver.pauses.added
            for location in locations
        )
        races = (*self._open(), *self._taken.values())
        named = frozenset(clash for race in races for clash in race.clashes)
        return Claim(named, frozenset(whole), alone=self._judges_change and driver.real_code)

    def _take_fixes(self, races: Sequence[Race]) -> Race | None:
        """Returns the first race for which no fix can be placed."""
        fresh: set[Fix] = set()
        real_code = self._driver.real_code
        for race in races:
            options = self._options(race)
            if race.passive or race in self._taken.values() or fresh.intersection(options):
                continue
            options = [fix for fix in options if fix not in (*self._taken, *self._banned)]
            # A risk is run only for a race that the fixes so far are known to leave.
            ways = [False] if fresh or real_code else [False, True]
            most = _MOST_OPTIONS_REAL if real_code else _MOST_OPTIONS
            attempts = [(fix, risky) for risky in ways for fix in options[:most]]
            fix, risky = next((each for each in attempts if self._fits(*each)), (None, False))
            if fix is None and fresh and not real_code:
                continue
            if fix is None:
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
        if self._driver.framework and _only(Reorder, race.options):
            locks = []  # a lock would not make a handler wait for what it needs
        forgotten = [] if not self._driver.real_code else locks[:2]
        simple = [each for fix in forgotten for each in self._chooser.forgotten_locks(fix)]
        narrow = self._rounds < _EXACT_ROUNDS[self._driver.settings.placement]
        ranked = sorted(locks, key=lambda fix: (fix.waits, narrow and fix.wide))
        moves = _only(Reorder, race.options) if self._moving else []
        return list(dict.fromkeys([*moves, *simple, *ranked]))

    def _fits(self, fix: Fix, risky: bool) -> bool:
        if isinstance(fix, Reorder):
            moved = _only(Reorder, [*self._taken, fix])
            return not risky and postponements(self._driver, moved) is not None
        if self._safety.obstacle(fix):
            return False
        safe = [other for other in self._taken if other not in self._risky]
        if not risky and not self._placer([*safe, fix], risky=False).feasible():
            return False
        return not (risky or self._risky) or self._placer([*self._taken, fix], True).feasible()

    def _placer(self, fixes: Sequence[Fix], risky: bool) -> Placer:
        """With `risky` the last fix counts as a risky one, if it is not yet taken."""
        hard = self._risky | (set(fixes) - self._taken.keys()) if risky else set()
        demands = self._chooser.demands(_only(Exclude, fixes), self._shunned, hard)
        return Placer(self._driver, self._safety, demands, risky)

    def _check(self, rewrite: Rewrite, moves: Sequence[Postponement], claim: Claim) -> Checked:
        effort, started = self._effort, time.process_time()
        effort.iterations += 1
        options = proof_options(self._driver, self._waived)
        try:
            checked = check_patch(self._driver, rewrite, moves, options, claim)
        finally:
            effort.verifying += time.process_time() - started
        effort.bound = max(effort.bound, checked.outcome.bound)
        return checked

    def _in_habit(
        self, plain: Checked, placement: Placement, moves: Sequence[Postponement], claim: Claim
    ) -> Checked:
        """The same patch as the file would write it, if that differs and is proved too."""
        with contextlib.suppress(RefusalError):
            rewrite = compose(self._driver, placement, moves, habits=self._driver.real_code)
            if rewrite.apply() != plain.texts:
                checked = self._check(rewrite, moves, claim)
                return plain if checked.outcome.violations or checked.unguarded else checked
        return plain

    def _measure(self, placement: Placement) -> None:
        effort = self._effort
        effort.locks = len({change.lock for change in placement.changes})
        effort.lock_statements = sum(c.site.where is not Where.ITSELF for c in placement.changes)
        effort.protected = placement.protected

    def _take_back(self, placement: Placement, reason: str) -> list[Race]:
        """Undo the likeliest cause of a refusal, and return the races that this reopens."""
        reason = f"the best candidate failed its checks: {reason}"
        suspects = [fix for fix in self._taken if fix in self._risky] or list(self._taken)
        if not suspects:
            raise RefusalError(reason)
        fix = suspects[-1]
        avoidable = _avoidable(placement) - self._shunned.keys()
        avoidable = {name for name in avoidable if f"`{name}`" in reason} or avoidable
        if avoidable and isinstance(fix, Exclude):
            self._shunned |= dict.fromkeys(avoidable, reason)
            races, self._taken, self._risky = list(dict.fromkeys(self._taken.values())), {}, set()
            return races
        self._banned.add(fix)
        self._risky.discard(fix)
        race = self._taken.pop(fix)
        race.reason = reason
        return [race]

    def _give_up(self, race: Race, pending: Sequence[Race]) -> list[Race]:
        """Leave this race as it is, and return those that are then open.

        The others on its locations can still be mended by a move, or by a lock that the driver
        has. In a program they are left too, since the data would still be raced on.
        """
        driver, reason = self._driver, self._reason(race)
        others = list(dict.fromkeys([*self._taken.values(), *pending]))
        abandoned = self._chooser.abandoned
        stuck = race.conflicts <= self._waived
        if not (race.lifetime and driver.framework):
            abandoned |= dict.fromkeys(race.locations - abandoned.keys(), reason)
        # What the proof finds anew stands for the reported races with the same clash.
        same = [each for each in self._races if each.conflicts & race.conflicts]
        self._left |= dict.fromkeys(same, reason)
        for other in (race, *self._races, *others):
            beside = not (driver.framework or other.locations.isdisjoint(race.locations))
            beside = beside or other in same or other.lead in self._left
            if other is race or beside or (stuck and other.locations & race.locations):
                self._waived |= other.conflicts
                self._left[other] = reason
        if not self._open():
            raise RefusalError(next(iter(self._left.values())))
        others = [r for r in others if r not in self._left and not r.conflicts & self._waived]
        self._taken = {
            fix: owner
            for fix, owner in self._taken.items()
            if owner in others and not owner.locations & race.locations
        }
        self._risky &= self._taken.keys()
        return others or self._start()

    def _reason(self, race: Race) -> str:
        fixes = _only(Exclude, self._options(race))
        if race.reason or not fixes:
            return race.reason or "no lock or move excludes this race"
        narrow = next((fix for fix in fixes if not fix.wide and not fix.lock), fixes[0])
        demand = self._chooser.demands([narrow], self._shunned, ())[0]
        return diagnose(self._driver, self._safety, demand)


def _only(kind: type[_F], fixes: Iterable[Fix]) -> list[_F]:
    return [fix for fix in fixes if isinstance(fix, kind)]


def _avoidable(placement: Placement) -> set[str]:
    """The locks for which another could stand in."""
    locks = (change.lock for change in placement.changes)
    return {
        lock.name
        for lock in locks
        if isinstance(lock, Existing) or (isinstance(lock, Declared) and lock.home is not None)
    }
