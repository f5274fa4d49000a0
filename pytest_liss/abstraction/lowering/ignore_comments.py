"""Finds the statement that each `/* liss: ignore REASON */` comment covers."""

from __future__ import annotations

from pytest_liss.abstraction import ir
from pytest_liss.budget import Budget
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Span
from pytest_liss.frontend.unit import Ignore

_SIMPLE = ("ExprStmt", "DeclList", "Return", "Asm")


class Comments:
    def __init__(self, ignores: list[Ignore], budget: Budget) -> None:
        self._budget = budget
        self._ignores = ignores
        self.used: set[Ignore] = set()

    def cover(self, function: ir.Function, statements: list[Node]) -> None:
        for ignore in self._ignores:
            covered = _within(ignore.span, function.span) and _covered(ignore.span, statements)
            if not covered:
                continue
            self._budget.tick()
            self.used.add(ignore)
            for node in function.nodes:
                if isinstance(node, ir.Effect | ir.Invoke) and _within(node.span, covered):
                    node.ignored = True


def _within(inner: Span, outer: Span) -> bool:
    return inner.source is outer.source and outer.start <= inner.start and inner.end <= outer.end


def _covered(comment: Span, statements: list[Node]) -> Span | None:
    """The statement that holds it, or else ends before it on its line, or else comes next.

    After the head of an `if` or a loop, on the same line, it covers just that head.
    """
    source, line = comment.source, comment.line
    near = [node for node in statements if node.coord and node.coord.source is source]
    simple: list[Span] = [node.coord for node in near if type(node).__name__ in _SIMPLE]
    for span in simple:
        if _within(comment, span):
            return span
    after: list[Span] = [node.coord for node in near if node.coord.start >= comment.end]
    following = min(after, key=lambda span: (span.start, -span.end), default=None)
    if following and following.line == source.line_of(comment.end) and not _gap(comment, following):
        return following
    ended = [
        span for span in simple if span.end <= comment.start and source.line_of(span.end) == line
    ]
    if ended:
        return max(ended, key=lambda span: (span.end, -span.start))
    for node in reversed(near):
        test = getattr(node, "cond", None)
        if test and test.coord.end <= comment.start and source.line_of(test.coord.end) == line:
            head: Span = test.coord
            return head
    return following if following and "}" not in _gap(comment, following) else None


def _gap(first: Span, second: Span) -> str:
    return first.source.text[first.end : second.start].strip()
