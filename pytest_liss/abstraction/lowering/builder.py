"""The state of lowering one function: where its graph has got to, and how places are accessed.

`Expressions`, `Calls`, `Declarations` and `Statements` each add their part of C to it, in turn.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from pytest_liss.abstraction import ctype, ir
from pytest_liss.abstraction.ctype import Type
from pytest_liss.abstraction.ir import Flow, Object, Register, Value
from pytest_liss.abstraction.lowering.symbols import Scope, Symbols, TypeReader
from pytest_liss.abstraction.lowering.vocabulary import Vocabulary
from pytest_liss.abstraction.numbers import Known
from pytest_liss.budget import Budget
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Span

Typed = tuple[Value, Type]
N = TypeVar("N", bound=ir.Node)


class Place(NamedTuple):
    """An lvalue: a register, or else the memory at `address`."""

    address: Value
    type: Type
    register: Register | None = None


@dataclass
class Shared:
    """What the lowering of all functions has in common."""

    symbols: Symbols
    vocabulary: Vocabulary
    budget: Budget
    marks: bool
    #: The object that a declaration or an allocation stands for.
    objects: dict[Node, Object] = field(default_factory=dict)
    #: The declarations of scalar locals that turned out to need an address.
    addressed: set[Node] = field(default_factory=set)
    #: What is in transit in any queue.
    mail: Value = field(default_factory=lambda: ir.Address(Object("global", "a queue")))
    #: The memory that a library keeps to itself, by the name that its calls' meanings give it.
    hidden: dict[str, Object] = field(default_factory=dict)
    initialised: set[Object] = field(default_factory=set)
    #: Those of `at_exit`, `at_halt` and `cancel` that some call in the files means.
    verbs: Callable[[], Container[str]] = frozenset


class Builder(ABC):
    def __init__(self, shared: Shared, scope: Scope, name: str, span: Span) -> None:
        self.shared = shared
        self.symbols = shared.symbols
        self.vocabulary = shared.vocabulary
        self.scope = scope
        self.types = TypeReader(shared.symbols, self.evaluate)
        self.function = ir.Function(name, span)
        self.here = self.number(ir.Node())
        #: The declaration of each named register.
        self.declarations: dict[Register, Node] = {}
        #: A register's address was taken, so the function must be lowered again.
        self.stale = False
        #: The accesses that are being left out.
        self.muted: tuple[str, ...] = ()
        #: The functions, each with its argument, that are to run if the thread exits here.
        self.deferred: list[tuple[Value, Value]] = []
        self._registers = 0

    @abstractmethod
    def value(self, node: Node) -> Typed:
        """Emits the expression's effects. A struct's value is its address."""

    @abstractmethod
    def statement(self, node: Node) -> None: ...

    def number(self, node: N) -> N:
        node.index = len(self.function.nodes)
        self.function.nodes.append(node)
        return node

    def emit(self, node: N) -> N:
        self.here.next.append(node)
        self.here = self.number(node)
        return node

    def resume(self, node: ir.Node) -> None:
        """Goes on from `node`, which what came before does not fall into."""
        self.here = self.number(node)

    def goto(self, node: ir.Node) -> None:
        self.here.next.append(node)
        self.resume(ir.Node())

    def fork(self, branch: ir.Node, *targets: ir.Node) -> None:
        self.emit(branch).next += targets
        self.resume(ir.Node())

    def register(self, type: Type, name: str = "") -> Register:
        self._registers += 1
        return Register(name, type, self._registers)

    def assign(self, register: Register, value: Value) -> None:
        register.values.append(value)
        node = self.emit(ir.Assign(register, value))
        if may_point(value):
            self.function.flows.append(node)

    def forget(self, register: Register) -> None:
        """An unexpanded macro may have changed it."""
        self.emit(ir.Assign(register, ir.ANY))

    def flow(self, kind: str, target: Value, source: Value, type: Type = ctype.UNKNOWN) -> None:
        if may_point(source):
            self.function.flows.append(Flow(kind, target, source, type))

    def invoke(
        self, callee: Value, values: list[Value], node: Node, type: Type, api: str = ""
    ) -> Register:
        result = self.register(type)
        call = self.emit(ir.Invoke(callee, values, result, node.coord, node, api))
        call.ignored = "write" in self.muted
        self.function.flows.append(call)
        return result

    def access(self, verb: str, place: Place, span: Span, api: str = "") -> ir.Effect | None:
        if verb != "read":
            touch(place.address)
        if verb in self.muted:
            return None
        return self.emit(ir.Effect(verb, place.address, span, place.type, api))

    def load(self, place: Place, span: Span, api: str = "") -> Typed:
        address, type, register = place
        if register:
            return register, type
        if type.kind == "array":
            return address, ctype.pointer(type.pointee)
        if type.kind == "function":
            return address, ctype.pointer(type)
        access = self.access("read", place, span, api)
        return address if type.record else ir.Load(address, type, access), type

    def store(self, place: Place, value: Value, span: Span, api: str = "") -> None:
        if place.register:
            self.assign(place.register, value)
            return
        self.flow("copy" if place.type.record else "store", place.address, value, place.type)
        if may_point(value):
            self.emit(ir.Effect("publish", value, span, more=(place.address,)))
        if write := self.access("write", place, span, api):
            write.more = (value,)

    def address(self, place: Place) -> Value:
        if place.register in self.declarations:
            self.shared.addressed.add(self.declarations[place.register])
            self.stale = True
        touch(place.address)
        return place.address

    def local(self, key: Node, name: str, type: Type) -> Object:
        if key not in self.shared.objects:
            shown = self.symbols.unique(f"{self.function.name}::{name}")
            self.shared.objects[key] = Object("local", shown, type)
        return self.shared.objects[key]

    def evaluate(self, node: Node) -> tuple[Known, Type]:
        """The constant value and the type of an expression that is not run."""
        here, flows = self.here, len(self.function.flows)
        self.resume(ir.Node())
        value, type = self.value(node)
        self.here = here
        del self.function.flows[flows:]
        return known(value), type

    @contextmanager
    def muting(self, *verbs: str) -> Iterator[None]:
        before, self.muted = self.muted, self.muted + verbs
        yield
        self.muted = before


def known(value: Value | str) -> Known:
    return value.known if isinstance(value, ir.Constant) else None


def may_point(value: Value) -> bool:
    if isinstance(value, ir.Calculation):
        return value.op in ir.POINTING and (may_point(value.right) or may_point(value.left))
    if isinstance(value, ir.Load | Register) and value.type.kind == "number":
        return value.type.wide
    return value is not ir.ANY and not isinstance(value, ir.Constant)


def touch(address: Value) -> None:
    while isinstance(address, ir.Member):
        address = address.base
    if isinstance(address, ir.Address):
        address.object.touched = True
