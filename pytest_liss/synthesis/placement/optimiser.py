"""Where to lock and unlock, as an optimisation problem for Z3.

Each lock has a Boolean for each point of the inlined control flow: the patch holds the lock
here, and the original does not. It changes only at a site, where a statement is inserted or one of
the driver's own is removed, and a site does the same for all callers. Points that no site parts
share a variable, which is how joins agree. The same equations over each function's syntax keep it
balanced on the paths that the abstraction folds away. Each lock has a rank, and is only ever taken
under locks of a lower one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import permutations

from pytest_liss.synthesis.inference.rules import Exclude
from pytest_liss.synthesis.placement.candidates import Demand
from pytest_liss.synthesis.placement.holds import Change, Cost, Hold, Shared
from pytest_liss.synthesis.placement.lock_forms import Lock
from pytest_liss.synthesis.placement.platform_rules import Safety
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.smt import (
    all_of,
    any_of,
    implies,
)
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.functions import Function


@dataclass
class Placement:
    #: In the order in which the locks nest, the outermost first.
    changes: list[Change]
    #: The locations that each lock is there to guard.
    guards: dict[Lock, list[str]]
    protected: int


class Placer(Shared):
    def __init__(
        self, driver: Driver, safety: Safety, demands: Sequence[Demand], risky: bool
    ) -> None:
        super().__init__(driver, safety, risky)
        self._demands = demands
        self._hopeless = any(not demand.locks for demand in demands)
        scopes: dict[Lock, dict[Function, list[int]]] = {}
        demands = () if self._hopeless else demands
        for demand in demands:
            for lock in demand.locks:
                for function, offsets in demand.functions.items():
                    scopes.setdefault(lock, {}).setdefault(function, []).extend(offsets)
        self._holds = {
            lock: Hold(self, f"k{number}", lock, functions)
            for number, (lock, functions) in enumerate(scopes.items())
        }
        self._chosen: dict[tuple[Exclude, Lock], str] = {}
        for demand in demands:
            self._protect(demand)
        for one, other in permutations(self._holds.values(), 2):
            one.nest_in(other)
        for outer, inner, cyclic in driver.discipline.order():
            self.problem.require(
                f"({'=' if cyclic else '<'} {self.rank(outer)} {self.rank(inner)})"
            )

    def feasible(self) -> bool:
        return not self._hopeless and self.problem.satisfiable()

    def best(self) -> Placement:
        solution = None if self._hopeless else self.problem.optimum()
        if solution is None:
            raise RefusalError("the locks that its races need cannot all be placed")
        holds = sorted(self._holds.values(), key=lambda hold: solution.number(hold.rank))
        guards: dict[Lock, list[str]] = {}
        for demand in self._demands:
            for lock in demand.locks:
                if solution.holds(self._chosen[demand.fix, lock]):
                    guards.setdefault(lock, []).extend(demand.fix.locations)
        return Placement(
            [change for hold in holds for change in hold.changes(solution)],
            {lock: list(dict.fromkeys(names)) for lock, names in guards.items()},
            len(set().union(*(hold.protected(solution) for hold in holds))),
        )

    def _needing(self, demand: Demand, lock: Lock) -> list[int]:
        """A handler that a mask keeps out need not take it, unless its rival can interrupt it."""
        flow, machine = self.driver.flow, self.driver.model.machine
        entries = {state: flow.entries[flow.thread_of(state)] for state in demand.states}
        spared = machine.spared(lock.kind.builtin, set(entries.values())) if machine else ()
        bare = (state for state in demand.states if lock.name not in flow.must[state])
        return [state for state in bare if entries[state] not in spared]

    def _protect(self, demand: Demand) -> None:
        problem = self.problem
        for lock in demand.locks:
            hold = self._holds[lock]
            chosen = self._chosen[demand.fix, lock] = problem.boolean(f"c{len(self._chosen)}")
            held = (hold.at(state) for state in self._needing(demand, lock))
            problem.require(implies(chosen, all_of([hold.used, *held])))
            problem.charge(chosen, Cost.SECOND)
        problem.require(any_of(self._chosen[demand.fix, lock] for lock in demand.locks))
