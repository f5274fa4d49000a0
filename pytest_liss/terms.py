"""Terms: what a branch tests or a write stores, made of constants and of what was read."""

from __future__ import annotations

import operator
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple, TypeAlias


class Read(NamedTuple):
    """What its thread found when it last made the access that has this key."""

    key: Hashable
    #: If it has this name instead, no access makes it: it is a local that never changes.
    local: str = ""


class Apply(NamedTuple):
    """One of `OPERATORS`, `if` with three operands, or `?` for any function of its operands."""

    op: str
    operands: tuple[Term, ...]


#: None is any number, and a string one whose sign is among those that it holds: `-`, `0` or `+`.
Term: TypeAlias = int | str | Read | Apply | None

COMPARISONS: dict[str, Callable[..., object]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
OPERATORS: dict[str, Callable[..., object]] = {
    **COMPARISONS,
    "+": operator.add,
    "-": operator.sub,
    "&": operator.and_,
    "|": operator.or_,
    "^": operator.xor,
}


def apply(op: str, *operands: Term) -> Term:
    """Folds constants, and gives None for what depends on no read and is not known."""
    if op == "if" and isinstance(operands[0], int):
        return operands[1] if operands[0] else operands[2]
    if op in OPERATORS and all(isinstance(one, int) for one in operands):
        return int(OPERATORS[op](*operands))  # type: ignore[call-overload,no-any-return]
    if op in ("==", "!=") and operands[1] == 0 and isinstance(signs := operands[0], str):
        return None if "0" in signs else int(op == "!=")
    if not any(isinstance(one, Read | Apply) for one in operands):
        return None
    return Apply(op if op in OPERATORS or op == "if" else "?", operands)


def reads(term: Term) -> Iterator[Read]:
    if isinstance(term, Read):
        yield term
    elif isinstance(term, Apply):
        for operand in term.operands:
            yield from reads(operand)


def substitute(term: Term, value: Callable[[Read], Term]) -> Term:
    if isinstance(term, Apply):
        return apply(term.op, *(substitute(one, value) for one in term.operands))
    return value(term) if isinstance(term, Read) else term


def is_exact(term: Term) -> bool:
    """Whether its reads decide its value."""
    if isinstance(term, Apply):
        return term.op != "?" and all(map(is_exact, term.operands))
    return isinstance(term, int | Read)


def change(stored: Term) -> int:
    """What a write adds to the value that was read, or 0."""
    if not isinstance(stored, Apply) or not isinstance(stored.operands[0], Read):
        return 0
    amount = stored.operands[-1]
    return {"+": amount, "-": -amount}.get(stored.op, 0) if isinstance(amount, int) else 0
