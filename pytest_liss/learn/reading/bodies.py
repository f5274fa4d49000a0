"""A function's body as a graph of its calls, with what it does through its parameters."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.frontend import nodes
from pytest_liss.frontend.nodes import Node
from pytest_liss.graphs import Classes
from pytest_liss.learn.reading.values import Values, arguments, type_of
from pytest_liss.learn.seeds import GUARD, UNGUARD, Seeds
from pytest_liss.learn.summary import NOWHERE, Call, Edge, Outcome, Route, Store, Value

_END = 1
#: For a test against zero: whether the value is zero when the test holds, and when it fails. A
#: result that is not negative counts as zero, which is how calls that can fail use it.
_AGAINST_ZERO = {"==": (True, False), "!=": (False, True), "<": (False, True), ">=": (True, False)}


class _Target(NamedTuple):
    state: int
    #: How many guards are open there.
    guards: int


class Walker:
    def __init__(self, values: Values, seeds: Seeds, stores: set[Store]) -> None:
        self.calls: list[Call] = []
        self.edges: list[Edge] = []
        self.reads = self.writes = self.keeps = 0
        #: The parameters that it assigns or takes the address of, which for a macro are lvalues.
        self.assigns = 0
        self.opaque = False
        self._values = values
        self._seeds = seeds
        self._stores = stores
        self._at, self._states = 0, 2
        self._labels: dict[str, int] = {}
        self._breaks: list[_Target] = []
        self._continues: list[_Target] = []
        #: For each open switch, the state at which it chooses, and whether it has a default.
        self._switches: list[list[int]] = []
        self._guards: list[tuple[str, tuple[Value, ...]]] = []
        #: The latest call, its node, and the variable that holds its result.
        self._latest: tuple[Call, Node, str] | None = None

    def function(self, body: Node) -> None:
        self._visit(body)
        self._go(_END)

    def graph(self) -> tuple[Edge, ...]:
        """The edges, without the states that only lead on to one other."""
        if not self.calls:
            return ()
        leaving = Counter(source for source, _, _ in self.edges)
        same: Classes[int] = Classes()
        for source, event, target in self.edges:
            if event is None and source > _END and leaving[source] == 1:
                same.join(target, source)
        merged = ((same.find(one), event, same.find(other)) for one, event, other in self.edges)
        return tuple(edge for edge in merged if edge[1] or edge[0] != edge[2])

    def initialise(self, place: Route, value: Node) -> None:
        if type(value) is not c_ast.InitList:
            self._visit(value)
            self._store(place, value)
            return
        for item in value.exprs or ():
            if type(item) is c_ast.NamedInitializer:
                members = (part.name for part in item.name if type(part) is c_ast.ID)
                self.initialise((*place, *members), item.expr)
            else:
                self.initialise(place if type(item) is c_ast.InitList else NOWHERE, item)

    def _visit(self, node: Node | None) -> None:
        if node is None:
            return
        if method := getattr(self, f"_on_{type(node).__name__}", None):
            method(node)
        else:
            for child in node:
                self._visit(child)

    # The graph.

    def _state(self) -> int:
        self._states += 1
        return self._states - 1

    def _go(self, state: int, event: Call | Outcome | None = None) -> None:
        self.edges.append((self._at, event, state))
        self._at = state

    def _emit(self, name: str, given: tuple[Value, ...], pointer: Value | None = None) -> Call:
        call = Call(name, given, pointer, bool(self._continues), self._at)
        self.calls.append(call)
        self._go(self._state(), call)
        return call

    def _jump(self, target: _Target) -> None:
        self._release(target.guards)
        self._go(target.state)
        self._at = self._state()

    def _release(self, kept: int) -> None:
        for kind, given in reversed(self._guards[kept:]):
            self._emit(UNGUARD.format(kind), given)

    def _guard(self, kind: Node, given: list[Node]) -> None:
        self._guards.append((getattr(kind, "name", ""), self._evaluate(given)))
        self._emit(GUARD.format(self._guards[-1][0]), self._guards[-1][1])

    def _scope(self, statements: list[Node], kept: int) -> None:
        for statement in statements:
            self._visit(statement)
        self._release(kept)
        del self._guards[kept:]

    def _branch(self, test: Node | None, yes: int, no: int) -> None:
        kind = type(test)
        if test is None or kind is c_ast.Constant:
            self._go(no if test is not None and test.value == "0" else yes)
        elif kind is c_ast.UnaryOp and test.op == "!":
            self._branch(test.expr, no, yes)
        elif kind is c_ast.BinaryOp and test.op in ("&&", "||"):
            middle = self._state()
            self._branch(test.left, *((middle, no) if test.op == "&&" else (yes, middle)))
            self._at = middle
            self._branch(test.right, yes, no)
        elif kind is c_ast.FuncCall and getattr(test.name, "name", "") in ("likely", "unlikely"):
            self._branch(next(iter(arguments(test)), None), yes, no)
        else:
            self._visit(test)
            for state, outcome in zip((yes, no), self._outcomes(test), strict=True):
                self.edges.append((self._at, outcome, state))

    def _outcomes(self, test: Node) -> Iterator[Outcome | None]:
        """What each way of a test tells of the call just before, if that can fail to lock."""
        zeros = False, True
        if type(test) is c_ast.BinaryOp and getattr(test.right, "value", "") == "0":
            zeros = _AGAINST_ZERO.get(test.op, zeros)
            test = test.left if test.op in _AGAINST_ZERO else test
        test = test.rvalue if type(test) is c_ast.Assignment else test
        call, node, variable = self._latest or (None, None, "")
        tested = test is node or (type(test) is c_ast.ID and test.name == variable)
        found = self._seeds.primitive(call.name) if call and tested else None
        can_fail = found is not None and found.zero_on_success is not None
        return (Outcome(call, zero) if call and can_fail else None for zero in zeros)

    def _loop(self, test: Node | None, body: Node, step: Node | None, *, first: bool) -> None:
        """With `first`, the body runs before the test."""
        head, inside, again, after = (self._state() for _ in range(4))
        runs_once = getattr(test, "value", "") == "0"
        self._go(inside if first else head)
        self._latest, self._at = None, inside
        self._breaks.append(_Target(after, len(self._guards)))
        self._continues += [] if runs_once else [_Target(again, len(self._guards))]
        self._visit(body)
        self._go(again)
        self._visit(step)
        self._go(head)
        self._latest = None
        self._branch(test, inside, after)
        self._breaks.pop()
        del self._continues[len(self._continues) - (not runs_once) :]
        self._latest, self._at = None, after

    def _choose(self, test: Node, then: Node | None, otherwise: Node | None) -> None:
        yes, no, after = self._state(), self._state(), self._state()
        self._branch(test, yes, no)
        for self._at, arm in (yes, then), (no, otherwise):
            self._visit(arm)
            self._go(after)
        self._latest = None

    def _label(self, name: str) -> int:
        return self._labels.setdefault(name, self._state())

    # Statements.

    def _on_Compound(self, node: Node) -> None:
        self._scope(node.block_items, len(self._guards))

    def _on_If(self, node: Node) -> None:
        self._choose(node.cond, node.iftrue, node.iffalse)

    _on_TernaryOp = _on_If

    def _on_While(self, node: Node) -> None:
        self._loop(node.cond, node.stmt, None, first=False)

    def _on_DoWhile(self, node: Node) -> None:
        self._loop(node.cond, node.stmt, None, first=True)

    def _on_For(self, node: Node) -> None:
        self._visit(node.init)
        self._loop(node.cond, node.stmt, node.next, first=False)

    def _on_MacroBlock(self, node: Node) -> None:
        if node.name == "scoped_guard" and node.args:
            kept, after = len(self._guards), self._state()
            self._breaks.append(_Target(after, kept))
            self._guard(node.args[0], node.args[1:])
            self._scope([node.stmt], kept)
            self._breaks.pop()
            self._go(after)
            return
        if node.name:
            self._emit(node.name, self._evaluate(node.args))
        self._loop(c_ast.ID(""), node.stmt, None, first=False)

    def _on_Switch(self, node: Node) -> None:
        self._visit(node.cond)
        after = self._state()
        self._switches.append([self._at, False])
        self._breaks.append(_Target(after, len(self._guards)))
        self._at = self._state()
        self._visit(node.stmt)
        self._go(after)
        self._breaks.pop()
        start, has_default = self._switches.pop()
        self.edges += [] if has_default else [(start, None, after)]

    def _on_Case(self, node: Node) -> None:
        self._go(self._state())
        self._latest = None
        if self._switches:
            self.edges.append((self._switches[-1][0], None, self._at))
            self._switches[-1][1] |= type(node) is c_ast.Default
        for statement in node.stmts or ():
            self._visit(statement)

    _on_Default = _on_Case

    def _on_Label(self, node: Node) -> None:
        self._go(self._label(node.name))
        self._latest = None
        self._visit(node.stmt)

    def _on_Goto(self, node: Node) -> None:
        self._jump(_Target(self._label(node.name), 0))

    def _on_Break(self, _: Node) -> None:
        self._jump(self._breaks[-1] if self._breaks else _Target(_END, 0))

    def _on_Continue(self, _: Node) -> None:
        self._jump(self._continues[-1] if self._continues else _Target(_END, 0))

    def _on_Return(self, node: Node) -> None:
        if node.expr is not None:
            self._visit(node.expr)
            self._store(NOWHERE, node.expr)
        self._jump(_Target(_END, 0))

    def _on_Decl(self, node: Node) -> None:
        if type(node.init) is c_ast.InitList:
            self.initialise((type_of(node.type).base,), node.init)
        elif node.init is not None:
            self._on_Assignment(c_ast.Assignment("=", c_ast.ID(node.name), node.init))

    def _on_MacroDecl(self, node: Node) -> None:
        self._emit(node.name, self._evaluate(node.args))
        if node.init is not None:
            self.initialise(NOWHERE, node.init)

    def _on_Asm(self, node: nodes.Asm) -> None:
        for operand in (*node.inputs, *node.outputs):
            self._visit(operand)
            self._store(NOWHERE, operand)
            self.keeps |= self._values.within(operand)
            self.assigns |= self._values.parameter(operand)

    def _on_ComputedGoto(self, _: Node) -> None:
        self.opaque = True

    # Expressions.

    def _on_FuncCall(self, node: Node) -> None:
        callee = node.name
        if type(callee) is c_ast.FuncCall and getattr(callee.name, "name", "") == "guard":
            self._guard(next(iter(arguments(callee)), None), arguments(node))
            return
        self._visit(callee)
        given = self._evaluate(arguments(node))
        if type(callee) is c_ast.ID and callee.name not in self._values.locals:
            if self._values.is_view(node):
                return
            call = self._emit(callee.name, given)
        else:
            call = self._emit("", given, self._values.value(callee))
        self._latest = call, node, ""

    def _on_Assignment(self, node: Node) -> None:
        self._visit(node.rvalue)
        target = node.lvalue
        name = target.name if type(target) is c_ast.ID else ""
        if self._latest and node.rvalue is self._latest[1]:
            self._latest = (*self._latest[:2], name)
        elif self._latest and name == self._latest[2]:
            self._latest = None
        self._access(target, writes=True, reads=node.op != "=")
        if name not in self._values.locals:
            self._store(self._values.route(target) if not name else NOWHERE, node.rvalue)

    def _on_BinaryOp(self, node: Node) -> None:
        if node.op in ("&&", "||"):
            after = self._state()
            self._branch(node, after, after)
            self._at = after
        else:
            self._visit(node.left)
            self._visit(node.right)

    def _on_UnaryOp(self, node: Node) -> None:
        if node.op == "*":
            self._access(node, reads=True)
        elif node.op == "&" or node.op.endswith(("++", "--")):
            self._access(node.expr, reads=node.op != "&", writes=node.op != "&")
        elif node.op in ("!", "-", "+", "~"):
            self._visit(node.expr)

    def _on_StructRef(self, node: Node) -> None:
        self._access(node, reads=True)

    _on_ArrayRef = _on_StructRef

    def _on_CompoundLiteral(self, node: Node) -> None:
        self.initialise((type_of(node.type).base,), node.init)

    def _on_Typename(self, _: Node) -> None:
        """Nothing in a type is evaluated."""

    def _access(self, place: Node, *, reads: bool = False, writes: bool = False) -> None:
        mask = self._values.within(place)
        self.reads |= mask * reads
        self.writes |= mask * writes
        self.assigns |= self._values.parameter(place) * (writes or not reads)
        while type(place) is c_ast.ArrayRef or getattr(place, "type", "") == ".":
            self._visit(getattr(place, "subscript", None))
            place = place.name
        if type(place) is c_ast.StructRef:
            self._visit(place.name)
        else:
            self._visit(place.expr if type(place) is c_ast.UnaryOp and place.op == "*" else place)

    def _evaluate(self, given: list[Node]) -> tuple[Value, ...]:
        for each in given:
            self._visit(each)
        return tuple(map(self._values.value, given))

    def _store(self, place: Route, value: Node) -> None:
        self.keeps |= self._values.into(value)
        for route in self._values.routes(value):
            if len(route) > 1 or (route[0].startswith("name ") and not route[0][5:].isupper()):
                self._stores.add(Store(place, route))
