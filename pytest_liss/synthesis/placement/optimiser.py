"""Where to lock and unlock, as an optimisation problem for Z3.

Each lock has a Boolean for each point of the inlined control flow: the patch holds the lock
here, and the original does not. It changes only at a site, where a statement is inserted or one of
the driver's own is removed, and a site does the same for all callers. Points that no site parts
share a variable, which is how joins agree. The same equations over each function's syntax keep it
balanced on the paths that the abstraction folds away. Each lock has a rank, and is only ever taken
under locks of a lower one.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import permutations

from pycparser import c_ast

from pytest_liss.graphs import Classes
from pytest_liss.program import LOCK_OPS, MARKS, WAITS, Op, Step
from pytest_liss.synthesis.inference.rules import Exclude
from pytest_liss.synthesis.placement.candidates import Demand
from pytest_liss.synthesis.placement.own_locks import Form, Lock
from pytest_liss.synthesis.placement.platform_rules import Safety
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.smt import (
    FALSE,
    Problem,
    Solution,
    all_of,
    any_of,
    below,
    implies,
    negate,
)
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.flow import Edge
from pytest_liss.synthesis.text.functions import JUMPS, LABELS, Function
from pytest_liss.synthesis.text.sites import Site, Where, site_of

#: How many statements away from a region its lock may be taken or released.
_REACH, _REACH_REAL = 150, 25
_UNCOUNTED = (*JUMPS, *LABELS, c_ast.Compound, c_ast.EmptyStatement)


class _Cost(IntEnum):
    """What is minimised, in order."""

    RISK = 0
    CHOICE = 1
    FIRST = 2
    SECOND = 3


@dataclass(frozen=True)
class Change:
    """Take or release a lock at a site. At `Where.ITSELF`, remove the statement."""

    function: Function
    site: Site
    lock: Lock
    takes: bool


@dataclass
class Placement:
    #: In the order in which the locks nest, the outermost first.
    changes: list[Change]
    #: The locations that each lock is there to guard.
    guards: dict[Lock, list[str]]
    protected: int


class Placer:
    def __init__(
        self, driver: Driver, safety: Safety, demands: Sequence[Demand], risky: bool
    ) -> None:
        """With `risky`, a lock may be held where its owner might wait for long."""
        self.driver = driver
        self.safety = safety
        self.risky = risky
        self.problem = Problem(driver.budget)
        self._demands = demands
        self._ranks: dict[str, str] = {}
        few = driver.settings.placement == "few"
        self.statement_cost = (_Cost.FIRST, 1) if few else (_Cost.SECOND, 50)
        self.length_cost = (_Cost.SECOND, 3) if few else (_Cost.FIRST, 1)
        scopes: dict[Lock, dict[Function, list[int]]] = {}
        for demand in demands:
            for lock in demand.locks:
                for function, offsets in demand.functions.items():
                    scopes.setdefault(lock, {}).setdefault(function, []).extend(offsets)
        self._holds = {
            lock: _Hold(self, f"k{number}", lock, functions)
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
        return self.problem.satisfiable()

    def best(self) -> Placement:
        solution = self.problem.optimum()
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

    def rank(self, lock: str) -> str:
        return self.problem.integer(self._ranks.setdefault(lock, f"rank{len(self._ranks)}"))

    def _protect(self, demand: Demand) -> None:
        problem, must = self.problem, self.driver.flow.must
        for lock in demand.locks:
            hold = self._holds[lock]
            chosen = self._chosen[demand.fix, lock] = problem.boolean(f"c{len(self._chosen)}")
            held = (hold.at(state) for state in demand.states if lock.name not in must[state])
            problem.require(implies(chosen, all_of([hold.used, *held])))
            problem.charge(chosen, _Cost.SECOND)
        problem.require(any_of(self._chosen[demand.fix, lock] for lock in demand.locks))


class _Hold:
    """One lock's variables and constraints."""

    def __init__(
        self, placer: Placer, prefix: str, lock: Lock, functions: dict[Function, list[int]]
    ) -> None:
        self._placer, self._prefix, self._lock = placer, prefix, lock
        self._driver, self._problem = placer.driver, placer.problem
        self._safety = placer.safety
        self.rank = placer.rank(lock.name)
        self.used = self._problem.boolean(f"{prefix}used")
        self._problem.charge(self.used, _Cost.CHOICE, lock.price)
        #: For each site, the variables that say that the hold starts there, and that it ends.
        self._sites: dict[Site, tuple[str, str]] = {}
        self._homes: dict[Site, Function] = {}
        #: The statement that each of the driver's own removable steps stands in.
        self._removals: dict[Step, Site] = {}
        for function, offsets in functions.items():
            self._open(function, offsets)
        self._points: Classes[int] = Classes()
        self._crossings: list[tuple[Edge, Site]] = []
        flow = self._driver.flow
        statements = {site.statement for site in self._sites}
        #: The edges of the threads that pass a site. In the others the patch never holds the lock.
        self._edges: list[Edge] = []
        for edges, passed in flow.threads:
            self._edges += [] if statements.isdisjoint(passed) else edges
        self._reached = {state for edge in self._edges for state in (edge.source, edge.target)}
        for edge in self._edges:
            step = edge.step
            near = step is not None and (step.node in statements or step in self._removals)
            if near and (site := self._site(step)) in self._sites:
                self._crossings.append((edge, site))
            else:
                self._points.join(edge.source, edge.target)
        self._statements: dict[tuple[object, object], str] = {}
        for edge, site in self._crossings:
            self._cross(edge, site)
        self._confine()

    def at(self, state: int) -> str:
        if state not in self._reached:
            return FALSE
        return self._problem.boolean(f"{self._prefix}p{self._points.find(state)}")

    def changes(self, solution: Solution) -> list[Change]:
        return [
            Change(self._homes[site], site, self._lock, takes=name == starts)
            for site, (starts, ends) in self._sites.items()
            for name in (starts, ends)
            if solution.holds(name)
        ]

    def protected(self, solution: Solution) -> set[object]:
        return {node for (node, _), point in self._statements.items() if solution.holds(point)}

    def nest_in(self, other: _Hold) -> None:
        """Wherever this lock is taken under the other, it ranks higher."""
        if self._lock.name == other._lock.name:
            self._problem.require(negate(all_of([self.used, other.used])))
            return
        fits = self._lock.kind.level >= other._lock.kind.level
        allowed = below(other.rank, self.rank) if fits else FALSE
        for edge, site in self._crossings:
            starts, ends = self._sites[site]
            both = all_of([other.at(edge.source), other.at(edge.target)])
            self._problem.require(implies(all_of([starts, both]), allowed))
            self._prefer(implies(all_of([ends, both]), allowed))

    def _site(self, step: Step | None) -> Site | None:
        if step is None:
            return None
        return site_of(step) if step.op in MARKS else self._removals.get(step)

    def _open(self, function: Function, offsets: list[int]) -> None:
        """Make variables for the function's sites, and balance it on all its paths."""
        form, problem = self._lock.form(function), self._problem
        if form is None:
            return
        layout = self._driver.layout(function)
        header = all(function.source is not file.source for file in self._driver.marked.unit.files)
        near = function.near(offsets, _REACH_REAL if self._driver.real_code else _REACH)
        for site, opening in layout.openings.items():
            if site.statement in near and self._safety.admits(function, form, site):
                costs = (opening.lock, opening.unlock)
                self._add(function, site, [cost is not None for cost in costs])
                for name, cost in zip(self._sites[site], costs, strict=True):
                    priority, weight = self._placer.statement_cost
                    problem.charge(name, priority, weight * (1 + opening.scaffolding + 4 * header))
                    problem.charge(name, _Cost.SECOND, cost or 0)
        for own in self._lock.removable(function):
            site = Site(Where.ITSELF, own.node)
            self._add(function, site, [own.step.op is Op.UNLOCK, own.step.op is Op.LOCK])
            problem.charge(any_of(self._sites[site]), _Cost.SECOND)
            entering = self._driver.flow.entering[own.node]
            for edge in (edge for enter in entering for edge in self._driver.flow.within(enter)):
                if edge.step and edge.step.op in LOCK_OPS:
                    self._removals.setdefault(edge.step, site)
        self._balance(function, form)

    def _add(self, function: Function, site: Site, possible: list[bool]) -> None:
        name = f"{self._prefix}s{len(self._sites)}"
        starts, ends = (
            self._problem.boolean(name + way) if can else FALSE
            for way, can in zip("ab", possible, strict=True)
        )
        self._problem.require(implies(any_of([starts, ends]), self.used))
        self._sites[site], self._homes[site] = (starts, ends), function

    def _balance(self, function: Function, form: Form) -> None:
        layout, points = self._driver.layout(function), Classes[int]()
        for source, site, target in layout.edges:
            if site not in self._sites:
                points.join(source, target)
        prefix = f"{self._prefix}f{self._driver.outline.functions.index(function)}q"

        def at(point: int) -> str:
            return self._problem.boolean(f"{prefix}{points.find(point)}")

        for source, site, target in layout.edges:
            if site in self._sites:
                self._toggle(at(source), at(target), site)
        if self._safety.may_borrow(self._lock, function):
            self._problem.charge(at(layout.entry), _Cost.FIRST, 4)
        else:
            self._problem.require(negate(at(layout.entry)))
        for statement, point in layout.inside.items() if self._driver.real_code else ():
            removable = Site(Where.ITSELF, statement) in self._sites
            if not removable and not self._safety.may_hold(self._lock, form, statement):
                self._problem.require(negate(at(point)))

    def _toggle(self, before: str, after: str, site: Site) -> None:
        starts, ends = self._sites[site]
        self._problem.require(f"(= {starts} (and (not {before}) {after}))")
        self._problem.require(f"(= {ends} (and {before} (not {after})))")

    def _cross(self, edge: Edge, site: Site) -> None:
        starts, ends = self._sites[site]
        self._toggle(self.at(edge.source), self.at(edge.target), site)
        name, flow = self._lock.name, self._driver.flow
        if site.where is Where.ITSELF:
            # Removed, an `unlock` hands the lock over, and a `lock` takes it back.
            if name not in flow.must[edge.source]:
                self._problem.require(negate(starts))
        elif not self._safety.may_take(self._lock, edge):
            self._problem.require(negate(starts))
        for outer in sorted(flow.may[edge.source] - {name}):
            nested = below(self._placer.rank(outer), self.rank)
            self._order(implies(starts, nested), outer)
            self._prefer(implies(ends, nested))

    def _confine(self) -> None:
        """Say where the lock cannot be held, and what it costs to hold it."""
        driver, problem, name = self._driver, self._problem, self._lock.name
        flow = driver.flow
        free = [
            *flow.rests,
            *(edge.source for edge in self._edges if name in flow.may[edge.source]),
        ]
        for source, step, target in self._edges:
            if step is None:
                continue
            if step.op is Op.ENTER:
                if not isinstance(step.node, _UNCOUNTED) and step.target != "else":
                    self._statements[step.node, step.calls] = self.at(target)
            elif driver.discipline.spins(step) or (
                step.op not in MARKS
                and any(p.switches_at(step, driver.model.switch) for p in flow.positions[source])
            ):
                free.append(source)
            elif step.op in WAITS or (step.op in LOCK_OPS and step.target != name):
                self._around(step, self.at(source))
        for state in free:
            problem.require(negate(self.at(state)))
        priority, weight = self._placer.length_cost
        for point, count in Counter(self._statements.values()).items():
            problem.charge(point, priority, weight * count)

    def _around(self, step: Step, held: str) -> None:
        """The rules for holding the lock across a wait, or a step on another lock."""
        if step.op in LOCK_OPS:
            nested = implies(held, below(self.rank, self._placer.rank(step.target)))
            if step.op is Op.LOCK:
                self._order(nested, step.target)
            else:
                self._prefer(nested)
        stalling = self._driver.discipline.stalling
        if step.op in WAITS or (step.op is Op.LOCK and step.target in stalling):
            self._risk(held, 8 if step.op in WAITS else 1)

    def _order(self, term: str, other: str) -> None:
        """No rank fits a lock that the driver takes in no one order. The checks decide then."""
        if other in self._driver.discipline.private and not self._driver.real_code:
            self._prefer(term)
        elif other in self._driver.discipline.cyclic:
            self._risk(negate(term), 1)
        else:
            self._problem.require(term)

    def _risk(self, term: str, weight: int) -> None:
        if self._placer.risky:
            self._problem.charge(term, _Cost.RISK, weight)
        else:
            self._problem.require(negate(term))

    def _prefer(self, term: str) -> None:
        """Locks are released in the reverse of their order. Saved interrupt flags need that."""
        if self._driver.real_code:
            self._problem.require(term)
        else:
            self._problem.charge(negate(term), _Cost.SECOND, 12)
