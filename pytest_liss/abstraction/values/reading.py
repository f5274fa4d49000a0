"""The terms of branches and writes. Whatever the source does not show is any number."""

from __future__ import annotations

from functools import cache, reduce

from pytest_liss.abstraction import ctype, ir, numbers
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.values.definitions import Definitions, Use
from pytest_liss.terms import Read, Term, apply

#: How deep a term may be, counting each local that it goes through.
_DEEPEST = 14
_WORD = 63


def read_of(access: Action) -> Read:
    """What the access finds. An atomic update reads too."""
    return Read((access.frame, access.node))


class Reader:
    def __init__(self) -> None:
        self.definitions = Definitions()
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
            return _converted(new, node.type)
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
            given = self.definitions.of(use)
            return _converted(self._term(given, depth - 1), value.type) if given else None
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

    def _found(self, use: Use, access: ir.Effect) -> Term:
        """A call's result is what it found only if its meaning says so."""
        read = Read((use.frame, access))
        if access.swap and access.swap.bit:
            mask = self._mask(use, access)
            return apply("!=", apply("&", read, mask), 0) if mask else apply("?", read)
        return read if access.swap or not access.api else apply("?", read)


_UNARY = {"!": ("==", 0), "negate": ("-", 0), "~": ("^", -1)}


def _converted(term: Term, type: ctype.Type) -> Term:
    """Numbers that are not constants are taken to fit."""
    if isinstance(term, int | str):
        return numbers.convert(term, type)
    return apply("!=", term, 0) if type is ctype.BOOL else term
