"""Which names stand for one thing, and what such a one holds at first.

A location or a lock may stand for all elements of an array, or for a field of many objects. Then
two reads of it need not agree, and taking it twice may take two locks. Under a framework, the
objects that probe makes once for its device are taken as one, as they are everywhere else.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.memory.pointers import Pointers
from pytest_liss.abstraction.memory.references import Reference


class Cells:
    def __init__(
        self,
        pointers: Pointers,
        initialisers: Sequence[ir.Function],
        actions: Sequence[Action],
        repeated: Iterable[Action],
        one_device: bool,
    ) -> None:
        """`repeated` are the allocations in threads that may run more than once."""
        self._memory = pointers.memory
        self._initialisers = initialisers
        self._actions = actions
        self._repeated = set(repeated)
        self._one_device = one_device
        self._single: dict[str, bool] = {}

    def is_one(self, action: Action) -> bool:
        """Whether its operand is the same thing each time, and for all that go by its name."""
        if action.verb == "branch" or not action.targets or _is_indexed(action):
            return False
        return all(map(self._is_one, action.targets)) and (
            self._one_device or len({self._memory.age(one) for one in action.targets}) == 1
        )

    def initial(self, action: Action) -> int | None:
        """What a variable, or a member of one, holds before any thread runs."""
        part = next(iter(action.targets), None)
        if not part or len(action.targets) > 1 or part.object.kind != "global":
            return None
        if not part.fields and isinstance(part.object.initial, int):
            return part.object.initial
        if part.object not in self._given:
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
        for address, value, _ in (each for one in self._initialisers for each in one.initials):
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
