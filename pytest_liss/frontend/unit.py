"""What the front end hands to later layers."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from pytest_liss.errors import InputError
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Source, Span

#: Or else a string, which is the group.
_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*")|/\*.*?(?:\*/|\Z)|//[^\n]*', re.DOTALL)


@dataclass(frozen=True)
class CFile:
    """One translation unit."""

    source: Source
    #: `Decl`, `Typedef`, `FuncDef`, `MacroDecl` and `MacroFunction`, those of headers included.
    items: list[Node]


@dataclass(frozen=True)
class Skipped:
    """A function, or another top-level declaration, that could not be parsed."""

    #: A best guess. It is empty if the text holds no name.
    name: str
    is_function: bool
    span: Span
    #: The token at which parsing failed, and why.
    fault: Span
    message: str

    def error(self) -> InputError:
        """For when nothing can be checked without it."""
        remedy = "Mend the code, or give the macros that it needs under `include` or `define`."
        return InputError(self.fault.source.path, self.fault.line, self.message, remedy)


@dataclass(frozen=True)
class Include:
    """An `#include` that was not in a false conditional."""

    name: str
    quoted: bool
    span: Span
    #: None if it was not read.
    found: Path | None = None
    #: Why it was not read, as a phrase that follows its name: "was not found".
    reason: str = ""


@dataclass(frozen=True)
class Ignore:
    """A `/* liss: ignore REASON */` comment. The reason may be empty."""

    reason: str
    span: Span


@dataclass(frozen=True)
class Hidden:
    """Code that a conditional left out because of macros that nothing defines."""

    names: tuple[str, ...]
    #: From the directive to the last token that was left out.
    span: Span
    lines: int
    #: Those of the names that the profile takes as set.
    assumed: tuple[str, ...] = ()


@dataclass
class Unit:
    """A driver's files, parsed."""

    files: list[CFile] = field(default_factory=list)
    #: They are a whole module, so no other file can name their functions unless they are exported.
    is_whole: bool = False
    #: Every file that was read, headers included.
    sources: dict[Path, Source] = field(default_factory=dict)
    skipped: list[Skipped] = field(default_factory=list)
    includes: list[Include] = field(default_factory=list)
    ignores: list[Ignore] = field(default_factory=list)
    hidden: list[Hidden] = field(default_factory=list)
    #: The `#error` directives that were reached. Reading goes on after one.
    errors: list[Span] = field(default_factory=list)
    #: The values of the expressions that were asked for, where they have one.
    numbers: dict[str, int] = field(default_factory=dict)

    def mentions(self, word: str) -> bool:
        """Whether the code of a C file has that word, or one that it starts if it ends in `*`."""
        pattern = re.compile(r"\b" + re.escape(word.rstrip("*")) + r"\b" * (word[-1:] != "*"))
        return any(word.rstrip("*") in text and pattern.search(text) for text in self._code)

    @cached_property
    def _code(self) -> list[str]:
        return [_COMMENT.sub(r"\1 ", file.source.text) for file in self.files]
