"""What holds whenever a function, or a member that points at one, is entered.

That is the meet over all the ways in: each call, each member that it is stored in, and each callee
that it is given to. A way that cannot be followed holds nothing, and so ends every promise.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from pytest_liss.abstraction.threads.entry import UNKNOWN, Role
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.learn.deriving.effects import AllEffects
from pytest_liss.learn.deriving.holding import NOTHING, SHARED, UNREACHED, VAGUE, Held, Holding
from pytest_liss.learn.deriving.linking import Function, Linked, Site
from pytest_liss.learn.summary import FUNCTION, Route

#: In the order in which they outweigh each other.
CONTEXTS = ("task", "", "atomic")
TASK, UNSURE, ATOMIC = range(3)

#: A function, or a member as `struct.member`.
Node = Function | str


class Entered(NamedTuple):
    locks: frozenset[str] = frozenset()
    context: int = UNSURE

    def meet(self, other: Entered) -> Entered:
        return Entered(self.locks & other.locks, max(self.context, other.context))

    def at(self, held: Held) -> Entered:
        if held is NOTHING:
            return self
        own = (name for name in held.surely if name[0] not in ("$", VAGUE))
        locks = self.locks - held.dropped
        # A lock that is released under no clear name may be any that has the same member.
        for vague in (name[1:] for name in held.dropped if name[0] == VAGUE):
            locks = frozenset(name for name in locks if not name.endswith(f".{vague}"))
        context = TASK if held.slept else self.context
        context = ATOMIC if held.least > 0 else max(context, UNSURE * (held.most > 0))
        return Entered(locks.union(own), context)


class Way(NamedTuple):
    #: Where it comes from, and what is held on top of what holds there. None is from outside.
    origin: Node | None
    held: Held
    path: str


_IN_A_SECTION = Held(least=1, most=1)
_FROM_OUTSIDE = {"task": Held(slept=True), "softirq": _IN_A_SECTION, "interrupt": _IN_A_SECTION}

_OF_A_ROW = {"task": TASK, "softirq": ATOMIC, "interrupt": ATOMIC}


class Entering:
    def __init__(self, linked: Linked, holding: Holding, effects: AllEffects) -> None:
        self._linked = linked
        self._effects = effects
        self._catalogue = Catalogue(linked.seeds.profile)
        self._role = cache(self._role_at)
        self.ways: defaultdict[Node, list[Way]] = defaultdict(list)
        #: For each member, the files that store a function in it.
        self.filled_in: defaultdict[str, set[str]] = defaultdict(set)
        #: For each member, the calls that go through it.
        self.sites: defaultdict[str, list[tuple[Function, Site]]] = defaultdict(list)
        for path in linked.reading.summaries:
            self._add_file(path)
        for function in linked.functions:
            for site, held in zip(function.sites, holding.at[function], strict=True):
                if held is not UNREACHED:
                    self._add_site(site, Way(function, held, function.path))
        for function in linked.functions:
            self._add_outside(function)
        for member in linked.reading.called_elsewhere:
            self.ways[member].append(Way(None, NOTHING, ""))
        self.of: dict[Node, Entered] = {}
        self._settle()

    def through(self, way: Way) -> Entered | None:
        """None if nothing comes that way."""
        start = Entered() if way.origin is None else self.of.get(way.origin)
        if start and isinstance(way.origin, str):
            start = self._stored(start, self._role(way.origin))
        return start and start.at(way.held)

    def _stored(self, member: Entered, role: Role) -> Entered:
        """What holds for the platform's own functions in a member. The profile's word stands.

        A member that has atomic callers may have others, and a function may be meant for those.
        """
        single = self._linked.seeds["single_locks"]
        locks = (lock + end for lock in role.holds if lock in single for end in ("", SHARED))
        context = _OF_A_ROW.get(role.context, min(member.context, UNSURE))
        return Entered(member.locks.union(locks), context)

    def _role_at(self, site: str) -> Role:
        """The catalogue remembers every question for every row, so it is asked few."""
        return self._catalogue.role(site) if site in self._linked.seeds.sites else UNKNOWN

    def _add_file(self, path: str) -> None:
        summary, declared = self._linked.reading.summaries[path], self._linked.declared
        seeds = self._linked.seeds
        for store in sorted(summary.stores):
            if stored := list(self._nodes(store.value, path)):
                place = declared.place(store.place, path)
                is_known = place.struct and place.type.base == FUNCTION
                for node in stored:
                    self.ways[node].append(Way(place.name if is_known else None, NOTHING, path))
                    if is_known and isinstance(node, Function):
                        self.filled_in[place.name].add(path)
        for call in summary.declarations:
            if call.name in seeds.exports or call.name in seeds["mentions"]:
                continue
            for position, value in enumerate(call.arguments):
                for route in value.routes:
                    for node in self._nodes(route, path):
                        self._hand_over(node, f"{call.name}(${position + 1})", path)
        for member in sorted(summary.unread_members):
            for place in declared.guess(member, path):
                self.ways[place.name].append(Way(None, NOTHING, path))

    def _add_site(self, site: Site, way: Way) -> None:
        function, call, path = way.origin, site.call, way.path
        assert isinstance(function, Function)
        for target in site.targets:
            self.ways[target].append(way)
        # A macro that calls through a member is expanded wherever it is used, and seen there.
        for route in call.pointer.routes if call.pointer and not function.is_macro else ():
            for node in self._nodes(route, path, len(call.arguments)):
                self.ways[node].append(way)
                if isinstance(node, str):
                    self.sites[node].append((function, site))
        callee = self._effects.of_site(site)
        for position in range(len(call.arguments)) if callee.calls or callee.keeps else ():
            bit = 1 << position
            for route in (
                call.arguments[position].routes if (callee.calls | callee.keeps) & bit else ()
            ):
                for node in self._nodes(route, path, guessing=bool(callee.calls & bit)):
                    if callee.calls_atomically & bit:
                        self.ways[node].append(way._replace(held=way.held._replace(most=1)))
                    elif callee.calls & bit:
                        self.ways[node].append(way)
                    if callee.keeps & bit:
                        self._hand_over(node, f"{call.name}(${position + 1})", path)

    def _add_outside(self, function: Function) -> None:
        path, is_static = function.path, function.body.linkage == "static"
        if function.body.linkage in self._linked.seeds["tasks"]:
            self.ways[function].append(Way(None, _FROM_OUTSIDE["task"], path))
        elif is_static and self._role(f"{function.name}()").family.name:
            self._hand_over(function, f"{function.name}()", path)  # A macro may paste its name.
        elif function.open or not (function in self.ways or path.endswith(".h")):
            self.ways[function].append(Way(None, NOTHING, path))

    def _hand_over(self, node: Node, site: str, path: str) -> None:
        held = _FROM_OUTSIDE.get(self._role(site).context, NOTHING)
        self.ways[node].append(Way(None, held, path))

    def _nodes(
        self, route: Route, path: str, arity: int | None = None, guessing: bool = True
    ) -> Iterator[Node]:
        """The functions and function pointers that a route may lead to."""
        if len(route) == 1:
            yield from self._linked.named(route, path)
            return
        declared = self._linked.declared
        if not any(step in declared.callbacks for step in route[-2:]):
            return
        place = declared.place(route, path)
        if place.struct and place.type.base == FUNCTION:
            yield place.name
        elif guessing and not place.struct:
            yield from (each.name for each in declared.guess(place.member, path, arity))

    def _settle(self) -> None:
        """Goes down from "everything holds", so that recursion loses nothing."""
        onwards: defaultdict[Node | None, list[tuple[Way, Node]]] = defaultdict(list)
        for node, ways in self.ways.items():
            for way in ways:
                onwards[way.origin].append((way, node))
        # Code that was not seen must call the members that nothing here does.
        unseen = [each for each in onwards if isinstance(each, str) and each not in self.ways]
        self.of = dict.fromkeys(unseen, Entered())
        work: dict[Node | None, None] = dict.fromkeys((None, *unseen))
        while work:
            origins, work = work, {}
            for way, node in (pair for origin in origins for pair in onwards.get(origin, ())):
                found, before = self.through(way), self.of.get(node)
                assert found
                if before is None or (found := before.meet(found)) != before:
                    self.of[node] = found
                    work[node] = None
