"""What the expressions of one function stand for, without regard to the order of its statements."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence

from pycparser import c_ast

from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import ExprStmt, Node, StmtExpr
from pytest_liss.graphs import closure
from pytest_liss.learn.summary import ELEMENT, FUNCTION, NOWHERE, SCALAR, Route, Type, Value

_BASIC = frozenset(("void", "char", "short", "int", "long", "float", "double", "signed")) | {
    "unsigned",
    "_Bool",
    "bool",
}
_VIEWS = ("container_of", "container_of_const", "list_entry", "hlist_entry", "rb_entry")
#: How many assignments are followed to find the type of a local.
_MOST_ALIASES = 3
_NOTHING = Value()
_LOCAL = "local "


def type_of(node: Node, anonymous: Callable[[Node], str] = lambda _: "?") -> Type:
    """`anonymous` names a struct that has no tag."""
    pointer, array = False, type(node) is c_ast.ArrayDecl
    while node is not None:
        kind = type(node)
        if kind is c_ast.FuncDecl:
            return Type(FUNCTION, pointer, array, _arity(node))
        if kind in (c_ast.Struct, c_ast.Union):
            return Type(f"struct {node.name}" if node.name else anonymous(node), pointer, array)
        if kind is c_ast.Enum:
            return Type(SCALAR, pointer, array)
        if kind is c_ast.IdentifierType:
            name = node.names[-1]
            return Type(SCALAR if name in _BASIC else f"type {name}", pointer, array)
        pointer = pointer or kind in (c_ast.PtrDecl, c_ast.ArrayDecl)
        node = getattr(node, "type", None)
    return Type("?", True)


def _arity(function: Node) -> int:
    listed = function.args.params if function.args else []
    if not listed or any(type(each) is c_ast.EllipsisParam for each in listed):
        return -1
    only = getattr(getattr(getattr(listed[0], "type", None), "type", None), "names", None)
    return 0 if only == ["void"] else len(listed)


def _element(route: Route) -> Route:
    return route if route[-1] == ELEMENT else (*route, ELEMENT)


def arguments(call: Node) -> list[Node]:
    return call.args.exprs if call.args else []


class Values:
    def __init__(
        self, parameters: Sequence[Node], body: Node | None, passes_on: Callable[[str], bool]
    ) -> None:
        self._passes_on = passes_on
        self._positions = {each.name: at for at, each in enumerate(parameters)}
        self.locals = {each.name: type_of(each.type) for each in parameters}
        self._assigned: defaultdict[str, list[Node]] = defaultdict(list)
        self._sources: dict[str, list[Route]] = {}
        for node in walk(body) if body else ():
            if type(node) is c_ast.Assignment and type(node.lvalue) is c_ast.ID:
                self._assigned[node.lvalue.name].append(node.rvalue)
            elif type(node) is c_ast.Decl and node.name and type(node.type) is not c_ast.FuncDecl:
                self._declare(node)
        self._into = {
            name: 1 << at
            for name, at in self._positions.items()
            if self.locals[name].pointer or self.locals[name].base != SCALAR
        }
        self._follow_assignments()

    def value(self, node: Node) -> Value:
        if type(node) is c_ast.Constant:
            return _NOTHING
        routes = tuple(self.routes(node))
        own = [int(route[0][1:]) for route in routes if route[0][0] == "$" and not route[1:]]
        same, within = sum(1 << position for position in own), self.within(node)
        return Value(
            routes, self.into(node), same, within * (type(node) is c_ast.StructRef), within
        )

    def parameter(self, place: Node) -> int:
        """The mask of the parameter that an lvalue is, or is a member of."""
        while type(place) is c_ast.StructRef and place.type == ".":
            place = place.name
        found = self._positions.get(place.name) if type(place) is c_ast.ID else None
        return 0 if found is None else 1 << found

    def routes(self, node: Node) -> list[Route]:
        """The globals, members and parameters whose value or address the expression may have."""
        found = closure(self._direct(node), self._behind)
        return [route for route in found if not route[0].startswith(_LOCAL)]

    def _direct(self, node: Node) -> Iterator[Route]:
        for each in self._alternatives(node):
            kind = type(each)
            if kind is c_ast.StructRef:
                yield self.route(each)
            elif kind is c_ast.ArrayRef:
                yield from map(_element, self._direct(each.name))
            elif kind is c_ast.BinaryOp and each.op in ("|", "&"):
                yield from self._direct(each.left)
                yield from self._direct(each.right) if each.op == "|" else ()
            elif kind is c_ast.FuncCall:
                yield NOWHERE
            elif kind is c_ast.ID:
                yield ((_LOCAL if each.name in self.locals else "name ") + each.name,)

    def _behind(self, route: Route) -> Iterable[Route]:
        """What was assigned to a local."""
        if not route[0].startswith(_LOCAL):
            return ()
        name = route[0].removeprefix(_LOCAL)
        if name not in self._sources:
            found = [each for node in self._assigned.get(name, ()) for each in self._direct(node)]
            if name in self._positions:
                found.append((f"${self._positions[name]}",))
            elif name not in self._assigned:
                found.append(NOWHERE)
            self._sources[name] = list(dict.fromkeys(found))
        return map(_element, self._sources[name]) if route[1:] else self._sources[name]

    def route(self, node: Node, depth: int = 0) -> Route:
        """The way to the expression's type."""
        if type(node) is c_ast.Cast and (base := type_of(node.to_type).base) not in (SCALAR, "?"):
            return (base,)
        kind = type(node)
        if kind is c_ast.StructRef:
            return (*self.route(node.name, depth), node.field.name)
        if kind is c_ast.ArrayRef:
            return (*self.route(node.name, depth), ELEMENT)
        if kind is c_ast.ID:
            if node.name not in self.locals:
                return (f"name {node.name}",)
            base = self.locals[node.name].base
            if base in (SCALAR, "?") and node.name in self._assigned and depth < _MOST_ALIASES:
                return self.route(self._assigned[node.name][0], depth + 1)
            return (base,)
        if inner := self._inner(node):
            return self.route(inner[0], depth)
        if kind is c_ast.FuncCall and type(node.name) is c_ast.ID:
            named = (each for each in arguments(node) if type(each) is c_ast.Typename)
            return next(((type_of(each).base,) for each in named), (f"call {node.name.name}",))
        return NOWHERE

    def into(self, node: Node) -> int:
        """The parameters into whose objects the expression's value may point."""
        kind = type(node)
        if kind is c_ast.ID:
            return self._into.get(node.name, 0)
        if kind is c_ast.UnaryOp:
            if node.op == "&":
                return self.within(node.expr)
            return self.into(node.expr) if node.op.endswith(("++", "--")) else 0
        if kind is c_ast.BinaryOp:
            if node.op not in ("+", "-", "&", "|"):
                return 0
            return self.into(node.left) | (self.into(node.right) if node.op == "+" else 0)
        if kind is c_ast.FuncCall and self.is_view(node):
            return self.into(arguments(node)[0])
        mask = 0
        for each in self._inner(node):
            mask |= self.into(each)
        return mask

    def is_view(self, call: Node) -> bool:
        """Whether the call only gives its first argument another type, as `container_of` does."""
        return bool(call.args) and getattr(call.name, "name", "") in _VIEWS

    def within(self, place: Node) -> int:
        """The parameters in whose objects an lvalue may lie."""
        kind = type(place)
        if kind is c_ast.StructRef:
            return self.into(place.name) if place.type == "->" else self.within(place.name)
        if kind is c_ast.ArrayRef:
            return self.into(place.name) | self.within(place.name)
        return self.into(place.expr) if kind is c_ast.UnaryOp and place.op == "*" else 0

    def _declare(self, node: Node) -> None:
        if "static" in node.storage or "extern" in node.storage:
            return
        declared = type_of(node.type)
        if self.locals.setdefault(node.name, declared) != declared:
            self.locals[node.name] = Type("?", True)
        if node.init is not None:
            self._assigned[node.name].append(node.init)

    def _follow_assignments(self) -> None:
        changed = bool(self._into)
        while changed:
            changed = False
            for name, sources in self._assigned.items():
                mask = before = self._into.get(name, 0)
                for source in sources if name in self.locals else ():
                    mask |= self.into(source)
                if mask != before:
                    self._into[name], changed = mask, True

    def _alternatives(self, node: Node) -> Iterator[Node]:
        pending = [node]
        while pending:
            node = pending.pop()
            if inner := self._inner(node):
                pending += inner
            else:
                yield node

    def _inner(self, node: Node) -> list[Node]:
        """The operands whose value, or address, the expression has."""
        kind = type(node)
        if kind is c_ast.Cast or (kind is c_ast.UnaryOp and node.op in ("&", "*")):
            return [node.expr]
        if kind is c_ast.TernaryOp:
            return [node.iftrue or node.cond, node.iffalse]
        if kind is c_ast.Assignment:
            return [node.rvalue]
        if kind is c_ast.ExprList:
            return list(node.exprs[-1:])
        if kind is StmtExpr:
            last = getattr(node.body, "block_items", [])[-1:]
            return [each.expr for each in last if type(each) is ExprStmt]
        if kind is c_ast.FuncCall and type(node.name) is c_ast.ID:
            return arguments(node)[:1] if self._passes_on(node.name.name) else []
        return []
