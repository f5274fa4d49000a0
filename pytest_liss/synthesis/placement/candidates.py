"""Which locks could serve each fix. Fixes that overlap, or guard one location, share a new one."""

from __future__ import annotations

import functools
import re
from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace

from pytest_liss.graphs import Classes
from pytest_liss.program import ACCESSES, FLAG_OPS, LOCK_OPS, WAITS, Op
from pytest_liss.synthesis.inference.rules import Exclude
from pytest_liss.synthesis.placement.new_locks import NewLocks
from pytest_liss.synthesis.placement.own_locks import Existing, Lock
from pytest_liss.synthesis.placement.platform_rules import Safety
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.flow import Region
from pytest_liss.synthesis.text.functions import Function, stack_of


@dataclass
class Demand:
    """One of `locks` must be held at all of `states`, by statements in `functions`."""

    fix: Exclude
    states: list[int]
    #: With the offsets at which the regions pass through each.
    functions: dict[Function, list[int]]
    locks: list[Lock]


class Chooser:
    def __init__(self, driver: Driver, safety: Safety) -> None:
        self._driver = driver
        self._safety = safety
        self._new = NewLocks(driver)
        self._fitting = functools.cache(functools.partial(Existing.fitting, driver))
        self._demand = functools.cache(self._bare_demand)
        #: For each location, how many of its accesses each lock guards.
        self._guards: defaultdict[str, Counter[str]] = defaultdict(Counter)
        #: The functions in which a thread may lock, wait or yield.
        self._pausing: set[Function] = set()
        for source, step, _ in driver.flow.edges:
            if step and step.op in ACCESSES:
                self._guards[step.target].update(driver.flow.may[source])
            elif step and (step.op in LOCK_OPS or step.op in WAITS or step.op is Op.YIELD):
                self._pausing.update(driver.outline.stack(step))

    def demands(
        self, fixes: Sequence[Exclude], shunned: frozenset[str], hard: Container[object]
    ) -> list[Demand]:
        """A `hard` fix may have a lock to itself, and reach into its helpers' other callers."""
        demands = [replace(self._demand(fix)) for fix in fixes]
        taken: set[str] = set()
        for group in _groups(demands):
            near = sorted({lock for demand in group for lock in self._near(demand)} - shunned)
            fitting = (self._fitting(each) for each in near)
            locks: list[Lock] = [lock for lock in fitting if lock and not lock.kind.builtin]
            locks += [lock for lock in self._fresh(group, taken) if lock.name not in shunned]
            for demand in group:
                demand.locks = [lock for lock in locks if self._safety.suits(lock, demand.fix)]
        for demand in demands:
            if demand.fix in hard:
                demand.locks += [
                    replace(x, price=x.price + 1) for x in self._fresh([demand], taken)
                ]
                demand.functions = self._with_callers(demand.functions)
        return demands

    def forgotten_locks(self, fix: Exclude) -> Iterator[Exclude]:
        """Where one side of a race takes a lock and the other forgot to, just the fix for that."""
        flow = self._driver.flow
        held = [{lock for at in flow.cover(r) for lock in flow.may[at]} for r in fix.regions]
        counts = sum((self._guards[location] for location in fix.locations), Counter[str]())
        own = {lock: count for lock, count in counts.items() if self._fitting(lock)}
        usual = {lock for lock, count in own.items() if count == max(own.values())}
        for lock in sorted(set[str]().union(*held)):
            bare = tuple(r for r, locks in zip(fix.regions, held, strict=True) if lock not in locks)
            if bare and lock in usual:
                yield Exclude(bare, fix.locations, lock=lock)

    def _fresh(self, group: list[Demand], taken: set[str]) -> list[Lock]:
        locations = [location for demand in group for location in demand.fix.locations]
        name = self._driver.outline.unused(_name(group, locations), taken)
        taken.add(name)
        return self._new.named(name, locations)

    def _bare_demand(self, fix: Exclude) -> Demand:
        functions: dict[Function, list[int]] = {}
        for region in fix.regions:
            for function, offset in self._passes(region):
                functions.setdefault(function, []).append(offset)
        states = {state for region in fix.regions for state in self._driver.flow.cover(region)}
        return Demand(fix, sorted(states), functions, [])

    def _passes(self, region: Region) -> Iterator[tuple[Function, int]]:
        """Where the region passes through the functions whose text may have to change for it.

        Those are the one that holds all of it with its callers, and callees that it must let go in.
        """
        driver = self._driver
        stacks = [stack_of(step) for step in driver.flow.steps_in(region)]
        parted = (n for n, spans in enumerate(zip(*stacks, strict=False)) if len(set(spans)) > 1)
        deepest = next(parted, None)
        for stack in stacks:
            for depth, span in enumerate(stack):
                function = driver.outline.around(span)
                outer = deepest is None or depth <= deepest
                if function and (outer or (function in self._pausing and not driver.real_code)):
                    yield function, span.start

    def _with_callers(self, helpers: dict[Function, list[int]]) -> dict[Function, list[int]]:
        outline = self._driver.outline
        found = {function: list(offsets) for function, offsets in helpers.items()}
        for _, step, _ in self._driver.flow.edges:
            if step and step.op is Op.ENTER and outline.around(step.span) in helpers:
                for call in step.calls:
                    if caller := outline.around(call.span):
                        found.setdefault(caller, []).append(call.span.start)
        return found

    def _near(self, demand: Demand) -> Iterator[str]:
        """The driver's locks that guard the fix's locations, lie beside them, or are nearby."""
        for location in demand.fix.locations:
            yield from self._guards[location]
            place = self._driver.marked.locations.get(location)
            if place and place.struct:
                siblings = self._driver.uses
                yield from (lock for lock in siblings if lock.startswith(f"{place.struct}."))
        for state in demand.states:
            yield from self._driver.flow.may[state]
        for region in demand.fix.regions:
            yield from (step.target for step in region if step.op in LOCK_OPS)


def _groups(demands: list[Demand]) -> list[list[Demand]]:
    classes: Classes[Hashable] = Classes()
    for number, demand in enumerate(demands):
        places = (step.stack[-1] for region in demand.fix.regions for step in region)
        for token in (*demand.states, *demand.fix.locations, *places):
            classes.join((number,), token)
    groups: dict[Hashable, list[Demand]] = {}
    for number, demand in enumerate(demands):
        groups.setdefault(classes.find((number,)), []).append(demand)
    return list(groups.values())


def _name(group: list[Demand], locations: list[str]) -> str:
    """`users_lock`, after the location that most fixes are about, or else after a flag."""
    steps = [step for demand in group for region in demand.fix.regions for step in region]
    flags = [step.target for step in steps if step.op in FLAG_OPS]
    targets = ["reg" if name.startswith("register ") else name for name in locations or flags]
    target = Counter(targets or ["state"]).most_common(1)[0][0]
    words = re.findall(r"\b[A-Za-z_]\w*", target, re.ASCII)
    word = words[-1].lower().strip("_") if words and not target.endswith(")") else ""
    return f"{word or 'state'}_lock"
