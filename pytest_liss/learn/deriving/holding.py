"""What each function holds at each of its calls, beyond what it was entered with.

A lock is known by its class, as lockdep knows it: `struct uart_port.lock` stands for that member
of any port. `makers.py` finds out when a class has only one lock.
"""

from __future__ import annotations

import posixpath
from functools import partial
from typing import NamedTuple

from pytest_liss.graphs import flow
from pytest_liss.learn.deriving.linking import Function, Linked, Site
from pytest_liss.learn.summary import Call, Outcome, Value
from pytest_liss.profiles.meaning import Argument

#: Whoever holds a lock also holds the lock's name with this ending. A reader holds only that.
SHARED = "~"
#: Starts the name of a lock that cannot be told from others, and is only followed to its release.
VAGUE = "?"
_DEEPEST = 3
#: Through how many wrappers the start or end of an atomic section is followed. One that seems to
#: go further was misread, and would taint every caller.
_MOST_WRAPPERS = 4
_NONE: frozenset[str] = frozenset()


class Held(NamedTuple):
    #: The locks that are held on every path, and those that were taken on some path.
    surely: frozenset[str] = _NONE
    maybe: frozenset[str] = _NONE
    #: The caller's locks that may have been released.
    dropped: frozenset[str] = _NONE
    #: How deep in atomic sections it is, at the least and at the most.
    least: int = 0
    most: int = 0
    #: Every path has made a call that is allowed only where one may sleep.
    slept: bool = False

    def join(self, other: Held) -> Held:
        if other is self:
            return self
        return Held(
            self.surely & other.surely,
            self.maybe | other.maybe,
            self.dropped | other.dropped,
            min(self.least, other.least),
            max(self.most, other.most),
            self.slept and other.slept,
        )

    def then(self, change: Held) -> Held:
        return Held(
            self.surely - change.dropped | change.surely,
            self.maybe - change.dropped | change.maybe,
            (self.dropped | change.dropped - self.maybe) - change.surely,
            _capped(self.least * (not change.slept) + change.least),
            _capped(self.most * (not change.slept) + change.most),
            self.slept or change.slept,
        )


NOTHING = Held()
#: Stands for a call that no path reaches.
UNREACHED = Held(least=_DEEPEST + 1)


class Holding:
    def __init__(self, linked: Linked) -> None:
        self._linked = linked
        self._seeds = linked.seeds
        #: For each function, what is held at each of its sites, and what a call of it changes.
        self.at: dict[Function, list[Held]] = {}
        self.change: dict[Function, Held] = {}
        #: The locks that each takes itself.
        self.takes: dict[Function, frozenset[str]] = {}
        #: The locks that something takes for reading.
        self.read: set[str] = set()
        self._wrappers: dict[Function, int] = {}
        for function in linked.functions:
            self._follow(function)

    def lock(self, value: Value, function: Function) -> str:
        """The name of the lock that an argument points at. A parameter is `$N`."""
        if len(value.routes) != 1:
            return VAGUE
        route, declared = value.routes[0], self._linked.declared
        place = declared.place(route, function.path)
        if route[0][0] == "$" and len(route) == 1:
            return route[0]
        if route[0].startswith("name ") and len(route) == 1:
            name = route[0][5:]
            if not declared.is_in_a_header(route[0]) and name not in self._seeds.aliases:
                name += f" of {posixpath.basename(function.path)}"
        elif place.struct and not (place.type.pointer or place.in_array):
            name = f"struct {place.name}"
        else:
            return VAGUE + place.member
        return self._seeds.aliases.get(name, name)

    def _follow(self, function: Function) -> None:
        changes = {site.call.state: self._change(site, function) for site in function.sites}
        made = [change for change in changes.values() if change is not NOTHING]
        if not made:
            self.at[function] = [NOTHING] * len(function.sites)
            return
        edges = function.body.edges
        leaving: list[list[tuple[Call | Outcome | None, int]]]
        leaving = [[] for _ in range(1 + max(max(one, other) for one, _, other in edges))]
        for source, event, target in edges:
            leaving[source].append((event, target))
        held = flow(leaving, NOTHING, partial(self._step, changes), Held.join)
        at = [held.get(site.call.state, UNREACHED) for site in function.sites]
        enters, leaves = any(each.most > 0 for each in made), any(each.least < 0 for each in made)
        if any(each.most < 0 for each in held.values()):
            # It leaves a section that it was not seen to enter, so any part of it may be in one.
            at = [each._replace(most=1) if each.most <= 0 else each for each in at]
        self.at[function] = at
        self.takes[function] = _NONE.union(*(change.maybe for change in made))
        for change in made:
            self.read |= {name.removesuffix(SHARED) for name in change.maybe} - change.maybe
        end = held.get(1, NOTHING)
        # What is taken and released under one condition seems to be held on some path.
        released = _NONE.union(*(change.dropped for change in made))
        end = end._replace(maybe=end.maybe - (released - end.surely))
        inner = (self._wrappers.get(one, 0) for site in function.sites for one in site.targets)
        wrappers = 1 + max(inner, default=0)
        if (enters and leaves and end.least <= 0 <= end.most) or wrappers > _MOST_WRAPPERS:
            end = end._replace(least=0, most=0)
        if end.least or end.most:
            self._wrappers[function] = wrappers
        if end != NOTHING:
            self.change[function] = end

    def _step(self, changes: dict[int, Held], event: Call | Outcome, held: Held) -> Held:
        call = event.call if isinstance(event, Outcome) else event
        change = changes[call.state]
        if change is NOTHING:
            return held
        primitive = self._seeds.primitive(call.name)
        if primitive is None or primitive.zero_on_success is None:
            return held.then(change)
        if not isinstance(event, Outcome):
            return held.then(change._replace(surely=_NONE, least=0))
        if event.zero == primitive.zero_on_success:
            return held.then(change._replace(most=0, slept=False))
        return held.then(Held(most=-change.most))._replace(maybe=held.maybe - change.maybe)

    def _change(self, site: Site, function: Function) -> Held:
        if primitive := site.primitive:
            depth = primitive.depth
            change = Held(least=depth, most=depth, slept=primitive.sleeps == "may")
            if primitive.verb:
                change = self._locking(change, site, function)
            return NOTHING if change == NOTHING else change
        changes = [self.change.get(target, NOTHING) for target in site.targets] or [NOTHING]
        change = changes[0]
        for other in changes[1:]:
            change = change.join(other)
        if not (change.surely or change.maybe or change.dropped):
            return change
        surely, maybe, dropped = (
            frozenset(self._passed(name, site.call, function) for name in names)
            for names in (change.surely, change.maybe, change.dropped)
        )
        return change._replace(surely=surely, maybe=maybe, dropped=dropped)

    def _passed(self, name: str, call: Call, function: Function) -> str:
        """The caller's name for a callee's lock."""
        if name[0] != "$":
            return name
        position = int(name[1:].removesuffix(SHARED))
        given = call.arguments[position : position + 1] or [Value()]
        return self.lock(given[0], function) + SHARED * name.endswith(SHARED)

    def _locking(self, change: Held, site: Site, function: Function) -> Held:
        primitive, arguments = site.primitive, site.call.arguments
        assert primitive
        shared = primitive.shared
        if isinstance(primitive.lock, Argument):
            value = (
                arguments[primitive.lock.position]
                if arguments[primitive.lock.position :]
                else Value()
            )
            name = self.lock(value, function)
            kinds = [self._linked.declared.place(r, function.path).type.base for r in value.routes]
            kind = kinds[0].partition(" ")[2] if kinds else ""
            if kind in self._seeds["semaphores"] and name not in self._seeds["single_locks"]:
                name = VAGUE + name
            if primitive.verb == "assert" and kind and kind not in self._seeds["reader_locks"]:
                shared = False
        else:
            name, shared = primitive.lock, shared and primitive.verb != "assert"
        both = frozenset((name, name + SHARED))
        if primitive.verb == "unlock":
            return change._replace(dropped=both)
        held = frozenset((name + SHARED,)) if shared else both
        return change._replace(surely=held, maybe=held if primitive.verb == "lock" else _NONE)


def _capped(depth: int) -> int:
    return max(-_DEEPEST, min(depth, _DEEPEST))
