"""A translation unit, item by item. One that cannot be read costs no other."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.frontend.cursor import CLOSING, OPENING, UnreadableError
from pytest_liss.frontend.guesses import SPECIFIERS
from pytest_liss.frontend.nodes import Asm, MacroFunction, Node
from pytest_liss.frontend.source import Source
from pytest_liss.frontend.specifiers import Specifiers
from pytest_liss.frontend.statements import Statements
from pytest_liss.frontend.unit import Skipped

_ONLY_IN_FUNCTIONS = frozenset(
    ("RBRACE", "IF", "ELSE", "FOR", "WHILE", "DO", "SWITCH", "CASE", "RETURN", "GOTO", "BREAK")
)
_AFTER_OPERAND = frozenset(("EQUALS", "UPDATE", "ARROW", "PERIOD", "PLUSPLUS", "MINUSMINUS"))


class _Item(NamedTuple):
    items: list[Node]
    is_function: bool
    words: list[str]
    #: The words that it does not bring in, with what they were taken for.
    uses: list[str]
    meanings: object
    declared: dict[str, bool]
    inferred: dict[str, None]


#: By where each starts.
Parsed = dict[tuple[Source, int], _Item]


class Parser(Statements):
    #: The name of the latest function, and where its body starts.
    _header = ("", -1)

    def items(self, skipped: list[Skipped], parsed: Parsed | None = None) -> list[Node]:
        """The items that can be read. The others go to `skipped`. Raises InputError.

        `parsed` has the items of the headers that earlier files have included.
        """
        items: list[Node] = []
        faults: list[Skipped] = []
        #: Where the last function starts among the tokens, and among the items.
        last_function = None
        while self.kinds[self.at] != "END":
            self.budget.tick()
            start = self.at
            self.depth = self.links = 0
            self.in_function = False
            self.noted = []
            try:
                found = self._item() if parsed is None else self._shared_item(parsed)
            except UnreadableError as error:
                del self._scope_stack[1:]
                self.at = self._item_end(self._header[1] if self.in_function else start)
                if last_function and self._continues_function(start):
                    # A stray `}` ended that function early, so its tree lacks some of its code.
                    start, count = last_function
                    del items[count:]
                fault = self._skipped(start, error)
                faults += [fault, *self._swallowed(start, fault)]
                last_function = None
                continue
            if self.in_function:
                last_function = start, len(items)
            items += found
        own = any(not item.coord.source.bundled for item in items)
        if faults and not own and not any(f.is_function and f.name for f in faults):
            raise faults[0].error()
        skipped += faults
        return items

    def _shared_item(self, parsed: Parsed) -> list[Node]:
        """An item reads as it did before if it has the same words, and they mean the same."""
        start, scope, first = self.at, self._scope_stack[0], self.tokens[self.at]
        if first.source is self.source:
            return self._item()
        old = parsed.get((first.source, first.start))
        if (
            old
            and self._words(start, start + len(old.words)) == old.words
            and self._meanings(old.uses) == old.meanings
        ):
            self.at, self.in_function = start + len(old.words), old.is_function
            scope.update(old.declared)
            self.inferred.update(old.inferred)
            return old.items
        sizes = len(scope), len(self.inferred)
        items = self._item()
        declared = dict(islice(reversed(scope.items()), len(scope) - sizes[0]))
        inferred = dict(islice(reversed(self.inferred.items()), len(self.inferred) - sizes[1]))
        if self.kinds[self.at - 1] == "SEMI" or self.in_function:  # else what follows has ended it
            words = self._words(start, self.at)
            uses = [*{*words} - declared.keys() - inferred.keys()]
            parsed[first.source, first.start] = _Item(
                items, self.in_function, words, uses, self._meanings(uses), declared, inferred
            )
        return items

    def _words(self, start: int, end: int) -> list[str]:
        return [token.value for token in self.tokens[start:end]]

    def _meanings(self, names: list[str]) -> object:
        return [*map(self._scope_stack[0].get, names)], self.inferred.keys() & names

    def _continues_function(self, start: int) -> bool:
        if self.kinds[start] in _ONLY_IN_FUNCTIONS:
            return True
        return self.kinds[start + 1] in _AFTER_OPERAND and self.column(start) > 0

    def _item(self) -> list[Node]:
        start = self.at
        kind = self.kinds[start]
        if kind in ("SEMI", "ASSERT"):
            self.empty()
            return []
        if kind == "ASM" and not self.marks_assembly_function():
            self.asm()
            return []
        if self._is_lone_macro(start + (kind == "STATIC")):
            spec: Specifiers = {"storage": ["static"] if self._accept("STATIC") else []}
            if self.kinds[self.at + 1] != "LPAREN":
                self.at += 1
                return []
            return [self._macro(spec, start)]
        spec = self.specifiers()
        if not spec["type"]:
            if self.kinds[self.at] == "ID" and self.kinds[self.at + 1] == "LPAREN":
                if not self._defines_without_type():
                    return [self._macro(spec, start)]
            elif self.at == start:
                self.fail("a declaration")
        first = None if self.kinds[self.at] == "SEMI" else self.declarator()
        if isinstance(first, c_ast.FuncDecl):
            declared = self._old_style_declarations(first)
            self._function_annotations()
            if self.kinds[self.at] == "LBRACE" and "typedef" not in spec["storage"]:
                return [self._function(spec, start, first, declared)]
            if declared:
                self.fail("`{`")
        found = self.declared_names(spec, start, first)
        for decl in found:
            decl.coord = self.span(start)
        return found

    def _is_lone_macro(self, index: int) -> bool:
        """An unexpanded macro that is an item of its own, with or without a `;`."""
        if self.kinds[index] != "ID" or self.is_type(index):
            return False
        end = self.after_word(index)
        if end == index + 1:
            return self.kinds[end] in ("SEMI", "END") and self.oddness(index) > 0
        if self.kinds[end] in ("LBRACE", "LPAREN") or not self.starts_line(end):
            return False
        if self.kinds[index - 1] == "STATIC" and self.kinds[end] in ("ID", "TIMES"):
            return self.oddness(end) > 0  # else it is the return type, on a line of its own
        return not self.is_old_style(index + 1) and not (
            self.tokens[index].value.startswith("__") and self.kinds[end] in SPECIFIERS
        )

    def _defines_without_type(self) -> bool:
        """`main(argc, argv) ... {`, as against `ISR(vector) {`."""
        if self.is_old_style(self.at + 1):
            return True
        name = self.tokens[self.at].value
        if self.kinds[self.after_word(self.at)] != "LBRACE":
            return False
        return name.islower() or (self.has_parameters(self.at) and not name.isupper())

    def _macro(self, spec: Specifiers, start: int) -> Node:
        macro = self.macro_declaration(spec, start)
        if self.kinds[self.at] == "LBRACE" and macro.init is None:
            body = self._function_body(macro.name)
            return MacroFunction(macro.name, macro.args, body, self.span(start))
        if not self.starts_line(self.at) and self.kinds[self.at] not in ("ID", "END"):
            self._expect("SEMI")
        macro.coord = self.span(start)
        return macro

    def _function_annotations(self) -> None:
        """Any words between the parameters and a body on the same line are a vendor's."""
        self.trailing_annotations()
        end = self.at
        while self.kinds[end] in ("ID", "NUMBER") and not self.starts_line(end):
            end += 1
        while self.kinds[end] == "LBRACE" and self.at < end:
            self.note_attribute()

    def _old_style_declarations(self, function: Node) -> dict[str, Node]:
        """The declarations between `f(a, b)` and its body."""
        declared: dict[str, Node] = {}
        if function.args and isinstance(function.args.params[0], c_ast.ID):
            bracket = self.at - 1 - 2 * len(function.args.params)
            if self.kinds[bracket] == "LPAREN" and self.is_old_style(bracket):
                noted = self.noted
                self._push_scope()
                while self.kinds[self.at] != "LBRACE":
                    declared |= {decl.name: decl for decl in self.declaration()}
                self._pop_scope()
                self.noted = noted
        return declared

    def _function(
        self, spec: Specifiers, start: int, declarator: Node, declared: dict[str, Node]
    ) -> Node:
        self.default_to_int(spec, start)
        (decl,) = self._build_declarations(spec, [{"decl": declarator}], True)
        decl.coord = self.span(start)
        decl.attributes, self.noted = self.noted, []
        self._push_scope()
        parameters = declarator.args.params if declarator.args else []
        for index, parameter in enumerate(parameters):
            name = getattr(parameter, "name", None)
            if isinstance(parameter, c_ast.ID):
                found = declared.get(parameter.name)
                parameters[index] = found if isinstance(found, c_ast.Decl) else _int(parameter)
            if name:
                self._add_identifier(name, None)
        in_assembly = any(attribute.name == "asm" for attribute in decl.attributes)
        body = self._assembly_body() if in_assembly else self._function_body(decl.name)
        self._pop_scope()
        return c_ast.FuncDef(decl, None, body, self.span(start))

    def _function_body(self, name: str) -> Node:
        self.in_function = True
        self._header = name, self.at
        return self.block()

    def _assembly_body(self) -> Node:
        start = self.at
        node = Asm([], [], [], self.tokens[start].span)
        self.asm_text(node)
        node.coord = replace(self.span(start), opens=False, closes=False)
        return c_ast.Compound([node], node.coord)

    def _item_end(self, start: int) -> int:
        """Where the next item starts. Brackets may not match, so the layout counts as well."""
        kinds = self.kinds
        braces = 0
        is_body = False
        index = start
        while (kind := kinds[index]) != "END":
            index += 1
            if kind == "LBRACE":
                if not braces:
                    is_body = index - 1 == start or self._opens_body(index - 1)
                braces += 1
            elif kind == "RBRACE":
                braces -= 1
                if braces > 0 and self._ends_by_layout(index - 1):
                    braces = 0
                if braces < 0 or (not braces and (is_body or self._ends_by_layout(index - 1))):
                    break
            elif kind == "SEMI" and not braces and kinds[index] != "LBRACE":
                break
        return index

    def _opens_body(self, brace: int) -> bool:
        before = self.kinds[max(brace - 2, 0) : brace]
        return before[-1:] != ["EQUALS"] and not {"STRUCT", "UNION", "ENUM"} & set(before)

    def _ends_by_layout(self, brace: int) -> bool:
        """A `}` in the first column, with a declaration in the first column after it."""
        after = brace + 1
        return (
            self.column(brace) == 0
            and self.starts_line(after)
            and self.column(after) == 0
            and (self.kinds[after] in SPECIFIERS or self.kinds[after : after + 2] == ["ID", "ID"])
        )

    def _skipped(self, start: int, error: UnreadableError) -> Skipped:
        """Unless the header was read, the name is guessed from the words before `{` or `=`."""
        words, calls = [], []
        index = start
        while index < self.at and self.kinds[index] not in ("LBRACE", "EQUALS"):
            if self.kinds[index] == "ID":
                words.append(index)
                if self.kinds[index + 1] == "LPAREN":
                    calls.append(index)
            is_group = self.kinds[index] in OPENING and self.after_group(index) < self.at
            is_group = is_group and self.kinds[self.after_group(index) - 1] in CLOSING - {"RBRACE"}
            index = self.after_group(index) if is_group else index + 1
        is_function = index < self.at and self.kinds[index] == "LBRACE" and self._opens_body(index)
        named = [call for call in calls if self.has_parameters(call)] or calls or words[::-1]
        name = self.tokens[named[0]].value if named else ""
        if start <= self._header[1]:
            name, is_function = self._header[0], True
        return Skipped(name, is_function, self.span(start), error.token.span, str(error))

    def _swallowed(self, start: int, fault: Skipped) -> Iterator[Skipped]:
        """The other functions that a skipped item may define.

        A `{` that is never closed takes the next ones along, and in a header that could not be
        read, any plain word before a `(` may be the name.
        """
        kinds = self.kinds
        in_header = fault.is_function and start > self._header[1]
        for index in range(start + 1, self.at):
            in_header = in_header and kinds[index] != "LBRACE"
            if kinds[index : index + 2] != ["ID", "LPAREN"]:
                continue
            self.budget.tick()
            typed = kinds[index - 1] in SPECIFIERS or kinds[index - 1] in ("ID", "TIMES")
            defined = typed and kinds[self.after_word(index)] == "LBRACE"
            name = self.tokens[index].value
            if name != fault.name and (defined or (in_header and not self.oddness(index))):
                yield replace(fault, name=name, is_function=True)


def _int(name: Node) -> Node:
    """The declaration of a K&R parameter that has none."""
    kind = c_ast.TypeDecl(
        name.name, [], None, c_ast.IdentifierType(["int"], name.coord), name.coord
    )
    return c_ast.Decl(name.name, [], [], [], [], kind, None, None, name.coord)
