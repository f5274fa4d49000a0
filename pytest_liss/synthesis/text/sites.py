"""Where a function's text can take a lock statement, and how control flows between those places.

The flow is read from the syntax alone, so it includes the paths that the abstraction folds away,
such as a `return` behind a constant. A patch must be balanced on those too.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from enum import Enum, auto
from itertools import count

from pycparser import c_ast

from pytest_liss.frontend import deep, nodes
from pytest_liss.frontend.nodes import Node
from pytest_liss.program import Op, Step
from pytest_liss.synthesis.text.functions import (
    JUMPS,
    LABELS,
    LOOPS,
    Function,
    is_declaration,
    own_nodes,
    substatements,
)
from pytest_liss.synthesis.text.initialisers import declarations_from

_CONDITIONAL = re.compile(r"^[ \t]*#[ \t]*(if|el|endif)", re.M)
_AMID_DECLARATIONS = 8
_JUMP_WORD = re.compile(r"\b(return|goto|break|continue)\b")


class Where(Enum):
    BEFORE = auto()
    AFTER = auto()
    #: In an `else` that the `if` does not have yet.
    ELSE = auto()
    #: Between computing the value of a `return` and returning it.
    RESULT = auto()
    #: The statement itself, which takes or releases a lock and can be removed.
    ITSELF = auto()


@dataclass(frozen=True)
class Site:
    where: Where
    statement: Node


def site_of(mark: Step) -> Site:
    if mark.op is Op.ENTER:
        return Site(Where.ELSE if mark.target == "else" else Where.BEFORE, mark.node)
    return Site(Where.RESULT if isinstance(mark.node, c_ast.Return) else Where.AFTER, mark.node)


@dataclass(frozen=True)
class Opening:
    """What it costs in tidiness to lock and to unlock at a site; None where that cannot be done."""

    lock: int | None
    unlock: int | None
    #: How many statements of other kinds this adds.
    scaffolding: int = 0


def literal(condition: Node) -> int | None:
    """The value of `0`, `1`, `false` or `true`. Any other loop is taken to go both ways."""
    word = getattr(condition, "value", None) or getattr(condition, "name", None)
    return {"0": 0, "false": 0, "1": 1, "true": 1}.get(word) if isinstance(word, str) else None


class Layout:
    """One function's openings, and its skeleton: a graph with an edge for each site."""

    def __init__(self, function: Function, code: str, declarations_first: bool) -> None:
        self.function = function
        self._code = code
        self._declarations_first = declarations_first
        self._points = count()
        #: The one point at which the function starts and ends, so that it is balanced.
        self.entry = next(self._points)
        self.edges: list[tuple[int, Site | None, int]] = []
        #: The point at which each statement's own expressions are evaluated.
        self.inside: dict[Node, int] = {}
        #: The point at which each that is no jump ends.
        self.after: dict[Node, int] = {}
        self._labels: dict[str, int] = {}
        self._anywhere: list[int] = []
        with deep():
            self._join(self._flow(function.node.body, self.entry, {}), self.entry)
        for point in self._anywhere:
            for label in self._labels.values():
                self._join(point, label)
        self.openings: dict[Site, Opening] = {}
        self._closed: set[Node] = set()
        for statement in function.parents:
            self._open(statement)

    def removable(self, statement: Node) -> bool:
        function = self.function
        if statement in self._closed or not function.in_block(statement):
            return False
        item = function.item_of(statement)
        successor = function.following.get(item)
        label_keeps_one = item is statement or not (successor is None or is_declaration(successor))
        return bool(statement.coord.opens and statement.coord.closes and label_keeps_one)

    # Openings

    def _open(self, statement: Node) -> None:
        function, span = self.function, statement.coord
        parent, in_block = function.parents[statement], function.in_block(statement)
        own_body = not in_block and isinstance(statement, c_ast.Compound)
        if isinstance(statement, LABELS) or own_body:
            return
        whole = span.opens and span.closes
        bare_body = isinstance(parent, (c_ast.If, *LOOPS)) and whole
        if span.source is not function.source or not (in_block or bare_body):
            self._closed.add(statement)
            return
        untidy = 0 if in_block else 40 if isinstance(statement, c_ast.If) else 1
        if not in_block and statement is getattr(parent, "iffalse", None) and untidy > 1:
            # Braces here would break up a chain of `else if`. Each arm can lock for itself.
            self._open_else(statement)
            return
        untidy += isinstance(statement, c_ast.Compound)
        declares = is_declaration(statement)
        successor = function.following.get(function.item_of(statement))
        parted = not (declares and self._declarations_first) or declarations_from(
            function, statement
        )
        if span.opens and parted:
            cost = untidy + _AMID_DECLARATIONS * declares
            self.openings[Site(Where.BEFORE, statement)] = Opening(cost, cost + 2)
        amid_declarations = declares and successor is not None and is_declaration(successor)
        if isinstance(statement, c_ast.Return):
            typed = isinstance(function.node, c_ast.FuncDef) and function.node.body.coord.opens
            if whole and typed and statement.expr is not None and span.text.startswith("return"):
                self.openings[Site(Where.RESULT, statement)] = Opening(None, untidy, 1)
        elif amid_declarations and self._declarations_first:
            pass
        elif span.closes and not isinstance(statement, (*JUMPS, c_ast.EmptyStatement)):
            untidy += _AMID_DECLARATIONS * amid_declarations
            self.openings[Site(Where.AFTER, statement)] = Opening(untidy + 2, untidy)
        self._open_else(statement)

    def _open_else(self, statement: Node) -> None:
        whole = statement.coord.opens and statement.coord.closes
        if isinstance(statement, c_ast.If) and statement.iffalse is None and whole:
            body = statement.iftrue.coord
            if body.opens and body.closes and not isinstance(statement.iftrue, LABELS):
                self.openings[Site(Where.ELSE, statement)] = Opening(5, 5)

    # The skeleton

    def _join(self, point: int, other: int) -> None:
        self.edges.append((point, None, other))

    def _cross(self, point: int, where: Where, statement: Node) -> int:
        beyond = next(self._points)
        self.edges.append((point, Site(where, statement), beyond))
        return beyond

    def _label(self, name: str) -> int:
        return self._labels.setdefault(name, next(self._points))

    def _flow(self, node: Node, point: int, targets: dict[type, int]) -> int:
        """Add a statement that starts at `point`, and return the point at which it ends.

        `targets` says where `break` and `continue` go, and where a `case` comes from.
        """
        point = self.inside[node] = self._cross(point, Where.BEFORE, node)
        for inner in own_nodes(node):
            if isinstance(inner, nodes.StmtExpr):
                self._join(self._flow(inner.body, point, targets), point)
        if isinstance(node, JUMPS):
            self._jump(node, point, targets)
            return next(self._points)
        if isinstance(node, c_ast.Compound):
            end = self._block(node, point, targets)
        elif isinstance(node, c_ast.If):
            end = self._flow(node.iftrue, point, targets)
            if node.iffalse is None:
                self._join(self._cross(point, Where.ELSE, node), end)
            else:
                self._join(self._flow(node.iffalse, point, targets), end)
        elif isinstance(node, LOOPS):
            end = self._loop(node, point, targets)
        elif isinstance(node, c_ast.Switch):
            end = self._switch(node, point, targets)
        elif isinstance(node, LABELS):
            named = isinstance(node, c_ast.Label)
            self._join(point, self._label(node.name) if named else targets.get(c_ast.Case, point))
            end = point
            for inner in substatements(node):
                end = self._flow(inner, end, targets)
        else:
            for name in node.labels if isinstance(node, nodes.Asm) else ():
                self._join(point, self._label(name))
            end = self._cross(point, Where.ITSELF, node)
        self.after[node] = end
        return self._cross(end, Where.AFTER, node)

    def _jump(self, node: Node, point: int, targets: dict[type, int]) -> None:
        if isinstance(node, c_ast.Return):
            self._join(self._cross(point, Where.RESULT, node), self.entry)
        elif isinstance(node, c_ast.Goto):
            self._join(point, self._label(node.name))
        elif isinstance(node, nodes.ComputedGoto):
            self._anywhere.append(point)
        else:
            self._join(point, targets.get(type(node), point))

    def _block(self, node: Node, point: int, targets: dict[type, int]) -> int:
        """All of a block's `#if` lines see the same locks, so any configuration is balanced."""
        conditional, offset = next(self._points), node.coord.start
        for item in [*node.block_items, None]:
            gap = self._code[offset : node.coord.end if item is None else item.coord.start]
            if _CONDITIONAL.search(gap):
                self._join(point, conditional)
                if _JUMP_WORD.search(gap):
                    self._join(point, self.entry)
            if item is not None:
                point, offset = self._flow(item, point, targets), item.coord.end
        return point

    def _loop(self, node: Node, head: int, targets: dict[type, int]) -> int:
        condition = getattr(node, "cond", None)
        if condition is None:
            value = 1 if isinstance(node, c_ast.For) else None
        else:
            value = literal(condition)
        end = next(self._points)
        test = next(self._points) if isinstance(node, c_ast.DoWhile) else head
        inner = {**targets, c_ast.Break: end, c_ast.Continue: test}
        self._join(self._flow(node.stmt, head, inner), test)
        if value != 0:
            self._join(test, head)
        if not value:
            self._join(test, end)
        return end

    def _switch(self, node: Node, head: int, targets: dict[type, int]) -> int:
        end = next(self._points)
        inner = {**targets, c_ast.Break: end, c_ast.Case: head}
        self._join(self._flow(node.stmt, next(self._points), inner), end)
        if not any(isinstance(item, c_ast.Default) for item in substatements(node.stmt)):
            self._join(head, end)
        return end
