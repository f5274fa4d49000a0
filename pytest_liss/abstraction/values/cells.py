"""Which names stand for one thing, and what such a one holds at first.

A location or a lock may stand for all elements of an array, or for a field of many objects. Then
two reads of it need not agree, and taking it twice may take two locks. Under a framework, the
objects that probe makes once for its device are taken as one, as they are everywhere else.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.memory.pointers import Pointers
from pytest_liss.abstraction.memory.references import Reference


class Cells:
    def __init__(
        self,
        pointers: Pointers,
        functions: Sequence[ir.Function],
        unreached: Sequence[ir.Function],
        unseen: Iterable[Reference],
        written: Mapping[str, Sequence[Action]],
        actions: Sequence[Action],
        repeated: Iterable[Action],
        one_device: bool,
    ) -> None:
        """`unseen` is written by accesses that are no actions, and `written` is before any pass.

        `repeated` are the allocations in threads that may run more than once.
        """
        self._memory = pointers.memory
        self._functions, self._unreached, self._unseen = functions, unreached, unseen
        self._actions, self._written = actions, written
        self._repeated = set(repeated)
        self._one_device = one_device

    def is_one(self, action: Action) -> bool:
        """Whether its operand is the same thing each time, and for all that go by its name."""
        if action.verb == "branch" or not action.targets or _is_indexed(action):
            return False
        return all(map(self._is_one, action.targets)) and (
            self._one_device or len({self._memory.age(one) for one in action.targets}) == 1
        )

    def scalar(self, accesses: Collection[Action], many: bool = False) -> Action | None:
        """One of a location's accesses, if it is one number or pointer that only they write.

        With `many`, it may be a member of several objects.
        """
        places = {(one.frame, one.node) for one in accesses if one.verb != "read"}
        own = [one for one in accesses if not _is_whole(one)]
        if not own or len({_member(one) for one in own} - {None}) > 1:
            return None
        if any((one.frame, one.node) not in places for one in self._written.get(own[0].target, ())):
            return None
        is_array = any(part.type.kind == "array" for one in own for part in one.targets)
        if is_array and not all(map(_is_to_a_bit, own)):
            return None
        members = many and all(_member(one) for one in own)
        if not members and not all(map(self.is_one, own)):
            return None
        return (
            own[0] if all(map(self._is_closed, {p for one in own for p in one.targets})) else None
        )

    def _is_closed(self, part: Reference) -> bool:
        part = self._memory.age(part)
        if any(one.whole for one in part.fields):
            return False
        if any(_key(one) in self._changed_elsewhere for one in part.outwards()):
            return False
        if self._one_device and part.fields:  # the framework leaves a driver's own members alone
            return not part.fields[-1].foreign
        known = part.object.kind != "outside" and part.object.defined
        return known and part.object not in self._memory.handed

    @cached_property
    def _changed_elsewhere(self) -> set[object]:
        """By what is no step: a function that no thread calls, say, or an initialiser in a loop."""
        addresses = [
            node.operand
            for function in self._unreached
            for node in function.nodes
            if isinstance(node, ir.Effect) and node.verb in ("write", "update")
        ]
        addresses += [
            part
            for function in self._functions
            for address, _, node in function.initials
            if any(loop.first <= node.index < loop.last for loop in function.loops.values())
            for part in ir.operands(address)
            if isinstance(part, ir.Address)
        ]
        return {
            *(_key(self._memory.age(one)) for one in self._unseen),
            *(one.field for one in addresses if isinstance(one, ir.Member)),
            *(one.object for one in addresses if isinstance(one, ir.Address)),
        }

    def starts_afresh(self, action: Action) -> bool:
        """Whether nothing that the threads leave out can have run before them and changed it."""
        if self._one_device:
            return False
        whole = any(function.name == "main" for function in self._functions)
        return whole or all(part.object.static for part in action.targets)

    def covers(self, write: Action, access: Action) -> bool:
        age = self._memory.age
        holders = {one for part in access.targets for one in age(part).outwards()}
        return not holders.isdisjoint(map(age, write.targets))

    def initial(self, action: Action) -> int | None:
        """What a variable, or a member of one, holds before any thread runs."""
        part = next(iter(action.targets), None)
        if not part or len(action.targets) > 1 or part.object.kind not in ("global", "local"):
            return None
        if not part.fields and isinstance(part.object.initial, int):
            return part.object.initial
        if part.object not in self._given:
            if part.object.static and part.object.kind == "global" and "::" in part.object.name:
                return 0
            return part.object.initial if isinstance(part.object.initial, int) else None
        names = tuple(field.name for field in part.fields)
        given = self._given[part.object]
        if names in given:
            return given[names]
        return None if any(names[: len(path)] == path for path in given) else 0

    @cached_property
    def _given(self) -> dict[ir.Object, dict[tuple[str, ...], int | None]]:
        """What initialisers put in each member of a variable."""
        found: dict[ir.Object, dict[tuple[str, ...], int | None]] = defaultdict(dict)
        for address, value, _ in (each for one in self._functions for each in one.initials):
            path: tuple[str, ...] = ()
            known = value.known if isinstance(value, ir.Constant) else None
            while isinstance(address, ir.Member | ir.Calculation):
                if isinstance(address, ir.Member):
                    path, address = (address.field.name, *path), address.base
                else:
                    address = address.left
            if isinstance(address, ir.Address):
                known = known if isinstance(known, int) else None
                given = found[address.object]
                given[path] = known if given.get(path, known) == known else None
        return found

    def _is_one(self, part: Reference) -> bool:
        object = self._memory.age(part).object
        if any(whole.type.kind == "array" for whole in part.outwards() if whole is not part):
            return False
        if object.kind == "global":
            return True
        if self._one_device:
            own = bool(part.fields) and not part.fields[0].foreign
            return own and not any(field.struct in self._many for field in part.fields)
        if object.kind == "local":
            return object.name.startswith("main::")
        return object.kind == "heap" and self._made[object] == 1

    @cached_property
    def _made(self) -> Counter[ir.Object]:
        """How often each site allocates, where 2 stands for more."""
        made: Counter[ir.Object] = Counter()
        for action in self._actions:
            for part in action.targets if action.verb == "alloc" else ():
                often = action in self._repeated or bool(action.loops())
                made[self._memory.age(part).object] += 1 + often
        return made

    @cached_property
    def _many(self) -> set[str]:
        """The structs of which one device may have several."""
        many: set[str] = set()
        places: dict[str, set[tuple[str, str]]] = defaultdict(set)
        seen = set()
        for action in self._actions:
            if not isinstance(node := action.node, ir.Effect) or node in seen:
                continue
            seen.add(node)
            for part in action.targets:
                if not part.fields:
                    continue
                object, outermost = self._memory.age(part).object, part.fields[0].struct
                if self._made[object] > 1 or _roams(action):
                    many.add(outermost)
                if object.kind == "heap":
                    places[outermost].add(("", object.name))
                for outer, inner in zip(part.fields, part.fields[1:], strict=False):
                    places[inner.struct].add((outer.struct, outer.name))
                    if outer.type.kind == "array":
                        many.add(inner.struct)
        return many | {struct for struct, where in places.items() if len(where) > 1}


def _key(part: Reference) -> object:
    return part.fields[-1] if part.fields else part.object


def _is_whole(access: Action) -> bool:
    """It is to a struct that holds the location. What such a write stores is not known."""
    node = access.node
    return isinstance(node, ir.Effect) and node.type.record and not node.swap


def _is_to_a_bit(access: Action) -> bool:
    """Terms know only the bits of a bitmap's first word."""
    node = access.node
    return (
        isinstance(node, ir.Effect)
        and bool(node.swap and node.swap.bit)
        and not _is_indexed(access)
    )


def _member(access: Action) -> str | None:
    operand = getattr(access.node, "operand", None)
    address = access.frame.resolve(operand)[1] if isinstance(operand, ir.Value) else None
    return address.field.name if isinstance(address, ir.Member) else None


def _spine(action: Action) -> list[tuple[Frame, ir.Value]]:
    operand = getattr(action.node, "operand", None)
    if not isinstance(operand, ir.Value):
        return []
    return list(action.frame.spine(operand))


def _is_indexed(action: Action) -> bool:
    return any(_is_element(value) for _, value in _spine(action))


def _is_element(value: ir.Value) -> bool:
    return isinstance(value, ir.Calculation) and value.op in ("[]", "+")


def _roams(action: Action) -> bool:
    """Whether the pointer that its address starts from is picked from an array or a list."""
    spine = _spine(action)
    members = [at for at, (_, value) in enumerate(spine) if isinstance(value, ir.Member)]
    if not members or members[-1] + 1 == len(spine):
        return False
    frame, base = spine[members[-1] + 1]
    if isinstance(base, ir.Register) and base.stepped:
        return True
    for source, value in frame.sources(base):
        if isinstance(value, ir.Load):
            if isinstance(value.access, ir.Effect) and value.access.api:
                return True
            value = source.resolve(value.address)[1]
        if _is_element(value):
            return True
    return False
