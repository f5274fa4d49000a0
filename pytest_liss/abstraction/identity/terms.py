"""`Term`: a value, spelled out in what it is computed from.

Two terms of one thread that are equal have one value, as long as no loop has gone round in which
one of their leaves is set.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

from pytest_liss.abstraction import ir, numbers
from pytest_liss.abstraction.ctype import Field
from pytest_liss.abstraction.identity.spots import Rounds, Spot


@dataclass(frozen=True, slots=True)
class Number:
    value: int


@dataclass(frozen=True, slots=True)
class Start:
    """The address of a global, of a local in the frame of `spot`, or of what `spot` allocates."""

    object: ir.Object
    spot: Spot | None = None


@dataclass(frozen=True, slots=True)
class Inside:
    """The address of a field. With none, that of a row's first element."""

    base: Term
    field: Field | None


@dataclass(frozen=True, slots=True)
class Operation:
    """A C operator, or `[]` for the address of an element."""

    op: str
    left: Term
    right: Term


@dataclass(frozen=True, slots=True)
class Fetched:
    """What memory holds. `version` differs where the thread may have written it in between."""

    address: Term
    version: object
    spot: Spot = field(compare=False)
    load: ir.Load = field(compare=False)


@dataclass(frozen=True, slots=True)
class Merged:
    """What a register holds where paths meet."""

    register: ir.Register
    spot: Spot


@dataclass(frozen=True, slots=True)
class Opaque:
    """A value of which nothing is known, except where it comes about."""

    origin: object
    spot: Spot


@dataclass(frozen=True, slots=True)
class Hole:
    """Stands for a part of some other address: a struct that it is in, or its index in an array."""

    name: object


Term = Number | Start | Inside | Operation | Fetched | Merged | Opaque | Hole
ZERO = Number(0)


def operation(op: str, left: Term, right: Term) -> Term:
    """Folds what is constant."""
    if isinstance(right, Number):
        if isinstance(left, Number) and (op in numbers.ARITHMETIC or op in numbers.COMPARISONS):
            folded = numbers.binary(op, left.value, right.value, False)
            if isinstance(folded, int):
                return Number(folded)
        if op in ("+", "-", "[]") and not right.value:
            return left
        if op == "-":
            return operation("+", left, Number(-right.value))
        if op == "+" and isinstance(left, Operation) and left.op == op:
            inner = left.right
            if isinstance(inner, Number):
                return operation(op, left.left, Number(inner.value + right.value))
    return Operation(op, left, right)


def parts(term: Term) -> Iterator[Term]:
    """The term and all that it is made of, outer ones first."""
    work = [term]
    while work:
        yield (term := work.pop())
        if isinstance(term, Operation):
            work += (term.right, term.left)
        elif isinstance(term, Inside):
            work.append(term.base)
        elif isinstance(term, Fetched):
            work.append(term.address)


def rewritten(term: Term, change: Callable[[Term], Term | None]) -> Term:
    """With each outermost part replaced for which `change` has another."""
    if changed := change(term):
        return changed
    if isinstance(term, Operation):
        return operation(term.op, rewritten(term.left, change), rewritten(term.right, change))
    if isinstance(term, Inside):
        return Inside(rewritten(term.base, change), term.field)
    if isinstance(term, Fetched):
        return replace(term, address=rewritten(term.address, change))
    return term


def varies_in(term: Term, rounds: Rounds) -> bool:
    """Whether it may have another value in the next round of that loop."""
    for part in parts(term):
        if isinstance(part, Fetched):
            if isinstance(part.version, tuple) and rounds in part.version:
                return True
        elif isinstance(part, Merged | Opaque | Start) and part.spot:
            local = isinstance(part, Start) and part.object.kind == "local"
            if not local and rounds in part.spot.loops():
                return True
    return False


def spine(address: Term) -> Iterator[Term]:
    """An address, then that of the struct or array that holds the place, and so on."""
    while True:
        yield address
        if isinstance(address, Inside):
            address = address.base
        elif isinstance(address, Operation) and address.op == "[]":
            address = address.left
        else:
            return


def root(address: Term) -> Term:
    """The pointer that the address starts from."""
    return [*spine(address)][-1]
