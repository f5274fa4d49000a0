"""Puts what the analyses found into the form of facts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.graphs import bits, closure
from pytest_liss.learn.deriving import effects
from pytest_liss.learn.deriving.entering import CONTEXTS, Entered, Entering
from pytest_liss.learn.deriving.holding import SHARED, Holding
from pytest_liss.learn.deriving.linking import Function, Linked
from pytest_liss.learn.deriving.makers import SEVERAL, Makers
from pytest_liss.learn.deriving.registering import Registering
from pytest_liss.learn.reading.choosing import Progress, Reading
from pytest_liss.learn.seeds import Seeds
from pytest_liss.learn.summary import FUNCTION, SCALAR, Type
from pytest_liss.profiles.facts import CallFacts, LockFacts, MemberFacts


class Tables(NamedTuple):
    calls: dict[str, CallFacts]
    members: dict[str, MemberFacts]
    locks: dict[str, LockFacts]


class Deriving:
    def __init__(self, reading: Reading, seeds: Seeds, progress: Progress) -> None:
        self._seeds = seeds
        progress("deriving", 0, 4)
        self.linked = linked = Linked(reading, seeds)
        progress("deriving", 1, 4)
        self.holding = Holding(linked)
        progress("deriving", 2, 4)
        self.effects = effects.AllEffects(linked, self.holding)
        progress("deriving", 3, 4)
        self.entering = Entering(linked, self.holding, self.effects)
        self._registering = Registering(linked, self.holding, self.entering)

    def tables(self) -> Tables:
        members = dict(self._members())
        calls = dict(
            self._calls(self._waiting({lock for each in members.values() for lock in each.holds}))
        )
        tables = {name.rpartition(".")[0] for name in members}
        for start in (each for table in sorted(tables) for each in self._registering.starts(table)):
            if start.name in calls:
                calls[start.name] = replace(calls[start.name], fails=self._failure(start))
        return Tables(calls, members, dict(self._locks(members)))

    def _members(self) -> Iterator[tuple[str, MemberFacts]]:
        """One of which nothing is known has a line too, lest that of another release stand."""
        public, registering = self.linked.reading.public, self._registering
        for place, home in (
            pair for each in self.linked.declared.callbacks.values() for pair in each
        ):
            if home not in public:
                continue
            name = place.name
            entered = self.entering.of.get(name, Entered())
            locks = {lock.removesuffix(SHARED) for lock in entered.locks}
            shares = sorted(lock for lock in locks - entered.locks if self._has_readers(lock))
            holds = sorted(locks - {*shares})
            stops = registering.stops(place.struct)
            waiting = [each for each in stops if registering.waits(each, entered.locks)]
            waiting = [] if name in self._seeds["outlive"] else waiting
            yield (
                name,
                MemberFacts(
                    source=self._source(name) or home,
                    holds=tuple(holds),
                    shares=tuple(shares),
                    context=CONTEXTS[entered.context],
                    starts=_names(registering.starts(place.struct)),
                    stops=_names(waiting or stops),
                    waits=bool(waiting),
                ),
            )

    def _has_readers(self, lock: str) -> bool:
        """An assertion does not say how a global is held, and a macro hides its type."""
        return lock in self.holding.read or not self._seeds.is_single(lock)

    def _source(self, member: str) -> str:
        """Of the files that call it, one that shows its context, and rather the framework's own."""
        entering = self.entering
        found = entering.of.get(member, Entered())
        ranked = (
            (
                seen.context != found.context,
                way.path in entering.filled_in.get(member, ()),
                len(way.path),
                way.path,
            )
            for way in entering.ways.get(member, ())
            if way.origin and (seen := entering.through(way))
        )
        return min(ranked, default=("",))[-1]

    def _waiting(self, locks: set[str]) -> dict[Function, None]:
        """The functions that may take one of the locks, and so wait for a callback that has it."""
        taking = (each for each, own in self.holding.takes.items() if not locks.isdisjoint(own))
        return closure(taking, lambda each: (caller for caller, _ in each.callers))

    def _calls(self, waiting: dict[Function, None]) -> Iterator[tuple[str, CallFacts]]:
        for name, definitions in self.linked.offered().items():
            main = min(definitions, key=lambda each: (each.is_macro, each.path))
            # Most of what a header defines serves only the headers.
            is_used = main.open or any(each.path.endswith(".c") for each, _ in main.callers)
            if main.path.endswith(".h") and not is_used and self._seeds["public"].globs:
                continue
            primitive = self._seeds.primitive(name)
            found = self.effects.of_all(tuple(definitions))
            if any(each in waiting for each in definitions):
                found.calls_back = effects.MAY
            yield name, self._call(main, effects.of_primitive(primitive) if primitive else found)

    def _call(self, function: Function, found: effects.Effects) -> CallFacts:
        types = [self.linked.declared.plain(t, function.path) for t in function.body.parameters]
        pointers = sum(1 << at for at, each in enumerate(types) if _may_point(each))
        data = pointers & ~sum(1 << at for at, each in enumerate(types) if each.base == FUNCTION)
        numbers = sum(1 << at for at, each in enumerate(types) if each.base == SCALAR)
        sleeps, calls_back = found.sleeps, found.calls_back
        if found.calls:
            sleeps, calls_back = max(sleeps, effects.UNSURE), effects.MAY
        return CallFacts(
            source=function.path,
            sleeps=effects.SLEEPS[sleeps],
            calls_back=None if calls_back == effects.UNSURE else calls_back == effects.MAY,
            reads=frozenset(bits(found.reads & data)),
            writes=frozenset(bits(found.writes & data)),
            frees=frozenset(bits(found.frees & data)),
            keeps=frozenset(bits(found.keeps & pointers)),
            calls=frozenset(bits(found.calls & pointers)),
            buffers=frozenset(bits(0 if function.is_macro else numbers & data)),
            plain=not (found.synchronises or found.calls),
        )

    def _failure(self, start: Function) -> str:
        def wrapped(each: Function) -> list[Function]:
            return [t for site in each.sites[-1:] for t in site.targets] if each.is_macro else []

        last = list(closure([start], wrapped))[-1]
        result = self.linked.declared.plain(last.body.result, last.path)
        return (
            ""
            if last.is_macro
            else "pointer"
            if result.pointer
            else "number" * (result.base == SCALAR)
        )

    def _locks(self, members: dict[str, MemberFacts]) -> Iterator[tuple[str, LockFacts]]:
        makers = Makers(self.linked, self.holding)
        held: defaultdict[str, set[str]] = defaultdict(set)
        for name, facts in members.items():
            for lock in (*facts.holds, *facts.shares):
                held[lock].add(name.rpartition(".")[0])
        devices = dict(self._devices())
        for lock, tables in held.items():
            if self._seeds.is_single(lock):
                continue
            if lock in self._seeds["nested_locks"]:
                yield lock, LockFacts(source=makers.source(lock))
                continue
            counts = {f: count for f, count in makers.counts(lock).items() if f.public}
            owner = self._seeds.class_of(lock).rpartition(".")[0]
            yield (
                lock,
                LockFacts(
                    source=makers.source(lock),
                    makers=_names([each for each in counts if counts[each] < SEVERAL]),
                    multipliers=_names([each for each in counts if counts[each] == SEVERAL]),
                    tables=tuple(
                        table
                        for table in sorted(tables)
                        if devices.get(table) == owner
                        or any(counts.get(each) == 1 for each in self._registering.takers(table))
                    ),
                ),
            )

    def _devices(self) -> Iterator[tuple[str, str]]:
        """Each table that has a probe, with the struct of the device that is probed."""
        catalogue = Catalogue(self._seeds.profile)
        for member, sites in self.entering.sites.items():
            function, site = sites[0]
            routes = site.call.arguments[0].routes if site.call.arguments else ()
            if routes and catalogue.role(member).phase == "probe":
                root = routes[0][0]
                if root[0] == "$":
                    yield member.rpartition(".")[0], function.body.parameters[int(root[1:])].base
                else:
                    yield (
                        member.rpartition(".")[0],
                        self.linked.declared.place(routes[0], function.path).type.base,
                    )


def _may_point(type: Type) -> bool:
    return type.pointer or type.base == FUNCTION


def _names(functions: list[Function]) -> tuple[str, ...]:
    return tuple(sorted({each.name for each in functions}))
