"""What is known of an integer: its value, the signs that it may have, or nothing."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable

from pytest_liss.abstraction import ctype
from pytest_liss.abstraction.ctype import Type

#: A string holds some of `-0+`, in that order. A valid pointer is `+` and an error pointer `-`.
Known = int | str | None

SIGNS = {"negative": "-", "positive": "+", "nonzero": "-+"}
#: The orders of left and right in which each comparison holds.
COMPARISONS = {"<": "<", "<=": "<=", "==": "=", "!=": "<>", ">=": "=>", ">": ">"}
MIRRORED = {"<": ">", "<=": ">=", "==": "==", "!=": "!=", ">=": "<=", ">": "<"}

ARITHMETIC: dict[str, Callable[[int, int], int]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
    "<<": operator.lshift,
    ">>": operator.rshift,
    "/": lambda a, b: abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1),
    "%": lambda a, b: abs(a) % abs(b) * (-1 if a < 0 else 1),
}
_INTEGER = re.compile(r"(0x[\da-f]{1,32}|0b[01]{1,64}|\d{1,32})([ulz]*)")
_ESCAPES = {"0": 0, "a": 7, "b": 8, "t": 9, "n": 10, "r": 13, "\\": 92, "'": 39}


def literal(text: str) -> tuple[Known, Type]:
    if match := _INTEGER.fullmatch(text.lower().replace("'", "") if text[0].isdigit() else ""):
        digits = match[1]
        octal = digits[0] == "0" and not digits.strip("01234567")
        value = int(digits, 8 if octal else 10 if digits.isdigit() else 0)
        return value, ctype.UNSIGNED if "u" in match[2] or value >= 2**31 else ctype.INT
    if match := re.fullmatch(r"'(\\?)([ -~])'", text):
        return _ESCAPES.get(match[2]) if match[1] else ord(match[2]), ctype.INT
    if match := re.fullmatch(r"(\d{1,9})\.0*[fFlL]?", text):
        return "+" if int(match[1]) else 0, ctype.INT
    return None, ctype.INT


def read(text: str) -> Known:
    """A profile's word for a value."""
    return SIGNS[text] if text in SIGNS else int(text)


def signs(value: Known) -> str:
    if isinstance(value, int):
        return "-" if value < 0 else "+" if value else "0"
    return value or "-0+"


def truth(value: Known) -> bool | None:
    possible = signs(value)
    return False if possible == "0" else None if "0" in possible else True


def unary(op: str, value: Known) -> Known:
    if op == "!":
        held = truth(value)
        return None if held is None else int(not held)
    if isinstance(value, int):
        return -value if op == "-" else ~value
    if op == "-" and value:
        return value[::-1].translate(str.maketrans("-+", "+-"))
    return None


def compare(op: str, left: Known, right: Known) -> Known:
    holds = {order in COMPARISONS[op] for order in _orders(left, right)}
    return int(holds.pop()) if len(holds) == 1 else None


def binary(op: str, left: Known, right: Known, unsigned: bool) -> Known:
    """Folds constants. Where the answer depends on a type's width, it is not known."""
    if unsigned and "-" in signs(left) + signs(right):
        return None
    if op in COMPARISONS:
        return compare(op, left, right)
    if op in "&*" and 0 in (left, right):
        return 0
    if not isinstance(left, int) or not isinstance(right, int):
        return None
    if (op in "/%" and not right) or (op in ("<<", ">>") and not 0 <= right < 64):
        return None
    value = ARITHMETIC[op](left, right)
    return value if (0 if unsigned else -(2**31)) <= value < 2**32 else None


def convert(value: Known, to: Type) -> Known:
    if to is ctype.BOOL:
        return unary("!", unary("!", value))
    if value is None or (isinstance(value, int) and to.low <= value <= to.high):
        return value
    if to.kind == "number" and to.high < 2**31 - 1:
        return None
    if to.unsigned and "-" in signs(value):
        return "+" if truth(value) else None
    return value if isinstance(value, str) else None


def narrow(value: Known, op: str, other: Known, holds: bool) -> Known:
    """What is known of `value` once `value op other` has turned out as `holds`."""
    if isinstance(value, int):
        return value
    if isinstance(other, int) and op == ("==" if holds else "!="):
        return other
    left = "".join(sign for sign in signs(value) if compare(op, sign, other) != int(not holds))
    return 0 if left == "0" else None if left in ("", "-0+") else left


def _orders(left: Known, right: Known) -> set[str]:
    if isinstance(left, int) and isinstance(right, int):
        return {"<" if left < right else ">" if left > right else "="}
    orders: set[str] = set()
    for a in map("-0+".index, signs(left)):
        for b in map("-0+".index, signs(right)):
            orders.update("<" if a < b else ">" if a > b else "=" if a == 1 else "<=>")
    return orders
