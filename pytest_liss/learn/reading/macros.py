"""The macros of headers. A file is parsed without its headers, and is given those that it needs.

Most function-like macros stay calls, and are summarised as functions are. That loses too much of
one that locks, jumps or calls through a member, so those are expanded.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pytest_liss.graphs import closure
from pytest_liss.learn.reading.scanning import called_members
from pytest_liss.learn.seeds import Seeds

_COMMENT = re.compile(r'("(?:[^"\\\n]|\\.)*")|/\*.*?\*/|//[^\n]*', re.DOTALL)
_DEFINE = re.compile(r"^[ \t]*#[ \t]*define[ \t]+(\w+)(\([^()\n]*\))?(.*)", re.MULTILINE)
_WORD = re.compile(r"[A-Za-z_]\w*")
_CALLED = re.compile(r"(\w+)\s*\(")
_JUMPS = re.compile(r"\b(?:goto|return)\b")
#: One that defines a function may do so only for an option that is off.
_DEFINES = re.compile(r"\bstatic\s+\w*(?:inline|INLINE)")
_STATEMENT = re.compile(r"\s*(?:do|if|switch|\{)(?!\w)|.*;\s*$")
_LOOP = re.compile(r"\s*(?:for|while|\w*for_each\w*)\s*\(")


class Macro(NamedTuple):
    name: str
    #: With its brackets. Empty for an object-like macro.
    parameters: str
    body: str

    @property
    def names(self) -> list[str]:
        return _WORD.findall(self.parameters.replace("...", " "))

    def as_function(self, name: str) -> str:
        """C for a function that does what the macro does."""
        body = re.sub(r",\s*##\s*", ", ", self.body)
        body = re.sub(r"(?<!#)#\s*\w+", '""', body)
        if _LOOP.match(body):
            body += " {}"
        elif not _STATEMENT.match(body):
            body = f"return {body}"
        parameters = ", ".join(f"int *{each}" for each in self.names) or "void"
        return f"int {name}({parameters})\n{{\n\t{body};\n}}\n"


def defined_in(text: str) -> list[Macro]:
    """Those that may run code, under whatever condition they are defined."""
    if "define" not in text:
        return []
    plain = _COMMENT.sub(lambda match: match[1] or " ", re.sub(r"\\\r?\n", " ", text))
    return [
        Macro(name, parameters, body.strip())
        for name, parameters, body in _DEFINE.findall(plain)
        if parameters or re.search(r"\b[a-z_]", body)
    ]


def to_expand(macros: Iterable[Macro], seeds: Seeds, *, public: bool) -> dict[str, Macro]:
    """Of several definitions the longest is taken, since the others are mostly stubs."""
    found: dict[str, Macro] = {}
    for macro in sorted(macros, key=lambda macro: len(macro.body)):
        telling = not public or (
            macro.parameters
            and not _DEFINES.search(macro.body)
            and (
                called_members(macro.body)
                or _JUMPS.search(macro.body)
                or any(map(seeds.is_locking, _CALLED.findall(macro.body)))
            )
        )
        if telling and not seeds.primitive(macro.name) and macro.name not in seeds.exports:
            found[macro.name] = macro
    return found


def needed(names: Iterable[str], macros: Mapping[str, Macro]) -> dict[str, str]:
    """The definitions that code with these names uses, as the front end takes them."""

    def inside(name: str) -> list[str]:
        return [word for word in _WORD.findall(macros[name].body) if word in macros]

    used = closure((name for name in names if name in macros), inside)
    return {name + macros[name].parameters: macros[name].body for name in sorted(used)}
