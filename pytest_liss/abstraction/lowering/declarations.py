"""Lowers declarations and their initialisers."""

from __future__ import annotations

from pycparser import c_ast

from pytest_liss.abstraction import ctype, ir
from pytest_liss.abstraction.ctype import UNKNOWN, Type
from pytest_liss.abstraction.ir import ANY, Object
from pytest_liss.abstraction.lowering.builder import Place, known, may_point
from pytest_liss.abstraction.lowering.calls import Calls
from pytest_liss.abstraction.lowering.symbols import Definition, declared_by, macro_type
from pytest_liss.frontend.nodes import MacroDecl, MacroFunction, Node

_SCALARS = ("number", "pointer")


class Declarations(Calls):
    def declare_in_file(self, item: Node) -> None:
        """Enters a name of the file. Its initialiser waits until all names are known."""
        if isinstance(item, c_ast.FuncDef):
            decl = item.decl
            type = self.types.read(decl, self.scope)
            self._define(self.symbols.declare(self.scope, decl.name, type, decl.storage), item)
        elif isinstance(item, MacroFunction):
            first = getattr(item.args[0], "name", None) if item.args else None
            name = first if isinstance(first, str) else item.name
            self._define(self.symbols.declare(self.scope, name, Type("function"), []), item)
        elif isinstance(item, MacroDecl):
            if (declared := declared_by(item)) and not self.scope.find(declared):
                type = macro_type(item.name)
                found = self.symbols.declare(self.scope, declared, type, item.storage)
                if item.name.endswith("SEMAPHORE") and item.args[1:]:
                    found.initial = self.evaluate(item.args[1])[0] or "+"
        elif isinstance(item, c_ast.Typedef):
            self.scope.names[item.name] = self.types.read(item, self.scope)
        elif isinstance(item, c_ast.Decl):
            type = self.types.read(item, self.scope)
            if item.name:
                found = self.symbols.declare(self.scope, item.name, type, item.storage)
                found.kind = "local" if _per_thread(item) else found.kind

    def _define(self, function: Object, item: Node) -> None:
        function.defined = True
        self.symbols.definitions[function] = Definition(item, self.scope)

    def initialise_in_file(self, item: Node) -> None:
        if (
            isinstance(item, c_ast.Decl)
            and item.name
            and (item.init is not None or "extern" not in item.storage)
        ):
            found = self.scope.names[item.name]
            if isinstance(found, Object) and item.init is None:
                found.initial = found.initial if found in self.shared.initialised else 0
            elif isinstance(found, Object):
                self.shared.initialised.add(found)
                found.initial = (
                    None if isinstance(item.init, c_ast.InitList) else self.evaluate(item.init)[0]
                )
                callee = getattr(getattr(item.init, "name", None), "name", "")
                if (
                    isinstance(item.init, c_ast.FuncCall)
                    and "SEMAPHORE" in callee
                    and item.init.args
                ):
                    found.initial = self.evaluate(item.init.args.exprs[-1])[0] or "+"
                self.initialise(Place(ir.Address(found), found.type), item.init)
        elif isinstance(item, MacroDecl):
            for argument in item.args:
                self.flow("hand", ANY, self.value(argument)[0])

    def parameter(self, node: Node) -> None:
        name = node.name if isinstance(getattr(node, "name", None), str) else ""
        declares = isinstance(node, c_ast.Decl | c_ast.Typename)  # a macro's may be any expression
        type = self.types.read(node, self.scope) if declares else UNKNOWN
        if type.kind in ("array", "function"):
            type = ctype.pointer(type.pointee if type.kind == "array" else type)
        if type.kind == "void":
            return
        place = self._automatic(node, name, type)
        register = place.register or self.register(type, name)
        register.position = len(self.function.parameters)
        self.function.parameters.append(register)
        if not place.register:
            self.store(place, register, self.function.span)

    def declare(self, node: Node) -> None:
        """A declaration in a function."""
        if not isinstance(node, c_ast.Decl | c_ast.Typedef):
            return self.statement(node)
        type = self.types.read(node, self.scope)
        if isinstance(node, c_ast.Typedef):
            self.scope.names[node.name] = type
        elif node.name and (type.kind == "function" or "extern" in node.storage):
            outermost = self.scope
            while outermost.parent:
                outermost = outermost.parent
            found = self.symbols.declare(outermost, node.name, type, ["extern"])
            self.scope.names[node.name] = found
        elif node.name and "static" in node.storage:
            self._static(node, node.name, type)
        elif node.name:
            self._dimensions(node.type)
            if type is UNKNOWN and node.init is not None:
                type = self.evaluate(node.init)[1]
            place = self._automatic(node, node.name, type)
            if node.init is not None:
                self.initialise(place, node.init)
                if not place.register:
                    self.access("write", place, node.coord)
            elif place.register:
                self.forget(place.register)
        return None

    def declare_by_macro(self, node: Node, macro: MacroDecl) -> bool:
        """Whether the macro declares a local, as `LIST_HEAD(done)` does."""
        name = declared_by(macro)
        if name and "static" in macro.storage:
            self._static(node, name, macro_type(macro.name))
        elif name:
            self.scope.names[name] = self.local(node, name, macro_type(macro.name))
        return bool(name)

    def _dimensions(self, declarator: Node) -> None:
        while isinstance(declarator, c_ast.ArrayDecl):
            if declarator.dim is not None and getattr(declarator.dim, "name", "") != "*":
                self.value(declarator.dim)
            declarator = declarator.type

    def _static(self, node: Node, name: str, type: Type) -> None:
        found = self.scope.names[name] = self.local(node, name, type)
        found.kind, found.static = "local" if _per_thread(node) else "global", True
        if node.init is not None:
            here = self.here
            self.resume(ir.Node())  # it is set before any thread runs
            self.initialise(Place(ir.Address(found), type), node.init)
            self.here = here

    def _automatic(self, node: Node, name: str, type: Type) -> Place:
        if type.record or type.kind == "array" or node in self.shared.addressed:
            found = self.scope.names[name] = self.local(node, name, type)
            return Place(ir.Address(found), type)
        register = self.scope.names[name] = self.register(type, name)
        self.declarations[register] = node
        return Place(ANY, type, register)

    def initialise(self, place: Place, node: Node) -> None:
        """Evaluates the initialiser and records its pointers, but emits no write to memory."""
        if isinstance(node, c_ast.InitList):
            self._list(place, node.exprs or [])
            return
        value, type = self.value(node)
        self.christen(value, place)
        if place.register:
            self.assign(place.register, value)
        else:
            self.flow("copy" if type.record else "store", place.address, value, type)
            if may_point(value):
                self.emit(ir.Effect("publish", value, node.coord, more=(place.address,)))
            self.function.initials.append((place.address, value, self.emit(ir.Node())))

    def _list(self, whole: Place, items: list[Node]) -> None:
        """Where it is not sure which member an item is for, the item goes to all of `whole`."""
        names = list(whole.type.members or ())
        at: int | None = 0
        index: ir.Value = ir.Constant(-1)
        for item in items:
            self.shared.budget.tick()
            if isinstance(item, c_ast.NamedInitializer):
                place = whole
                for designator in item.name:
                    if isinstance(designator, c_ast.ID):
                        place = self.member(place, designator.name)
                    else:
                        index = ANY
                        place = _element(place, index)
                first = getattr(item.name[0], "name", None)
                at = names.index(first) + 1 if first in names and len(item.name) == 1 else None
                self.initialise(place, item.expr)
            elif whole.type.kind == "array":
                inner = whole.type.pointee
                flat = not isinstance(item, c_ast.InitList) and inner.kind not in _SCALARS
                before = None if flat else known(index)
                index = ir.Constant(before + 1) if isinstance(before, int) else ANY
                self.initialise(_element(whole, index), item)
            elif at is not None and at < len(names):
                place = self.member(whole, names[at])
                braced = isinstance(item, c_ast.InitList) or getattr(item, "type", "") == "string"
                at = (
                    at + 1
                    if braced or not (place.type.record or place.type.kind == "array")
                    else None
                )
                self.initialise(place, item)
            else:
                self.initialise(Place(whole.address, UNKNOWN, whole.register), item)


def _element(array: Place, index: ir.Value) -> Place:
    type = array.type.pointee
    return Place(ir.Calculation("[]", array.address, index, row=type.kind == "array"), type)


def _per_thread(node: Node) -> bool:
    return not {"_Thread_local", "thread_local", "__thread"}.isdisjoint(node.storage)
