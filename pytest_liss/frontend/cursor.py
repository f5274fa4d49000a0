"""The parser's place among the tokens, put under pycparser's own parser.

The parser is a chain of subclasses: this one, then `Guesses`, `Types`, `Declarations`,
`Expressions`, `Statements` and `Parser`. Methods named `_parse_*` are pycparser's, or override
them. It builds declarations and keeps the scopes. Its statements and expressions are replaced,
because its coordinates have no end.
"""

from __future__ import annotations

from copy import copy
from typing import NoReturn

from pycparser.c_parser import CParser

from pytest_liss import limits
from pytest_liss.budget import Budget
from pytest_liss.frontend.lexer import Token
from pytest_liss.frontend.source import Source, Span

OPENING = frozenset(("LPAREN", "LBRACKET", "LBRACE"))
CLOSING = frozenset(("RPAREN", "RBRACKET", "RBRACE"))
_LOOKAHEAD = 8
_SPELLINGS = {
    "SEMI": "`;`",
    "COLON": "`:`",
    "LPAREN": "`(`",
    "RPAREN": "`)`",
    "RBRACKET": "`]`",
    "LBRACE": "`{`",
    "RBRACE": "`}`",
    "EQUALS": "`=`",
    "COMMA": "`,`",
    "WHILE": "`while`",
    "STRING": "a string",
    "ID": "a name",
}


class UnreadableError(Exception):
    """The declaration or function in hand is not C as this parser knows it."""

    def __init__(self, token: Token, message: str) -> None:
        super().__init__(message)
        self.token = token


class Cursor(CParser):  # type: ignore[misc]
    """`tokens[at]` is the next token, and `kinds[at]` its type."""

    def __init__(self, tokens: list[Token], source: Source, budget: Budget) -> None:
        super().__init__()
        end = len(source.text.rstrip())
        self.tokens = tokens + [Token("END", "", source, end, end, True)] * _LOOKAHEAD
        self.kinds = [token.type for token in self.tokens]
        self.at = 0
        self.source = source
        self.budget = budget
        #: Levels of nesting around the next token, and links of the chains that lead to it.
        self.depth = 0
        self.links = 0
        self._partners = self._pair_brackets()

    def _pair_brackets(self) -> dict[int, int]:
        partners = {}
        open_: list[int] = []
        for index, kind in enumerate(self.kinds):
            if kind in OPENING:
                open_.append(index)
                if kind == "LBRACKET" == self.kinds[index + 1]:  # C23's `[[attribute]]`
                    self.tokens[index] = copy(self.tokens[index])  # other files may share it
                    self.tokens[index].type = self.kinds[index] = "ATTRIBUTE"
            elif kind in CLOSING and open_:
                partners[open_.pop()] = index
        return partners

    def after_group(self, index: int) -> int:
        """The index beyond the bracket that closes the one at `index`, or else beyond that one."""
        return self._partners.get(index, index) + 1

    def after_word(self, index: int) -> int:
        """The index beyond the token at `index` and any arguments that it has."""
        if self.kinds[index] == "ATTRIBUTE" and index in self._partners:
            return self.after_group(index)
        return self.after_group(index + 1) if self.kinds[index + 1] == "LPAREN" else index + 1

    def starts_line(self, index: int) -> bool:
        before, token = self.tokens[index - 1], self.tokens[index]
        if before.source is not token.source:
            return True
        return token.source.line_of(before.end - 1) < token.line

    def column(self, index: int) -> int:
        return self.tokens[index].source.column_of(self.tokens[index].start)

    def span(self, start: int) -> Span:
        """From the token at `start` to the last one that was taken."""
        first, last = self.tokens[start], self.tokens[self.at - 1]
        if last.source is not first.source or last.end < first.start:
            return Span(first.source, first.start, first.end, first.opens, False, first.argument)
        return Span(first.source, first.start, last.end, first.opens, last.closes, first.argument)

    def descend(self) -> None:
        """Enter a level of nesting. The caller lowers `depth` again."""
        self.depth += 1
        if self.depth > limits.NESTING.most:
            token = self.tokens[self.at]
            raise limits.NESTING.error(token.source.path, token.line)

    def link(self) -> None:
        """Count a step that deepens the tree although the text looks flat."""
        self.links += 1
        if self.links > limits.CHAIN.most:
            token = self.tokens[self.at]
            raise limits.CHAIN.error(token.source.path, token.line)

    def fail(self, wanted: str) -> NoReturn:
        token = self.tokens[self.at]
        if token.type == "FAULT":
            raise UnreadableError(token, token.value)
        found = "the end of the file" if token.type == "END" else f"`{token.value[:40].strip()}`"
        raise UnreadableError(token, f"expected {wanted}, found {found}")

    def _parse_error(self, msg: str, coord: object) -> NoReturn:
        self.fail("a declaration")

    def _peek(self, k: int = 1) -> Token:
        return self.tokens[self.at + k - 1]

    def _peek_type(self, k: int = 1) -> str:
        return self.kinds[self.at + k - 1]

    def _advance(self) -> Token:
        if self.kinds[self.at] == "END":
            self.fail("more")
        self.at += 1
        return self.tokens[self.at - 1]

    def _accept(self, token_type: str) -> Token | None:
        if self.kinds[self.at] != token_type:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def _expect(self, token_type: str) -> Token:
        if self.kinds[self.at] != token_type:
            self.fail(_SPELLINGS.get(token_type, token_type.lower()))
        self.at += 1
        return self.tokens[self.at - 1]

    def _tok_coord(self, tok: Token) -> Span:
        return tok.span

    # Both arms of a conditional may be guessed true, so a name may be declared again.
    def _add_typedef_name(self, name: str, coord: object) -> None:
        self._scope_stack[-1][name] = True

    def _add_identifier(self, name: str, coord: object) -> None:
        self._scope_stack[-1][name] = False

    def declared(self, name: str) -> bool | None:
        """True for a typedef, False for any other name in scope, None for an unknown one."""
        scopes: list[dict[str, bool]] = self._scope_stack
        for scope in reversed(scopes):
            if name in scope:
                return scope[name]
        return None
