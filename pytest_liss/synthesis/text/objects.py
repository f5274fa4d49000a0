"""The driver's structs, and the expressions by which a function reaches an object of one."""

from __future__ import annotations

import re
from collections.abc import Collection
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.unit import Unit
from pytest_liss.graphs import closure
from pytest_liss.synthesis.text.functions import Function, squeezed
from pytest_liss.synthesis.text.scope import Extent, lasting


class Root(NamedTuple):
    """An object, as a function names it."""

    #: What a member's name follows: `dev->`, or `chip->bank[n].`.
    prefix: str
    #: Where in the function that means this object. None if it does not keep one meaning.
    extent: Extent | None

    @property
    def pointer(self) -> str:
        return self.prefix[:-2] if self.prefix.endswith("->") else f"&{self.prefix[:-1]}"


class Objects:
    """A struct is known by its tag, or by its typedef's name if it has none."""

    def __init__(self, unit: Unit) -> None:
        self.structs: dict[str, Node] = {}
        self.globals: dict[str, Node] = {}
        self._typedefs: dict[str, Node] = {}
        for item in (item for file in unit.files for item in file.items):
            if isinstance(item, c_ast.Typedef):
                self._typedefs[item.name] = item.type
            elif isinstance(item, c_ast.Decl) and item.name:
                known = "extern" in item.storage and item.name in self.globals
                self.globals[item.name] = self.globals[item.name] if known else item
            for node in walk(item) if not hasattr(item, "body") else ():
                if isinstance(node, c_ast.Struct) and node.decls:
                    alias = item.name if isinstance(item, c_ast.Typedef) else ""
                    self.structs.setdefault(node.name or alias, node)
        self.structs.pop("", None)

    def tag_in(self, name: str) -> str:
        """The struct in a location's name, such as `struct uart.rx_len`."""
        tag = name.removeprefix("struct ").partition(".")[0]
        return self.struct_of(self._typedefs[tag])[0] if tag in self._typedefs else tag

    def struct_of(self, kind: Node) -> tuple[str, int]:
        """The struct that a type leads to, if any, and through how many pointers or arrays."""
        depth, alias, seen = 0, "", set()
        while kind is not None and not isinstance(kind, (c_ast.Struct, c_ast.FuncDecl)):
            if isinstance(kind, c_ast.IdentifierType):
                alias = kind.names[-1]
                if alias in seen or alias not in self._typedefs:
                    return alias, depth
                seen.add(alias)
                kind = self._typedefs[alias]
            else:
                depth += isinstance(kind, (c_ast.PtrDecl, c_ast.ArrayDecl))
                kind = getattr(kind, "type", None)
        return (kind.name or alias, depth) if isinstance(kind, c_ast.Struct) else ("", 0)

    def type_of(self, function: Function, expression: Node) -> tuple[str, int]:
        """As `struct_of`, for a variable and the members and elements that it leads to."""
        if isinstance(expression, c_ast.ID):
            local = (each for each in function.variables if each.name == expression.name)
            return self.struct_of(next(local, self.globals.get(expression.name)))
        if isinstance(expression, c_ast.ArrayRef):
            tag, depth = self.type_of(function, expression.name)
            return tag, depth - 1
        if isinstance(expression, c_ast.StructRef):
            members = self._members(self.type_of(function, expression.name)[0])
            return self.struct_of(members.get(expression.field.name))
        return "", 0

    def roots(self, function: Function, tag: str, fields: Collection[str] = ()) -> list[Root]:
        """The objects of a struct that the function works on.

        If it uses any of `fields`, only the objects whose fields those are.
        """
        members = [
            node
            for node in walk(function.node.body)
            if isinstance(node, c_ast.StructRef) and self.type_of(function, node.name)[0] == tag
        ]
        chosen = [node for node in members if node.field.name in fields]
        pointers = [v for v in function.variables if self.struct_of(v) == (tag, 1)]
        found = {_spelling(node.name) + node.type: node.name for node in chosen or members}
        if not chosen and (pointers or not found):
            found = {f"{v.name}->": c_ast.ID(v.name, v.coord) for v in pointers}
        return [Root(prefix, lasting(function, node)) for prefix, node in found.items()] or [
            Root(f"{v.name}->{name}->", lasting(function, c_ast.ID(v.name, v.coord)))
            for v in function.variables
            if (owner := self.struct_of(v))[1] == 1
            for name, member in self._members(owner[0]).items()
            if self.struct_of(member) == (tag, 1)
        ]

    def within(self, tag: str) -> Collection[str]:
        """The struct, and those that it holds by value."""

        def parts(outer: str) -> list[str]:
            members = self._members(outer).values()
            return [self.struct_of(m)[0] for m in members if not isinstance(m.type, c_ast.PtrDecl)]

        return closure([tag], parts)

    def _members(self, tag: str) -> dict[str, Node]:
        declared = self.structs[tag].decls if tag in self.structs else ()
        return {each.name: each for each in declared if isinstance(each, c_ast.Decl)}


def rerooted(text: str, variable: str, prefix: str, pointer: str) -> str:
    """The text with another object in the place of the one that `variable` points to."""
    use = re.compile(rf"(?<![\w.>]){variable}\b(\s*->\s*)?")
    return use.sub(lambda found: prefix if found[1] else pointer, text)


def _spelling(expression: Node) -> str:
    """From the tree, since the text of what a macro supplies is that of the macro's call."""
    if isinstance(expression, c_ast.ID):
        return str(expression.name)
    if isinstance(expression, c_ast.StructRef):
        return f"{_spelling(expression.name)}{expression.type}{expression.field.name}"
    if isinstance(expression, c_ast.ArrayRef):
        return f"{_spelling(expression.name)}[{_spelling(expression.subscript)}]"
    return squeezed(expression.coord.text)
