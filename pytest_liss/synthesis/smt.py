"""Z3 under a budget. Formulas are SMT-LIB text, which is far faster to build than Z3's terms."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import z3

from pytest_liss.budget import Budget

TRUE, FALSE = "true", "false"


def all_of(terms: Iterable[str]) -> str:
    return _join("and", terms, TRUE, FALSE)


def any_of(terms: Iterable[str]) -> str:
    return _join("or", terms, FALSE, TRUE)


def negate(term: str) -> str:
    return {TRUE: FALSE, FALSE: TRUE}.get(term) or f"(not {term})"


def implies(condition: str, term: str) -> str:
    return any_of([negate(condition), term])


def below(rank: str, other: str) -> str:
    return f"(< {rank} {other})"


def _join(operator: str, terms: Iterable[str], neutral: str, absorbing: str) -> str:
    left = [term for term in dict.fromkeys(terms) if term != neutral]
    if absorbing in left:
        return absorbing
    if len(left) < 2:
        return left[0] if left else neutral
    return f"({operator} {' '.join(left)})"


class Problem:
    """Declarations, constraints and costs, to be asked for a core or for an optimum."""

    def __init__(self, budget: Budget) -> None:
        self._budget = budget
        self._sorts: dict[str, str] = {}
        #: Each constraint, with what to say if it is to blame.
        self._hard: dict[str, str] = {}
        self._costs: defaultdict[int, Counter[str]] = defaultdict(Counter)

    def boolean(self, name: str) -> str:
        self._sorts[name] = "Bool"
        return name

    def integer(self, name: str) -> str:
        self._sorts[name] = "Int"
        return name

    def require(self, term: str, reason: str = "") -> None:
        self._hard.setdefault(term, reason)

    def blame(self) -> list[str]:
        """The reasons of a least set of constraints that cannot all hold."""
        names = {why: f"why{n}" for n, why in enumerate(filter(None, self._hard.values()))}
        tracked = Problem(self._budget)
        tracked._sorts = self._sorts | dict.fromkeys(names.values(), "Bool")
        for term, why in self._hard.items():
            tracked.require(implies(names.get(why, TRUE), term))
        core = tracked.minimal_core([list(names.values())]) or ()
        return [why for why, name in names.items() if name in core]

    def charge(self, term: str, priority: int, weight: int = 1) -> None:
        """Make it cost something that `term` holds. A lower priority is minimised first."""
        if term not in (TRUE, FALSE) and weight:
            self._costs[priority][term] += weight

    def satisfiable(self) -> bool:
        solver = z3.SimpleSolver()  # a yes or no cannot be swayed by earlier work
        solver.from_string(self._script())
        return self._satisfiable(solver)

    def optimum(self) -> Solution | None:
        context = z3.Context()  # of its own, so that earlier work cannot sway the answer
        optimiser = z3.Optimize(ctx=context)
        optimiser.set(
            "maxres.hill_climb", False
        )  # with it, a large placement takes 3 times as long
        costs = [
            f"(assert-soft (not {term}) :weight {weight} :id cost{priority})"
            for priority in sorted(self._costs)
            for term, weight in self._costs[priority].items()
        ]
        optimiser.from_string(self._script() + "\n".join(costs))
        return Solution(optimiser.model()) if self._satisfiable(optimiser) else None

    def minimal_core(self, assumptions: Sequence[Sequence[str]]) -> set[str] | None:
        """Assumptions that cannot all hold, though they can without any one; None if all can.

        They come in classes, and as little as possible is kept of an earlier class.
        """
        solver = z3.SimpleSolver(ctx=z3.Context())
        solver.from_string(self._script())
        terms = {name: z3.Bool(name, solver.ctx) for names in assumptions for name in names}

        def core(names: Iterable[str]) -> set[str] | None:
            if self._satisfiable(solver, *(terms[name] for name in names)):
                return None
            return {term.decl().name() for term in solver.unsat_core()}

        kept = list(terms)
        for names in assumptions:
            others = [name for name in kept if name not in names]
            if core(others) is not None:
                kept = others
                continue
            if (needed := core(kept)) is None:
                return None
            for name in names:
                if name in needed:
                    trial = others + [n for n in names if n in needed and n != name]
                    needed = core(trial) or needed
            kept = others + [name for name in names if name in needed]
        return set(kept)

    def _script(self) -> str:
        lines = [f"(declare-const {name} {sort})" for name, sort in self._sorts.items()]
        return "\n".join([*lines, *(f"(assert {term})" for term in self._hard), ""])

    def _satisfiable(self, solver: Any, *assumptions: Any) -> bool:
        # Z3's own `timeout` is wall time. An optimiser is stopped through its own context.
        with self._budget.watching(getattr(solver, "interrupt", solver.ctx.interrupt)):
            answer = solver.check(*assumptions)
        if answer == z3.unknown:
            raise KeyboardInterrupt  # Z3 catches Ctrl-C itself, and only gives up
        return bool(answer == z3.sat)


class Solution:
    def __init__(self, model: Any) -> None:
        self._values = {name.name(): model[name] for name in model.decls()}

    def holds(self, name: str) -> bool:
        return name == TRUE or (name in self._values and bool(z3.is_true(self._values[name])))

    def number(self, name: str) -> int:
        return int(self._values[name].as_long()) if name in self._values else 0
