"""A function as a control-flow graph, between its syntax tree and the threads that inline it.

Nodes are what happens, in order. Values have no effects: they say where a pointer may point, and
what a test depends on. Flows are the assignments once more, without order, for alias analysis.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pytest_liss.abstraction.ctype import UNKNOWN, Field, Type
from pytest_liss.abstraction.numbers import Known
from pytest_liss.frontend.nodes import Node as Syntax
from pytest_liss.frontend.source import Span


@dataclass(eq=False, slots=True)
class Object:
    """Something that a pointer can point into."""

    #: `global`, `local`, `heap`, `function`, `constant`, or `outside` for memory of unknown origin.
    kind: str
    name: str
    type: Type = UNKNOWN
    static: bool = False
    #: It has a definition here, or only a declaration, or neither: it may then be a macro.
    defined: bool = True
    declared: bool = True
    #: It is written, or its address is taken.
    touched: bool = False
    #: Outside memory that came as an `argument` of an entry, or as the `result` of a call.
    origin: str = ""
    #: What all of a variable holds at first.
    initial: Known = None


class Value:
    """On its own, a number of which nothing is known."""

    __slots__ = ()


@dataclass(eq=False, slots=True)
class Constant(Value):
    known: Known


@dataclass(eq=False, slots=True)
class Register(Value):
    """A scalar local whose address is never taken, or a temporary, which has no name."""

    name: str
    type: Type
    index: int
    #: Every value that is assigned to it.
    values: list[Value] = field(default_factory=list)
    #: Its place among the parameters.
    position: int | None = None
    #: It is computed from itself somewhere, as a counter is.
    stepped: bool = False


@dataclass(eq=False, slots=True)
class Address(Value):
    object: Object


@dataclass(eq=False, slots=True)
class Member(Value):
    """`&base->field`"""

    base: Value
    field: Field


@dataclass(eq=False, slots=True)
class Load(Value):
    address: Value
    type: Type
    #: The read that fetched it.
    access: Node | None = None


@dataclass(eq=False, slots=True)
class Calculation(Value):
    """A C operator, `[]` for an element's address, or `?` for some function of the operands."""

    op: str
    left: Value
    right: Value
    #: For a `?`, the function that it is, if that is known. Only `terms` looks at it.
    exact: Value | None = None
    #: For a `[]`, the element is itself an array.
    row: bool = False
    #: Where it moves a pointer, the `ctype.unit` that it counts in.
    unit: str = ""


@dataclass(eq=False, slots=True)
class Forged(Value):
    """A number cast to a pointer. Unless it was made from one, it points to `object`."""

    number: Value
    object: Object


@dataclass(eq=False, slots=True)
class Callbacks(Value):
    """The driver's functions that code can reach from these values."""

    given: list[Value]


ANY = Value()
#: Assigned to a local that is passed to what may be a macro, and is most likely a function.
PERHAPS = Value()
#: The `api` of a call that is made only by a thread's first function, as it returns.
IF_OUTERMOST = "the thread's end"
#: The kinds of thread that external code runs: one that may overlap itself, and one that does not.
CALLBACKS = ("callback", "handler")
#: The operators whose result may point where an operand does.
POINTING = frozenset({"[]", "?", "+", "-", "&", "|", "^"})


def operands(value: Value) -> Iterator[Value]:
    """The value and all that it is made of."""
    stack = [value]
    while stack:
        yield (value := stack.pop())
        if isinstance(value, Calculation):
            stack += (value.right, value.left)
        elif isinstance(value, Member):
            stack.append(value.base)
        elif isinstance(value, Load):
            stack.append(value.address)
        elif isinstance(value, Forged):
            stack.append(value.number)


@dataclass(eq=False, slots=True)
class Node:
    """On its own it does nothing, and goes on to any of `next`. With none, the run is no run."""

    next: list[Node] = field(default_factory=list, init=False)
    #: Its place in `Function.nodes`, which is the order of the text.
    index: int = field(default=-1, init=False)


class Jump(Node):
    """A `return`, `goto`, `break` or `continue`."""

    __slots__ = ()


@dataclass(eq=False, slots=True)
class Assign(Node):
    register: Register
    value: Value


class Swap(NamedTuple):
    """What an atomic operation or a `+=` stores: perhaps in one `bit`, or if it is `expected`."""

    new: Value
    expected: Value | None = None
    bit: Value | None = None


@dataclass(eq=False, slots=True)
class Effect(Node):
    """An access, a mark, or one effect of an external call. The verb is as in `api`."""

    verb: str
    operand: Value | str
    span: Span
    #: Of what the operand points to.
    type: Type = UNKNOWN
    api: str = ""
    syntax: Syntax = None
    more: tuple[Value | str, ...] = ()
    #: A `liss: ignore` comment covers it.
    ignored: bool = False
    #: A write that takes several steps, so that another access can come in the middle of it.
    torn: bool = False
    swap: Swap | None = None


class Choice(NamedTuple):
    """A test that only decides whether, or which, lock is taken or released."""

    #: Its text, less what depends on the function that it is in.
    condition: str
    negated: bool
    releases: bool


@dataclass(eq=False, slots=True)
class Branch(Node):
    """Goes to `next[i]` by `ways[i]`. With no span the way taken is not an event."""

    value: Value
    span: Span | None
    ways: tuple[str, ...] = ("true", "false")
    #: For a switch, the value of each case.
    cases: tuple[Known, ...] | None = None
    chooses: Choice | None = None


@dataclass(eq=False, slots=True)
class Invoke(Node):
    callee: Value
    arguments: list[Value]
    result: Register
    span: Span
    syntax: Syntax
    #: The external function that makes this call, or starts it as a thread.
    api: str = ""
    ignored: bool = False
    #: The `priority` and `core` of the thread that it starts.
    options: dict[str, Value] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Loop:
    """Its nodes are `Function.nodes[first:last]`, and `back` is its back edge."""

    back: Effect
    first: int
    last: int
    #: How often its body runs, where it counts up to a constant.
    trips: int | None = None
    #: What counts its rounds, and from where.
    counter: tuple[Value, int] | None = None
    #: Where it is entered, if that is taken to lead into its body without the first test.
    entry: Node | None = None

    def holds(self, node: Node, function: Function) -> bool:
        """The clean-ups on the way of a jump come after the exit, and count as inside any loop."""
        return self.first <= node.index < self.last or node.index > function.exit.index


class Flow(NamedTuple):
    """`store` and `copy` put the source, or what it points to, where the target points.

    `hand` gives the source to external code, and `share` to another thread.
    """

    kind: str
    target: Value
    source: Value
    type: Type = UNKNOWN


@dataclass(eq=False)
class Function:
    name: str
    span: Span
    #: It starts at the first.
    nodes: list[Node] = field(default_factory=list)
    exit: Node = field(default_factory=Node)
    parameters: list[Register] = field(default_factory=list)
    result: Register = field(default_factory=lambda: Register("", UNKNOWN, 0))
    flows: list[Assign | Invoke | Flow] = field(default_factory=list)
    #: The calls that it starts as threads, by the effect that does so.
    spawns: dict[Effect, Invoke] = field(default_factory=dict)
    #: What initialisers put where, each with a node of its own. They write no memory.
    initials: list[tuple[Value, Value, Node]] = field(default_factory=list)
    #: By back edge.
    loops: dict[Node, Loop] = field(default_factory=dict)
    #: The functions that it names.
    mentions: dict[Object, None] = field(default_factory=dict)
    #: It stands for an external function that is called through a pointer.
    stub: bool = False

    @cached_property
    def calls_by_result(self) -> dict[Value, list[Invoke]]:
        found: dict[Value, list[Invoke]] = {}
        for node in self.nodes:
            if isinstance(node, Invoke):
                found.setdefault(node.result, []).append(node)
        return found
