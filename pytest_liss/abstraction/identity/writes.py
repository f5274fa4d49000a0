"""Finds the writes that a load may see, private ones included."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from pytest_liss import graphs
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.identity.spots import Spot
from pytest_liss.abstraction.inlining.frames import Frame
from pytest_liss.abstraction.memory.contents import Targets
from pytest_liss.abstraction.memory.pointers import Context, Pointers
from pytest_liss.abstraction.memory.references import Reference


class Write(NamedTuple):
    spot: Spot
    #: Each is None where it is not known.
    address: ir.Value | None
    value: ir.Value | None
    #: It may cover more than one field or element.
    wide: bool = False


class Writes:
    """They are filed under the field that they are to, or else under their object."""

    def __init__(
        self, pointers: Pointers, threads: Iterable[Frame], unreached: Iterable[ir.Function]
    ) -> None:
        self._pointers = pointers
        self._filed: dict[object, list[Write]] = defaultdict(list)
        #: The calls that were not inlined, each with all that it may write.
        self._calls: list[tuple[Write, set[object]]] = []
        self._targets, self._within = cache(self._find_targets), cache(self._written_within)
        self._keys = cache(self._written_by)
        self._seen = graphs.Lazy(self._writes_to)
        for frame in graphs.closure(threads, _children):
            self._survey(frame)
        #: What code that is no thread's may write.
        self._elsewhere = {
            part.field if isinstance(part, ir.Member) else part.object
            for function in unreached
            for address, _ in _writes(function)
            for part in ir.operands(address)
            if isinstance(part, ir.Member | ir.Address)
        }

    def seen_by(self, spot: Spot, address: ir.Value) -> list[Write]:
        return self._seen[self._targets(address, spot.frame.context)]

    def _writes_to(self, targets: Targets) -> list[Write]:
        found: dict[Write, None] = {}
        for target in targets:
            for part in target.outwards():
                key = _key(part)
                found.update((one, None) for one in self._filed[key] if part is target or one.wide)
                found.update((one, None) for one, keys in self._calls if key in keys)
        return list(found)

    def are_all(self, spot: Spot, address: ir.Value) -> bool:
        """Whether nothing but the threads writes there. What they never write, something may."""
        handed = self._pointers.memory.handed
        targets = self._targets(address, spot.frame.context)
        untouched = all(one.object.kind == "global" and not one.object.touched for one in targets)
        return (untouched or bool(self.seen_by(spot, address))) and all(
            _key(one) not in self._elsewhere
            and one.object.kind != "outside"
            and one.object.defined
            and one.object not in handed
            for one in targets
        )

    def _find_targets(self, address: ir.Value, context: Context) -> Targets:
        memory = self._pointers.memory
        found = self._pointers.targets(address, context, sure=True) - {memory.null}
        return frozenset(map(memory.age, found))

    def _survey(self, frame: Frame) -> None:
        context = frame.context
        for address, node in _writes(context.function):
            stored = node.swap.new if node.swap else node.more[0] if node.more else None
            if stored is None and not node.api:
                continue  # a declaration, whose initialiser says what it stores
            wide = node.type.record or (bool(node.api) and not node.swap)
            value = stored if isinstance(stored, ir.Value) and not wide else None
            self._file(Write(Spot(frame, node), address, value, wide), address, context)
        for address, given, made in context.function.initials:
            wide = not isinstance(given, ir.Constant) and self._is_record(address, context)
            spot = Spot(frame, made)
            self._file(Write(spot, address, None if wide else given, wide), address, context)
        spawns = context.function.spawns.values()
        for call, callees in context.callees.items():
            if call not in spawns and not all(frame.children.get(call) or [None]):
                write = Write(Spot(frame, call), None, None, True)
                self._calls += [(write, keys) for keys in map(self._within, callees) if keys]

    def _written_within(self, context: Context) -> set[object]:
        return set().union(*map(self._keys, graphs.closure([context], _callees)))

    def _written_by(self, context: Context) -> set[object]:
        addresses = (address for address, _ in _writes(context.function))
        return {_key(target) for one in addresses for target in self._targets(one, context)}

    def _is_record(self, address: ir.Value, context: Context) -> bool:
        return any(one.type.element.record for one in self._targets(address, context))

    def _file(self, write: Write, address: ir.Value, context: Context) -> None:
        for key in {_key(target) for target in self._targets(address, context)}:
            self._filed[key].append(write)


def _key(part: Reference) -> object:
    return part.fields[-1] if part.fields else part.object


def _writes(function: ir.Function) -> Iterator[tuple[ir.Value, ir.Effect]]:
    """What is freed is not read again, so a free changes no value."""
    for node in function.nodes:
        changes = isinstance(node, ir.Effect) and node.verb in ("write", "update")
        if changes and isinstance(node, ir.Effect) and isinstance(node.operand, ir.Value):
            yield from [] if "free" in node.api else [(node.operand, node)]


def _children(frame: Frame) -> list[Frame]:
    return [child for some in frame.children.values() for child in some if child]


def _callees(context: Context) -> list[Context]:
    return [callee for some in context.callees.values() for callee in some]
