"""One file's text to its summary."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from pathlib import Path

from pycparser import c_ast

from pytest_liss import frontend
from pytest_liss.errors import InputError
from pytest_liss.frontend.nodes import MacroDecl, MacroFunction, Node
from pytest_liss.frontend.unit import Unit
from pytest_liss.learn.reading import macros
from pytest_liss.learn.reading.bodies import Walker
from pytest_liss.learn.reading.scanning import called_members
from pytest_liss.learn.reading.values import Values, type_of
from pytest_liss.learn.seeds import Seeds
from pytest_liss.learn.summary import FUNCTION, NOWHERE, Body, Call, Store, Summary, Type

_INCLUDE = re.compile(r"^[ \t]*#[ \t]*(?:include|error)\b.*", re.MULTILINE)
_WORD = re.compile(r"[A-Za-z_]\w*")
_COMMENT = re.compile(r"/\*.*?\*/|//[^\n]*", re.DOTALL)
#: The head of a definition, which names a function without calling it.
_STUB = re.compile(r"\b\w+\s*\([^(){};]*\)\s*\{|#\s*define\s+\w+")
_UNKNOWN = Type("?", True)


class Summariser:
    def __init__(self, seeds: Seeds) -> None:
        self._seeds = seeds
        self._passes_on = cache(seeds.passes_on)

    def summarise(self, path: Path, text: str, define: Mapping[str, str], public: bool) -> Summary:
        """Of a public header, the macros are summarised too."""
        found = _Found(self._seeds, self._passes_on)
        try:
            unit = self._parse(path, _INCLUDE.sub("", text), define)
            unread = [each.span.text for each in unit.skipped]
            unread += [each.span.text for each in unit.hidden]
            with frontend.deep():
                for item in unit.files[0].items:
                    found.add(item)
        except InputError:
            unread = [text]
        if public:
            self._add_macros(found, path, text, define)
        code = _COMMENT.sub(" ", "\n".join(unread))
        return Summary(
            tuple(found.bodies),
            found.structs,
            found.types,
            frozenset(found.stores),
            tuple(found.declarations),
            frozenset(_WORD.findall(_STUB.sub("", code))),
            frozenset(called_members(code)),
        )

    def _add_macros(self, found: _Found, path: Path, text: str, define: Mapping[str, str]) -> None:
        """One that stays opaque declares something, pastes names, or is no C on its own."""
        defined = [macro for macro in macros.defined_in(text) if macro.parameters]
        code = (macro.as_function(f"macro_{number}") for number, macro in enumerate(defined))
        try:
            items = self._parse(path, "".join(code), define).files[0].items if defined else []
        except InputError:
            items = []
        parsed = {item.decl.name: item for item in items if type(item) is c_ast.FuncDef}
        # A macro that calls through a member is expanded wherever it is used, and seen there.
        apart = _Found(self._seeds, self._passes_on)
        for number, macro in enumerate(defined):
            if item := parsed.get(f"macro_{number}"):
                with frontend.deep():
                    body = apart.body(macro.name, "macro", item.decl.type, item.body)
            else:
                body = Body(macro.name, "macro", _UNKNOWN, (), (), (), 0, 0, -1, True)
            found.bodies.append(body._replace(result=_UNKNOWN))
        found.stores |= {store for store in apart.stores if len(store.value) == 1}

    def _parse(self, path: Path, text: str, define: Mapping[str, str]) -> Unit:
        profile = self._seeds.profile
        return frontend.parse(
            [path],
            project=path.parent,
            define={**dict.fromkeys(self._seeds["unset"].globs, "0"), **define},
            prelude=profile.prelude,
            keep=_Primitives(self._seeds),
            assume_defined=profile.assume_defined,
            overlay={path: text},
        )


class _Primitives:
    def __init__(self, seeds: Seeds) -> None:
        self._seeds = seeds

    def __contains__(self, name: object) -> bool:
        return self._seeds.is_locking(str(name))


class _Found:
    def __init__(self, seeds: Seeds, passes_on: Callable[[str], bool]) -> None:
        self.bodies: list[Body] = []
        self.structs: dict[str, dict[str, Type]] = {}
        self.types: dict[str, Type] = {}
        self.stores: set[Store] = set()
        self.declarations: list[Call] = []
        self._seeds = seeds
        self._passes_on = passes_on

    def add(self, item: Node) -> None:
        kind = type(item)
        if item.coord.source.bundled:
            return
        if kind is c_ast.FuncDef:
            linkage = "static" if "static" in item.decl.storage else "extern"
            self.bodies.append(self.body(item.decl.name, linkage, item.decl.type, item.body))
            self.types[f"call {item.decl.name}"] = self.bodies[-1].result
        elif kind is MacroFunction:
            name = f"{item.name}({getattr(next(iter(item.args), None), 'name', '')})"
            self.bodies.append(self.body(name, item.name, None, item.body))
        elif kind is c_ast.Typedef:
            self.types[f"type {item.name}"] = self._type(item.type, item.name)
        elif kind is c_ast.Decl and type(item.type) is c_ast.FuncDecl:
            self.types[f"call {item.name}"] = type_of(item.type.type)
        elif kind in (c_ast.Decl, MacroDecl):
            self._variable(item)

    def body(self, name: str, linkage: str, signature: Node | None, code: Node) -> Body:
        listed = getattr(signature, "args", None) or ()
        parameters = [each for each in listed if type(each) is c_ast.Decl and each.name]
        values = Values(parameters, code, self._passes_on)
        walker = Walker(values, self._seeds, self.stores)
        walker.function(code)
        return Body(
            name,
            linkage,
            type_of(getattr(signature, "type", None)),
            tuple(type_of(each.type) for each in parameters),
            tuple(walker.calls),
            walker.graph(),
            walker.reads,
            walker.writes,
            walker.keeps | walker.assigns * (linkage == "macro") | -1 << len(parameters),
            walker.opaque,
        )

    def _variable(self, item: Node) -> None:
        values = Values([], None, self._passes_on)
        walker = Walker(values, self._seeds, self.stores)
        place = NOWHERE
        if type(item) is MacroDecl:
            self.declarations.append(
                Call(item.name, tuple(map(values.value, item.args)), None, False, 0)
            )
            for argument in item.args:
                if type(argument) not in (c_ast.ID, c_ast.Constant):
                    walker.initialise(NOWHERE, argument)
        else:
            declared = self._type(item.type, item.name or "")
            place = (declared.base,) if declared.base != FUNCTION else NOWHERE
            self.types[f"name {item.name}"] = declared
        if item.init is not None:
            walker.initialise(place, item.init)
        self.declarations += walker.calls

    def _type(self, node: Node, name: str) -> Type:
        """The type, whose structs are noted. One with no tag is given `name`."""
        inner = node
        while inner is not None and type(inner) not in (c_ast.Struct, c_ast.Union, c_ast.FuncDecl):
            inner = getattr(inner, "type", None)
        if getattr(inner, "decls", None):
            tag = inner.name or name
            self.structs[f"struct {tag}"] = dict(self._members(inner, tag))
        return type_of(node, lambda _: f"struct {name}")

    def _members(self, struct: Node, tag: str) -> Iterator[tuple[str, Type]]:
        for member in struct.decls or ():
            if type(member) is not c_ast.Decl:
                continue
            if member.name:
                yield member.name, self._type(member.type, f"{tag}.{member.name}")
            elif type(member.type) in (c_ast.Struct, c_ast.Union):
                yield from self._members(member.type, tag)
