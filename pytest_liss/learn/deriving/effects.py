"""What a call of each function may do, itself or through all that it calls."""

from __future__ import annotations

from collections import defaultdict, deque
from dataclasses import dataclass, replace

from pytest_liss.graphs import bits
from pytest_liss.learn.deriving.holding import UNREACHED, Held, Holding
from pytest_liss.learn.deriving.linking import Function, Linked, Site
from pytest_liss.learn.seeds import Primitive
from pytest_liss.learn.summary import Call, Value

#: In the order in which they outweigh each other.
SLEEPS = ("never", "by_flags", "", "may")
NEVER, BY_FLAGS, UNSURE, MAY = range(4)


@dataclass(slots=True)
class Effects:
    sleeps: int = NEVER
    #: Whether it runs a callback or waits for one: `NEVER`, `UNSURE` or `MAY`.
    calls_back: int = NEVER
    #: It may take a lock, or use an atomic operation.
    synchronises: bool = False
    #: Masks of parameters. `calls_atomically` is the part of `calls` that it runs in a section.
    reads: int = 0
    writes: int = 0
    frees: int = 0
    keeps: int = 0
    calls: int = 0
    calls_atomically: int = 0

    def add(self, other: Effects) -> None:
        """Adds the effects of another definition of the same name."""
        self.sleeps = max(self.sleeps, other.sleeps)
        self.calls_back = max(self.calls_back, other.calls_back)
        for key in self.__slots__[2:]:
            setattr(self, key, getattr(self, key) | getattr(other, key))


_UNKNOWN = Effects(UNSURE, UNSURE, True, keeps=-1)
_THROUGH_POINTER = replace(_UNKNOWN, calls_back=MAY)
_OF_A_PARAMETER = Effects(keeps=-1)
_NONE = Effects()


def of_primitive(found: Primitive) -> Effects:
    masks = found.reads, found.writes, found.frees, found.keeps, found.calls
    calls_back = UNSURE if found.calls_back is None else MAY * found.calls_back
    return Effects(SLEEPS.index(found.sleeps), calls_back, not found.plain, *masks)


class AllEffects:
    def __init__(self, linked: Linked, holding: Holding) -> None:
        self._linked = linked
        self._holding = holding
        self._primitives: dict[str, Effects] = {}
        #: For each function, those that give it to a callee to run.
        self._givers: defaultdict[Function, dict[Function, None]] = defaultdict(dict)
        self.of: dict[Function, Effects] = {}
        work, waiting = deque(linked.functions), set(linked.functions)
        while work:
            function = work.popleft()
            waiting.remove(function)
            before = self.of.get(function, _NONE)
            self.of[function] = found = self._gather(function, before)
            if found == before:
                continue
            for caller in (
                *(each for each, _ in function.callers),
                *self._givers.get(function, ()),
            ):
                if caller not in waiting:
                    waiting.add(caller)
                    work.append(caller)

    def of_site(self, site: Site) -> Effects:
        """In terms of the callee's parameters."""
        name = site.call.name
        if site.primitive:
            if name not in self._primitives:
                self._primitives[name] = of_primitive(site.primitive)
            return self._primitives[name]
        if len(site.targets) == 1:
            return self.of.get(site.targets[0], _NONE)
        if pointer := site.call.pointer:
            own = pointer.routes and all(route[0][0] == "$" for route in pointer.routes)
            return _OF_A_PARAMETER if own and pointer.same else _THROUGH_POINTER
        return self.of_all(site.targets) if site.targets else _UNKNOWN

    def of_all(self, definitions: tuple[Function, ...]) -> Effects:
        found = Effects()
        for each in definitions:
            found.add(self.of.get(each, _NONE))
        return found

    def _gather(self, function: Function, before: Effects) -> Effects:
        body = function.body
        found = replace(before)
        found.add(_UNKNOWN if body.opaque else _NONE)
        found.reads |= body.reads
        found.writes |= body.writes
        found.keeps |= body.keeps
        for site, held in zip(function.sites, self._holding.at[function], strict=True):
            if held is UNREACHED:
                continue
            callee, call = self.of_site(site), site.call
            self._run(found, callee, call, held, function)
            if call.pointer:
                found.calls |= call.pointer.same
                found.calls_atomically |= call.pointer.same * (held.most > 0)
            for position, value in enumerate(call.arguments):
                if site.primitive:
                    found.writes |= value.within * (site.primitive.stores >> position & 1)
                if value.into or value.member_of:
                    self._pass(found, callee, 1 << position, self._into(value, function))
            for position in bits(callee.calls & (1 << len(call.arguments)) - 1):
                self._call_back(found, site, position, held, function)
        return found

    def _run(self, found: Effects, callee: Effects, call: Call, held: Held, at: Function) -> None:
        found.synchronises |= callee.synchronises
        found.calls_back = max(found.calls_back, callee.calls_back)
        # Whatever the callee could do, the platform does not sleep inside an atomic section.
        if callee.sleeps and held.least <= 0 and found.sleeps < MAY:
            found.sleeps = max(found.sleeps, self._sleeps(callee.sleeps, call, at))

    def _sleeps(self, callee: int, call: Call, function: Function) -> int:
        seeds = self._linked.seeds
        roots = [route[0] for value in call.arguments for route in value.routes]
        names = [root[5:] for root in roots if root.startswith("name ")]
        if any(name in seeds["sleeping_flags"] for name in names):
            return MAY
        atomic = any(name in seeds["atomic_flags"] for name in names)
        if callee != BY_FLAGS:
            return UNSURE if atomic else callee
        given = [function.body.parameters[int(root[1:])] for root in roots if root[0] == "$"]
        if any(each.base[5:] in seeds["flags"] for each in given):
            return BY_FLAGS
        return NEVER if atomic else BY_FLAGS if given and function.is_macro else UNSURE

    def _into(self, value: Value, function: Function) -> int:
        place = self._linked.declared.place
        is_array = value.member_of and any(place(r, function.path).type.array for r in value.routes)
        return value.into | (value.member_of if is_array else 0)

    def _pass(self, found: Effects, callee: Effects, bit: int, into: int) -> None:
        found.reads |= into if callee.reads & bit else 0
        found.writes |= into if callee.writes & bit else 0
        found.frees |= into if callee.frees & bit else 0
        found.keeps |= into if callee.keeps & bit else 0

    def _call_back(
        self, found: Effects, site: Site, position: int, held: Held, function: Function
    ) -> None:
        """The callee runs one of its arguments."""
        value = site.call.arguments[position]
        atomically = held.most > 0 or self.of_site(site).calls_atomically >> position & 1
        found.calls |= value.same
        found.calls_atomically |= value.same * atomically
        for route in value.routes:
            if route[0][0] != "$" and route != ("name NULL",):
                named = self._linked.named(route, function.path)
                given = self.of_all(named) if named else _THROUGH_POINTER
                self._run(found, given, site.call, held, function)
                for each in named:
                    self._givers[each][function] = None
