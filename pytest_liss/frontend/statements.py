"""Statements, each with the span of all its tokens."""

from __future__ import annotations

import re
from dataclasses import replace

from pycparser import c_ast

from pytest_liss.frontend.expressions import Expressions
from pytest_liss.frontend.guesses import SPECIFIERS, is_macro_name
from pytest_liss.frontend.nodes import (
    Asm,
    ComputedGoto,
    ExprStmt,
    MacroBlock,
    MacroDecl,
    Node,
    StmtExpr,
)

_ITERATOR = re.compile(r"(?i)for_?each|for_?all|^scoped_")
#: Tokens that start a statement and cannot go on an expression.
_STARTS = SPECIFIERS | {
    *("ID", "LBRACE", "IF", "SWITCH", "WHILE", "DO", "FOR", "ASM"),
    *("GOTO", "BREAK", "CONTINUE", "RETURN"),
}
_OPERATORS = frozenset(("TIMES", "LPAREN", "PLUSPLUS", "MINUSMINUS"))
_ENDS = frozenset(("RBRACE", "CASE", "DEFAULT", "ELSE"))


class Statements(Expressions):
    def block(self) -> Node:
        start = self.at
        self._expect("LBRACE")
        self._push_scope()
        items = []
        try:
            while self.kinds[self.at] not in ("RBRACE", "END"):
                items.append(self._nested_statement())
        finally:
            self._pop_scope()
        self._expect("RBRACE")
        return c_ast.Compound(items, self.span(start))

    def statement_argument(self, end: int) -> Node:
        """Code that is handed to an unknown macro, which may run it any number of times."""
        start, outer = self.at, self.argument_stop
        self.argument_stop = end
        items = []
        try:
            while self.at < end:
                items.append(self._nested_statement())
        finally:
            self.argument_stop = outer
        span = replace(self.span(start), opens=False, closes=False)
        for node in items:
            node.coord = replace(node.coord, opens=False, closes=False)
        loop = MacroBlock("", [], c_ast.Compound(items, span), span)
        return StmtExpr(c_ast.Compound([loop], span), span)

    def _semicolon(self) -> None:
        if self.at != self.argument_stop:
            self._expect("SEMI")

    def _nested_statement(self) -> Node:
        self.budget.tick()
        links = self.links
        self.descend()
        node = self._statement()
        self.depth -= 1
        self.links = links
        return node

    def _body(self) -> Node:
        """What a loop or a branch governs. With its braces it is one level of nesting."""
        return self.block() if self.kinds[self.at] == "LBRACE" else self._nested_statement()

    def _statement(self) -> Node:
        start = self.at
        kind = self.kinds[start]
        if kind == "ID":
            if self.kinds[start + 1] == "COLON":
                return self._labelled()
            if macro := self._macro_statement():
                return macro
        elif kind in _KEYWORDS:
            return _KEYWORDS[kind](self)
        elif self.tokens[start].value == "__extension__":
            self.at += 1
            declares = self.starts_declaration()
            self.at = start
            return self._declaration_statement() if declares else self._expression_statement()
        return (
            self._declaration_statement()
            if self.starts_declaration()
            else self._expression_statement()
        )

    def _expression_statement(self) -> Node:
        start = self.at
        expression = self._parse_expression()
        self._semicolon()
        return ExprStmt(expression, self.span(start))

    def _declaration_statement(self) -> Node:
        start = self.at
        found = self.declaration()
        if not found:
            return c_ast.EmptyStatement(self.span(start))
        if isinstance(found[0], MacroDecl):
            found[0].coord = self.span(start)
            return found[0]
        return c_ast.DeclList(found, self.span(start))

    def _macro_statement(self) -> Node | None:
        """An unexpanded macro that governs a statement, declares, or brings its own `;`."""
        start = self.at
        name = self.tokens[start].value
        end = self.after_word(start)
        after = self.kinds[end]
        called = end > start + 1
        if after == "SEMI" or (after == "EQUALS" and not called) or not self.is_unknown(start):
            return None
        if after == "EQUALS":
            if not re.search("DECLARE_|DEFINE_", name):
                return None
            return self._declaration_statement()
        iterates = called and after in _STARTS | _OPERATORS and bool(_ITERATOR.search(name))
        if not iterates and (
            (after not in _STARTS and after not in _ENDS) or self.starts_declaration()
        ):
            return None
        governs = iterates or after == "LBRACE"
        if called and not governs and after in _STARTS:
            governs = not self.starts_line(end) or self.column(end) > self.column(start)
        if not governs and not is_macro_name(name):
            return None
        if (
            not called
            and after != "LBRACE"
            and after not in _ENDS
            and not self.is_bare_macro(start)
        ):
            return None
        callee = self._parse_identifier()
        given = self.arguments() if called else []
        if governs:
            return MacroBlock(name, given, self._body(), self.span(start))
        span = self.span(start)
        return ExprStmt(
            c_ast.FuncCall(callee, c_ast.ExprList(given, span) if given else None, span), span
        )

    def _labelled(self) -> Node:
        """A run of labels, read in a loop because a table of cases can be long."""
        labels = []
        while True:
            start = self.at
            kind = self.kinds[start]
            if kind not in ("CASE", "DEFAULT") and (kind, self.kinds[start + 1]) != ("ID", "COLON"):
                break
            self.at += 1
            labels.append((start, self.value_or_range() if kind == "CASE" else None))
            self._expect("COLON")
            self.link()
        if kind == "RBRACE":
            node = c_ast.EmptyStatement(self.span(self.at - 1))
            node.coord.opens = False
        else:
            node = self._statement()
        for start, value in reversed(labels):
            token = self.tokens[start]
            if token.type == "ID":
                node = c_ast.Label(token.value, node, self.span(start))
            elif token.type == "CASE":
                node = c_ast.Case(value, [node], self.span(start))
            else:
                node = c_ast.Default([node], self.span(start))
        return node

    def _condition(self) -> Node:
        """A keyword and the bracketed expression after it."""
        self.at += 1
        links = self.links
        if self.is_unknown(self.at) and self.kinds[self.at + 1] == "LPAREN":
            # `if IS_ERR(p)` leans on the brackets of a macro's body.
            name = self._parse_identifier()
            start = self.at - 1
            return c_ast.FuncCall(
                name, c_ast.ExprList(self.arguments(), name.coord), self.span(start)
            )
        self._expect("LPAREN")
        test = self._parse_expression()
        self._expect("RPAREN")
        self.links = links
        return test

    def _if(self) -> Node:
        arms = []
        node = None
        while True:
            arms.append((self.at, self._condition(), self._body()))
            if not self._accept("ELSE"):
                break
            if self.kinds[self.at] != "IF":
                node = self._body()
                break
            self.link()
        for start, test, body in reversed(arms):
            node = c_ast.If(test, body, node, self.span(start))
        return node

    def _switch(self) -> Node:
        start = self.at
        return c_ast.Switch(self._condition(), self._body(), self.span(start))

    def _while(self) -> Node:
        start = self.at
        return c_ast.While(self._condition(), self._body(), self.span(start))

    def _do(self) -> Node:
        start = self.at
        self.at += 1
        body = self._body()
        if self.kinds[self.at] != "WHILE":
            self.fail("`while`")
        test = self._condition()
        self._semicolon()
        return c_ast.DoWhile(test, body, self.span(start))

    def _for(self) -> Node:
        start = self.at
        self.at += 1
        self._expect("LPAREN")
        self._push_scope()
        try:
            first = (
                self._declaration_statement() if self.starts_declaration() else self._until("SEMI")
            )
            test, step = self._until("SEMI"), self._until("RPAREN")
            return c_ast.For(first, test, step, self._body(), self.span(start))
        finally:
            self._pop_scope()

    def _until(self, end: str) -> Node | None:
        expression = None if self.kinds[self.at] == end else self._parse_expression()
        self._expect(end)
        return expression

    def _jump(self) -> Node:
        start = self.at
        kind = self._advance().type
        if kind == "RETURN":
            bare = self.kinds[self.at] == "SEMI" or self.at == self.argument_stop
            value = None if bare else self._parse_expression()
            self._semicolon()
            return c_ast.Return(value, self.span(start))
        if kind == "GOTO" and self._accept("TIMES"):
            target = self._parse_expression()
            self._semicolon()
            return ComputedGoto(target, self.span(start))
        label = self._expect("ID").value if kind == "GOTO" else None
        self._semicolon()
        if label:
            return c_ast.Goto(label, self.span(start))
        return (c_ast.Break if kind == "BREAK" else c_ast.Continue)(self.span(start))

    def empty(self) -> Node:
        """`;`, or what only the compiler reads: a static assertion, or `__label__ names;`."""
        start = self.at
        if self.kinds[start] == "ASSERT":
            self.at = self.after_word(start)
            while self._accept("ID") or self._accept("COMMA"):
                pass
        self._semicolon()
        return c_ast.EmptyStatement(self.span(start))

    def asm(self) -> Node:
        start = self.at
        self.at += 1
        while self.kinds[self.at] in ("VOLATILE", "INLINE", "GOTO"):
            self.at += 1
        node = Asm([], [], [], self.span(start))
        if self.kinds[self.at] == "LPAREN":
            self._asm_operands(node)
        else:
            self.asm_text(node)
        self._accept("SEMI")
        node.coord = self.span(start)
        return node

    def _asm_operands(self, node: Asm) -> None:
        end = self.after_group(self.at) - 1
        self.at += 1
        section = 0
        while self.at < end:
            token = self._advance()
            if token.type == "COLON":
                section += 1
            elif section == 4 and token.type == "ID":
                node.labels.append(token.value)
            elif section in (1, 2) and token.type == "LPAREN":
                constraint = self.tokens[self.at - 2].value
                operand = self._parse_expression()
                self._expect("RPAREN")
                if section == 1:
                    node.outputs.append(operand)
                if section == 2 or "+" in constraint:
                    node.inputs.append(operand)
        self._expect("RPAREN")

    def asm_text(self, node: Asm) -> None:
        """A vendor's `__asm { ... }` or `__asm nop`. It may read and write any variable in it."""
        end = self.after_group(self.at) if self.kinds[self.at] == "LBRACE" else self.at
        while self.at < end or not (
            self.kinds[self.at] in ("SEMI", "RBRACE", "END")
            or self.kinds[self.at - 1] == "RBRACE"
            or self.starts_line(self.at)
        ):
            token = self._advance()
            if self.declared(token.value) is False:
                node.inputs.append(c_ast.ID(token.value, token.span))
                node.outputs.append(node.inputs[-1])


_KEYWORDS = {
    "LBRACE": Statements.block,
    "IF": Statements._if,
    "SWITCH": Statements._switch,
    "WHILE": Statements._while,
    "DO": Statements._do,
    "FOR": Statements._for,
    "ASM": Statements.asm,
    **dict.fromkeys(("CASE", "DEFAULT"), Statements._labelled),
    **dict.fromkeys(("SEMI", "ASSERT"), Statements.empty),
    **dict.fromkeys(("GOTO", "BREAK", "CONTINUE", "RETURN"), Statements._jump),
}
