"""Where a driver hands its functions over, found from the syntax alone.

A function's address is followed through variables, parameters and members, without regard to
order, to each *site* at which it leaves the driver:

    static const struct file_operations fops = { .read = foo_read };    file_operations.read
    chip->get = foo_get;                                                gpio_chip.get
    request_irq(irq, foo_isr, 0, "foo", priv);                          request_irq($2)
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.abstraction.threads.entry import Globs
from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import MacroDecl, Node
from pytest_liss.frontend.unit import Unit
from pytest_liss.graphs import closure

#: What can hold an address: (function, variable), ("", global) or (".", member).
Holder = tuple[str, str]


class Site(NamedTuple):
    #: `struct.member` or `call($N)`.
    name: str
    #: The call or macro, or else the member that is assigned. None in a table.
    node: Node | None
    #: The function that it stands in, if any.
    within: str
    #: For a member, its struct and its name.
    struct: str = ""
    member: str = ""
    #: What holds that struct, or a struct that it is part of.
    tables: tuple[Holder, ...] = ()
    #: For a call, its name and the argument's place, from 0.
    callee: str = ""
    position: int = 0


def arguments(call: Node) -> list[Node]:
    if isinstance(call, MacroDecl):
        return call.args
    return list(call.args.exprs) if call.args else []


def handle(node: Node) -> str:
    """The last name in `&priv->timers[i]`, by which two mentions of one object are matched."""
    while isinstance(node, c_ast.Cast | c_ast.UnaryOp | c_ast.ArrayRef):
        node = node.name if isinstance(node, c_ast.ArrayRef) else node.expr
    if isinstance(node, c_ast.StructRef):
        return str(node.field.name)
    return str(node.name) if isinstance(node, c_ast.ID) else ""


def in_c_file(definition: Node) -> bool:
    return bool(definition.coord.source.path.suffix != ".h")


class References:
    def __init__(self, unit: Unit, transparent: Globs) -> None:
        self._transparent = transparent
        self._sites_from = cache(self._find_sites)
        items = {item: None for file in unit.files for item in file.items}  # files share headers
        self.functions: dict[str, Node] = {
            item.decl.name: item for item in items if isinstance(item, c_ast.FuncDef)
        }
        #: The members of each struct that the driver defines, with their types.
        self.structs: dict[str, dict[str, Node]] = {}
        self._typedefs = {item.name: item.type for item in items if isinstance(item, c_ast.Typedef)}
        self._types: dict[Holder, Node] = {}
        self._flows: defaultdict[Holder, list[Holder]] = defaultdict(list)
        self._sites: defaultdict[Holder, list[Site]] = defaultdict(list)
        #: What is called, with the functions that call it.
        self._called: defaultdict[Holder, set[str]] = defaultdict(set)
        #: What each local is a copy of.
        self._aliases: defaultdict[Holder, list[Holder]] = defaultdict(list)
        #: Every identifier, and every member that is given a value, as `struct.member`.
        self.named: set[str] = set()
        #: For each external call, the structs that its result is used as, and in which functions.
        self.results: defaultdict[str, set[tuple[str, str]]] = defaultdict(set)
        #: Each call by name, with the function that it stands in.
        self.calls_by_name: list[tuple[str, Node]] = []
        #: The initialisers of structs, and of arrays.
        self.tables: list[Node] = []
        #: The assignments and initialised declarations in functions, by the last name of each.
        self.settings: defaultdict[str, list[tuple[str, Node]]] = defaultdict(list)
        self._within = ""
        for item in items:
            self._within = item.decl.name if isinstance(item, c_ast.FuncDef) else ""
            for node in walk(item):
                self._visit(node)

    def calls_member(self, member: str) -> bool:
        """Whether the code of a C file calls it, or uses a function of a header that does."""
        callers = closure(
            self._called.get((".", member), ()), lambda name: self._called.get(("", name), ())
        )
        return any(name in self.functions and in_c_file(self.functions[name]) for name in callers)

    def calls(self, function: str) -> bool:
        """The driver calls it, by name or through a pointer."""
        return any(holder in self._called for holder in self._holders(("", function)))

    def sites(self, function: str) -> list[Site]:
        return self._sites_from(("", function))

    def sites_of(self, table: Holder) -> list[Site]:
        """Where a struct is handed over, under any of its names."""
        names = dict.fromkeys((table, *self._aliases.get(table, ())))
        return [site for name in names for site in self._sites_from(name)]

    def _find_sites(self, first: Holder) -> list[Site]:
        return [site for holder in self._holders(first) for site in self._sites.get(holder, ())]

    def pointers(self) -> set[str]:
        """The globals and the members, as `struct.member`, that are declared as pointers."""
        named = {name: type for (scope, name), type in self._types.items() if not scope}
        for struct, members in self.structs.items():
            named |= {f"{struct}.{member}": type for member, type in members.items()}
        return {name for name, type in named.items() if isinstance(type, c_ast.PtrDecl)}

    def nested(self) -> set[tuple[str, str]]:
        """Each struct of the driver's with each that lies inside it, both as `struct NAME`."""

        def inside(struct: str) -> Iterator[str]:
            for type in list(self.structs.get(struct, {}).values()):
                while isinstance(type, c_ast.ArrayDecl):
                    type = type.type
                if isinstance(type, c_ast.TypeDecl):
                    yield self._tag(type)

        return {
            (f"struct {outer}", f"struct {inner}")
            for outer in list(self.structs)
            for inner in closure([outer], inside)
        }

    def _holders(self, first: Holder) -> list[Holder]:
        found, seen = [first], {first}
        for holder in found:
            new = [to for to in dict.fromkeys(self._flows.get(holder, ())) if to not in seen]
            seen.update(new)
            found += new
        return found

    def _visit(self, node: Node) -> None:
        kind = type(node)
        if kind is c_ast.ID:
            self.named.add(node.name)
        elif kind is c_ast.FuncCall:
            for holder in self._sources(node.name):
                self._called[holder].add(self._within)
            if isinstance(node.name, c_ast.ID):
                self.calls_by_name.append((self._within, node))
                self._pass(node.name.name, node)
        elif kind is MacroDecl:
            self._pass(node.name, node)
            self._initialise(node.init, "?", None)
        elif kind is c_ast.Assignment:
            self._assign(node.lvalue, node.rvalue)
            self.settings[handle(node.lvalue)].append((self._within, node))
            if isinstance(node.rvalue, c_ast.FuncCall):
                self._result(node.rvalue, self._tag_of(node.lvalue))
        elif kind is c_ast.Decl and node.name and node.name not in self.functions:
            holder = (self._within, node.name)
            self._types.setdefault(holder, node.type)
            if node.init and self._within:
                self.settings[node.name].append((self._within, node))
            self._initialise(node.init, self._tag(node.type), holder)
            if isinstance(node.init, c_ast.FuncCall):
                self._result(node.init, self._tag(node.type))
        elif kind is c_ast.CompoundLiteral:
            self._initialise(node.init, self._tag(node.type), None)
        elif kind is c_ast.Return and node.expr:
            self._hand_over(node.expr, Site(f"the result of {self._within}", None, self._within))
        elif kind in (c_ast.Struct, c_ast.Union) and node.decls:
            self._tag(node)

    def _result(self, call: Node, struct: str) -> None:
        self.results[handle(call.name)].add((struct, self._within))

    def _pass(self, callee: str, call: Node) -> None:
        if callee in self._transparent:
            return
        definition = self.functions.get(callee)
        if definition is None:
            for number, argument in enumerate(arguments(call), 1):
                site = Site(f"{callee}(${number})", call, self._within)
                self._hand_over(argument, site._replace(callee=callee, position=number - 1))
            return
        parameters = getattr(definition.decl.type, "args", None) or ()
        for parameter, argument in zip(parameters, arguments(call), strict=False):
            self._flow(argument, (callee, getattr(parameter, "name", None) or ""))

    def _assign(self, target: Node, value: Node) -> None:
        while isinstance(target, c_ast.ArrayRef):
            target = target.name
        if isinstance(target, c_ast.StructRef):
            tables, outer = [*self._sources(target.name)], target.name
            while isinstance(outer, c_ast.StructRef) and outer.type == ".":
                tables += self._sources(outer := outer.name)
            self._store(value, self._tag_of(target.name), target.field.name, target, tables)
        elif isinstance(target, c_ast.ID):
            self._flow(value, self._variable(target.name))

    def _store(
        self, value: Node, struct: str, member: str, node: Node | None, tables: list[Holder]
    ) -> None:
        self._flow(value, (".", member))
        site = Site(f"{struct}.{member}", node, self._within, struct, member, tuple(tables))
        self.named.add(site.name)
        self._hand_over(value, site)

    def _initialise(self, value: Node | None, struct: str, holder: Holder | None) -> None:
        if not isinstance(value, c_ast.InitList):
            if value is not None and holder:
                self._flow(value, holder)
            return
        self.tables.append(value)
        members, tables = list(self.structs.get(struct, ())), [holder] if holder else []
        for position, item in enumerate(value.exprs or ()):
            owner, member = struct, ""
            if isinstance(item, c_ast.NamedInitializer):
                for part in item.name:
                    if isinstance(part, c_ast.ID):
                        owner = self._member_tag(owner, member) if member else owner
                        member = part.name
                item = item.expr
            if isinstance(item, c_ast.InitList):
                self._initialise(item, self._member_tag(owner, member) if member else owner, holder)
            elif member or position < len(members):
                self._store(item, owner, member or members[position], None, tables)
            elif holder:
                self._store(item, owner, holder[1], None, tables)
                self._flow(item, holder)

    def _flow(self, value: Node, holder: Holder) -> None:
        for source in self._sources(value):
            self._flows[source].append(holder)
            self._aliases[holder] += [source] * (holder[0] == self._within != "")

    def _hand_over(self, value: Node, site: Site) -> None:
        for source in self._sources(value):
            self._sites[source].append(site)

    def _sources(self, value: Node) -> Iterator[Holder]:
        """The holders whose address `value` may be."""
        stack = [value]
        while stack:
            node = stack.pop()
            kind = type(node)
            if kind is c_ast.ID:
                yield self._variable(node.name)
            elif kind is c_ast.StructRef:
                yield (".", node.field.name)
            elif kind is c_ast.Cast or (kind is c_ast.UnaryOp and node.op in "&*"):
                stack.append(node.expr)
            elif kind is c_ast.ArrayRef:
                stack.append(node.name)
            elif kind is c_ast.TernaryOp:
                stack += [node.iffalse, node.iftrue or node.cond]
            elif kind is c_ast.FuncCall and handle(node.name) in self._transparent:
                stack += arguments(node)

    def _variable(self, name: str) -> Holder:
        return (self._within, name) if (self._within, name) in self._types else ("", name)

    def _tag_of(self, node: Node) -> str:
        """The struct that an expression is, or points to."""
        while isinstance(node, c_ast.UnaryOp | c_ast.ArrayRef):
            node = node.name if isinstance(node, c_ast.ArrayRef) else node.expr
        if isinstance(node, c_ast.StructRef):
            return self._member_tag(self._tag_of(node.name), node.field.name)
        if isinstance(node, c_ast.ID):
            return self._tag(self._types.get(self._variable(node.name)))
        return self._tag(node.to_type) if isinstance(node, c_ast.Cast) else "?"

    def _member_tag(self, struct: str, member: str) -> str:
        """Where the struct is not the driver's, the member's name stands for its type."""
        declared = self.structs.get(struct, {}).get(member)
        return member if declared is None else self._tag(declared)

    def _tag(self, node: Node | None) -> str:
        seen = set()
        while node is not None and not isinstance(node, c_ast.Struct | c_ast.Union):
            if not isinstance(node, c_ast.IdentifierType):
                node = getattr(node, "type", None)
            elif (name := node.names[-1]) in self._typedefs and name not in seen:
                seen.add(name)
                node = self._typedefs[name]
            else:
                return str(name)
        if node is None:
            return "?"
        tag = node.name or min(seen, default="?")
        if node.decls and tag not in self.structs and tag != "?":
            members = (member for member in node.decls if isinstance(member, c_ast.Decl))
            self.structs[tag] = {member.name: member.type for member in members if member.name}
        return str(tag)
