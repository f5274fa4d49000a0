"""The arithmetic of `#if`, in 64 bits as C11 6.10.1 has it."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable
from typing import NamedTuple

from pytest_liss import limits
from pytest_liss.errors import InputError
from pytest_liss.frontend.lexer import Token

#: How tightly each binary operator binds, here and in the parser.
PRECEDENCE = {
    symbol: level
    for level, symbols in enumerate(
        ("||", "&&", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / %"), start=1
    )
    for symbol in symbols.split()
}
_COMPARISONS: dict[str, Callable[[int, int], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    ">": operator.gt,
    "<=": operator.le,
    ">=": operator.ge,
    "&&": lambda a, b: bool(a and b),
    "||": lambda a, b: bool(a or b),
}
_ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "|": operator.or_,
    "^": operator.xor,
    "&": operator.and_,
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda a, b: _quotient(a, b),
    "%": lambda a, b: a - b * _quotient(a, b),
}
_INTEGER = r"(?i)(?:0x([\da-f]{1,32})|0b([01]{1,64})|(0[0-7]{0,32})|([1-9]\d{0,32}))([ul]{0,3})"
_ESCAPES = dict(zip("abtnvfr", range(7, 14), strict=True))


class _Value(NamedTuple):
    number: int
    unsigned: bool = False


def holds(tokens: list[Token], at: Token) -> bool:
    """Whether a condition, in which no name is left, is true. Raises InputError."""
    return value(tokens, at) != 0


def value(tokens: list[Token], at: Token) -> int:
    reader = _Reader(tokens, at)
    found = reader.conditional(0)
    if reader.pending:
        raise reader.error()
    return found.number


class _Reader:
    def __init__(self, tokens: list[Token], at: Token) -> None:
        self.pending = [token.value for token in reversed(tokens)]
        self._at = at

    def error(self) -> InputError:
        where = f"at `{self.pending[-1][:40]}`" if self.pending else "at its end"
        return self._at.error(
            f"cannot read this condition {where}", "Mend it, or set its macros under `define`."
        )

    def _accept(self, symbol: str) -> bool:
        return self.pending[-1:] == [symbol] and bool(self.pending.pop())

    def conditional(self, depth: int) -> _Value:
        value = self._binary(1, depth)
        if not self._accept("?"):
            return value
        yes = self.conditional(depth + 1)
        if not self._accept(":"):
            raise self.error()
        no = self.conditional(depth + 1)
        return _wrapped((yes if value.number else no).number, yes.unsigned or no.unsigned)

    def _binary(self, least: int, depth: int) -> _Value:
        left = self._unary(depth)
        while self.pending and (level := PRECEDENCE.get(self.pending[-1], 0)) >= least:
            symbol = self.pending.pop()
            left = _apply(symbol, left, self._binary(level + 1, depth))
        return left

    def _unary(self, depth: int) -> _Value:
        if depth > limits.NESTING.most:
            raise limits.NESTING.error(self._at.source.path, self._at.line)
        if self._accept("("):
            value = self.conditional(depth + 1)
            if not self._accept(")"):
                raise self.error()
            return value
        if self.pending and self.pending[-1] in ("!", "~", "-", "+"):
            symbol = self.pending.pop()
            number, unsigned = self._unary(depth + 1)
            if symbol == "!":
                return _Value(int(not number))
            return _wrapped({"~": ~number, "-": -number, "+": number}[symbol], unsigned)
        constant = _constant(self.pending[-1]) if self.pending else None
        if constant is None:
            raise self.error()
        self.pending.pop()
        return constant


def _constant(text: str) -> _Value | None:
    if match := re.fullmatch(r"\w*'(?:\\x([\da-fA-F]+)|\\([0-7]+)|\\(.)|(.))'", text):
        if match[1] or match[2]:
            return _wrapped(int(match[1], 16) if match[1] else int(match[2], 8), False)
        return _Value(_ESCAPES.get(match[3], ord(match[3] or match[4])))
    if match := re.fullmatch(_INTEGER, text.replace("'", "")):
        digits, base = next(p for p in zip(match.groups(), (16, 2, 8, 10), strict=False) if p[0])
        number = int(digits, base)
        return _wrapped(number, "u" in match[5].lower() or number >= 2**63)
    return None


def _apply(symbol: str, left: _Value, right: _Value) -> _Value:
    if symbol in ("<<", ">>"):
        count = min(abs(right.number), 64)
        leftwards = (symbol == "<<") == (right.number >= 0)
        return _wrapped(left.number << count if leftwards else left.number >> count, left.unsigned)
    unsigned = left.unsigned or right.unsigned
    a, b = _wrapped(left.number, unsigned).number, _wrapped(right.number, unsigned).number
    if symbol in _COMPARISONS:
        return _Value(int(_COMPARISONS[symbol](a, b)))
    return _wrapped(_ARITHMETIC[symbol](a, b), unsigned)


def _quotient(a: int, b: int) -> int:
    """A zero divisor is no error: it is usually a macro from a header that was not read."""
    return 0 if b == 0 else abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)


def _wrapped(number: int, unsigned: bool) -> _Value:
    return _Value(number % 2**64 if unsigned else (number + 2**63) % 2**64 - 2**63, unsigned)
