"""What is kept of a file once it has been parsed. It depends on no other file's declarations."""

from __future__ import annotations

from typing import NamedTuple

#: An expression as far as its type goes: a root, and then the members that lead on from it. A root
#: is `struct TAG`, `type NAME` (a typedef), `name NAME` (a global or a function), `call NAME` (its
#: result), `$N` (a parameter, from 0), or `?`. `ELEMENT` stands for a subscript.
Route = tuple[str, ...]
ELEMENT = "[]"
NOWHERE: Route = ("?",)


class Type(NamedTuple):
    #: As a root of a `Route`, or `FUNCTION`, or `SCALAR`.
    base: str
    #: It is a pointer or an array.
    pointer: bool
    array: bool = False
    #: How many parameters a function has. -1 if that can vary.
    arity: int = -1


FUNCTION, SCALAR = "function", "scalar"


class Value(NamedTuple):
    """An argument of a call, or the pointer through which a call is made."""

    #: What it may be, or be the address of.
    routes: tuple[Route, ...] = ()
    #: Masks of the parameters that it points into, and of those that it is the very value of.
    into: int = 0
    same: int = 0
    #: The parameters of whose objects it is a member. If that is an array, it points into them.
    member_of: int = 0
    #: Those in whose objects it lies, as an lvalue that a macro is given.
    within: int = 0


class Call(NamedTuple):
    #: Empty for a call through `pointer`.
    name: str
    arguments: tuple[Value, ...]
    pointer: Value | None
    in_loop: bool
    #: The state of the function's graph at which it is made.
    state: int


class Outcome(NamedTuple):
    """The branch on which the result of `call` was, or was not, zero."""

    call: Call
    zero: bool


Edge = tuple[int, Call | Outcome | None, int]


class Store(NamedTuple):
    """A name, or the value of a member, is put into a member or an unknown place."""

    place: Route
    value: Route


class Body(NamedTuple):
    name: str
    #: `static`, `extern` or `macro`. For a function that a macro opens, that macro's name.
    linkage: str
    result: Type
    parameters: tuple[Type, ...]
    calls: tuple[Call, ...]
    #: The edges of its graph, in which state 0 is the start and state 1 the end.
    edges: tuple[Edge, ...]
    #: Masks of the parameters through which it reads and writes itself, and that it lets escape.
    reads: int
    writes: int
    keeps: int
    #: It jumps through a pointer, or is a macro that could not be parsed.
    opaque: bool


class Summary(NamedTuple):
    bodies: tuple[Body, ...]
    structs: dict[str, dict[str, Type]]
    #: The types of typedefs, globals and declared functions' results, by their roots.
    types: dict[str, Type]
    stores: frozenset[Store]
    #: The macros at the top level, with their arguments.
    declarations: tuple[Call, ...]
    #: The names in code that was left out or could not be parsed, and the members called there.
    unread_names: frozenset[str]
    unread_members: frozenset[str]
