"""One lock's part of the placement problem: its variables, and where it may not be held."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from enum import IntEnum

from pycparser import c_ast

from pytest_liss.frontend.nodes import Node
from pytest_liss.graphs import Classes
from pytest_liss.program import LOCK_OPS, MARKS, WAITS, Op, Step
from pytest_liss.synthesis.placement.lock_forms import Form, Lock
from pytest_liss.synthesis.placement.platform_rules import Safety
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
from pytest_liss.synthesis.text.functions import JUMPS, LABELS, Function, contains
from pytest_liss.synthesis.text.macro_bodies import Place
from pytest_liss.synthesis.text.scope import EVERYWHERE
from pytest_liss.synthesis.text.sites import Layout, Site, Where, site_of

#: How many statements away from a region its lock may be taken or released.
_REACH, _REACH_REAL = 150, 25
_UNCOUNTED = (*JUMPS, *LABELS, c_ast.Compound, c_ast.EmptyStatement)
_ACROSS = (
    "a lock would be held across line {}, where the thread waits or lets others run. "
    "Read the data again after that line, or finish with it before."
)
_SOMETIMES = "{} holds `{}` on some paths only. Make all its callers take it, or none."
_UNNESTED = (
    "a section of `{}` would overlap another lock's without nesting in it. "
    "Move the racing accesses to one side of that lock's."
)


class Cost(IntEnum):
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
    #: The function writes nothing while it holds the lock.
    reading: bool = False
    #: The site lies in a macro's body, here.
    place: Place | None = None


class Shared:
    """What the constraints of all locks have in common."""

    def __init__(self, driver: Driver, safety: Safety, risky: bool) -> None:
        """With `risky`, a lock may be held where its owner might wait for long."""
        self.driver = driver
        self.safety = safety
        self.risky = risky
        self.problem = Problem(driver.budget)
        self._ranks: dict[str, str] = {}
        few = driver.settings.placement == "few"
        self.statement_cost = (Cost.FIRST, 1) if few else (Cost.SECOND, 50)
        self.length_cost = (Cost.SECOND, 3) if few else (Cost.FIRST, 1)

    def rank(self, lock: str) -> str:
        return self.problem.integer(self._ranks.setdefault(lock, f"rank{len(self._ranks)}"))


class Hold:
    def __init__(
        self, placer: Shared, prefix: str, lock: Lock, functions: dict[Function, list[int]]
    ) -> None:
        self._placer, self._prefix, self._lock = placer, prefix, lock
        self._driver, self._problem = placer.driver, placer.problem
        self._safety = placer.safety
        self.rank = placer.rank(lock.name)
        self.used = self._problem.boolean(f"{prefix}used")
        self._problem.charge(self.used, Cost.CHOICE, lock.price)
        #: For each site, the variables that say that the hold starts there, and that it ends.
        self._sites: dict[Site, tuple[str, str]] = {}
        self._homes: dict[Site, Function] = {}
        #: The statement that each of the driver's own removable steps stands in.
        self._removals: dict[Step, Site] = {}
        #: The sites in macros' bodies. All expansions of one place share its variables.
        self._places: dict[Site, Place] = {}
        self._first_sites: dict[Place, Site] = {}
        self._macros = self._editable_macros(functions)
        users = (user for name in self._macros for user in self._driver.macros.users[name])
        for function in dict.fromkeys([*users, *functions]):
            self._open(function, functions.get(function, []))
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
        writing = {
            function
            for source, step, _ in self._edges
            if step and step.op is Op.WRITE and solution.holds(self.at(source))
            for function in self._driver.outline.stack(step)
        }
        return [
            Change(
                self._homes[site],
                site,
                self._lock,
                takes=name == starts,
                reading=self._homes[site] not in writing,
                place=self._places.get(site),
            )
            for site, (starts, ends) in self._sites.items()
            for name in (starts, ends)
            if solution.holds(name)
        ]

    def protected(self, solution: Solution) -> set[object]:
        return {node for (node, _), point in self._statements.items() if solution.holds(point)}

    def nest_in(self, other: Hold) -> None:
        """Wherever this lock is taken under the other, it ranks higher."""
        if self._lock.name == other._lock.name:
            self._problem.require(negate(all_of([self.used, other.used])))
            return
        fits = self._lock.kind.level >= other._lock.kind.level
        allowed = below(other.rank, self.rank) if fits else FALSE
        for edge, site in self._crossings:
            starts, ends = self._sites[site]
            both = all_of([other.at(edge.source), other.at(edge.target)])
            why = _out_of_order(self._lock.name, other._lock.name, site.statement.coord.line)
            self._problem.require(implies(all_of([starts, both]), allowed), why)
            self._prefer(implies(all_of([ends, both]), allowed))

    def _site(self, step: Step | None) -> Site | None:
        if step is None:
            return None
        return site_of(step) if step.op in MARKS else self._removals.get(step)

    def _editable_macros(self, functions: Collection[Function]) -> list[str]:
        """Those that the functions use, if the lock is written alike in all that use them."""
        driver = self._driver
        used = driver.macros.users.items() if driver.real_code else ()
        return [
            name
            for name, users in used
            if any(user in functions for user in users)
            and len(
                forms := {
                    (f.lock, f.extent, f.saved) if (f := self._lock.form(u)) else None
                    for u in users
                }
            )
            == 1
            and (form := forms.pop())
            and form[1:] == (EVERYWHERE, "")
        ]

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
                    problem.charge(name, Cost.SECOND, cost or 0)
        for site, place in (
            self._driver.macros.sites.get(function, {}).items() if self._macros else ()
        ):
            if place.macro in self._macros:
                self._add(function, site, [site.where is Where.BEFORE, site.where is Where.AFTER])
                self._places[site] = place
                self._sites[site] = self._sites[self._first_sites.setdefault(place, site)]
                priority, weight = self._placer.statement_cost
                problem.charge(any_of(self._sites[site]), priority, 2 * weight)
        for own in self._lock.removable(function):
            site = Site(Where.ITSELF, own.node)
            self._add(function, site, [own.step.op is Op.UNLOCK, own.step.op is Op.LOCK])
            problem.charge(any_of(self._sites[site]), Cost.SECOND)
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
        for site in self._places:
            if self._homes[site] is function:
                # A section that starts or ends in a macro's body does both.
                block = function.parents[site.statement]
                for point in (layout.inside[block], layout.after[block]):
                    self._problem.require(implies(any_of(self._sites[site]), negate(at(point))))
        for site in self._sites if self._driver.real_code else ():
            if self._homes[site] is function and site not in self._places:
                for point in _exits(function, site.statement, layout):
                    self._problem.require(implies(self._sites[site][0], negate(at(point))))
        if self._safety.may_borrow(self._lock, function):
            self._problem.charge(at(layout.entry), Cost.FIRST, 4)
        else:
            self._problem.require(negate(at(layout.entry)))
        for statement, point in layout.inside.items() if self._driver.real_code else ():
            removable = Site(Where.ITSELF, statement) in self._sites
            why = self._safety.against_holding(self._lock, form, function, statement)
            if why and not removable:
                self._problem.require(negate(at(point)), why)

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
        elif why := self._safety.against_taking(self._lock, edge):
            self._problem.require(negate(starts), why)
        for outer in sorted(flow.may[edge.source] - {name}):
            nested = below(self._placer.rank(outer), self.rank)
            self._order(implies(starts, nested), outer, site.statement.coord.line)
            self._prefer(implies(ends, nested))

    def _confine(self) -> None:
        """Say where the lock cannot be held, and what it costs to hold it."""
        driver, problem, name = self._driver, self._problem, self._lock.name
        flow = driver.flow
        for state in flow.rests:
            problem.require(negate(self.at(state)))
        for source, step, target in self._edges:
            if name in flow.may[source]:
                why = _SOMETIMES.format(step.function, name) if step else ""
                problem.require(negate(self.at(source)), why)
            if step is None:
                continue
            if step.op is Op.ENTER:
                if not isinstance(step.node, _UNCOUNTED) and step.target != "else":
                    self._statements[step.node, step.calls] = self.at(target)
            elif driver.real_code and step.op is Op.LOCK and step in self._removals:
                continue  # the section starts earlier, and its switch point with it
            elif driver.discipline.spins(step) or (
                step.op not in MARKS
                and any(p.switches_at(step, driver.model.switch) for p in flow.positions[source])
            ):
                problem.require(negate(self.at(source)), _ACROSS.format(step.span.line))
            elif step.op in WAITS or (step.op in LOCK_OPS and step.target != name):
                self._around(step, self.at(source))
        priority, weight = self._placer.length_cost
        for point, count in Counter(self._statements.values()).items():
            problem.charge(point, priority, weight * count)

    def _around(self, step: Step, held: str) -> None:
        """The rules for holding the lock across a wait, or a step on another lock."""
        if step.op in LOCK_OPS:
            nested = implies(held, below(self.rank, self._placer.rank(step.target)))
            if step.op is Op.LOCK:
                self._order(nested, step.target, step.span.line)
            else:
                self._prefer(nested)
        stalling = self._driver.discipline.stalling
        if step.op in WAITS or (step.op is Op.LOCK and step.target in stalling):
            self._risk(held, 8 if step.op in WAITS else 1, _ACROSS.format(step.span.line))

    def _order(self, term: str, other: str, line: int) -> None:
        """No rank fits a lock that the driver takes in no one order. The checks decide then."""
        why = _out_of_order(self._lock.name, other, line)
        if other in self._driver.discipline.private and not self._driver.real_code:
            self._prefer(term)
        elif other in self._driver.discipline.cyclic:
            self._risk(negate(term), 1, why)
        else:
            self._problem.require(term, why)

    def _risk(self, term: str, weight: int, why: str) -> None:
        if self._placer.risky:
            self._problem.charge(term, Cost.RISK, weight)
        else:
            self._problem.require(negate(term), why)

    def _prefer(self, term: str) -> None:
        """Locks are released in the reverse of their order. Saved interrupt flags need that."""
        if self._driver.real_code:
            self._problem.require(term, _UNNESTED.format(self._lock.name))
        else:
            self._problem.charge(negate(term), Cost.SECOND, 12)


def _exits(function: Function, statement: Node, layout: Layout) -> list[int]:
    """The points at which control leaves the `if`, loop or `switch` around a statement.

    People release a lock in many branches, but do not take it in one and keep it afterwards.
    """
    outer = function.parents[statement]
    while outer in function.parents and isinstance(outer, (*LABELS, c_ast.Compound)):
        outer = function.parents[outer]
    if outer not in function.parents:
        return []
    inner = [each for each in function.parents if contains(outer.coord, each.coord)]
    labels = {each.name for each in inner if isinstance(each, c_ast.Label)}
    jumps = [each for each in inner if isinstance(each, c_ast.Goto) and each.name not in labels]
    return [layout.after[outer], *(layout.inside[each] for each in jumps)]


def _out_of_order(lock: str, other: str, line: int) -> str:
    return (
        f"at line {line} `{lock}` and `{other}` would nest in the other order than elsewhere. "
        "Choose one order for the two."
    )
