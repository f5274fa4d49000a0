"""The terms of branches and writes. Whatever the source does not show is any number."""

from __future__ import annotations

import re
from collections.abc import Container
from functools import cache, reduce
from typing import NamedTuple

from pytest_liss.abstraction import ctype, ir, numbers
from pytest_liss.abstraction.identity.definitions import Definition, Meet
from pytest_liss.abstraction.identity.spots import Spot
from pytest_liss.abstraction.identity.values import Values
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.terms import Apply, Read, Term, apply

#: How deep a term may be, counting each local that it goes through.
_DEEPEST = 14
_WORD = 63


class Use(NamedTuple):
    """A value as it is at one node of one frame."""

    frame: Frame
    node: ir.Node
    value: ir.Value


def read_of(access: Action) -> Read:
    """What the access finds. An atomic update reads too."""
    return Read((access.frame, access.node))


class Reader:
    def __init__(self, values: Values) -> None:
        self.values = values
        self.test = cache(self._test)
        self.stored = cache(self._stored)

    def _test(self, branch: Action) -> Term:
        """It is not zero whenever this way is taken."""
        node = branch.node
        if not isinstance(node, ir.Branch) or branch.target not in node.ways:
            return None
        value, way = self._term(Use(branch.frame, node, node.value)), node.ways.index(branch.target)
        if node.cases is None:
            return apply("==" if way else "!=", value, 0)
        if way < len(node.cases):
            return apply("==", value, node.cases[way])
        others = (apply("!=", value, case) for case in node.cases if isinstance(case, int))
        return reduce(lambda one, other: apply("&", one, other), others, apply("==", 0, 0))

    def _stored(self, write: Action) -> Term:
        """What the location holds afterwards."""
        node, frame, was = write.node, write.frame, read_of(write)
        if not isinstance(node, ir.Effect) or node.type.record or node.type.kind == "array":
            return None
        if not node.swap:
            given = node.more[0] if node.more and not node.api else None
            new = self._term(Use(frame, node, given)) if isinstance(given, ir.Value) else None
            is_bits = isinstance(node.operand, ir.Member) and node.operand.field.beside
            return None if is_bits and new not in (0, 1) else _converted(new, node.type)
        new = self._term(Use(frame, node, node.swap.new))
        if node.swap.bit:
            mask = self.mask(write)
            if mask is None or not isinstance(new, int):
                return None
            return apply("|", was, mask) if new else apply("&", was, ~mask)
        if node.swap.expected:
            expected = self._term(Use(frame, node, node.swap.expected))
            return apply("if", apply("==", was, expected), new, was)
        return _converted(new, node.type)

    def mask(self, access: Action) -> int | None:
        """The one bit that the access is to."""
        assert isinstance(access.node, ir.Effect)
        return self._mask(Use(access.frame, access.node, ir.ANY), access.node)

    def _mask(self, use: Use, access: ir.Effect) -> int | None:
        bit = access.swap.bit if access.swap else None
        number = self._term(Use(use.frame, access, bit)) if bit else None
        return 1 << number if isinstance(number, int) and 0 <= number < _WORD else None

    def _term(self, use: Use, depth: int = _DEEPEST) -> Term:
        frame, node, value = use
        if not depth:
            return None
        if isinstance(value, ir.Constant):
            return value.known
        if isinstance(value, ir.Address):
            return "+"
        if isinstance(value, ir.Forged):
            return self._term(Use(frame, node, value.number), depth - 1)
        if isinstance(value, ir.Register):
            return _converted(self._held(use, value, depth - 1), value.type)
        if isinstance(value, ir.Load):
            return self._found(use, value.access) if isinstance(value.access, ir.Effect) else None
        if not isinstance(value, ir.Calculation):
            return None
        if value.exact:
            return self._term(Use(frame, node, value.exact), depth - 1)
        left = self._term(Use(frame, node, value.left), depth - 1)
        if value.op in _UNARY:
            return apply(_UNARY[value.op][0], _UNARY[value.op][1], left)
        right = self._term(Use(frame, node, value.right), depth - 1)
        if value.op in numbers.ARITHMETIC and isinstance(left, int) and isinstance(right, int):
            return numbers.binary(value.op, left, right, False)
        return apply(value.op, left, right)

    def _held(self, use: Use, register: ir.Register, depth: int) -> Term:
        if given := self.source(use):
            return self._term(given, depth)
        definitions = self.values.definitions(use.frame)
        meet = definitions.at(register, use.node)
        if not isinstance(meet, Meet) or ir.PERHAPS in register.values:
            return None
        ways = (definitions.after(register, node) for node in definitions.before[meet.node])
        uses = [_given(use.frame, register, way) for way in ways]
        constants = {
            one.value.known if one and isinstance(one.value, ir.Constant) else None for one in uses
        }
        return constants.pop() if len(constants) == 1 else None

    def source(self, use: Use) -> Use | None:
        """What a register was last given, if that is the same on every way to the use."""
        frame, node, register = use
        if not isinstance(register, ir.Register) or ir.PERHAPS in register.values:
            return None
        return _given(frame, register, self.values.definitions(frame).at(register, node))

    def _found(self, use: Use, access: ir.Effect) -> Term:
        """A call's result is what it found only if its meaning says so."""
        read = Read((use.frame, access))
        if _is_real(access.type):
            return apply("?", read)
        if access.swap and access.swap.bit:
            mask = self._mask(use, access)
            return apply("!=", apply("&", read, mask), 0) if mask else apply("?", read)
        return read if access.swap or not access.api else apply("?", read)


class PathReader(Reader):
    """Also names the unknown value of a local that is set just once in its thread's run."""

    def __init__(self, values: Values, endless: Container[Frame]) -> None:
        """The threads that start at the `endless` frames go round as a whole."""
        super().__init__(values)
        self._endless = endless

    def _held(self, use: Use, register: ir.Register, depth: int) -> Term:
        term = super()._held(use, register, depth)
        if term is not None and not (isinstance(term, Apply) and term.op == "?"):
            return term
        definition = self.values.definitions(use.frame).at(register, use.node)
        node = definition.node if isinstance(definition, Meet) else definition
        spot = Spot(use.frame, node or use.frame.context.function.exit)
        if ir.PERHAPS in register.values or _is_real(register.type) or register.stepped:
            return term
        if spot.loops() or spot.thread in self._endless:
            return term
        return Read((use.frame, register, definition), f"{use.frame.name}: {register.index}")


def _is_real(type: ctype.Type) -> bool:
    return type.kind == "number" and bool(re.search("float|double", type.name))


def _given(frame: Frame, register: ir.Register, definition: Definition) -> Use | None:
    if isinstance(definition, ir.Assign):
        return Use(frame, definition, definition.value)
    if isinstance(definition, ir.Invoke):
        child, *others = frame.children.get(definition) or [None]
        function = child.context.function if child and not others else None
        return Use(child, function.exit, function.result) if child and function else None
    if definition or frame.first or not frame.call or frame.call.api:
        return None
    given = frame.argument(register)
    return Use(given[0], frame.call, given[1]) if given else None


_UNARY = {"!": ("==", 0), "negate": ("-", 0), "~": ("^", -1)}


def _converted(term: Term, type: ctype.Type) -> Term:
    """Numbers that are not constants are taken to fit."""
    if isinstance(term, int) and type is not ctype.BOOL and not type.low <= term < 2**31:
        return None  # it compares equal to constants of either sign
    if isinstance(term, int | str):
        return numbers.convert(term, type)
    return apply("!=", term, 0) if type is ctype.BOOL else term
