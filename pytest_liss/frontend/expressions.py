"""Expressions and initialisers, each with the span of all its tokens."""

from __future__ import annotations

import re

from pycparser import c_ast

from pytest_liss.budget import Budget
from pytest_liss.frontend.conditions import PRECEDENCE
from pytest_liss.frontend.cursor import CLOSING, OPENING, UnreadableError
from pytest_liss.frontend.declarations import Declarations
from pytest_liss.frontend.lexer import Token
from pytest_liss.frontend.nodes import Node, Opaque, Range, StmtExpr
from pytest_liss.frontend.source import Source

_PREFIXES = frozenset(("AND", "TIMES", "PLUS", "MINUS", "NOT", "LNOT", "PLUSPLUS", "MINUSMINUS"))
_SUFFIXES = frozenset(("LPAREN", "LBRACKET", "ARROW", "PERIOD", "PLUSPLUS", "MINUSMINUS"))
_INTEGER = re.compile(r"(?i)(0x[\da-f']+|0b[01']+|[\d']+)(u?i(8|16|32|64)|[ul]*)")
_FLOAT = re.compile(r"(?i)(\d*\.?\d*(e[-+]?\d+)?|0x[\da-f.]+p[-+]?\d+)[fl]?")
_JUMPS = ("RETURN", "GOTO", "BREAK", "CONTINUE")


class Expressions(Declarations):
    def __init__(self, tokens: list[Token], source: Source, budget: Budget) -> None:
        super().__init__(tokens, source, budget)
        #: In a function, no token that could name a variable may be passed over.
        self.in_function = False
        #: The end of the statements that are a macro's argument. The last needs no `;`.
        self.argument_stop = -1
        #: Where a macro's argument starts that is no expression, and why it is none.
        self._irregular: dict[int, UnreadableError] = {}

    def _parse_expression(self) -> Node:
        start = self.at
        first = self._parse_assignment_expression()
        if self.kinds[self.at] != "COMMA" or self.at == self.argument_stop:
            return first
        parts = [first]
        while self._accept("COMMA"):
            self.budget.tick()
            parts.append(self._parse_assignment_expression())
        return c_ast.ExprList(parts, self.span(start))

    def _parse_assignment_expression(self) -> Node:
        start = self.at
        left = self._parse_conditional_expression()
        if self.kinds[self.at] not in ("EQUALS", "UPDATE"):
            return left
        symbol = self._advance().value
        self.link()
        right = self._parse_assignment_expression()
        return c_ast.Assignment(symbol, left, right, self.span(start))

    def _parse_conditional_expression(self) -> Node:
        start = self.at
        test = self._operand()
        if self.tokens[self.at].value in PRECEDENCE:
            test = self._binary(test, start, 1)
        if self.kinds[self.at] != "CONDOP":
            return test
        self.at += 1
        self.link()
        self.descend()
        yes = None if self.kinds[self.at] == "COLON" else self._parse_expression()
        self.depth -= 1
        self._expect("COLON")
        no = self._parse_conditional_expression()
        return c_ast.TernaryOp(test, yes, no, self.span(start))

    def _binary(self, left: Node, start: int, least: int) -> Node:
        tokens = self.tokens
        while (level := PRECEDENCE.get(symbol := tokens[self.at].value, 0)) >= least:
            self.link()
            self.at = middle = self.at + 1
            right = self._operand()
            if PRECEDENCE.get(tokens[self.at].value, 0) > level:
                right = self._binary(right, middle, level + 1)
            left = c_ast.BinaryOp(symbol, left, right, self.span(start))
        return left

    def _operand(self) -> Node:
        """A cast, unary or postfix expression."""
        start = self.at
        token = self.tokens[start]
        kind = token.type
        if kind == "ID":
            if self.kinds[start + 1] in ("STRING", "ID", "LPAREN") and self._joins_string(start):
                node = self._string()
            else:
                self.at += 1
                node = c_ast.ID(token.value, token.span)
        elif kind == "NUMBER":
            node = self._number()
        elif kind == "STRING":
            node = self._string()
        elif kind == "CHARACTER":
            node = c_ast.Constant("char", token.value, self._advance().span)
        else:
            self.descend()
            node = self._nested(kind)
            self.depth -= 1
        return self._suffixed(node, start) if self.kinds[self.at] in _SUFFIXES else node

    def _nested(self, kind: str) -> Node:
        start = self.at
        symbol = self.tokens[start].value
        if kind == "LPAREN":
            return self._bracketed()
        if kind in _PREFIXES or (kind == "LAND" and self.kinds[start + 1] == "ID"):
            self.at += 1
            return c_ast.UnaryOp(symbol, self._operand(), self.span(start))
        if kind == "SIZEOF":
            self.at += 1
            typed = self.kinds[self.at] == "LPAREN" and self.starts_type(self.at + 1)
            if typed and self.kinds[self.after_group(self.at)] != "LBRACE":
                self.at += 1
                operand = self._parse_type_name()
                self._expect("RPAREN")
            elif self.kinds[self.at : self.at + 3] == ["LPAREN", "ID", "RPAREN"] and (
                self.is_unknown(self.at + 1)
            ):
                self.at += 1
                operand = self._parse_identifier()
                self.at += 1
            else:
                operand = self._operand()
            return c_ast.UnaryOp(
                "sizeof" if symbol == "sizeof" else "_Alignof", operand, self.span(start)
            )
        if kind == "_GENERIC":
            node = self._parse_generic_selection()
            node.coord = self.span(start)
            return node
        if symbol != "__extension__":
            self.fail("an expression")
        self.at += 1
        return self._operand()

    def _bracketed(self) -> Node:
        start = self.at
        if self.kinds[start + 1] == "LBRACE":
            self.at += 1
            body = self.block()
            self._expect("RPAREN")
            return StmtExpr(body, self.span(start))
        is_cast = self.starts_cast()
        self.at += 1
        inner = self._parse_type_name() if is_cast else self._parse_expression()
        self._expect("RPAREN")
        if not is_cast:
            return inner
        if self.kinds[self.at] == "LBRACE":
            return c_ast.CompoundLiteral(inner, self._parse_initializer(), [], self.span(start))
        return c_ast.Cast(inner, self._operand(), self.span(start))

    def _suffixed(self, node: Node, start: int) -> Node:
        while (kind := self.kinds[self.at]) in _SUFFIXES:
            self.link()
            if kind == "LPAREN":
                bracket = self.at
                given = self.arguments()
                listed = c_ast.ExprList(given, self.span(bracket)) if given else None
                node = c_ast.FuncCall(node, listed, self.span(start))
                continue
            symbol = self._advance().value
            if kind == "LBRACKET":
                self.descend()
                index = self._parse_expression()
                self.depth -= 1
                self._expect("RBRACKET")
                node = c_ast.ArrayRef(node, index, self.span(start))
            elif kind in ("ARROW", "PERIOD"):
                node = c_ast.StructRef(node, symbol, self._parse_identifier(), self.span(start))
            else:
                node = c_ast.UnaryOp("p" + symbol, node, self.span(start))
        return node

    def _number(self) -> Node:
        token = self.tokens[self.at]
        if token.value.isdigit() or _INTEGER.fullmatch(token.value):
            suffix = token.value[-3:].lower()
            kind = "unsigned " * ("u" in suffix) + "long " * suffix.count("l") + "int"
        elif len(token.value) < 256 and _FLOAT.fullmatch(token.value):
            kind = "double"
        else:
            self.fail("a number")
        self.at += 1
        return c_ast.Constant(kind, token.value, token.span)

    def _joins_string(self, index: int) -> bool:
        """Whether unknown macros lead from `index` to a string, as in `KERN_ERR PFX "text"`."""
        ahead = index
        for _ in range(8):
            if self.kinds[ahead] != "ID":
                break
            ahead = self.after_word(ahead)
        if self.kinds[ahead] == "STRING":
            return self.is_unknown(index)
        return self.kinds[index + 1] == "ID" and self.tokens[index].value.startswith("KERN_")

    def _string(self) -> Node:
        start = self.at
        parts = []
        while True:
            if self.kinds[self.at] == "STRING":
                parts.append(self._advance().value.partition('"')[2][:-1])
            elif self.is_unknown(self.at):
                self.at = self.after_word(self.at)
            else:
                return c_ast.Constant("string", '"' + "".join(parts) + '"', self.span(start))

    def arguments(self) -> list[Node]:
        """The bracketed arguments of a function, or of a macro that was not expanded."""
        of_macro = self.is_unknown(self.at - 1)
        self._expect("LPAREN")
        self.descend()
        given = []
        if self.kinds[self.at] != "RPAREN":
            while True:
                given.append(self._macro_argument() if of_macro else self._argument())
                if not self._accept("COMMA"):
                    break
                self.budget.tick()
        self.depth -= 1
        self._expect("RPAREN")
        return given

    def _argument(self) -> Node:
        start = self.at
        if self.starts_type(start):
            node = self._parse_type_name()
        elif self.kinds[start] in ("PERIOD", "LBRACKET"):
            node = c_ast.InitList([self._parse_initializer_item()], self.span(start))
        else:
            node = self._parse_initializer()
        if self.kinds[self.at] not in ("COMMA", "RPAREN"):
            self.fail("`,` or `)`")
        return node

    def _macro_argument(self) -> Node:
        """It may be any tokens. A failed reading is not tried twice, or nesting would blow up."""
        start, depth = self.at, self.depth
        if start not in self._irregular:
            try:
                return self._argument()
            except UnreadableError as error:
                self._irregular[start] = error
        end = self._argument_end(start)
        self.budget.tick()
        kinds = set(self.kinds[start:end])
        self.at, self.depth = start, depth
        if self.kinds[end] not in ("COMMA", "RPAREN") or "FAULT" in kinds:
            raise self._irregular[start]
        if not self.in_function or not kinds & {"ID", *_JUMPS}:
            self.at = end
            words = tuple(token.value for token in self.tokens[start:end])
            return Opaque(words, self.span(start) if words else self.tokens[start].span)
        if not kinds & {"SEMI", *_JUMPS}:
            raise self._irregular[start]
        return self.statement_argument(end)

    def _argument_end(self, index: int) -> int:
        while (kind := self.kinds[index]) not in CLOSING and kind not in ("COMMA", "END"):
            if kind in OPENING and self.after_group(index) == index + 1:
                break
            index = self.after_group(index) if kind in OPENING else index + 1
        return index

    def _parse_initializer(self) -> Node:
        start = self.at
        if self.kinds[start] != "LBRACE":
            return self._parse_assignment_expression()
        self.at += 1
        self.descend()
        items = []
        links = self.links
        while self.kinds[self.at] != "RBRACE":
            self.budget.tick()
            items.append(self._parse_initializer_item())
            self.links = links
            # A macro that was not expanded may bring its own comma.
            if not self._accept("COMMA") and not self._ends_in_macro(items[-1]):
                break
        self.depth -= 1
        self._expect("RBRACE")
        return c_ast.InitList(items, self.span(start))

    def _ends_in_macro(self, item: Node) -> bool:
        item = item.expr if isinstance(item, c_ast.NamedInitializer) else item
        if self.is_unknown(self.at) and self.starts_line(self.at):
            return True
        name = item.name if isinstance(item, c_ast.FuncCall) else item
        return isinstance(name, c_ast.ID) and self.declared(name.name) is None

    def _parse_initializer_item(self) -> Node:
        start = self.at
        kinds = self.kinds
        path = []
        if kinds[start] == "ID":
            end = self.after_word(start)
            if kinds[end] == "COLON" and end == start + 1:  # GNU's old `field: value`
                path.append(self._parse_identifier())
                self.at += 1
            elif kinds[end] == "PERIOD" and self.starts_line(end) and self.is_unknown(start):
                name = self._parse_identifier()
                if end == start + 1:
                    return name
                return c_ast.FuncCall(
                    name, c_ast.ExprList(self.arguments(), name.coord), self.span(start)
                )
        elif kinds[start] in ("PERIOD", "LBRACKET"):
            while kinds[self.at] in ("PERIOD", "LBRACKET"):
                begin = self.at
                if self._advance().type == "PERIOD":
                    path.append(self._parse_identifier())
                else:
                    self.descend()
                    index = self.value_or_range()
                    self.depth -= 1
                    self._expect("RBRACKET")
                    path.append(c_ast.ArrayDesignator(index, self.span(begin)))
            self._accept("EQUALS")
        value = self._parse_initializer()
        return c_ast.NamedInitializer(path, value, self.span(start)) if path else value

    def value_or_range(self) -> Node:
        start = self.at
        low = self._parse_conditional_expression()
        if not self._accept("ELLIPSIS"):
            return low
        return Range(low, self._parse_conditional_expression(), self.span(start))
