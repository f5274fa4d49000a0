"""Which locks could serve each fix. Fixes that overlap, or guard one location, share a new one."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Container, Hashable, Iterator, Sequence
from dataclasses import dataclass

from pytest_liss.program import ACCESSES, FLAG_OPS, LOCK_OPS
from pytest_liss.synthesis.driver import Driver
from pytest_liss.synthesis.flow import Region
from pytest_liss.synthesis.graphs import Classes
from pytest_liss.synthesis.locks import Existing, Lock
from pytest_liss.synthesis.new_locks import new_locks
from pytest_liss.synthesis.rules import Exclude
from pytest_liss.synthesis.syntax import Function, stack_of


@dataclass
class Demand:
    """One of `locks` must be held at all of `states`, by statements in `functions`."""

    fix: Exclude
    states: list[int]
    #: With the offsets at which the regions pass through each.
    functions: dict[Function, list[int]]
    locations: list[str]
    locks: list[Lock]


class Chooser:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._existing: dict[str, Existing | None] = {}
        #: The locks under which each location is accessed somewhere.
        self._guards: dict[str, set[str]] = {}
        for source, step, _ in driver.flow.edges:
            if step and step.op in ACCESSES:
                self._guards.setdefault(step.target, set()).update(driver.flow.may[source])

    def demands(
        self, fixes: Sequence[Exclude], shunned: frozenset[str], hard: Container[object]
    ) -> list[Demand]:
        """A `hard` fix may have a lock to itself, and reach into its helpers' other callers."""
        demands = [self._demand(fix) for fix in fixes]
        classes: Classes[Hashable] = Classes()
        for demand in demands:
            places = (step.stack[-1] for region in demand.fix.regions for step in region)
            for token in (*demand.states, *demand.locations, *places):
                classes.join(demand.fix, token)
        groups: dict[Hashable, list[Demand]] = {}
        for demand in demands:
            groups.setdefault(classes.find(demand.fix), []).append(demand)
        taken: set[str] = set()
        builtin: dict[str, Lock] = {}
        for group in groups.values():
            locations = [location for demand in group for location in demand.locations]
            name = self._driver.outline.unused(_name(group, locations), taken)
            taken.add(name)
            near = sorted({lock for demand in group for lock in self._near(demand)} - shunned)
            fitting = (self._fitting(each) for each in near)
            locks: list[Lock] = [lock for lock in fitting if lock and not lock.kind.builtin]
            for new in new_locks(self._driver, name, locations):
                locks.append(builtin.setdefault(new.name, new) if new.kind.builtin else new)
            for demand in group:
                demand.locks = [lock for lock in locks if self._excludes(lock, demand.fix)]
        for demand in demands:
            if demand.fix in hard and not self._driver.real_code:
                name = self._driver.outline.unused(_name([demand], demand.locations), taken)
                taken.add(name)
                for own in new_locks(self._driver, name, demand.locations):
                    own.price += 1
                    demand.locks.append(own)
                self._add_callers(demand)
        return demands

    def coverable(self, region: Region) -> bool:
        """False if no lock can be held throughout, as it reaches outside the thread's function."""
        flow = self._driver.flow
        ends = (edge.step for end in (0, -1) for edge in flow.taking.get(region[end], ()))
        return bool(flow.cover(region)) and not any(s and s.implicit and not s.node for s in ends)

    def _add_callers(self, demand: Demand) -> None:
        driver, helpers = self._driver, set(demand.functions)
        for edges in driver.flow.entering.values():
            for step in (edge.step for edge in edges if edge.step):
                if driver.outline.around(step.span) in helpers:
                    for call in step.calls:
                        if caller := driver.outline.around(call.span):
                            demand.functions.setdefault(caller, []).append(call.span.start)

    def _demand(self, fix: Exclude) -> Demand:
        flow, outline = self._driver.flow, self._driver.outline
        states = sorted({state for region in fix.regions for state in flow.cover(region)})
        inside = set(states)
        edges = (edge for state in states for edge in flow.out[state] if edge.target in inside)
        functions: dict[Function, list[int]] = {}
        for span in (span for edge in edges if edge.step for span in stack_of(edge.step)):
            if function := outline.around(span):
                functions.setdefault(function, []).append(span.start)
        return Demand(fix, states, functions, list(fix.locations), [])

    def _excludes(self, lock: Lock, fix: Exclude) -> bool:
        """A lock that only tasks take keeps handlers out, but not from each other."""
        flow = self._driver.flow
        contexts = [flow.context(state) for r in fix.regions for state in flow.cover(r)[:1]]
        return lock.kind.only_in != "task" or contexts.count("interrupt") < 2

    def _near(self, demand: Demand) -> Iterator[str]:
        """The driver's locks that guard the fix's locations somewhere, or that its regions use."""
        for location in demand.locations:
            yield from self._guards.get(location, ())
        for state in demand.states:
            yield from self._driver.flow.may[state]
        for region in demand.fix.regions:
            yield from (step.target for step in region if step.op in LOCK_OPS)

    def _fitting(self, name: str) -> Existing | None:
        if name not in self._existing:
            self._existing[name] = Existing.fitting(self._driver, name)
        return self._existing[name]


def _name(group: list[Demand], locations: list[str]) -> str:
    """`users_lock`, after the location that most fixes are about, or else after a flag."""
    steps = [step for demand in group for region in demand.fix.regions for step in region]
    flags = [step.target for step in steps if step.op in FLAG_OPS]
    target = Counter(locations or flags or ["state"]).most_common(1)[0][0]
    words = re.findall(r"[A-Za-z_]\w*", target, re.ASCII) or ["state"]
    return f"{words[-1].lower().strip('_') or 'state'}_lock"
