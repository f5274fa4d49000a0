"""`Frame`, one inlined call and what its values come to, and `Action`, one step made in it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from pytest_liss.abstraction import ir, numbers
from pytest_liss.abstraction.ir import Register, Value
from pytest_liss.abstraction.memory.contents import NOWHERE, Targets
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.abstraction.numbers import Known
from pytest_liss.frontend.source import Span
from pytest_liss.graphs import closure
from pytest_liss.program import Call, Hazard, Op, Part, Side, Step

_FUEL = 200  # values that one question may look at
_OPS = {op.value: op for op in Op}
#: Verbs that are an operation with a difference.
_VARIANTS: dict[str, tuple[Op, dict[str, Any]]] = {
    "update": (Op.WRITE, {}),
    "lock_shared": (Op.LOCK, {"shared": True}),
    "trylock_shared": (Op.TRYLOCK, {"shared": True}),
    "lock_nested": (Op.LOCK, {}),
    "trylock_nested": (Op.TRYLOCK, {}),
    "lock_s": (Op.LOCK, {"side": Side.PREEMPTIVE}),
    "unlock_s": (Op.UNLOCK, {"side": Side.PREEMPTIVE}),
}


@dataclass(eq=False, slots=True)
class Frame:
    context: Context
    #: The frame that made the call, in this thread or in the one that started it.
    caller: Frame | None = None
    call: ir.Invoke | None = None
    #: It is a thread's first.
    first: bool = True
    name: str = ""
    calls: tuple[Call, ...] = ()
    ignored: bool = False
    actions: dict[ir.Node, list[Action | None]] = field(default_factory=dict)
    children: dict[ir.Node, list[Frame | None]] = field(default_factory=dict)
    #: In the copy that a started thread sees, the value of the creating loop's counter.
    fixed: tuple[Value, int] | None = None
    #: The frame that it is such a copy of.
    original: Frame | None = None
    #: The first frame of its thread, and the index of each call on the way from there.
    thread: Frame = field(init=False)
    way: tuple[int, ...] = field(init=False)
    #: The loops round those calls.
    looping: tuple[tuple[Frame, ir.Loop], ...] = field(init=False)

    def __post_init__(self) -> None:
        if self.first or not self.caller or not self.call:
            self.thread, self.way, self.looping = self, (), ()
        else:
            self.thread, self.way = self.caller.thread, (*self.caller.way, self.call.index)
            self.looping = self.caller.loops(self.call)

    def loops(self, node: ir.Node) -> tuple[tuple[Frame, ir.Loop], ...]:
        """The loops that one of its nodes is in, innermost first, each with its frame."""
        own = self.context.function.loops.values()
        if not own:
            return self.looping
        return (*((self, one) for one in own if one.first <= node.index < one.last), *self.looping)

    def in_round(self, node: ir.Node, ordinal: int) -> Frame:
        """Itself, as it is when a loop gets to `node` for the time numbered `ordinal`."""
        loops = self.context.function.loops.values()
        counter = next((one.counter for one in loops if one.first <= node.index < one.last), None)
        if not counter:
            return self
        return replace(self, fixed=(counter[0], counter[1] + ordinal), original=self)

    def outwards(self) -> Iterator[Frame]:
        """Itself and its callers in the same thread."""
        frame: Frame | None = self
        while frame:
            yield frame
            frame = None if frame.first else frame.caller

    def inside(self, nodes: list[ir.Node]) -> Iterator[Action]:
        """The actions of these nodes, and of all that they call."""
        work = [(self, nodes)]
        while work:
            frame, nodes = work.pop()
            for node in nodes:
                yield from filter(None, frame.actions.get(node, ()))
                for child in filter(None, frame.children.get(node, ())):
                    work.append((child, child.context.function.nodes))

    def resolve(self, value: Value) -> tuple[Frame, Value]:
        """Looks through locals that are set once, and through parameters that never are."""
        frame = self
        for _ in range(_FUEL):
            if isinstance(value, ir.Forged):
                value = value.number
            elif not isinstance(value, Register) or value.stepped:
                break
            elif value.position is None and len(value.values) == 1:
                value = value.values[0]
            elif not value.values and (given := frame.argument(value)):
                frame, value = given
            else:
                break
        return frame, value

    def argument(self, parameter: Register) -> tuple[Frame, Value] | None:
        position, call = parameter.position, self.call
        if position is None or not self.caller or not call or position >= len(call.arguments):
            return None
        return self.caller, call.arguments[position]

    def sources(self, value: Value) -> Iterator[tuple[Frame, Value]]:
        """All that the value may have been copied from."""
        reached = closure([(self, value)], lambda pair: pair[0].copied_from(pair[1]))
        return (pair for pair in reached if not pair[0].copied_from(pair[1]))

    def copied_from(self, value: Value) -> list[tuple[Frame, Value]]:
        """What a register is assigned, is passed, or has returned to it."""
        if not isinstance(value, Register):
            return []
        given = self.argument(value)
        found = [(self, one) for one in value.values] + ([given] if given else [])
        for call in self.context.function.calls_by_result.get(value, ()):
            found += [(it, it.context.function.result) for it in self.children.get(call, ()) if it]
        return found

    def constant(self, value: Value, depth: int = 6) -> Known:
        frame, value = self.resolve(value)
        if isinstance(value, ir.Constant):
            return value.known
        if frame.fixed and value is frame.fixed[0]:
            return frame.fixed[1]
        if isinstance(value, ir.Load) and depth and (prepared := frame.prepared(value.address)):
            return prepared[0].constant(prepared[1], depth - 1)
        if not isinstance(value, ir.Calculation) or not depth or value.op not in numbers.ARITHMETIC:
            return None
        left, right = frame.constant(value.left, depth - 1), frame.constant(value.right, depth - 1)
        return numbers.binary(value.op, left, right, False)

    def prepared(self, address: Value) -> tuple[Frame, Value] | None:
        """What the loop that started this thread stored at `address`: `args[i].id = i`."""
        maker, place = self.element(address)
        if not maker.fixed:
            return None
        stored = [
            node.more[0]
            for node in maker.context.function.nodes
            if isinstance(node, ir.Effect) and node.verb == "write" and node.more
            if isinstance(node.operand, Value) and maker.element(node.operand)[1] == place
        ]
        return (maker, stored[0]) if len(stored) == 1 and isinstance(stored[0], Value) else None

    def element(self, address: Value) -> tuple[Frame, list[object]]:
        """The frame that an address starts from, and what it is made of."""
        spine = list(self.spine(address))
        return spine[-1][0], [_spelling(value) for _, value in spine]

    def symbol(self, value: Value) -> str | None:
        return _symbol(self.resolve(value)[1])

    def is_forever(self, timeout: Value | str) -> bool:
        known = None if isinstance(timeout, str) else self.constant(timeout)
        return known in (-1, 0xFFFF, 0xFFFFFFFF)

    def spine(self, address: Value) -> Iterator[tuple[Frame, Value]]:
        """An address, then that of the struct or array that holds the place, and so on."""
        frame = self
        for _ in range(_FUEL):
            frame, address = frame.resolve(address)
            yield frame, address
            if isinstance(address, ir.Member):
                address = address.base
            elif isinstance(address, ir.Calculation) and address.op in ("[]", "+"):
                address = address.left
            else:
                return

    def subscripts(self, address: Value) -> str | None:
        """Such as `[1]`, if the address is a constant element of a variable's array."""
        text, last = "", address
        for frame, last in self.spine(address):
            if isinstance(last, ir.Calculation):
                index = frame.constant(last.right)
                if not isinstance(index, int) or last.op not in ("[]", "+"):
                    return None
                text = f"[{index}]{text}"
            elif isinstance(last, ir.Member) and last.field.type.kind == "array" and text:
                return text
        return text if isinstance(last, ir.Address) else None

    def register(self, address: Value) -> str:
        """The name of the device register at `address`: its offset, where that is constant."""
        offset = 0
        symbols: list[str] = []
        others: list[Value] = []
        work, constant = [(self, address)], False
        while work and len(others) + len(symbols) < 8:
            frame, term = work.pop()
            frame, term = frame.resolve(term)
            value = frame.constant(term)
            if isinstance(value, int):
                offset, constant = offset + value, True
            elif isinstance(term, ir.Calculation) and term.op in ("+", "[]", "|") and len(work) < 8:
                work += [(frame, term.right), (frame, term.left)]
            elif symbol := _symbol(term):
                symbols.append(symbol)
            else:
                others.append(term)
        if len(others) > 1 or work:
            return "register *"
        if symbols or constant:
            terms = sorted(symbols) + ([f"{offset:#x}"] if offset or not symbols else [])
            return f"register {' + '.join(terms)}"
        place = others[0].address if isinstance(others[0], ir.Load) else others[0]
        if isinstance(place, ir.Member):
            return f"register {place.field.name}"
        return f"register {place.object.name if isinstance(place, ir.Address) else '*'}"


@dataclass(eq=False, slots=True)
class Action:
    """A step to be. One whose verb is no operation in the end leaves an unobserved edge."""

    verb: str
    #: Empty until `targets` have been given their names.
    target: str
    span: Span
    frame: Frame
    node: ir.Node
    api: str = ""
    targets: Targets = NOWHERE
    implicit: bool = False
    polling: bool = False
    parts: frozenset[Part] = frozenset()
    hazard: Hazard | None = None
    hardware: bool = False
    #: It takes one of several locks of its name, and another thread may have taken another.
    loose: bool = False
    hand_made: bool = False

    def like(self, verb: str, target: str, *, implicit: bool = False) -> Action:
        """Another action at the same place."""
        place = (self.span, self.frame, self.node, self.api)
        marks = (self.polling, self.parts, self.hazard)
        return Action(verb, target, *place, self.targets, implicit, *marks)

    def position(self) -> list[int]:
        """Sorts the actions of a thread in the order of the inlined text."""
        return [*self.frame.way, self.node.index]

    def loops(self) -> list[ir.Loop]:
        """The loops that it is in, innermost first."""
        return [loop for _, loop in self.frame.loops(self.node)]

    def step(self) -> Step | None:
        op, extra = _VARIANTS.get(self.verb) or (_OPS.get(self.verb), {})
        if op is None:
            return None
        frame, syntax = self.frame, getattr(self.node, "syntax", None)
        place = (self.span, frame.name, frame.calls, self.api)
        return Step(
            op,
            self.target,
            *place,
            implicit=self.implicit,
            polling=self.polling,
            hardware=self.hardware,
            hand_made=self.hand_made,
            node=syntax,
            parts=self.parts,
            hazard=self.hazard,
            origin=self,
            **(extra | {"shared": True, "loose": True} if self.loose else extra),
        )


def subscripts(action: Action) -> str | None:
    """The constant subscripts of the action's operand, or None if they are not all known."""
    operand = action.node.operand if isinstance(action.node, ir.Effect) else ""
    if isinstance(operand, str):
        return ""
    frame, value = action.frame.resolve(operand)
    return frame.subscripts(value.address if isinstance(value, ir.Load) else value)


def _spelling(value: Value) -> object:
    """Equal for two links of a spine that are written alike."""
    if isinstance(value, ir.Member):
        return value.field
    if isinstance(value, ir.Calculation):
        return value.right if isinstance(value.right, Register) else _spelling(value.left)
    if isinstance(value, ir.Load):
        return _spelling(value.address)
    return value.object if isinstance(value, ir.Address) else value


def _symbol(value: Value) -> str | None:
    """The name of a macro whose definition was not read."""
    if isinstance(value, ir.Load) and isinstance(value.address, ir.Address):
        found = value.address.object
        return None if found.declared or found.touched else found.name
    return None
