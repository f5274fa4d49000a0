"""GNU make's variables, and the expansion of references and text functions."""

from __future__ import annotations

import glob
import posixpath
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from pytest_liss import limits

#: Stands for what only running a command could tell.
UNKNOWN = "<shell>"
_DEEPEST = 40
_CALL = re.compile(r"([a-z-]+)[ \t]+")
_BRACKETS = re.compile(r"[(){},]")


class Variable(NamedTuple):
    text: str
    #: It is expanded at each use, as after `=`.
    deferred: bool = False


class Variables:
    """Those of one makefile, with all that it includes. Paths are relative to `folder`."""

    def __init__(self, file: Path, default: Callable[[str], str], read: Callable[[str], None]):
        self.values: dict[str, Variable] = {}
        self._file = file
        self._default = default
        self._read = read
        self._open: list[str] = []
        self._depth = self._work = 0

    def value(self, name: str) -> str:
        variable = self.values.get(name)
        if variable is None:
            return self._default(name)
        if not variable.deferred:
            return variable.text
        if name in self._open:  # which make refuses
            return ""
        self._open.append(name)
        text = self.expand(variable.text)
        self._open.pop()
        return text

    def expand(self, text: str) -> str:
        """Raises InputError."""
        self.spend(len(text) + 8)
        if self._depth > _DEEPEST:
            return UNKNOWN
        self._depth += 1
        parts, done = [], 0
        while (at := text.find("$", done)) >= 0:
            parts.append(text[done:at])
            if text[at + 1 : at + 2] in ("(", "{"):
                done = closing(text, at + 1) + 1
                parts.append(self._reference(text[at + 2 : done - 1]))
            else:
                done = at + 2
                parts.append("$" if text[at + 1 : done] == "$" else self.value(text[at + 1 : done]))
            self.spend(len(parts[-1]))
        self._depth -= 1
        return "".join(parts) + text[done:]

    def spend(self, characters: int) -> None:
        self._work += characters
        if self._work > limits.MAKE_EXPANSION.most:
            raise limits.MAKE_EXPANSION.error(self._file, None)

    def _reference(self, text: str) -> str:
        if call := _CALL.match(text):
            return self._function(call[1], list(arguments(text[call.end() :])))
        name, colon, change = self.expand(text).partition(":")
        if not colon or "=" not in change:
            return self.value(name)
        old, _, new = change.partition("=")
        stem = "" if "%" in old else "%"
        return self._computed("patsubst", [stem + old, stem + new, self.value(name)])

    def _function(self, name: str, given: list[str]) -> str:
        first, second, third = (*given, "", "")[:3]
        if name == "if":
            return self.expand(second if self.expand(first).strip() else third)
        if name == "foreach":
            variable, words = self.expand(first).strip(), self.expand(second).split()
            return " ".join(self._with({variable: word}, third) for word in words)
        if name == "call":
            called, *values = map(self.expand, given)
            body = self.values.get(called.strip(), Variable("")).text
            return self._with({str(at): value for at, value in enumerate(values, 1)}, body)
        if name == "eval":
            self._depth += 1
            self._read(self.expand(",".join(given)))
            self._depth -= 1
            return ""
        return self._computed(name, [self.expand(one) for one in given])

    def _computed(self, name: str, given: list[str]) -> str:
        first, second, third = (*given, "", "")[:3]
        words = first.split()
        # The most that a function of text can make, or compare.
        self.spend((len(first) + len(second) * bool(third)) * len(given[-1]) // 64)
        match name:
            case "shell":
                return "." if words == ["pwd"] else UNKNOWN
            case "wildcard":
                found = (sorted(glob.glob(one, root_dir=self._file.parent)) for one in words)
                return " ".join(path for paths in found for path in paths)
            case "subst":
                return third.replace(first, second) if first else third
            case "patsubst":
                return " ".join(_replaced(one, first.strip(), second) for one in third.split())
            case "filter" | "filter-out":
                return " ".join(
                    word
                    for word in second.split()
                    if any(_stem(word, one) is not None for one in words) == (name == "filter")
                )
            case "findstring":
                return first if first in second else ""
            case "addprefix":
                return " ".join(first.strip() + word for word in second.split())
            case "addsuffix":
                return " ".join(word + first.strip() for word in second.split())
            case "or":
                return next((one for one in given if one.strip()), "")
            case "and":
                return given[-1] if all(one.strip() for one in given) else ""
            case "word" if first.strip().isdecimal() and len(first) < 9:
                return "".join(second.split()[int(first) - 1 : int(first)])
        return " ".join(_OF_WORDS[name](words)) if name in _OF_WORDS else ""

    def _with(self, bound: dict[str, str], text: str) -> str:
        hidden = {name: self.values.pop(name) for name in bound if name in self.values}
        self.values |= {name: Variable(value) for name, value in bound.items()}
        expanded = self.expand(text)
        for name in bound:
            self.values.pop(name, None)
        self.values |= hidden
        return expanded


_OF_WORDS: dict[str, Callable[[list[str]], list[str]]] = {
    "strip": list,
    "sort": lambda words: sorted(set(words)),
    "words": lambda words: [str(len(words))],
    "firstword": lambda words: words[:1],
    "lastword": lambda words: words[-1:],
    "dir": lambda words: [f"{posixpath.dirname(word) or '.'}/" for word in words],
    "notdir": lambda words: [posixpath.basename(word) for word in words],
    "basename": lambda words: [posixpath.splitext(word)[0] for word in words],
    "suffix": lambda words: [posixpath.splitext(word)[1] for word in words],
    # Paths stay relative, since the folder's own name may hold a space.
    "abspath": lambda words: [posixpath.normpath(word) for word in words],
    "realpath": lambda words: [posixpath.normpath(word) for word in words],
}


def closing(text: str, opening: int) -> int:
    """Where the bracket at `opening` is closed, or else the end."""
    depth = 0
    for mark in _BRACKETS.finditer(text, opening):
        depth += (mark[0] in "({") - (mark[0] in ")}")
        if not depth:
            return mark.start()
    return len(text)


def arguments(text: str) -> Iterator[str]:
    """The parts between the commas that are in no bracket."""
    depth = start = 0
    for mark in _BRACKETS.finditer(text):
        depth += (mark[0] in "({") - (mark[0] in ")}")
        if mark[0] == "," and not depth:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def _stem(word: str, pattern: str) -> str | None:
    """What `%` stands for, if the word matches."""
    before, percent, after = pattern.partition("%")
    if not percent:
        return "" if word == pattern else None
    fits = len(word) >= len(before + after) and word.startswith(before) and word.endswith(after)
    return word[len(before) : len(word) - len(after)] if fits else None


def _replaced(word: str, pattern: str, replacement: str) -> str:
    stem = _stem(word, pattern)
    return word if stem is None else replacement.replace("%", stem, 1)
