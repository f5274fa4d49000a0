"""All the violations of one group of threads, by the cheapest means that settles the matter.

A violation is named by the keys of its conflicts. The search of two threads at a time puts each
conflict on a cycle if it can, whatever the other half of the cycle is, so that a known one hides no
new one. What it has found is then waived, and the rest must be proved safe.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache

from pytest_liss.engine.automata.conflicts import Pair
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken
from pytest_liss.engine.counterexamples.exact import Exact
from pytest_liss.engine.counterexamples.explanation import core, explain
from pytest_liss.engine.inclusion.proof import counterexample
from pytest_liss.engine.outcome import TOP_RANK, Outcome, Reduction, Violation
from pytest_liss.engine.reductions.movers import reducible
from pytest_liss.engine.reductions.phases import Phases
from pytest_liss.engine.runs.completion import Completion
from pytest_liss.engine.search.candidates import Candidate, Duel
from pytest_liss.engine.search.ledger import Ledger
from pytest_liss.engine.search.pairs import MOST_ALIKE, Pairs, Witness
from pytest_liss.engine.search.thorough import Thorough
from pytest_liss.engine.search.wishes import Wishes
from pytest_liss.engine.search.witness import Meeting
from pytest_liss.engine.values.refining import Refiner
from pytest_liss.errors import ExhaustedError

#: A model of real code gets the full check only within so many threads and states.
_MODEL_THREADS = 8
_MODEL_STATES = 3000
#: Slicing seldom shrinks a model's threads by more than this factor.
_SLICED_AWAY = 4
#: How far the full check goes in search of more, when the gate fails anyway.
_SPARE_STATES = 1000
#: How many waived pairs of sites are tried as part of a longer cycle.
_MOST_TAKEN_BACK = 32
#: How long one round of the search of pairs goes on, once the verdict is settled.
_MOST_TICKS = 200_000


class Search:
    def __init__(
        self,
        prepared: Prepared,
        threads: Sequence[int],
        sample: Completion,
        refiner: Refiner,
        outcome: Outcome,
    ) -> None:
        """`outcome` has the violations so far, and is told where this search stops short."""
        self._sample = sample
        self._outcome = outcome
        self._prepared = prepared
        self._threads = threads
        self._ledger = Ledger(prepared)
        self._phases = cache(lambda: Phases(prepared, threads))
        self._thorough = Thorough(prepared, threads, refiner)
        self._refiner = refiner
        #: How often the scenes of each cycle in the code have made only cooperative runs.
        self._fruitless: Counter[object] = Counter()
        #: Whether one of the first so many violations fails the gate.
        self._failed, self._judged = False, 0
        #: Whether the full check has passed with nothing waived, once it has been tried.
        self._proved: bool | None = None
        #: The keys in the violations so far.
        self._keys: set[str] = set()
        #: The conflicts of candidates that were neither shown nor ruled out.
        self._undecided: set[Pair] = set()

    def violations(self) -> Iterator[Violation]:
        prepared = self._prepared
        conflicts, modelled = prepared.conflicts, prepared.program.modelled
        if not prepared.options.doubtful:
            conflicts.waive_guesses(prepared.sites(self._threads))
        if self._reducible():
            return
        if prepared.uses(Reduction.SHALLOW) or modelled:
            prepared.budget.phase = "looking for a race"
            if not modelled and not Exact(prepared, run := self._sample.run()).cooperative([]):
                violation = explain(prepared, run, [])  # even the plainest run needs a preemption
                self._keys.update(violation.conflicts)
                yield violation
            yield from self._two_at_a_time()
            if self._proved:
                return
            if self._ledger.closed:  # what it has not named cannot be waived
                self._outcome.doubted |= self._ledger.closed
                self._outcome.pairs_only = True
                return
            prepared.waive(sorted(self._keys))
            for key, _, rank in self._ledger.found:
                conflicts.waive(key, rank)
                self._keys.add(key)
        self._refiner.guessing, self._thorough.patient = False, True
        prepared.budget.phase = "looking for more findings" if self._keys else "proving"
        try:
            yield from self._deep()
            if len(self._threads) > 2 and self._most_states() == math.inf:
                yield from self._through_found()
        except OutOfReachError:
            self._outcome.pairs_only |= modelled
            self._outcome.cut_short |= not modelled
            left = (one for one, other in self._undecided if conflicts.clash[one] >> other & 1)
            self._outcome.undecided.update(conflicts.sites[site].access.target for site in left)

    def _two_at_a_time(self) -> Iterator[Violation]:
        """Certain conflicts come first, with certain partners, so that no guess taints them."""
        options = self._prepared.options
        pairs = Pairs(self._prepared, self._threads, self._phases())
        for guesses in (False, True)[: 1 + (options.triage.guesses and options.doubtful)]:
            self._refiner.guessing = guesses
            for rank in range(TOP_RANK if options.contrast else 0, -1, -1):
                left = []
                wishes = Wishes(self._prepared, self._ledger, self._undecided, guesses, rank)
                began = self._prepared.budget.ticks
                for victim, intruder, duel in pairs.duels(wishes):
                    if not rank and self._has_enough(guesses, began):
                        return
                    if self._prepared.program.modelled and all(
                        self._ledger.join(one.conflicts(), _victim_site(one), met=False)
                        for one in _all(pairs, victim, intruder, duel)
                    ):
                        continue
                    for meeting, candidate in pairs.candidates(victim, intruder, duel):
                        site = _victim_site(candidate)
                        if self._ledger.join(candidate.conflicts(), site):
                            continue
                        witness = pairs.confirm(meeting, candidate)
                        if witness and (real := self._real(witness, pairs, meeting, candidate)):
                            yield self._ledger.add(real, site)
                    if self._prepared.program.modelled and any(_all(pairs, victim, intruder, duel)):
                        left.append((victim, intruder, duel))
                if left and self._is_proved():
                    return
                for victim, intruder, duel in left:
                    yield from self._settle(pairs, victim, intruder, duel)

    def _has_enough(self, guesses: bool, began: int) -> bool:
        """Ends a long round that can only add to a long list, and not change the verdict."""
        prepared, outcome = self._prepared, self._outcome
        most = _MOST_TICKS // (4 if guesses and prepared.options.contrast else 1)
        if prepared.budget.ticks - began < most or prepared.options.every_guess:
            return False
        if not prepared.program.modelled or self._ledger.awaits_keys():
            return False
        if not (outcome.violations if guesses else self._has_failed()):
            return False
        self._ledger.closed = prepared.sites(self._threads)
        outcome.cut_short |= not guesses
        outcome.more_guesses |= guesses
        return True

    def _real(
        self, witness: Witness, pairs: Pairs, meeting: Meeting, candidate: Candidate
    ) -> Violation | None:
        """The quick search knows no values, so its run may have to be replaced."""
        violation, refiner = explain(self._prepared, *witness), self._refiner
        if self._is_doubted(violation):
            before = refiner.refuted
            with suppress(OutOfReachError):
                other = self._shown(pairs, meeting.victim, meeting.intruder, candidate, likely=True)
                return other or (violation if refiner.refuted == before else None)
        return violation

    def _is_doubted(self, violation: Violation) -> bool:
        last = max((later for _, later in violation.cycle), default=-1)
        return bool(self._refiner.doubt(violation.run[: last + 1]))

    def _shown(
        self, pairs: Pairs, victim: int, intruder: int, candidate: Candidate, likely: bool = False
    ) -> Violation | None:
        threads = pairs.product.threads[victim], pairs.product.threads[intruder]
        shapes = pairs.shapes[victim], pairs.shapes[intruder]
        self._thorough.patient = not self._refiner.guessing and (likely or not self._has_failed())
        witness = self._thorough.settle(*threads, shapes, candidate, likely)
        return witness and explain(self._prepared, *witness, self._refiner.tracked)

    def _settle(self, pairs: Pairs, victim: int, intruder: int, duel: Duel) -> Iterator[Violation]:
        for candidate in _all(pairs, victim, intruder, duel):
            code, before = candidate.code(self._prepared), self._thorough.cooperative
            try:
                if self._fruitless[code] >= MOST_ALIKE:
                    raise OutOfReachError
                if violation := self._shown(pairs, victim, intruder, candidate):
                    yield self._ledger.add(violation, _victim_site(candidate))
                self._fruitless[code] += not violation and self._thorough.cooperative > before
            except OutOfReachError:
                self._undecided.update(candidate.conflicts())

    def _is_proved(self) -> bool:
        """Where signals keep threads apart, one proof costs less than a scene for each conflict."""
        if not self._ledger.found and self._proved is None:
            self._proved = False
            with suppress(OutOfReachError):
                self._proved = self._within(self._most_states()) is None
        return bool(self._proved)

    def _has_failed(self) -> bool:
        """Whether the gate fails whatever else is found, and that is all that is asked."""
        options, violations = self._prepared.options, self._outcome.violations
        if not (options.exhaustive or self._failed):
            self._failed = any(map(options.fails_gate, violations[self._judged :]))
            self._judged = len(violations)
        return self._failed

    def _most_states(self) -> float:
        if self._has_failed():
            return _SPARE_STATES
        return _MODEL_STATES if self._prepared.program.modelled else math.inf

    def _reducible(self) -> bool:
        prepared = self._prepared
        return prepared.uses(Reduction.MOVERS) and reducible(prepared, self._threads, self._phases)

    def _deep(self) -> Iterator[Violation]:
        prepared = self._prepared
        while not (self._keys and self._reducible()):
            found = self._within(self._most_states())
            if found is None:
                return
            run, exact = found
            orders = core(exact)
            if prepared.program.modelled and not orders:
                raise OutOfReachError
            violation = explain(prepared, run, orders)
            if self._is_doubted(violation) and self._thorough.is_refuted(run, orders):
                # The full check knows no values. Without these conflicts it may miss a long cycle.
                self._outcome.pairs_only = True
                for pair in violation.sites:
                    key, _, rank = prepared.conflicts.case(*pair)
                    prepared.conflicts.waive(key, rank)
                continue
            yield violation
            if not self._set_aside(violation):
                raise ExhaustedError("findings", "The search for more findings could not go on.")

    def _set_aside(self, violation: Violation) -> bool:
        """Waives its conflicts, and says whether any of them is new."""
        conflicts = self._prepared.conflicts
        cases = {conflicts.case(*pair) for pair in violation.sites}
        is_new = cases - self._ledger.found if cases else violation.conflicts.keys() - self._keys
        self._ledger.add(violation)
        self._keys.update(violation.conflicts)
        for key, _, rank in cases:
            conflicts.waive(key, rank)
        if not cases:
            self._prepared.waive(violation.conflicts)
        return bool(is_new)

    def _through_found(self) -> Iterator[Violation]:
        """Longer cycles that need a waived pair of sites. Each pair is taken back in turn."""
        prepared = self._prepared
        pairs = [pair for key in sorted(self._keys) for pair in prepared.conflicts.pairs(key)]
        for pair in pairs[:_MOST_TAKEN_BACK]:
            violation = None
            with prepared.conflicts.restored(*pair), suppress(OutOfReachError):
                if not self._reducible() and (found := self._within(_SPARE_STATES)):
                    violation = explain(prepared, found[0], core(found[1]))
            if violation and self._set_aside(violation):
                yield violation

    def _within(self, most: float) -> tuple[list[Taken], Exact] | None:
        """The full check. If it has a cap on states, the bound k only puts it out of reach too."""
        prepared, threads = self._prepared, self._threads
        size = sum(len(prepared.unfoldings[thread].edges) for thread in threads)
        if prepared.program.modelled and (
            len(threads) > _MODEL_THREADS or size > _SLICED_AWAY * most
        ):
            raise OutOfReachError
        try:
            return counterexample(prepared, threads, most)
        except ExhaustedError as error:
            if error.spent or most == math.inf:
                raise
            raise OutOfReachError from None


def _all(pairs: Pairs, victim: int, intruder: int, duel: Duel) -> Iterator[Candidate]:
    return duel.candidates(pairs.shapes[victim].pauses(None), pairs.shapes[intruder].everywhere)


def _victim_site(candidate: Candidate) -> int:
    first = candidate.opening[0]
    return first if isinstance(first, int) else int(candidate.closing[1])
