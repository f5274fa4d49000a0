"""The engine's one entry: each look that a program needs, in turn."""

from __future__ import annotations

from collections.abc import Iterator

from pytest_liss.budget import Budget
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.deadlocks.cycles import Deadlocks
from pytest_liss.engine.deadlocks.wakeups import Wakeups
from pytest_liss.engine.outcome import Move, Options, Outcome, Violation
from pytest_liss.engine.reductions.groups import groups
from pytest_liss.engine.runs.completion import Completion
from pytest_liss.engine.runs.coverage import unchecked
from pytest_liss.engine.search.violations import Search
from pytest_liss.engine.values.refining import Refiner
from pytest_liss.errors import ExhaustedError
from pytest_liss.program import Program


def verify(program: Program, options: Options, budget: Budget) -> Outcome:
    outcome = Outcome()
    prepared = None
    try:
        budget.phase = "preparing the threads"
        prepared = Prepared(program, options, budget)
        outcome.conflicts = prepared.conflicts
        prepared.waive(sorted(options.waived))
        for violation in _violations(prepared, outcome):
            outcome.violations.append(violation)
            if options.first_only and options.triage.fails(violation):
                break
    except ExhaustedError as error:
        # Its traceback would keep every state of the search alive.
        outcome.exhausted = ExhaustedError(error.key, str(error))
    if prepared:
        outcome.deadlocks_left = prepared.deadlocks_left
        outcome.states, outcome.bound = prepared.states, prepared.bound
        outcome.ruled_out = prepared.ruled_out
    return outcome


def _violations(prepared: Prepared, outcome: Outcome) -> Iterator[Violation]:
    options, budget = prepared.options, prepared.budget
    parts = groups(prepared)
    refiners = [Refiner(prepared, threads) for threads in parts]
    if options.deadlocks:
        budget.phase = "looking for deadlocks"
        for threads, refiner in zip(parts, refiners, strict=True):
            for kind in Deadlocks, Wakeups:
                search = kind(prepared, threads, refiner)
                yield from search.violations()
                outcome.pairs_only |= search.partial
    budget.phase = "looking for a complete run"
    completions = [Completion(prepared, threads) for threads in parts]
    if not all(completion.exists for completion in completions):
        outcome.stuck = [move for c in completions if not c.exists for move in c.stuck()]
        return
    for threads, own, refiner in zip(parts, completions, refiners, strict=True):
        try:
            for violation in Search(prepared, threads, own, refiner, outcome).violations():
                others = (taken for c in completions if c is not own for taken in c.run())
                violation.run += [Move(taken.thread, taken.step) for taken in others if taken.step]
                yield violation
        except ExhaustedError as error:
            if error.spent:
                raise
            outcome.exhausted = error  # another group may yet be unsafe
    if options.coverage and not outcome.cut_short:
        budget.phase = "looking for unchecked statements"
        outcome.unchecked = [move for threads in parts for move in unchecked(prepared, threads)]
