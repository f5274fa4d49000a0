"""The statements in the body of a `do { ... } while (0)` macro, matched with each expansion's.

#define BACK_OFF() do { \\            #define BACK_OFF() do { \\
    retries++; \\               →         lock(retries_lock); \\
    usleep(100); \\                       retries++; \\
} while (0)                               unlock(retries_lock); \\ ...
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.frontend.source import Source
from pytest_liss.synthesis.text.functions import Function, Outline, is_declaration
from pytest_liss.synthesis.text.sites import Site, Where

_DEFINITION = re.compile(
    r"^[ \t]*#[ \t]*define[ \t]+(\w+)(?:\([^)]*\))?(?:\\\r?\n|[ \t])*do(?:\\\r?\n|[ \t])*\{"
    r"((?:\\\r?\n|[^\r\n])*)\}(?:\\\r?\n|[ \t])*while[ \t]*\([ \t]*0[ \t]*\)",
    re.M,
)
_CONTINUES = re.compile(r"[\s\\]*(else\b|;)")


class Place(NamedTuple):
    """Before or after one statement of a macro's body, which runs from `start` to `end`."""

    macro: str
    source: Source
    start: int
    end: int
    where: Where


class MacroBodies:
    def __init__(self, outline: Outline) -> None:
        #: For each function, its sites that lie in a macro's body.
        self.sites: dict[Function, dict[Site, Place]] = {}
        #: For each such macro, the functions that use it.
        self.users: dict[str, list[Function]] = {}
        sources = [file.source for file in outline.unit.files]
        everything = "\n".join(map(outline.code, outline.unit.sources.values()))
        for source in sources:
            for found in _DEFINITION.finditer(outline.code(source)):
                spans = list(_statements(outline.code(source), *found.span(2)))
                mentions = len(re.findall(rf"\b{found[1]}\b", everything))
                self._match(outline, found[1], source, spans, mentions - 1)

    def _match(
        self, outline: Outline, name: str, source: Source, spans: list[tuple[int, int]], uses: int
    ) -> None:
        """Only if every use of the macro is a whole statement with the definition's shape."""
        call = re.compile(rf"{name}\b")
        expansions = [
            (function, statement.stmt.block_items)
            for function in outline.functions
            for statement in function.parents
            if isinstance(statement, c_ast.DoWhile) and isinstance(statement.stmt, c_ast.Compound)
            if statement.coord.opens and call.match(function.source.text, statement.coord.start)
        ]
        if len(expansions) != uses or any(len(items) != len(spans) for _, items in expansions):
            return
        self.users[name] = list(dict.fromkeys(function for function, _ in expansions))
        for function, items in expansions:
            for item, (start, end) in zip(items, spans, strict=True):
                for where in (Where.BEFORE, Where.AFTER) if not is_declaration(item) else ():
                    place = Place(name, source, start, end, where)
                    self.sites.setdefault(function, {})[Site(where, item)] = place


def _statements(code: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    depth, first = 0, None
    for token in re.compile(r"[^\s\\]").finditer(code, start, end):
        first = token.start() if first is None else first
        depth += (token[0] in "({") - (token[0] in ")}")
        if depth == 0 and token[0] in ";}" and not _CONTINUES.match(code, token.end(), end):
            yield first, token.end()
            first = None
