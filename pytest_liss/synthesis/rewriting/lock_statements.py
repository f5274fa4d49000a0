"""Writes a function's lock statements into its text, with the braces and locals that they need.

if (busy)                  if (busy) {
    return count;    →         ret = count;
                               unlock(busy_lock);
                               return ret;
                           }
"""

from __future__ import annotations

import copy
import re
from collections import defaultdict
from collections.abc import Sequence

from pycparser import c_ast, c_generator

from pytest_liss.frontend.nodes import Node
from pytest_liss.synthesis.placement.holds import Change
from pytest_liss.synthesis.placement.lock_forms import Form, Lock
from pytest_liss.synthesis.text.functions import (
    LABELS,
    Function,
    is_declaration,
    numbered,
    substatements,
)
from pytest_liss.synthesis.text.initialisers import computed, declarations_from
from pytest_liss.synthesis.text.scope import is_name
from pytest_liss.synthesis.text.sites import Site, Where
from pytest_liss.synthesis.text.style import Style


class Writer:
    def __init__(self, function: Function, style: Style) -> None:
        self._function = function
        self._style = style
        self._lines: defaultdict[Site, list[str]] = defaultdict(list)
        self._locals: list[str] = []
        self._taken = function.names | {variable.name for variable in function.variables}
        self._taken |= {each.name for each in function.parents if isinstance(each, c_ast.Label)}
        self._saved: dict[Lock, str] = {}
        self._result: str | None = None
        self._removed: list[Node] = []
        self._braced: set[Node] = set()
        #: The `return` statements that become a jump to the label, which the last one gets.
        self._exits: list[Node] = []
        self._label = ""

    def add(self, site: Site, text: str) -> None:
        self._lines[site] += text.splitlines()

    def respell(self, statement: Node, lock: Lock, form: Form, takes: bool) -> None:
        """Write one of the driver's own lock statements in another form."""
        self._style.substitute(statement.coord, self._statement(lock, form, takes))

    def funnel(self, exits: Sequence[Node], label: str) -> None:
        """Let these `return` statements leave through the function's last, at a new label."""
        self._exits, self._label = list(exits), numbered(label, self._taken)
        last = self._function.node.body.block_items[-1]
        self._result = self._temporary()
        for statement in (*self._exits, last):
            lines = [
                *self._lines.pop(Site(Where.BEFORE, statement), ()),
                *self._lines.pop(Site(Where.RESULT, statement), ()),
            ]
            as_it_is = statement.expr is None or is_name(statement.expr, self._result or "")
            if statement is last:
                self._lines[Site(Where.BEFORE if as_it_is else Where.RESULT, last)] = [
                    f"{self._label}:",
                    *lines,
                ]
            elif as_it_is:
                self._style.replace(
                    statement.coord.start, statement.coord.end, f"goto {self._label};"
                )
            else:
                self._lines[Site(Where.RESULT, statement)] = []

    def change(self, changes: Sequence[Change]) -> None:
        """The changes come outermost lock first, so releases are written in reverse."""
        releases = [change for change in reversed(changes) if not change.takes]
        for change in (*releases, *(change for change in changes if change.takes)):
            if change.site.where is Where.ITSELF:
                self._removed.append(change.site.statement)
            else:
                form = change.lock.form(self._function)
                assert form is not None
                form = form.for_reading() if change.reading else form
                self.add(change.site, self._statement(change.lock, form, change.takes))

    def write(self, declarations_first: bool) -> None:
        function = self._function
        for statement in function.parents if declarations_first else ():
            if Site(Where.BEFORE, statement) in self._lines and is_declaration(statement):
                self._split(statement)
        if not self._label and any(site.where is Where.RESULT for site in self._lines):
            self._result = self._temporary()
        self._declare()
        for site in self._lines:
            chained = site.statement is getattr(function.parents[site.statement], "iffalse", None)
            if not function.in_block(site.statement) and not (chained and site.where is Where.ELSE):
                self._brace(site.statement)
            if site.where is Where.ELSE:
                self._brace(site.statement.iftrue)
        stack = [(statement, True) for statement in reversed(substatements(function.node.body))]
        while stack:
            statement, entering = stack.pop()
            if entering:
                self._enter(statement)
                inner = [(each, True) for each in reversed(substatements(statement))]
                stack += [(statement, False), *inner]
            else:
                self._leave(statement)
        for statement in self._removed:
            self._style.remove(statement.coord)

    def _split(self, first: Node) -> None:
        """Move the initialisers from `first` on, and the lines among them, below them all."""
        found = declarations_from(self._function, first)
        assert found is not None
        style, (run, successor) = self._style, found
        start = successor.coord.start
        own_line = style.starts_line(start)
        at = style.above_comments(start) if own_line else start
        margin, end = (style.margin(start), style.newline(start)) if own_line else ("", " ")

        def put(site: Site) -> None:
            style.insert(at, "".join(margin + line + end for line in self._lines.pop(site, ())))

        for declaration in run:
            put(Site(Where.BEFORE, declaration))
            for decl in computed(declaration):
                last = decl is declaration.decls[-1]
                stop = declaration.coord.end - 1 if last else decl.init.coord.end
                while not last and style.code[stop] != ",":
                    stop += 1
                equals = style.code.rindex("=", 0, decl.init.coord.start)
                style.replace(len(style.code[:equals].rstrip()), stop, "")
                style.insert(at, f"{margin}{decl.name} ")
                style.insert(at, style.text[equals:stop], origin=equals)
                style.insert(at, f";{end}")
            put(Site(Where.AFTER, declaration))

    def _statement(self, lock: Lock, form: Form, takes: bool) -> str:
        if form.saved and lock not in self._saved:
            kind, _, name = form.saved.rpartition(" ")
            self._saved[lock] = self._spare(kind) or self._local(kind, name)
        return (form.lock if takes else form.unlock).replace("{saved}", self._saved.get(lock, ""))

    def _spare(self, kind: str) -> str | None:
        """A local of this type that the function declares and never uses."""
        for item in self._leading():
            decl = item.decls[0] if len(getattr(item, "decls", ())) == 1 else None
            if decl and item.coord.text.split() == f"{kind} {decl.name};".split():
                uses = re.findall(rf"\b{decl.name}\b", self._function.text)
                if len(uses) == 1 and decl.name not in {
                    *self._function.names,
                    *self._saved.values(),
                }:
                    return str(decl.name)
        return None

    def _local(self, kind: str, name: str) -> str:
        name = self._fresh(name, f"irq{name}")
        self._locals.append(f"{kind} {name};")
        return name

    def _fresh(self, name: str, otherwise: str) -> str:
        name = numbered(otherwise, self._taken) if name in self._taken else name
        self._taken.add(name)
        return name

    def _temporary(self) -> str | None:
        """The local that holds the function's result. None if it has none."""
        returned = self._function.node.decl.type.type
        if _declaration(returned, "") == "void":
            return None
        for name in ("ret", "err", "rc", "res", "result"):
            same = [variable for variable in self._function.variables if variable.name == name]
            declared = (node for item in self._leading() for node in getattr(item, "decls", ()))
            if len(same) == 1 and same[0] in declared:
                plain = not same[0].storage and not same[0].quals
                fits = _declaration(same[0].type, name) == _declaration(returned, name)
                if plain and fits and not re.search(rf"&\s*{name}\b", self._function.text):
                    return name
        name = self._fresh("ret", "result")
        self._locals.append(_declaration(returned, name) + ";")
        return name

    def _leading(self) -> list[Node]:
        """The declarations that open the function, up to the first that the patch goes before."""
        leading = []
        for item in self._function.node.body.block_items:
            if not is_declaration(item) or Site(Where.BEFORE, item) in self._lines:
                break
            leading.append(item)
            if Site(Where.AFTER, item) in self._lines:
                break
        return leading

    def _declare(self) -> None:
        if not self._locals:
            return
        style, body, leading = self._style, self._function.node.body, self._leading()
        margin = self._margin(body.block_items[0])
        while leading and "#" in style.code[body.coord.start : leading[-1].coord.end]:
            leading.pop()
        if leading:
            style.after(leading[-1].coord.end, self._locals, margin)
            return
        style.after(body.coord.start + 1, self._locals, margin)
        if (end := style.line_end(body.coord.start + 1)) is not None:
            style.insert(end, "" if is_declaration(body.block_items[0]) else style.newline(end))

    def _brace(self, statement: Node) -> None:
        """Both arms of an `if` get braces if one does."""
        parent = self._function.parents[statement]
        for arm in substatements(parent):
            whole = arm.coord.opens and arm.coord.closes and not isinstance(arm, LABELS)
            chained = isinstance(arm, c_ast.If) and arm is not statement
            if whole and not chained and not isinstance(arm, c_ast.Compound):
                self._braced.add(arm)

    def _margin(self, statement: Node) -> str:
        style, start = self._style, statement.coord.start
        if style.starts_line(start):
            return style.margin(start)
        parent = self._function.parents[statement]
        if statement in self._braced:
            return self._margin(parent) + style.unit
        return style.margin(start) + (style.unit if isinstance(parent, LABELS) else "")

    def _enter(self, statement: Node) -> None:
        style, span = self._style, statement.coord
        lines = self._lines.get(Site(Where.BEFORE, statement), [])
        if statement in self._braced:
            self._open(statement, lines)
        elif lines:
            style.before(span.start, lines, self._margin(statement))
        if Site(Where.RESULT, statement) in self._lines:
            keyword = re.compile(r"return[ \t]*").match(style.text, span.start)
            assert keyword is not None
            style.replace(span.start, keyword.end(), f"{self._result} = " if self._result else "")

    def _open(self, body: Node, lines: list[str]) -> None:
        style, start = self._style, body.coord.start
        head = len(style.code[:start].rstrip())
        end, margin = style.newline(start), self._margin(body)
        brace = " {"
        if style.brace_margin is not None:
            outer = self._margin(self._function.parents[body])
            brace = end + outer + style.brace_margin + "{"
        directive = style.code[style.line_start(head) : head].lstrip().startswith("#")
        if style.starts_line(start) and not directive:
            own_line = style.line_end(head) if style.brace_margin is not None else None
            style.insert(own_line or head, brace)
            style.before(start, lines, margin)
        elif style.line_end(body.coord.end) and not style.text[head:start].strip(" \t"):
            style.replace(head, start, brace + "".join(end + margin + x for x in (*lines, "")))
        else:
            style.before(start, ["{", *lines], margin)

    def _leave(self, statement: Node) -> None:
        style, end = self._style, statement.coord.end
        if lines := self._lines.get(Site(Where.ELSE, statement)):
            outer, inner = self._margin(statement), style.brace_margin
            block = [*(style.unit + (inner or "") + line for line in lines), (inner or "") + "}"]
            if inner is None:
                closed = style.line_end(end) if statement.iftrue in self._braced else None
                style.insert(closed or end, " else {")
                style.after(end, block, outer)
            else:
                style.after(end, ["else", inner + "{", *block], outer)
        if (lines := self._lines.get(Site(Where.RESULT, statement))) is not None:
            last = f"return {self._result};" if self._result else "return;"
            last = f"goto {self._label};" if statement in self._exits else last
            style.after(end, [*lines, last], self._margin(statement))
        if lines := self._lines.get(Site(Where.AFTER, statement)):
            style.after(end, lines, self._margin(statement))
        if statement in self._braced:
            self._close(statement)

    def _close(self, body: Node) -> None:
        style, parent, end = self._style, self._function.parents[body], body.coord.end
        continues = end < parent.coord.end  # with `else`, or the `while` of a `do`
        keyword = re.compile(r"\s*").match(style.code, end)
        assert keyword is not None
        cuddled = continues and style.brace_margin is None and style.starts_line(keyword.end())
        if cuddled and style.code.startswith(("else", "while"), keyword.end()):
            style.insert(keyword.end(), "} ")
        else:
            style.after(end, [(style.brace_margin or "") + "}"], self._margin(parent))


def _declaration(kind: Node, name: str) -> str:
    """A variable of this type that can be assigned to, without the `;`."""
    outer = inner = copy.copy(kind)
    outer.quals = []
    while not isinstance(inner, c_ast.TypeDecl):
        inner.type = copy.copy(inner.type)
        inner = inner.type
    inner.declname = name
    return str(c_generator.CGenerator().visit(c_ast.Decl(name, [], [], [], [], outer, None, None)))
