"""Declares the locks that a patch brings, and includes the headers that they need."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

from pycparser import c_ast

from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Source
from pytest_liss.frontend.unit import CFile
from pytest_liss.phrases import listed
from pytest_liss.synthesis.placement.homes import Home
from pytest_liss.synthesis.placement.new_locks import Declared
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import Kind
from pytest_liss.synthesis.text.functions import Function
from pytest_liss.synthesis.text.style import Style

_DIRECTIVE = re.compile(r"^[ \t]*#[ \t]*(if|endif)", re.M)


class Declarer:
    def __init__(self, driver: Driver, style: Callable[[Source], Style]) -> None:
        self._driver = driver
        self._style = style
        self._provided: set[tuple[Source, str]] = set()

    def declare(self, lock: Declared, users: Sequence[Function], guarded: Sequence[str]) -> None:
        kind, name = lock.kind, lock.identifier
        if lock.home is not None:
            self._member(lock, lock.home, guarded)
            return
        nodes = {function.node for function in users}
        files = [f for f in self._driver.marked.unit.files if nodes.intersection(f.items)]
        line = kind.declare.replace("{name}", name)
        for file in files:
            if len(files) > 1:
                line = line.removeprefix("static ") if file is files[0] else ""
            first = next(item for item in file.items if item in nodes)
            self._variable(file, first, kind, line or f"extern {kind.type} {name};", guarded)

    def _member(self, lock: Declared, home: Home, guarded: Sequence[str]) -> None:
        style = self._style(home.struct.coord.source)
        places = filter(None, map(self._driver.marked.locations.get, guarded))
        fields = [place.field.partition(".")[0] for place in places if place.field]
        members = home.struct.decls
        anchor = next((each for each in members if getattr(each, "name", "") in fields), members[0])
        what = listed(list(dict.fromkeys(fields)), 4) or "the device's registers"
        line = f"{lock.kind.type} {lock.identifier}; /* protects {what} */"
        self.include(style, lock.kind, home.struct.coord.start)
        if home.variable:
            self._initialise(lock, home.variable)
        if home.variable and home.variable.init:
            # Last, so that initialisers with no names stay with their members.
            end = style.code.rindex(";", 0, home.struct.coord.end) + 1
            style.after(end, [line], style.margin(members[-1].coord.start))
            return
        code, opening = style.code, style.code.index("{", home.struct.coord.start)
        start = max(opening, code.rfind(";", opening, anchor.coord.start)) + 1
        start += len(code[start:]) - len(code[start:].lstrip())
        nested = code.count("{", opening, start) - code.count("}", opening, start) > 1
        if code[start] == "#" or nested or _depth(code, start) != _depth(code, opening):
            start = opening + 1 + len(code[opening + 1 :]) - len(code[opening + 1 :].lstrip())
        if code[start] == "#":
            raise RefusalError(f"there is no plain place in `struct {home.tag}` for a lock")
        style.before(start, [line], style.margin(start))

    def _initialise(self, lock: Declared, variable: Node) -> None:
        """Give the member its value in the definition of the struct's one object."""
        style = self._style(variable.coord.source)
        value = lock.kind.initialiser.replace("{name}", f"{variable.name}.{lock.identifier}")
        entry = f".{lock.identifier} = {value}"
        if variable.init is None:
            name = re.compile(rf"\b{variable.name}\b(?=\s*[;,])").search(
                style.code, variable.coord.start
            )
            if name is None:
                raise RefusalError(f"there is no plain place to initialise `{variable.name}`")
            style.insert(name.end(), f" = {{ {entry} }}")
            return
        end = len(style.code[: variable.init.coord.end - 1].rstrip())
        closed = style.code[end - 1] in ",{"
        style.insert(end, "" if closed else ",")
        multiline = style.line_end(end) is not None
        style.after(end, [entry + "," * multiline], style.margin(end))

    def _variable(
        self, file: CFile, first: Node, kind: Kind, line: str, guarded: Sequence[str]
    ) -> None:
        """Beside what it guards if that comes early enough, and else before its first user."""
        style = self._style(first.coord.source)
        earlier = file.items[: file.items.index(first)]
        known = {_name(item): item for item in earlier}
        missing = [text for name, text in kind.needs.items() if name not in known]
        lines = [text for text in missing if self._first_time(style.source, text)]
        needed = [earlier.index(known[name]) for name in kind.needs if name in known]
        private = line.startswith(kind.type) and len(self._driver.marked.unit.files) == 1
        variables = {re.split(r"\W", name)[0] for name in guarded}
        depth = _depth(style.code, first.coord.start) if style.source is not file.source else 0
        headers = [i.span.end for i in self._includes(style, kind) if i.span.source is style.source]
        for item in earlier[max(needed, default=0) :] if not missing else ():
            span = item.coord
            if _name(item) in variables and span.source is style.source:
                end = _declaration_end(style.code, span.start)
                placed = end and _depth(style.code, end) == depth and style.line_end(end)
                if (
                    placed
                    and end > min(headers, default=0)
                    and headers == headers[:1] * len(headers)
                ):
                    static = private and "static" in getattr(item, "storage", ())
                    style.after(end, ["static " * static + line], "")
                    self.include(style, kind, end)
                    return
        start = first.coord.start
        while _depth(style.code, start) > depth:
            start = [each.start() for each in _DIRECTIVE.finditer(style.code, 0, start)][-1]
        own = [item for item in earlier if item.coord.source is style.source and _is_data(item)]
        if private and own and all("static" in item.storage for item in own):
            line = f"static {line}"
        style.before(start, [*lines, line, *[""] * style.starts_line(start)], "")
        self.include(style, kind, start)

    def _includes(self, style: Style, kind: Kind) -> list[Node]:
        includes = self._driver.marked.unit.includes
        return [each for each in includes if each.name in kind.include]

    def include(self, style: Style, kind: Kind, before: int) -> None:
        """Add the kind's header, in alphabetical order among those of its folder."""
        if not kind.include or self._includes(style, kind):
            return
        header, folder = kind.include[0], kind.include[0].rpartition("/")[0]
        plain = [
            each
            for each in self._driver.marked.unit.includes
            if each.span.source is style.source
            and each.span.end < before
            and _depth(style.code, each.span.start) == 0
        ]
        siblings = [each for each in plain if each.name.rpartition("/")[0] == folder] or plain
        if not siblings and all(
            style.source is not f.source for f in self._driver.marked.unit.files
        ):
            return  # a header that includes nothing relies on its users
        if not siblings:
            raise RefusalError(f"there is no place to include `{header}`")
        named = [each.name.rpartition("/")[2] for each in siblings]
        first = kind.include_first
        siblings = siblings[named.index(first) :] if first in named else siblings
        if first and first not in named and self._first_time(style.source, first):
            style.after(
                siblings[-1].span.end, [f'#include "{folder}/{first}"'.replace('"/', '"')], ""
            )
        siblings = siblings[-1:] if first and first not in named else siblings
        if self._first_time(style.source, header):
            quoted = siblings[-1].quoted and (not folder or siblings[-1].name.startswith(folder))
            line = f'#include "{header}"' if quoted else f"#include <{header}>"
            if later := next((each for each in siblings[1:] if each.name > header), None):
                start = style.line_start(later.span.start)
                style.insert(start, line + style.newline(start))
            else:
                style.after(siblings[-1].span.end, [line], "")

    def _first_time(self, source: Source, text: str) -> bool:
        fresh = (source, text) not in self._provided
        self._provided.add((source, text))
        return fresh


def _name(item: Node) -> str | None:
    named = item.decl if isinstance(item, c_ast.FuncDef) else item
    return named.name if isinstance(named, (c_ast.Decl, c_ast.Typedef)) else None


def _is_data(item: Node) -> bool:
    variable = isinstance(item, c_ast.Decl) and not isinstance(item.type, c_ast.FuncDecl)
    return variable and bool(item.name) and "extern" not in item.storage


def _depth(code: str, offset: int) -> int:
    """How many `#if` lines are open."""
    return sum(1 if each[1] == "if" else -1 for each in _DIRECTIVE.finditer(code, 0, offset))


def _declaration_end(code: str, start: int) -> int:
    """Just past the `;` that ends the declaration, or 0 if a macro hides it."""
    depth = code.count("{", 0, start) - code.count("}", 0, start)
    for token in re.compile(r"[{};]|\)\s*\{").finditer(code, start):
        if token[0] == ";" and depth == 0:
            return token.end()
        if len(token[0]) > 1:
            break
        depth += {"{": 1, "}": -1, ";": 0}[token[0]]
    return 0
