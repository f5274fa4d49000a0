"""Which locks could serve each fix. Fixes that overlap, or guard one location, share a new one."""

from __future__ import annotations

import functools
import re
from collections import Counter
from collections.abc import Callable, Collection, Container, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from pytest_liss.graphs import Classes
from pytest_liss.program import ACQUIRES, FLAG_OPS, LOCK_OPS, WAITS, Op
from pytest_liss.synthesis.inference.rules import Exclude
from pytest_liss.synthesis.placement.lock_forms import Lock
from pytest_liss.synthesis.placement.new_locks import NewLocks
from pytest_liss.synthesis.placement.own_locks import Existing
from pytest_liss.synthesis.placement.platform_rules import Safety
from pytest_liss.synthesis.refusal import RefusalError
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
    #: Why other locks will not do, the best of them first.
    refusals: list[str]


class Chooser:
    def __init__(self, driver: Driver, safety: Safety, preferred: Collection[str] = ()) -> None:
        """`preferred` are the locks that a change has removed or skipped."""
        self._driver = driver
        self._safety = safety
        self._new = NewLocks(driver)
        self._preferred = sorted(name for name in preferred if name in driver.uses)
        self._own = functools.cache(self._own_lock)
        self._demand = functools.cache(self._bare_demand)
        self._against = functools.cache(safety.against)
        #: Locations with a race that is left as it is. A new lock for the others would mislead.
        self.abandoned: dict[str, str] = {}
        #: The functions in which a thread may lock, wait or yield.
        self._pausing: set[Function] = set()
        for _, step, _ in driver.flow.edges:
            if step and (step.op in LOCK_OPS or step.op in WAITS or step.op is Op.YIELD):
                self._pausing.update(driver.outline.stack(step))

    def demands(
        self, fixes: Sequence[Exclude], shunned: Mapping[str, str], hard: Container[object]
    ) -> list[Demand]:
        """A `hard` fix may have a lock to itself, and reach into its helpers' other callers.

        `shunned` are the locks that have failed a check, each with the reason.
        """
        demands = [replace(self._demand(fix), refusals=[]) for fix in fixes]
        taken: set[str] = set()
        for group in _groups(demands, self._unguarded):
            offers = list(self._offers(group, shunned, taken))
            for demand in group:
                demand.locks = []
                for offer in offers:
                    if isinstance(offer, str):
                        demand.refusals.append(offer)
                    elif demand.fix.lock not in ("", offer.name):
                        continue
                    elif why := self._against(offer, demand.fix):
                        # That a sleeping lock will not do is no news if another is offered.
                        passing = offer.kind.level == 0 and self._in_atomic(demand)
                        demand.refusals += [] if passing and offer is not offers[-1] else [why]
                    else:
                        demand.locks.append(offer)
        for demand in demands:
            if demand.fix in hard:
                alone = self._fresh([demand], taken)
                demand.locks += [replace(lock, price=lock.price + 1) for lock in alone]
                demand.functions = self._with_callers(demand.functions)
        return demands

    def forgotten_locks(self, fix: Exclude) -> Iterator[Exclude]:
        """Where one side of a race takes a lock and the other forgot to, just the fix for that."""
        flow = self._driver.flow
        held = [{lock for at in flow.cover(r) for lock in flow.may[at]} for r in fix.regions]
        usual = self._preferred or self._usual(fix.locations)
        for lock in sorted(set[str]().union(*held)):
            bare = tuple(r for r, locks in zip(fix.regions, held, strict=True) if lock not in locks)
            if bare and lock in usual:
                yield Exclude(bare, fix.locations, lock=lock)

    def _offers(
        self, group: list[Demand], shunned: Mapping[str, str], taken: set[str]
    ) -> Iterator[Lock | str]:
        """The locks that could serve, or for each that cannot, the reason."""
        driver = self._driver
        locations = [location for demand in group for location in demand.fix.locations]
        related = sorted({lock for demand in group for lock in self._related(demand)})
        usual = self._preferred or self._usual(locations)
        names = self._preferred or sorted(related, key=lambda name: name not in usual)
        settled = bool(self._preferred)
        for name in names:
            lock = self._own(name, 1 if name in usual or not driver.real_code else 2)
            if not (isinstance(lock, Lock) and lock.kind.builtin):
                yield shunned.get(name, lock)
            # A second lock beside the one that guards the data is wanted only if that one sleeps.
            fits = driver.levels[name] > 0 or not any(map(self._in_atomic, group))
            fits &= not (isinstance(lock, Existing) and lock.too_narrow_for(locations))
            spelt = isinstance(lock, Lock) and bool(lock.kind.lock or not lock.kind.name)
            usable = driver.real_code and spelt and name not in shunned
            settled |= (
                (driver.framework or usable) and fits and name in self._written_under(locations)
            )
        if left := [self.abandoned[each] for each in locations if each in self.abandoned]:
            yield left[0]
        elif not settled or any(name in self._builtins for name in names):
            try:
                yield from (shunned.get(lock.name, lock) for lock in self._fresh(group, taken))
            except RefusalError as refusal:
                yield str(refusal)

    def _unguarded(self, demand: Demand) -> bool:
        return self._driver.real_code and not any(self._related(demand))

    @functools.cached_property
    def _builtins(self) -> set[str]:
        return {kind.builtin for kind in self._driver.idiom.kinds.values()}

    def _own_lock(self, name: str, price: int) -> Lock | str:
        try:
            return replace(Existing.of(self._driver, name), price=price)
        except RefusalError as refusal:
            return str(refusal)

    def _usual(self, locations: Sequence[str]) -> list[str]:
        """The driver's locks that guard the most accesses to the locations."""
        counts = sum((self._driver.guards[each] for each in set(locations)), Counter[str]())
        own = {lock: count for lock, count in counts.items() if self._is_explicit(lock)}
        return sorted(lock for lock, count in own.items() if count == max(own.values()))

    def _written_under(self, locations: Container[str]) -> set[str]:
        flow = self._driver.flow
        writes = (e for e in flow.edges if e.step and e.step.op is Op.WRITE)
        return {
            lock
            for e in writes
            if e.step and e.step.target in locations
            for lock in flow.must[e.source]
        }

    def _is_explicit(self, lock: str) -> bool:
        return any(step.op in ACQUIRES and not step.implicit for step, _ in self._driver.uses[lock])

    def _in_atomic(self, demand: Demand) -> bool:
        """Whether it is known to be. A context that is merely unknown calls for no second lock."""
        driver, flow = self._driver, self._driver.flow
        return any(
            flow.context(state) not in ("task", "atomic")
            or any(driver.levels[lock] for lock in flow.may[state])
            for state in demand.states
        )

    def _fresh(self, group: list[Demand], taken: set[str]) -> list[Lock]:
        locations = [location for demand in group for location in demand.fix.locations]
        name = self._driver.outline.unused(_name(group, locations), taken)
        taken.add(name)
        outermost = (
            (max(d.functions, key=lambda f: len(d.functions[f]), default=None)) for d in group
        )
        return self._new.named(name, locations, list(filter(None, outermost)))

    def _bare_demand(self, fix: Exclude) -> Demand:
        functions: dict[Function, list[int]] = {}
        for region in fix.regions:
            for function, offset in self._passes(region):
                functions.setdefault(function, []).append(offset)
        states = {state for region in fix.regions for state in self._driver.flow.cover(region)}
        return Demand(fix, sorted(states), functions, [], [])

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

    def _related(self, demand: Demand) -> Iterator[str]:
        """The driver's locks that guard the fix's locations. In a model, those nearby too."""
        driver = self._driver
        for location in demand.fix.locations:
            yield from filter(self._is_explicit, driver.guards[location])
        if not driver.real_code:
            yield from (lock for state in demand.states for lock in driver.flow.may[state])
            steps = (step for region in demand.fix.regions for step in region)
            yield from (step.target for step in steps if step.op in LOCK_OPS)


def _groups(demands: list[Demand], unguarded: Callable[[Demand], bool]) -> list[list[Demand]]:
    """In real code one new lock serves all the `unguarded` data that a function works on."""
    classes: Classes[Hashable] = Classes()
    for number, demand in enumerate(demands):
        places = (step.stack[-1] for region in demand.fix.regions for step in region)
        functions = [*demand.functions][-1:] if unguarded(demand) else []
        for token in (*demand.states, *demand.fix.locations, *places, *functions):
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
