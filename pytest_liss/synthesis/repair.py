"""The way in: a driver's violations to a verified patch, or to the reason that it has none."""

from __future__ import annotations

import contextlib
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pytest_liss.abstraction import Model
from pytest_liss.budget import Budget
from pytest_liss.engine import Violation
from pytest_liss.errors import ExhaustedError
from pytest_liss.frontend import deep
from pytest_liss.graphs import Classes
from pytest_liss.result import Patch
from pytest_liss.settings import Settings
from pytest_liss.synthesis.direct import Candidate, deadlocks, initialisers, scoped, set_up
from pytest_liss.synthesis.direct.restoring import restorations
from pytest_liss.synthesis.inference.generalise import Constraint, generalise
from pytest_liss.synthesis.inference.rules import Reorder
from pytest_liss.synthesis.placement.moved_signals import postponements
from pytest_liss.synthesis.proof.checks import overlaid
from pytest_liss.synthesis.proof.claims import clashes
from pytest_liss.synthesis.proof.on_its_own import Before, check_restoration, recheck
from pytest_liss.synthesis.races import Race
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.search import Effort, Search, TooLargeError, proof_options
from pytest_liss.synthesis.summaries import Account, in_words
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import identity

#: How many races of real code are worked on. The others are mended if the same fixes do.
_MOST_RACES = 24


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
    before: Before | None = None,
    leads: Mapping[int, int] | None = None,
) -> Repair:
    """A verified patch for as many of the violations as can be repaired, or the reason for none.

    `leads` has for a violation the one by which its finding is reported, both by index.
    """
    result, account = Repair(), Account(model, settings)
    budget.phase = "looking for a patch"
    try:
        with deep():
            mender = _Mender(settings, model, violations, budget, waived, overlay or {}, account)
            result.constraints, result.effort = mender.constraints(), mender.effort
            if model.unparsed:
                raise RefusalError(f"nothing can be proved while {model.unparsed[0].rstrip('.')}")
            if before is None or not mender.restore(before):
                mender.mend_directly()
                mender.place_locks(before.locks if before else None, leads or {})
    except RefusalError as refusal:
        account.left.insert(0, str(refusal))
    except ExhaustedError as error:
        result.timed_out = error.key != "max_bound"
        account.left.append(f"none could be found and proved within `{error.key}`. Raise it.")
    except Exception as error:  # the finding matters more than its patch
        account.left.insert(0, f"the search failed with {error!r}. Please report this as a bug.")
    if account.mended:
        result.fixed = sorted(account.mended)
        result.patch = account.patch(partial=bool(waived) or len(result.fixed) < len(violations))
    else:
        result.reason = account.reason()
    return result


class _Mender:
    """Mends in stages. Each is proved on the text that the one before it has left."""

    def __init__(
        self,
        settings: Settings,
        model: Model,
        violations: Sequence[Violation],
        budget: Budget,
        waived: frozenset[str],
        overlay: Mapping[Path, str],
        account: Account,
    ) -> None:
        self._settings, self._model, self._overlay, self._budget = settings, model, overlay, budget
        self._waived = waived
        self._account = account
        self.effort = Effort()
        #: What is left of each violation, by its index.
        self._open = dict(enumerate(violations))
        self._generalised: dict[int, Constraint | None] = {}
        self._surveyed: Driver | None = None

    @property
    def _driver(self) -> Driver:
        if self._surveyed is None:
            racing = {location for each in self._open.values() for location, _ in clashes(each)}
            self._surveyed = Driver(
                self._settings, self._model, self._overlay, self._budget, racing
            )
        return self._surveyed

    def constraints(self) -> dict[int, str]:
        self._races()
        found = self._generalised.items()
        return {n: in_words(each, self._model.program) if each else "" for n, each in found}

    def restore(self, before: Before) -> bool:
        """Put back the locking that a change removed, if that mends every finding."""
        driver, violations = self._driver, list(self._open.values())
        for rewrite, summary in restorations(driver, violations, before.texts, before.locks):
            with contextlib.suppress(RefusalError):
                texts = check_restoration(driver, rewrite, before)
                same = before.is_same(driver.model, texts)
                self._account.restored(texts, summary, self._open, same)
                return True
        return False

    def mend_directly(self) -> None:
        tried: set[str] = set()
        while self._model.profile.real_code:
            if not any(self._stage(each) for each in self._candidates() if _is_new(each, tried)):
                break
        hangs = (each for each in self._open.values() if each.kind == "deadlock")
        self._account.left += (deadlocks.reason(self._driver, each) for each in hangs)

    def place_locks(self, preferred: Collection[str] | None, leads: Mapping[int, int]) -> None:
        """All races at once, or if that is too much, one cause after another."""
        races = self._races()
        if not races:
            return
        for number, race in races.items() if self._driver.real_code else ():
            race.lead = races.get(leads.get(number, number))
        try:
            self._search(races, preferred)
        except TooLargeError:
            causes = _by_cause(races)
            if len(causes) == 1:
                raise
            chosen: dict[int, Race] = {}
            for cause in causes:
                try:
                    self._search(chosen | cause, preferred)
                    chosen |= cause
                except RefusalError as refusal:
                    self._account.left.append(str(refusal))

    def _races(self) -> dict[int, Race]:
        model, real_code = self._model, self._model.profile.real_code
        racing = [n for n, each in self._open.items() if each.kind != "deadlock"]
        racing = racing[: _MOST_RACES if real_code else None]
        for n in racing:
            if n not in self._generalised:
                self._generalised[n] = generalise(self._open[n], model.switch, self._budget)
        return {
            n: Race.of(self._open[n], self._generalised[n], identity, self._driver) for n in racing
        }

    def _search(self, races: dict[int, Race], preferred: Collection[str] | None) -> None:
        locations = {location for race in races.values() for location in race.locations}
        # Those that were not generalised come up again in the proof, if the fixes leave them.
        alike = {
            n: each
            for n, each in self._open.items()
            if n not in self._generalised and each.kind != "deadlock"
            if {location for location, _ in clashes(each)} <= locations
        }
        every = races | {
            n: Race([], frozenset(v.conflicts), clashes(v), passive=True) for n, v in alike.items()
        }
        others = {key for n, each in self._open.items() if n not in every for key in each.conflicts}
        waived = self._waived | (
            others - {key for race in every.values() for key in race.conflicts}
        )
        solution = Search(self._driver, list(every.values()), waived, self.effort, preferred).run()
        mended = [n for n, race in every.items() if race in solution.mended]
        self._account.placed(self._driver, solution, mended)

    def _candidates(self) -> Iterator[Candidate]:
        for violation in list(self._open.values()):
            if violation.kind == "deadlock":
                yield from deadlocks.candidates(self._driver, violation)
            else:
                yield from scoped.candidates(self._driver, violation)
        moves = [
            [f for f in race.options if isinstance(f, Reorder)] for race in self._races().values()
        ]
        for signal in dict.fromkeys(fix.signal for fixes in moves for fix in fixes):
            own = [[fix for fix in fixes if fix.signal == signal] for fixes in moves]
            hard = [
                fixes
                for fixes in own
                if fixes and not any(postponements(self._driver, [f]) for f in fixes)
            ]
            if hard:
                yield from initialisers.candidates(
                    self._driver, [f for fixes in own for f in fixes]
                )
                yield from set_up.candidates(self._driver, [f for fixes in own for f in fixes])
                for fixes in hard:
                    yield from set_up.candidates(self._driver, fixes[-1:])

    def _stage(self, candidate: Candidate) -> bool:
        """Take the candidate if it mends something, and does no harm."""
        driver, options = self._driver, proof_options(self._driver, self._waived)
        try:
            done = recheck(driver, candidate.rewrite, list(self._open.values()), options)
        except RefusalError:
            return False
        left = {n: each for n, each in zip(self._open, done.left, strict=True) if each}
        if len(left) == len(self._open):
            return False
        self._account.staged(done, candidate.summary, self._open.keys() - left.keys())
        self._model, self._overlay = done.model, overlaid(driver, done.texts)
        self._open, self._generalised, self._surveyed = left, {}, None
        return True


def _is_new(candidate: Candidate, tried: set[str]) -> bool:
    fresh = candidate.summary not in tried
    tried.add(candidate.summary)
    return fresh


def _by_cause(races: dict[int, Race]) -> list[dict[int, Race]]:
    """Races that share a location belong together."""
    classes: Classes[int | str] = Classes()
    for number, race in races.items():
        for location in race.locations:
            classes.join(number, location)
    causes: dict[int | str, dict[int, Race]] = {}
    for number, race in races.items():
        causes.setdefault(classes.find(number), {})[number] = race
    return list(causes.values())
