"""How the address of a lock or a handle follows from that of some data.

`&b->lock` is tied to `&b->count`, and `&locks[k % 4]` to `&counts[k]`. Where two threads have the
same tie, they can only be at the same data if they have the same lock.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from pytest_liss import graphs
from pytest_liss.abstraction.identity import terms
from pytest_liss.abstraction.identity.terms import (
    Fetched,
    Hole,
    Inside,
    Merged,
    Number,
    Opaque,
    Operation,
    Start,
    Term,
)
from pytest_liss.abstraction.identity.values import Values


def ties(data: Term, struct: str, other: Term, is_fixed: Callable[[Term], bool]) -> set[Term]:
    """Each spelling of `other` that needs nothing but the address `data`, and what is fixed.

    `struct` is the type that is accessed, if it is accessed whole.
    """
    holes = _coordinates(data, struct)

    def filled(part: Term) -> Term | None:
        if part in holes:
            return holes[part]
        if isinstance(part, Fetched):
            return replace(part, address=terms.rewritten(part.address, filled), version=None)
        return None

    def is_settled(term: Term) -> bool:
        own = [one for one in terms.parts(term) if one not in holes.values()]
        loads = (one for one in own if isinstance(one, Fetched))
        through = {one for one in loads if has_hole(one)}
        return all(one in through or is_fixed(one) for one in own)

    return {one for one in (other, terms.rewritten(other, filled)) if is_settled(one)}


def has_hole(term: Term) -> bool:
    return any(isinstance(one, Hole) for one in terms.parts(term))


def origins(values: Values, term: Term) -> set[Term]:
    """The unknowns and objects that a term is computed from, also by way of merged registers."""

    def further(one: Term) -> list[Term]:
        merged = values.ways_into(one) if isinstance(one, Merged) else []
        return [*terms.parts(one), *(source for source, _ in merged)]

    found = graphs.closure([term], further)
    return {one for one in found if isinstance(one, Fetched | Merged | Opaque | Start)}


def unknowns(term: Term) -> list[Term]:
    """What a number is calculated from."""
    if isinstance(term, Operation):
        return unknowns(term.left) + unknowns(term.right)
    return [] if isinstance(term, Number) else [term]


def selectors(address: Term) -> list[Term]:
    """The subscripts of an address that are not constant."""
    links = (one for one in terms.spine(address) if isinstance(one, Operation) and one.op == "[]")
    return [one.right for one in links if not isinstance(one.right, Number)]


def hangs_from(values: Values, data: Term, owner: Term) -> bool:
    """Whether the data is found by following pointers from the object, or element, of `owner`."""
    pointer = terms.root(data)
    if isinstance(pointer, Start) or pointer == terms.root(owner):
        return False
    keys = [one for index in selectors(owner) for one in unknowns(index)]
    starts = set(keys or [terms.root(owner)])
    itself = {terms.ZERO, *terms.spine(owner), *values.sources(terms.root(owner))}

    def is_found(source: Term) -> bool:
        found = terms.root(source)
        if isinstance(found, Start):
            return found.object.kind == "heap" and not selectors(source)  # a new entry
        beside = found in itself  # another element of the owner's array
        return not beside and not origins(values, found).isdisjoint(starts)

    others = [one for one in values.sources(pointer) if one not in itself]
    return not origins(values, pointer).isdisjoint(starts) and all(map(is_found, others))


def _coordinates(address: Term, struct: str) -> dict[Term, Term]:
    """The parts of an address that are the same however one gets there, each with a stand-in."""
    found: dict[Term, Term] = {address: Hole(struct)} if struct else {}
    for link in terms.spine(address):
        if isinstance(link, Inside) and link.field:
            found[link.base] = Hole(link.field.struct or link.field)
        elif isinstance(link, Operation) and link.op == "[]" and (array := _array(link.left)):
            found.setdefault(link.right, Hole(array))
    return found


def _array(start: Term) -> object:
    """What an array goes by, if this is taken to be its first element."""
    start = start.address if isinstance(start, Fetched) else start
    if isinstance(start, Inside):
        return start.field and (start.field,)
    return (start.object,) if isinstance(start, Start) else None
