"""What a declaration starts with: types, known or not, attributes and vendors' keywords."""

from __future__ import annotations

from typing import Any

from pycparser import c_ast

from pytest_liss.budget import Budget
from pytest_liss.frontend.cursor import OPENING, UnreadableError
from pytest_liss.frontend.guesses import MODIFIERS, QUALIFIERS, Guesses
from pytest_liss.frontend.lexer import Token
from pytest_liss.frontend.macros import spelling
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Source

#: pycparser's table of the specifiers that a declaration starts with.
Specifiers = dict[str, list[Any]]


class Types(Guesses):
    def __init__(self, tokens: list[Token], source: Source, budget: Budget) -> None:
        super().__init__(tokens, source, budget)
        #: The attributes that have been passed and belong to no declaration yet.
        self.noted: list[Node] = []

    def note_attribute(self) -> None:
        """Take `__attribute__((a, b(c)))`, or an annotation such as `__free(kfree)`."""
        start = self.at
        word = self.tokens[start].value
        bare = word == "__extension__" or self.kinds[start + 2] == "TIMES"
        end = self.at = start + 1 if bare else self.after_word(start)
        index = start
        if word.startswith("__attribute"):
            index, end = start + 3, end - 2
        elif word == "[":
            index, end = start + 2, end - 2
        while index < end:
            after = min(self.after_word(index), end)
            inside = spelling(self.tokens[index + 2 : after - 1]) if after > index + 1 else None
            if self.kinds[index] != "COMMA":
                name = self.tokens[index].value.strip("_")
                self.noted.append(c_ast.Attribute(name, None, inside, self.span(start)))
            index = after

    def _parse_attribute_specifier_sequence(self) -> list[Node]:
        while self.kinds[self.at] == "ATTRIBUTE":
            self.note_attribute()
        return []

    def trailing_annotations(self) -> None:
        """Take what may follow a declarator: `__aligned(4)`, `asm("r1")`, `interrupt 2`, `@ 8`."""
        while True:
            kind, value = self.kinds[self.at], self.tokens[self.at].value
            if value in ("@", "_at_"):
                self.at += 1
                self._parse_conditional_expression()
            elif kind in ("ATTRIBUTE", "ASM") or (self.oddness(self.at) and not self._leads_on()):
                self.note_attribute()
                self._accept("NUMBER")
            else:
                return

    def _leads_on(self) -> bool:
        """Whether the next word starts something new, after a `;` that is missing."""
        ahead = self.after_word(self.at)
        return self.kinds[ahead] == "ID" and not self.oddness(ahead)

    def specifiers(self, named: bool = True) -> Specifiers:
        """`named` says that a declared name must follow, so that a last word is no type."""
        spec: Specifiers = {
            key: []
            for key in ("qual", "storage", "type", "function", "alignment", "type_attributes")
        }
        types = spec["type"]
        while True:
            token = self.tokens[self.at]
            kind = token.type
            if kind == "ID":
                if not self._word(types, named):
                    return spec
            elif kind == "BASIC":
                types.append(c_ast.IdentifierType([token.value], token.span))
                self.at += 1
            elif kind in ("STRUCT", "UNION", "ENUM"):
                types.append(self._tagged())
            elif kind == "ATTRIBUTE" or self.marks_assembly_function():
                self.note_attribute()
            elif kind == "TYPEOF" or (kind == "_ATOMIC" and self.kinds[self.at + 1] == "LPAREN"):
                types.append(self._typeof())
                if kind == "_ATOMIC":
                    spec["qual"].append("_Atomic")
            elif kind == "AUTO_TYPE":
                types.append(c_ast.InferredType(self._advance().span))
            elif kind in MODIFIERS:
                key = (
                    "qual" if kind in QUALIFIERS else "function" if kind == "INLINE" else "storage"
                )
                word = "_Thread_local" if token.value == "__thread" else token.value
                spec[key].append(word.strip("_") if word.startswith("__") else word)
                self.at += 1
            else:
                return spec

    def marks_assembly_function(self) -> bool:
        """Whether this is the `__asm` of `__asm void f(void) { ... }`."""
        return self.kinds[self.at] == "ASM" and (
            self.kinds[self.at + 1] == "BASIC" or self.is_type(self.at + 1)
        )

    def _word(self, types: list[Node], named: bool) -> bool:
        """Take the next name if it is a type or an annotation."""
        start = self.at
        token = self.tokens[start]
        after = self.kinds[start + 1]
        if types:
            if not (self.annotates_name(start) if named else self.oddness(start)) and not (
                self._trails_body(start)
            ):
                return False
            self.note_attribute()
            return True
        if self.declared(token.value) or (after == "LPAREN" and self.is_type(start)):
            self.at += 1
        elif self.annotates_type(start):
            self.note_attribute()
            return True
        elif after == "LPAREN" and self.kinds[start + 2] != "TIMES":
            beyond = self.after_group(start + 1)
            if self.kinds[beyond] not in ("ID", "TIMES") or self.has_parameters(start):
                if self.kinds[beyond] not in ("ID", "TIMES") or not token.value.isupper():
                    return False
            elif self.is_old_style(start + 1):
                return False
            self.at = beyond  # a macro that stands for a type
        elif not named or after in ("ID", "TIMES", "LPAREN", "COLON") or after in MODIFIERS:
            self.inferred[token.value] = None
            self.at += 1
        else:
            return False
        types.append(c_ast.IdentifierType([token.value], self.span(start)))
        return True

    def _trails_body(self, index: int) -> bool:
        """`__packed` in `struct s { ... } __packed;` is no variable."""
        if self.kinds[index - 1] not in ("RBRACE", "RPAREN"):
            return False
        odd = self.oddness(index)
        return odd == 4 or (odd == 2 and "PACKED" in self.tokens[index].value)

    def _typeof(self) -> Node:
        start = self.at
        self.at += 1
        self._expect("LPAREN")
        self.descend()
        inner = self._parse_type_name() if self.starts_type(self.at) else self._parse_expression()
        self.depth -= 1
        self._expect("RPAREN")
        return c_ast.TypeOf("typeof", inner, self.span(start))

    def _tagged(self) -> Node:
        """A struct, union or enum, which may have annotations before its tag."""
        start = self.at
        keyword = self._advance()
        self._parse_attribute_specifier_sequence()
        while self.oddness(self.at) > 1:
            ahead = self.after_word(self.at)
            tagged = self.kinds[ahead] == "ID" and self.kinds[ahead + 1] == "LBRACE"
            if not tagged and self.tokens[self.at].value not in ("__packed", "__aligned"):
                break
            self.note_attribute()
        tag = self._accept("ID")
        name = tag.value if tag else None
        if name and name.isupper() and self.kinds[self.at : self.at + 2] == ["LPAREN", "NUMBER"]:
            self.at = self.after_group(self.at)  # a macro makes the tag
        if (
            keyword.type == "ENUM"
            and self.kinds[self.at] == "COLON"
            and self.starts_type(self.at + 1)
        ):
            self.at += 1
            self.specifiers(named=False)
        body = None
        if self.kinds[self.at] == "LBRACE" or name is None:
            self._expect("LBRACE")
            self.descend()
            noted, self.noted = self.noted, []
            body = self._enumerators() if keyword.type == "ENUM" else self._members()
            self.noted = noted
            self.depth -= 1
            self._expect("RBRACE")
        if keyword.type == "ENUM":
            return c_ast.Enum(name, body, None, self.span(start))
        return self._select_struct_union_class(keyword.value)(name, body, self.span(start))

    def _enumerators(self) -> Node:
        start = self.at - 1
        found = []
        while self.kinds[self.at] != "RBRACE":
            if self.kinds[self.at] == "ID" and self.kinds[self.at + 1] == "LPAREN":
                self.at = self.after_word(self.at)  # a macro that lists more of them
                if self._accept("EQUALS"):
                    self._parse_conditional_expression()
            else:
                links = self.links
                found.append(self._parse_enumerator())
                self.links = links
            self._accept("COMMA")
        return c_ast.EnumeratorList(found, self.span(start))

    def _members(self) -> list[Node]:
        """One that cannot be read is left out: a field is known by its name where it is used."""
        members: list[Node] = []
        while self.kinds[self.at] not in ("RBRACE", "END"):
            self.budget.tick()
            start, depth, links = self.at, self.depth, self.links
            try:
                members += self._member()
            except UnreadableError:
                self.at, self.depth = start, depth
                while self.kinds[self.at] not in ("SEMI", "RBRACE", "END"):
                    self.at = (
                        self.after_group(self.at) if self.kinds[self.at] in OPENING else self.at + 1
                    )
            self.links = links
            while self._accept("SEMI"):
                pass
        return members

    def _member(self) -> list[Node]:
        start = self.at
        spec = self.specifiers()
        if not spec["type"]:
            self.fail("a type")
        if self.kinds[self.at] == "SEMI":
            return [self.bare_type(spec, start)]
        members = []
        while True:
            unnamed = self.kinds[self.at] == "COLON"
            declarator = c_ast.TypeDecl(None, None, None, None) if unnamed else self.declarator()
            width = self._parse_conditional_expression() if self._accept("COLON") else None
            self.trailing_annotations()
            (member,) = self._build_declarations(spec, [{"decl": declarator, "bitsize": width}])
            member.coord = self.span(start)
            members.append(member)
            if not self._accept("COMMA"):
                break
        if self.kinds[self.at] != "RBRACE":
            self._expect("SEMI")
        return members

    def bare_type(self, spec: Specifiers, start: int) -> Node:
        """A declaration of no name, such as `struct s { int x; };`."""
        kind = spec["type"][0]
        return c_ast.Decl(
            None, spec["qual"], [], spec["storage"], [], kind, None, None, self.span(start)
        )
