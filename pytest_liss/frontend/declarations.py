"""Declarators, parameters, and the declarations that they make up."""

from __future__ import annotations

from pycparser import c_ast

from pytest_liss.frontend.guesses import MODIFIERS, QUALIFIERS, SPECIFIERS
from pytest_liss.frontend.nodes import MacroDecl, Node
from pytest_liss.frontend.specifiers import Specifiers, Types


class Declarations(Types):
    def declarator(self, abstract: bool = False) -> Node:
        """With `abstract`, the name may be missing."""
        self.descend()
        depth = self.depth
        pointer = None
        while True:
            kind = self.kinds[self.at]
            if kind == "TIMES":
                self.descend()
                pointer = c_ast.PtrDecl([], pointer, self._advance().span)
            elif kind in QUALIFIERS and pointer:
                pointer.quals.append(self._advance().value.strip("_"))
            elif kind in ("ATTRIBUTE", "INLINE") or (kind == "ID" and self.annotates_name(self.at)):
                self.note_attribute()
            else:
                break
        token = self.tokens[self.at]
        if kind == "LPAREN" and not (abstract and self._opens_parameters()):
            self.at += 1
            inner = self.declarator(abstract)
            self._expect("RPAREN")
        elif kind == "ID" or not abstract:
            inner = c_ast.TypeDecl(self._expect("ID").value, None, None, None, token.span)
        else:
            inner = c_ast.TypeDecl(None, None, None, None, token.span)
        while (kind := self.kinds[self.at]) in ("LBRACKET", "LPAREN"):
            self.descend()
            suffix = self._dimension() if kind == "LBRACKET" else self._parameters()
            inner = self._type_modify_decl(inner, suffix)
        self.depth = depth - 1
        return self._type_modify_decl(inner, pointer) if pointer else inner

    def _opens_parameters(self) -> bool:
        kind = self.kinds[self.at + 1]
        return (
            kind == "RPAREN" or kind in SPECIFIERS or (kind == "ID" and self.is_type(self.at + 1))
        )

    def _dimension(self) -> Node:
        start = self.at
        self.at += 1
        words = []
        while self.kinds[self.at] in MODIFIERS:
            words.append(self._advance().value)
        if self.kinds[self.at + 1] == "RBRACKET":
            self._accept("TIMES")
        size = None if self.kinds[self.at] == "RBRACKET" else self._parse_assignment_expression()
        self._expect("RBRACKET")
        return c_ast.ArrayDecl(None, size, words, self.span(start))

    def _parameters(self) -> Node:
        start = self.at
        noted, self.noted = self.noted, []
        old_style = self.lists_names(start)
        self.at += 1
        listed = None
        if self.kinds[self.at] != "RPAREN":
            listed = (
                self._parse_identifier_list() if old_style else self._parse_parameter_type_list()
            )
        self._expect("RPAREN")
        self.noted = noted
        return c_ast.FuncDecl(listed, None, self.span(start))

    def _parse_parameter_declaration(self) -> Node:
        start = self.at
        alone = self.kinds[start] == "ID" and self.kinds[start + 1] in (
            "COMMA",
            "RPAREN",
            "LBRACKET",
        )
        spec = self.specifiers(named=not alone)
        if self.at == start:
            self.fail("a parameter")
        self.default_to_int(spec, start)
        declarator = innermost = self.declarator(abstract=True)
        self.trailing_annotations()
        while not isinstance(innermost, c_ast.TypeDecl):
            innermost = innermost.type
        if innermost.declname is None:
            return self._build_type_name(spec, declarator, self.span(start))
        (parameter,) = self._build_declarations(spec, [{"decl": declarator}])
        parameter.coord = self.span(start)
        return parameter

    def _parse_type_name(self) -> Node:
        start = self.at
        spec = self.specifiers(named=False)
        if self.at == start:
            self.fail("a type")
        self.default_to_int(spec, start)
        return self._build_type_name(spec, self.declarator(abstract=True), self.span(start))

    def default_to_int(self, spec: Specifiers, start: int) -> None:
        if not spec["type"]:
            spec["type"].append(c_ast.IdentifierType(["int"], self.tokens[start].span))

    def declaration(self) -> list[Node]:
        """A declaration in a block, up to and with its `;`."""
        start = self.at
        self.noted = []
        spec = self.specifiers()
        if not spec["type"] and self.kinds[self.at] == "ID" and self.kinds[self.at + 1] == "LPAREN":
            macro = self.macro_declaration(spec, start)
            self._expect("SEMI")
            return [macro]
        return self.declared_names(spec, start, None)

    def macro_declaration(self, spec: Specifiers, start: int) -> MacroDecl:
        name = self._advance().value
        arguments = self.arguments()
        while self.kinds[self.at] == "LBRACKET":
            self.at = self.after_group(self.at)
        if not self.starts_line(self.at):
            self.trailing_annotations()
        init = self._parse_initializer() if self._accept("EQUALS") else None
        return MacroDecl(name, arguments, spec["storage"], init, self.span(start))

    def declared_names(self, spec: Specifiers, start: int, first: Node | None) -> list[Node]:
        """The rest of a declaration, whose `first` declarator may have been read."""
        if first is None and self._accept("SEMI"):
            return [self.bare_type(spec, start)] if spec["type"] else []
        self.default_to_int(spec, start)
        found = []
        shared, links = self.noted, self.links
        while True:
            begin = self.at
            self.noted = list(shared)
            declarator = first or self.declarator()
            first = None
            self.trailing_annotations()
            (decl,) = self._build_declarations(spec, [{"decl": declarator}], True)
            decl.attributes = self.noted
            self.noted = []
            if "typedef" not in spec["storage"] and self._accept("EQUALS"):
                decl.init = self._parse_initializer()
            decl.coord = self.span(begin)
            found.append(decl)
            self.links = links
            if not self._accept("COMMA"):
                self._expect("SEMI")
                return found
