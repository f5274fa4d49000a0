"""Walking a syntax tree, however deep it is."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Iterator

from pycparser import c_ast

from pytest_liss import limits
from pytest_liss.frontend.nodes import Node

_FRAMES_PER_LEVEL = 12
_LEAVES = frozenset({c_ast.ID, c_ast.Constant, c_ast.IdentifierType})


def walk(node: Node) -> Iterator[Node]:
    """`node` and all below it, each before its children."""
    pending = [node]
    while pending:
        node = pending.pop()
        yield node
        if type(node) not in _LEAVES:
            pending += [*node][::-1]


@contextlib.contextmanager
def deep() -> Iterator[None]:
    """Let plain Python calls recurse to the bottom of any tree within the limits.

    Such calls use no C stack. Recursion through a generator or a built-in does, and is not safe.
    """
    before = sys.getrecursionlimit()
    sys.setrecursionlimit(
        max(before, (limits.CHAIN.most + limits.NESTING.most) * _FRAMES_PER_LEVEL)
    )
    try:
        yield
    finally:
        sys.setrecursionlimit(before)
