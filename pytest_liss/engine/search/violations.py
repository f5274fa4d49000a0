"""All the violations of one group of threads, by the cheapest means that settles the matter.

A violation is named by the keys of its conflicts. The shallow search tries to put each conflict
on a cycle, whatever the other half of the cycle is, so that a known one hides no new one. What it
has found is then waived, and the rest must be proved safe.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken
from pytest_liss.engine.counterexamples.exact import Exact
from pytest_liss.engine.counterexamples.explanation import ORDER_OF, core, explain
from pytest_liss.engine.inclusion.proof import counterexample
from pytest_liss.engine.outcome import Outcome, Reduction, Violation
from pytest_liss.engine.reductions.movers import reducible
from pytest_liss.engine.runs.completion import Completion
from pytest_liss.engine.search.pairs import Shallow
from pytest_liss.engine.search.witness import Pair
from pytest_liss.errors import ExhaustedError

#: A model of real code gets the full check only within so many threads and states.
_MODEL_THREADS = 8
_MODEL_STATES = 3000
#: Slicing seldom shrinks a model's threads by more than this factor.
_SLICED_AWAY = 4
#: How far the full check goes in search of more, when the gate fails anyway.
_SPARE_STATES = 1000
#: How many violations with one function as their victim get a run of their own.
_MOST_A_FUNCTION = 40
_MODEL_A_FUNCTION = 12
#: How many waived pairs of sites are tried as part of a longer cycle.
_MOST_TAKEN_BACK = 32


def waive(prepared: Prepared, keys: Sequence[str]) -> None:
    prepared.conflicts.waive(keys)
    primitives = prepared.primitives
    for bit, name in primitives.names.items():
        if name + ORDER_OF in keys:
            primitives.waived |= bit


class Search:
    def __init__(
        self, prepared: Prepared, threads: Sequence[int], sample: Completion, outcome: Outcome
    ) -> None:
        """`outcome` has the violations so far, and is told where this search stops short."""
        self._sample = sample
        self._outcome = outcome
        self._prepared = prepared
        self._threads = threads
        self._keys: dict[Pair, str] = {}
        self._found: set[str] = set()

    def violations(self) -> Iterator[Violation]:
        prepared = self._prepared
        options, conflicts = prepared.options, prepared.conflicts
        modelled = prepared.program.modelled
        sites = prepared.sites(self._threads)
        if not options.doubtful:
            conflicts.waive_guesses(sites)
        if self._reducible():
            return
        if prepared.uses(Reduction.SHALLOW) or modelled:
            prepared.budget.phase = "looking for a race"
            if not modelled and not Exact(prepared, run := self._sample.run()).cooperative([]):
                violation = explain(prepared, run, [])  # even the plainest run needs a preemption
                self._found.update(violation.conflicts)
                yield violation
            shallow = Shallow(prepared, self._threads)
            yield from self._shallow(shallow, guesses=False)
            if options.triage.guesses and options.doubtful:
                for count, violation in enumerate(self._shallow(shallow, guesses=True), 1):
                    yield violation
                    if count >= options.most_doubtful:
                        conflicts.waive_guesses(sites)
                        break
            waive(prepared, sorted(self._found))
        prepared.budget.phase = "looking for more findings" if self._found else "proving"
        try:
            yield from self._deep()
            if len(self._threads) > 2 and self._most_states() == math.inf:
                yield from self._through_found()
        except OutOfReachError:
            if modelled:
                self._outcome.pairs_only = True
            else:
                self._outcome.cut_short = True

    def _most_states(self) -> float:
        options = self._prepared.options
        violations = self._outcome.violations
        if not options.exhaustive and any(map(options.fails_gate, violations)):
            return _SPARE_STATES
        return _MODEL_STATES if self._prepared.program.modelled else math.inf

    def _reducible(self) -> bool:
        return self._prepared.uses(Reduction.MOVERS) and reducible(self._prepared, self._threads)

    def _key(self, pair: Pair) -> str:
        if pair not in self._keys:
            self._keys[pair] = self._prepared.conflicts.key(*pair)
        return self._keys[pair]

    def _shallow(self, shallow: Shallow, guesses: bool) -> Iterator[Violation]:
        prepared = self._prepared
        conflicts, known = prepared.conflicts, prepared.options.known
        clash = conflicts.clash.__getitem__ if guesses else conflicts.certain
        most = _MODEL_A_FUNCTION if prepared.program.modelled else _MOST_A_FUNCTION
        alike: dict[object, dict[object, Violation]] = {}

        def wanted(pair: Pair) -> bool:
            return self._key(pair) not in self._found and (not guesses or conflicts.is_guess(*pair))

        for candidate in shallow.candidates(clash, wanted):
            pairs = shallow.conflicts(candidate)
            keys = {(key := self._key(pair)): conflicts.weight(key) for pair in pairs}
            victim = pairs[0][0] if pairs[0] == candidate.opening else pairs[0][1]
            is_known = all(known.get(key, 0) >= weight for key, weight in keys.items())
            siblings = alike.setdefault((conflicts.sites[victim].access.function, is_known), {})
            on = (frozenset(conflicts.sites[site].access.target for site, _ in pairs), len(pairs))
            # One more intruder between the same accesses is the same finding, with more conflicts.
            if on in siblings or len(siblings) >= most:
                (siblings.get(on) or [*siblings.values()][-1]).conflicts.update(keys)
                self._found.update(keys)
            elif found := shallow.confirm(candidate):
                siblings[on] = explain(prepared, *found)
                self._found.update(keys)
                yield siblings[on]

    def _deep(self) -> Iterator[Violation]:
        prepared = self._prepared
        modelled = prepared.program.modelled
        while not (self._found and self._reducible()):
            most = self._most_states()
            size = sum(len(prepared.unfoldings[thread].edges) for thread in self._threads)
            if modelled and (len(self._threads) > _MODEL_THREADS or size > _SLICED_AWAY * most):
                raise OutOfReachError
            found = self._within(most)
            if found is None:
                return
            run, exact = found
            orders = core(exact)
            if modelled and not orders:
                raise OutOfReachError
            violation = explain(prepared, run, orders)
            yield violation
            if violation.conflicts.keys() <= self._found:
                raise ExhaustedError("findings", "The search for more findings could not go on.")
            self._found.update(violation.conflicts)
            waive(prepared, list(violation.conflicts))

    def _through_found(self) -> Iterator[Violation]:
        """Longer cycles that need a waived pair of sites. Each pair is taken back in turn."""
        prepared = self._prepared
        pairs = [pair for key in sorted(self._found) for pair in prepared.conflicts.pairs(key)]
        for pair in pairs[:_MOST_TAKEN_BACK]:
            violation = None
            with prepared.conflicts.restored(*pair), suppress(OutOfReachError):
                if not self._reducible() and (found := self._within(_SPARE_STATES)):
                    violation = explain(prepared, found[0], core(found[1]))
            if violation and not violation.conflicts.keys() <= self._found:
                yield violation
                self._found.update(violation.conflicts)
                waive(prepared, list(violation.conflicts))

    def _within(self, most: float) -> tuple[list[Taken], Exact] | None:
        """The full check. If it has a cap on states, the bound k only puts it out of reach too."""
        try:
            return counterexample(self._prepared, self._threads, most)
        except ExhaustedError as error:
            if error.spent or most == math.inf:
                raise
            raise OutOfReachError from None
