"""Lowers what an external call does to memory: to what its arguments point to, or to its own."""

from __future__ import annotations

from collections.abc import Container
from dataclasses import dataclass

from pytest_liss.abstraction import ctype, ir
from pytest_liss.abstraction.ctype import UNKNOWN, Type
from pytest_liss.abstraction.ir import ANY, Calculation, Constant, Object, Value
from pytest_liss.abstraction.lowering.builder import Place, Typed, known, may_point
from pytest_liss.abstraction.lowering.expressions import Expressions
from pytest_liss.frontend.nodes import Node
from pytest_liss.profiles.facts import CallFacts
from pytest_liss.profiles.meaning import Argument, Operand


@dataclass
class Site:
    """A call of an external function whose arguments have been evaluated."""

    name: str
    syntax: Node
    nodes: list[Node]
    values: list[Typed]
    #: The arguments that were taken as lvalues, and not read.
    places: dict[int, Place]
    #: The arguments that its prototype says it only reads through.
    constant: frozenset[int] = frozenset()


_OPERATORS = {"add": "+", "sub": "-", "or": "|", "and": "&"}


class Arguments(Expressions):
    def on_memory(self, site: Site, verb: str, operands: tuple[Operand, ...]) -> Typed | None:
        """Emits one of `meaning.ON_MEMORY`, and returns the call's result if this decides it."""
        first, *rest = operands
        if isinstance(first, Argument) and first.onwards:
            for position, (value, type) in enumerate(site.values):
                if position >= first.position and _points_to_data(type):
                    self._access(site, verb, Place(value, type.pointee))
            return None
        if any(isinstance(one, Argument) and one.position >= len(site.values) for one in operands):
            return None
        place = self._place(site, first)
        if place is None:
            return None
        if verb == "copy":
            source = self._place(site, rest[0]) or Place(ANY, UNKNOWN)
            self._access(site, "read", source)
            type = place.type if place.type.record else source.type
            self.flow("copy", place.address, source.address, type)
            self._access(site, "fill", place)
        elif verb == "static":
            self._access(site, "fill", place)
            return Calculation("?", place.address, ANY), ctype.pointer(UNKNOWN)
        elif verb == "read":
            return ir.Load(place.address, place.type, self._access(site, verb, place)), place.type
        elif verb == "load":
            return self._load(site, place, rest)
        elif verb in ("write", "fill", "update") and not rest:
            return self._overwrite(site, verb, place, first)
        else:
            return self._exchange(site, verb, place, rest)
        return None

    def unknown(self, site: Site, guess: str, only: Container[int] | None = None) -> None:
        """What a call may do to its arguments when nothing is known of it.

        It reads and writes a number whose address it is given, and as the `guess` says, also a
        member that it is given, or whatever an argument points to. The rest is only noted.
        """
        for position, (value, type) in enumerate(site.values):
            if not may_point(value) or (only is not None and position not in only):
                continue
            self.emit(ir.Effect("assumed", value, site.syntax.coord, api=site.name))
            node, pointee = site.nodes[position], type.pointee
            addressed = getattr(node, "op", "") == "&"
            part = addressed or isinstance(value, ir.Member | ir.Address)
            guessed = {
                "assumed": addressed and pointee.kind == "number",
                "suspected": part and bool(pointee.kind == "number" or pointee.members),
                "unknown": type.kind == "pointer" and pointee.kind != "function",
            }
            if guessed[guess]:
                self._access(site, "read", Place(value, type.pointee))
                if position not in site.constant:
                    self._access(site, "write", Place(value, type.pointee))

    def learned(self, site: Site) -> None:
        """What the derived facts say that a call does to its arguments.

        They do not say which members of a struct it touches. So a struct counts only if the driver
        holds it by value, and the call leaves it to the driver to guard.
        """
        facts = self.vocabulary.profile.facts.call(site.name) or CallFacts()
        changes = facts.writes | facts.frees
        followed = (facts.reads | changes | facts.buffers | facts.calls) - facts.keeps
        for position, (value, type) in enumerate(site.values):
            if not may_point(value):
                continue
            if position not in followed:
                self.hand_over(site, value)
            held = getattr(site.nodes[position], "op", "") == "&" and type.pointee.record
            if position in facts.buffers or (facts.plain and (held or position in facts.frees)):
                for verb, positions in ("read", facts.reads), ("write", changes):
                    if position in positions:
                        self._access(site, verb, Place(value, type.pointee))
            elif position in changes | facts.keeps:
                self.emit(ir.Effect("assumed", value, site.syntax.coord, api=site.name))

    def hand_over(self, site: Site, value: Value) -> None:
        self.flow("hand", ANY, value)
        self.emit(ir.Effect("publish", value, site.syntax.coord))

    def own_memory(self, name: str, kind: str) -> Value:
        """The address of what a library keeps to itself: for all threads, or `local` for each."""
        if name not in self.shared.hidden:
            self.shared.hidden[name] = Object(kind, name, static=True)
        return ir.Address(self.shared.hidden[name])

    def _place(self, site: Site, operand: Operand) -> Place | None:
        if isinstance(operand, str):
            return Place(self.own_memory(operand, "global"), UNKNOWN)
        value, type = site.values[operand.position]
        if operand.field and operand.through:
            member = self.member(Place(value, type.pointee), operand.field)
            return Place(ir.Load(member.address, ctype.pointer(ctype.INT)), ctype.INT)
        if operand.field:
            return self.member(Place(value, type.pointee), operand.field)
        return site.places.get(operand.position) if operand.itself else Place(value, type.pointee)

    def _access(self, site: Site, verb: str, place: Place) -> ir.Effect | None:
        if place.register or known(place.address) == 0:
            return None
        span = site.syntax.coord
        done = self.access("write" if verb == "fill" else verb, place, span, site.name)
        if done and verb == "fill":
            done.torn = not place.type.record  # a struct is written field by field in any case
        return done

    def _overwrite(self, site: Site, verb: str, place: Place, operand: Operand) -> Typed | None:
        """A store, of one of the later arguments if the place can hold a pointer."""
        if place.register:
            self.forget(place.register)
        if isinstance(operand, Argument) and _may_hold_pointer(place):
            stores = verb == "update" or operand.itself or "store" in site.name
            for value, type in site.values[operand.position + 1 :] if stores else ():
                if type.kind == "pointer":
                    self.flow("store", place.address, value, place.type)
        done = self._access(site, verb, place)
        return (ir.Load(place.address, place.type, done), place.type) if verb == "update" else None

    def _load(self, site: Site, place: Place, rest: list[Operand]) -> Typed:
        """A read whose result is what it finds, or one bit of that."""
        if place.register:
            return place.register, place.type
        done = self._access(site, "read", place)
        found = ir.Load(place.address, place.type, done)
        if done:
            done.swap = ir.Swap(found, bit=self._given(site, rest[0]) if rest else None)
        return found, place.type

    def _exchange(self, site: Site, verb: str, place: Place, rest: list[Operand]) -> Typed | None:
        """An atomic operation whose meaning says what it stores."""
        given = [self._given(site, operand) for operand in rest] or [ANY]
        if place.register:
            self.forget(place.register)
        done = self._access(site, "write" if verb == "write" else "update", place)
        was = ir.Load(place.address, place.type, done)
        result: Typed = was, place.type
        if verb in ("swap_if", "swapped_if"):
            swap = ir.Swap(given[-1], expected=given[0])
            if verb == "swapped_if":
                result = Calculation("==", was, self._compared(site, rest[0], was)), ctype.BOOL
        elif verb in ("write", "store", "swap"):
            swap = ir.Swap(given[0], bit=given[1] if given[1:] else None)
        else:
            swap = ir.Swap(
                Calculation(_OPERATORS[verb.replace("fetch", "").strip("_")], was, given[0])
            )
            result = (swap.new, place.type) if verb.endswith("fetch") else result
        if done:
            done.swap = swap
        if _may_hold_pointer(place) and may_point(swap.new):
            self.flow("store", place.address, swap.new, place.type)
            self.emit(ir.Effect("publish", swap.new, site.syntax.coord, more=(place.address,)))
        return None if verb in ("write", "store") else result

    def _given(self, site: Site, operand: Operand) -> Value:
        if isinstance(operand, str):
            return Constant(int(operand)) if operand.isdigit() else ANY
        if operand.through:
            return self.load(self._variable(site, operand), site.syntax.coord, site.name)[0]
        return site.values[operand.position][0]

    def _compared(self, site: Site, operand: Operand, was: Value) -> Value:
        """The expected value. One that is given by its address is replaced by what was found."""
        if not isinstance(operand, Argument) or not operand.through:
            return self._given(site, operand)
        variable = self._variable(site, operand)
        before = self.register(variable.type)
        self.assign(before, variable.register or ir.Load(variable.address, variable.type))
        self.store(variable, was, site.syntax.coord, site.name)
        return before

    def _variable(self, site: Site, operand: Argument) -> Place:
        value, type = site.values[operand.position]
        return site.places.get(operand.position) or Place(value, type.pointee)


def _points_to_data(type: Type) -> bool:
    """As the argument of a `%s` or of `scanf` does, and that of a `%p` mostly does not."""
    return type.kind == "pointer" and type.pointee.element.kind in ("number", "unknown")


def _may_hold_pointer(place: Place) -> bool:
    return not place.register and (place.type.kind == "pointer" or place.type is UNKNOWN)
