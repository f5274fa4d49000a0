"""What the names of a driver stand for, and the types that its declarations spell."""

from __future__ import annotations

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.abstraction import ctype
from pytest_liss.abstraction.ctype import UNKNOWN, Fields, Type
from pytest_liss.abstraction.ir import Constant, Object, Register
from pytest_liss.abstraction.numbers import Known
from pytest_liss.frontend.nodes import MacroFunction, Node

Symbol = Object | Register | Constant | Type

#: Unexpanded macros that declare their first argument.
DECLARING = re.compile(r"(DEFINE|DECLARE)_\w+|H?LIST_HEAD")


class Scope:
    def __init__(self, parent: Scope | None = None) -> None:
        self.parent = parent
        self.names: dict[str, Symbol] = {}

    def find(self, name: str) -> Symbol | None:
        scope: Scope | None = self
        while scope:
            if name in scope.names:
                return scope.names[name]
            scope = scope.parent
        return None


class Definition(NamedTuple):
    syntax: Node
    #: That of its file.
    scope: Scope

    @property
    def parameters(self) -> list[Node]:
        """Each a `Decl`, or an `ID` or `Typename` where the type or the name is not given."""
        if isinstance(self.syntax, MacroFunction):
            return list(self.syntax.args[1:])
        listed = getattr(self.syntax.decl.type, "args", None)
        old_style = {decl.name: decl for decl in _flat(self.syntax.param_decls or [])}
        return [
            old_style.get(parameter.name, parameter)
            for parameter in (listed.params if listed else [])
            if not isinstance(parameter, c_ast.EllipsisParam)
        ]


class Symbols:
    """What the files of one driver share."""

    def __init__(self) -> None:
        self.fields = Fields()
        self.definitions: dict[Object, Definition] = {}
        #: Holds every argument that `va_arg` may fetch.
        self.variadic = Object("local", "...")
        self._linked: dict[str, Object] = {}
        self._records: dict[str, Type] = {}
        self._names: Counter[str] = Counter()

    def unique(self, name: str) -> str:
        """`name`, numbered if another variable has it already."""
        self._names[name] += 1
        return name if self._names[name] == 1 else f"{name}'{self._names[name]}"

    def linked(self, name: str) -> Object:
        """The object with external linkage of that name, whether or not anything declares it."""
        if name not in self._linked:
            self._linked[name] = Object("global", self.unique(name), defined=False, declared=False)
        return self._linked[name]

    def declare(self, scope: Scope, name: str, type: Type, storage: list[str]) -> Object:
        """A function, or a variable of a file."""
        found = scope.find(name) if type.kind == "function" else scope.names.get(name)
        if not isinstance(found, Object) or found.kind == "local":
            if "static" not in storage:
                found = self.linked(name)
            else:
                shown = name if type.kind == "function" else self.unique(name)
                found = Object("global", shown, static=True, defined=False)
        if found.kind != "function":
            found.type, found.declared = type, True
        if type.kind == "function":
            found.kind = "function"
        elif "extern" not in storage:
            found.defined = True
        scope.names[name] = found
        return found

    def record(self, kind: str, tag: str) -> Type:
        name = f"{kind} {tag}"
        if name not in self._records:
            self._records[name] = Type(kind, name)
        return self._records[name]


class TypeReader:
    """Reads declarators. `evaluate` gives an expression's value and type, with no effects."""

    def __init__(self, symbols: Symbols, evaluate: Callable[[Node], tuple[Known, Type]]) -> None:
        self._symbols = symbols
        self._evaluate = evaluate
        self._read: dict[Node, Type] = {}

    def read(self, node: Node, scope: Scope, hint: str = "") -> Type:
        """`hint` names the type if it is a struct with no tag."""
        kind = type(node).__name__
        if kind in ("Decl", "Typedef", "Typename", "TypeDecl", "AttributedType"):
            if kind in ("Decl", "Typedef") and node.name:
                hint = node.name if kind == "Typedef" else f"typeof({hint}{node.name})"
            found = self.read(node.type, scope, hint)
            atomic = kind == "TypeDecl" and "_Atomic" in (node.quals or ())
            return dataclasses.replace(found, atomic=True) if atomic else found
        if kind == "IdentifierType":
            named = scope.find(node.names[0])
            return named if isinstance(named, Type) else ctype.named(node.names)
        if kind == "PtrDecl":
            return ctype.pointer(self.read(node.type, scope, hint))
        if kind == "ArrayDecl":
            return Type("array", target=self.read(node.type, scope, hint))
        if kind == "FuncDecl":
            listed = enumerate(node.args.params if node.args else ())
            constant = frozenset(at for at, one in listed if _points_to_const(one))
            return Type("function", target=self.read(node.type, scope, hint), constant=constant)
        if kind in ("Struct", "Union"):
            return self._record(node, kind.lower(), scope, hint)
        if kind == "Enum":
            self._enumerate(node, scope)
            return ctype.INT
        if kind == "TypeOf":
            if isinstance(node.expr, c_ast.Typename):
                return self.read(node.expr, scope)
            return self._evaluate(node.expr)[1]
        return UNKNOWN

    def _record(self, node: Node, kind: str, scope: Scope, hint: str) -> Type:
        tag = f"{kind} {node.name}"
        if node.decls is None:
            local = scope.find(tag)
            return local if isinstance(local, Type) else self._symbols.record(kind, node.name)
        if node not in self._read:
            found = self._symbols.record(kind, node.name) if node.name else Type(kind, hint or kind)
            if found.members is not None:
                found = Type(kind, tag)  # another scope's, or the same header in another file
            self._read[node] = scope.names[tag] = found
            found.members = {}
            found.members = self._members(node, found.name, scope)
            found.weight = sum(member.element.weight for member in found.members.values())
            found.runs = self._runs(node) if kind == "struct" else ()
        scope.names[tag] = self._read[node]
        return self._read[node]

    def _runs(self, node: Node) -> tuple[frozenset[str], ...]:
        def packed(decl: Node) -> bool:
            width = getattr(decl, "bitsize", None)
            return width is not None and bool(decl.name or self._evaluate(width)[0] != 0)

        runs = (run for bits, run in itertools.groupby(_flat(node.decls), packed) if bits)
        return tuple(frozenset(decl.name for decl in run if decl.name) for run in runs)

    def _members(self, node: Node, name: str, scope: Scope) -> dict[str, Type]:
        members: dict[str, Type] = {}
        for decl in _flat(node.decls):
            if isinstance(decl, c_ast.Decl):
                key = decl.name or f"#{len(members)}"
                member = self.read(decl, scope, f"{name}.{'' if decl.name else key}")
                if member.element.members == {} and member.element.name == name:
                    continue  # a struct cannot hold itself
                if decl.name or member.record:
                    members[key] = member
            elif declared := declared_by(decl):
                members[declared] = macro_type(decl.name)
        return members

    def _enumerate(self, node: Node, scope: Scope) -> None:
        value: Known = -1
        for item in node.values.enumerators if node.values else ():
            if item.value is not None:
                value = self._evaluate(item.value)[0]
            else:
                value = value + 1 if isinstance(value, int) else None
            scope.names[item.name] = Constant(value)


def declared_by(macro: Node) -> str | None:
    """The name that an unexpanded macro such as `DEFINE_MUTEX(m)` declares."""
    arguments = getattr(macro, "args", None)
    if not arguments or not isinstance(arguments, list) or not DECLARING.fullmatch(macro.name):
        return None
    names = [argument.name for argument in arguments[:2] if isinstance(argument, c_ast.ID)]
    return names[-1 if "PER_CPU" in macro.name else 0] if names else None


def macro_type(macro: str) -> Type:
    is_array = "BITMAP" in macro or "HASHTABLE" in macro
    return Type("array", target=ctype.UNSIGNED) if is_array else UNKNOWN


def _points_to_const(parameter: Node) -> bool:
    pointee = getattr(getattr(parameter, "type", None), "type", None)
    return "const" in (getattr(pointee, "quals", None) or ())


def _flat(decls: list[Node]) -> list[Node]:
    return [one for decl in decls for one in getattr(decl, "decls", None) or [decl]]
