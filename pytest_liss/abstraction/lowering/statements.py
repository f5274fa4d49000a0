"""Lowers statements, and so whole functions."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar

from pycparser import c_ast

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.ctype import UNKNOWN
from pytest_liss.abstraction.ir import ANY, Object, Register
from pytest_liss.abstraction.lowering.arguments import Site
from pytest_liss.abstraction.lowering.builder import Place, Shared, known
from pytest_liss.abstraction.lowering.declarations import Declarations
from pytest_liss.abstraction.lowering.lock_choices import mark_choices
from pytest_liss.abstraction.lowering.symbols import Definition, Scope
from pytest_liss.abstraction.numbers import Known
from pytest_liss.errors import InputError
from pytest_liss.frontend.nodes import ExprStmt, MacroDecl, Node
from pytest_liss.frontend.source import Span
from pytest_liss.profiles import meaning

T = TypeVar("T")
_SHORT = 80  # nodes, more than which an `if` that only locks does not have
#: Emits what happens when a scope is left.
_Cleanup = Callable[[], object]


@dataclass
class _Target:
    """Where a jump goes, and how many clean-ups are pending there."""

    node: ir.Node = field(default_factory=ir.Node)
    depth: int = 0


@dataclass
class _Switch:
    ways: list[tuple[str, Known, ir.Node]] = field(default_factory=list)
    default: ir.Node | None = None


class Statements(Declarations):
    def __init__(self, shared: Shared, scope: Scope, name: str, span: Span) -> None:
        super().__init__(shared, scope, name, span)
        #: Every statement, outer ones first.
        self.statements: list[Node] = []
        self._labels: dict[str, _Target] = {}
        self._gotos: dict[str, Span] = {}
        self._breaks: list[_Target] = []
        self._continues: list[_Target] = []
        self._switches: list[_Switch] = []
        self._guards: list[_Cleanup] = []
        #: Each jump with the clean-ups pending at it. A target of None is any label.
        self._jumps: list[tuple[ir.Node, list[_Cleanup], _Target | None]] = []

    def lower(self, definition: Definition, returns: Object) -> ir.Function:
        self.function.result.type = returns.type.pointee
        self.scope = Scope(self.scope)
        for parameter in definition.parameters:
            self.parameter(parameter)
        if self.function.name == "main":
            self.enter_main(definition.syntax.body)
        self.statement(definition.syntax.body)
        self.emit(self.function.exit)
        self.leave_function(definition.syntax.body)
        for name, span in self._gotos.items():
            if self._labels[name].node.index < 0:
                cause = f"`{self.function.name}` has no label `{name}`"
                raise InputError(span.source.path, span.line, cause, "Add it, or correct the goto.")
        for source, held, target in self._jumps:
            for one in [target] if target else self._labels.values():
                self.here = source
                self._release(held[one.depth :])
                self.here.next.append(one.node)
        return self.function

    def statement(self, node: Node) -> None:
        self.shared.budget.tick()
        self.statements.append(node)
        if not isinstance(node, c_ast.Label | c_ast.Case | c_ast.Default):
            self._mark("enter", node)
        method = getattr(self, f"_lower_{type(node).__name__}", None)
        if method:
            method(node)
        elif isinstance(node, c_ast.Decl | c_ast.Typedef):
            self.declare(node)
        else:
            self.value(node)
        self._mark("leave", node)

    def _mark(self, verb: str, node: Node, way: str = "") -> None:
        if self.shared.marks and node.coord and not node.coord.source.bundled:
            self.emit(ir.Effect(verb, way, node.coord, syntax=node))

    def _jump(self, node: Node, target: _Target | None) -> None:
        self._mark("leave", node)
        self._jumps.append((self.emit(ir.Jump()), list(self._guards), target))
        self.resume(ir.Node())

    def _release(self, guards: list[_Cleanup]) -> None:
        for cleanup in reversed(guards):
            cleanup()

    def _unlock(self, site: Site, taken: meaning.Outcome) -> None:
        for verb, operands in taken.effects:
            if verb in meaning.LOCKING:
                operand = operands[0] if operands else meaning.Argument(0)
                self.emit(self.primitive(site, "unlock", operand))
            elif verb == "keep_out":
                self.emit(ir.Effect("let_in", str(operands[0]), site.syntax.coord))

    def _guard(self, node: Node, kind: Node, arguments: list[Node]) -> None:
        """Takes the lock of `guard(kind)(...)` until the end of the scope."""
        name = getattr(kind, "name", None)
        means = self.vocabulary.profile.guards.meaning(name) if isinstance(name, str) else None
        site = self.arguments(str(name), node, arguments, means or self.vocabulary.unknown)
        if means:
            self.perform(site, means[:1], UNKNOWN)
            self._guards.append(lambda: self._unlock(site, means[0]))
        else:
            self.emit(ir.Effect("guess", f"guard({name})", node.coord))

    def _lower_Compound(self, node: Node) -> None:
        outer, depth = self.scope, len(self._guards)
        self.scope = Scope(outer)
        for item in node.block_items or ():
            self.statement(item)
        self._release(self._guards[depth:])
        del self._guards[depth:]
        self.scope = outer

    def _lower_ExprStmt(self, node: Node) -> None:
        call = node.expr
        if isinstance(call, c_ast.FuncCall):
            arguments = call.args.exprs if call.args else []
            name = call.name
            if isinstance(name, c_ast.FuncCall) and getattr(name.name, "name", "") == "guard":
                return self._guard(call, name.args and name.args.exprs[0], arguments)
            if isinstance(name, c_ast.ID) and not self.scope.find(name.name):
                macro = MacroDecl(name.name, arguments, [], None, node.coord)
                if self.declare_by_macro(node, macro):
                    return None
        self.value(call)
        return None

    def _lower_MacroDecl(self, node: Node) -> None:
        if not self.declare_by_macro(node, node) and node.init is not None:
            self.initialise(Place(ANY, UNKNOWN), node.init)

    def _lower_DeclList(self, node: Node) -> None:
        for decl in node.decls:
            self.declare(decl)
            for attribute in getattr(decl, "attributes", None) or ():
                if attribute.name == "cleanup" and attribute.arguments:
                    self._clean_up(decl, attribute.arguments.strip())

    def _clean_up(self, decl: Node, function: str) -> None:
        callee = self.place(c_ast.ID(function, decl.coord)).address
        address = self.address(self.place(c_ast.ID(decl.name, decl.coord)))
        self._guards.append(lambda: self.invoke(callee, [address], decl, UNKNOWN))

    def _lower_If(self, node: Node) -> None:
        yes, no, end = ir.Node(), ir.Node(), ir.Node()
        first = len(self.function.nodes)
        self.condition(node.cond, yes, no)
        self.resume(yes)
        self.statement(node.iftrue)
        self.goto(end)
        self.resume(no)
        if node.iffalse is None:
            self._mark("enter", node, "else")
        else:
            self.statement(node.iffalse)
        self.emit(end)
        if end.index - first < _SHORT:
            mark_choices(self.function.nodes[first : yes.index], self.function.nodes[yes.index :])

    def _lower_While(self, node: Node) -> None:
        self._loop(node, self.emit(ir.Node()), node.cond)

    def _lower_DoWhile(self, node: Node) -> None:
        self._loop(node, self.emit(ir.Node()), None, after=node.cond)

    def _lower_For(self, node: Node) -> None:
        outer = self.scope
        self.scope = Scope(outer)
        if isinstance(node.init, c_ast.DeclList):
            self._lower_DeclList(node.init)
        elif node.init is not None:
            self.value(node.init.expr if isinstance(node.init, ExprStmt) else node.init)
        before = self.emit(ir.Node())
        loop, body = self._loop(node, self.emit(ir.Node()), node.cond, step=node.next)
        inside = self.function.nodes[loop.first : loop.last]
        if any(map(_starts_or_joins, inside)):
            # Else a run could start threads in one loop, and skip the loop that joins them.
            self._count(node, loop)
            if loop.trips != 0:
                before.next, loop.entry = [body], before
        self.scope = outer

    def _loop(
        self, node: Node, head: ir.Node, test: Node, *, step: Node = None, after: Node = None
    ) -> tuple[ir.Loop, ir.Node]:
        again, end = _Target(depth=len(self._guards)), _Target(depth=len(self._guards))
        body, back = ir.Node(), ir.Effect("back", "", node.coord, syntax=node)
        if isinstance(test, ir.Branch):
            self.fork(test, body, end.node)
        elif test is not None:
            self.condition(test, body, end.node)
        else:
            self.goto(body)
        self.resume(body)
        self._breaks.append(end)
        self._continues.append(again)
        self.statement(node.stmt)
        del self._breaks[-1], self._continues[-1]
        self.emit(again.node)
        if step is not None:
            self.value(step)
        if after is not None:
            self.condition(after, back, end.node)
        self.emit(back)
        self.goto(head)
        self.function.loops[back] = ir.Loop(back, head.index, len(self.function.nodes))
        self.resume(end.node)
        return self.function.loops[back], body

    def _count(self, node: Node, loop: ir.Loop) -> None:
        """Reads a head such as `for (i = 0; i < 3; i++)`."""
        start = node.init.decls[0].init if isinstance(node.init, c_ast.DeclList) else None
        start = node.init.rvalue if isinstance(node.init, c_ast.Assignment) else start
        test, steps = node.cond, getattr(node.next, "op", "") in ("++", "p++")
        if start is None or not steps or getattr(test, "op", "") not in ("<", "<=", "!="):
            return
        first, last = self.evaluate(start)[0], self.evaluate(test.right)[0]
        counter = (
            self.scope.find(node.next.expr.name) if isinstance(node.next.expr, c_ast.ID) else None
        )
        if isinstance(first, int) and isinstance(counter, Register):
            loop.counter = (counter, first)
        if isinstance(first, int) and isinstance(last, int):
            loop.trips = max(last - first + int(test.op == "<="), 0)

    def _open(self, node: Node) -> bool:
        """Enters a block such as `ATOMIC_BLOCK(kind)`, if `guards` has it and its `end`."""
        guards = self.vocabulary.profile.guards
        kinds = (f"{node.name}({getattr(first, 'name', '')})" for first in node.args[:1])
        name = next((one for one in (*kinds, node.name) if f"{one} end" in guards.exact), "")
        opens, closes = guards.meaning(name), guards.meaning(f"{name} end")
        if not opens or not closes:
            return False
        site = self.arguments(node.name, node, node.args, opens)
        site.values.append(self.perform(site, opens, UNKNOWN))
        self._guards.append(lambda: self.perform(site, closes, UNKNOWN))
        return True

    def _lower_MacroBlock(self, node: Node) -> None:
        end = _Target(depth=len(self._guards))
        if scoped := node.name.startswith("scoped_") and node.args:
            self._guard(node, node.args[0], node.args[2 if "cond" in node.name else 1 :])
        if scoped or self._open(node):
            self._breaks.append(end)
            self._continues.append(end)
            self.statement(node.stmt)
            del self._breaks[-1], self._continues[-1]
            self._release(self._guards[end.depth :])
            del self._guards[end.depth :]
            self.emit(end.node)
            return
        head = self.emit(ir.Node())
        for argument in node.args:
            value, type = self.value(argument)
            if isinstance(argument, c_ast.UnaryOp) and argument.op == "&":
                self.access("read", Place(value, type.pointee), argument.coord, node.name)
            elif isinstance(value, Register) and value.name and value.position is None:
                value.stepped = True
                if value.type.kind != "number":
                    cursor = Object("outside", f"*{self.function.name}::{value.name}")
                    self.assign(value, ir.Calculation("?", ir.Address(cursor), value))
                self.forget(value)
        self._loop(node, head, ir.Branch(ir.Calculation("next", ANY, ANY), node.coord))

    def _lower_Switch(self, node: Node) -> None:
        span = None if self.is_nondet(node.cond) else node.cond.coord
        branch = self.emit(ir.Branch(self.value(node.cond)[0], span))
        end, switch = _Target(depth=len(self._guards)), _Switch()
        self.resume(ir.Node())
        self._breaks.append(end)
        self._switches.append(switch)
        self.statement(node.stmt)
        del self._breaks[-1], self._switches[-1]
        self.emit(end.node)
        ways = [*switch.ways, ("default", None, switch.default or end.node)]
        branch.ways = tuple(way for way, _, _ in ways)
        branch.cases = tuple(value for _, value, _ in switch.ways)
        branch.next = [target for _, _, target in ways]
        if isinstance(known(branch.value), int) and None not in branch.cases:
            branch.span = None

    def _lower_Case(self, node: Node) -> None:
        start = self.emit(ir.Node())
        switch = self._inside(self._switches, node, "a `case` outside a `switch`")
        if isinstance(node, c_ast.Default):
            switch.default = start
        else:
            value = self.evaluate(node.expr)[0]
            text = " ".join(node.expr.coord.text.split())
            text = text if len(text) < 40 and node.expr.coord != node.coord else str(value)
            switch.ways.append((f"case {text}", value, start))
        self._mark("enter", node)
        for inner in node.stmts or ():
            self.statement(inner)

    _lower_Default = _lower_Case

    def _lower_Label(self, node: Node) -> None:
        target = self._labels.setdefault(node.name, _Target())
        if target.node.index >= 0:  # local to a macro that is used twice
            target = self._labels[node.name] = _Target()
        target.depth = len(self._guards)
        self.emit(target.node)
        self._mark("enter", node)
        if node.stmt is not None:
            self.statement(node.stmt)

    def _lower_Goto(self, node: Node) -> None:
        target = self._labels.setdefault(node.name, _Target())
        self._gotos.setdefault(node.name, node.coord)
        if target.node.index >= 0:
            back = self.emit(ir.Effect("back", "", node.coord, syntax=node))
            self.function.loops[back] = ir.Loop(back, target.node.index, back.index + 3)
        self._jump(node, target)

    def _lower_ComputedGoto(self, node: Node) -> None:
        self.value(node.expr)
        self._jump(node, None)

    def _lower_Break(self, node: Node) -> None:
        self._jump(node, self._inside(self._breaks, node, "a `break` outside a loop or `switch`"))

    def _lower_Continue(self, node: Node) -> None:
        self._jump(node, self._inside(self._continues, node, "a `continue` outside a loop"))

    def _lower_Return(self, node: Node) -> None:
        if node.expr is not None:
            self.assign(self.function.result, self.value(node.expr)[0])
        self._jump(node, _Target(self.function.exit))

    def _lower_Asm(self, node: Node) -> None:
        places = [self.place(output) for output in node.outputs]
        given = ANY
        for operand in node.inputs:
            given = ir.Calculation("?", given, self.value(operand)[0])
        for place, output in zip(places, node.outputs, strict=True):
            self.store(place, given, output.coord)
        for instruction in re.split(r'\\[nt]|[;"(){}\n]', node.coord.text.lower())[1:]:
            self.mask_by(f"asm {' '.join(instruction.split())}", node, [])
        for label in node.labels:
            self._gotos.setdefault(label, node.coord)
            target = self._labels.setdefault(label, _Target())
            self._jumps.append((self.emit(ir.Node()), list(self._guards), target))

    @staticmethod
    def _inside(stack: list[T], node: Node, what: str) -> T:
        if not stack:
            remedy = "If a macro opens that construct, add its header's folder to `include`."
            raise InputError(node.coord.source.path, node.coord.line, f"this is {what}", remedy)
        return stack[-1]


def _starts_or_joins(node: ir.Node) -> bool:
    return isinstance(node, ir.Effect) and (node.verb == "join" or node.more == ("spawn",))
