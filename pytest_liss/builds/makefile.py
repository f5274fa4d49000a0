"""Reads a makefile's assignments, conditionals and includes. Rules and recipes are passed over."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pytest_liss import limits
from pytest_liss.builds import expansion
from pytest_liss.builds.expansion import Variable, Variables
from pytest_liss.files import inside
from pytest_liss.frontend import decoding

_DIRECTIVE = re.compile(r"(?:(?:export|override|private)\s+)*+(-?[a-z]+(?=[\s(]|$))?\s*")
_MODIFIERS = re.compile(r"(?:(?:export|override|private)\s+)*+")
_OPERATOR = re.compile(r"\$[({]|(?::{1,3}|[+?!])?=|:")
_COMMENT = re.compile(r"(?<!\\)#.*")
_QUOTED_PAIR = re.compile(r"""(["'])(.*?)\1\s+(["'])(.*?)\3""")
_CONDITIONS = ("ifeq", "ifneq", "ifdef", "ifndef")
_DEEPEST_INCLUDE = 16


class Assignment(NamedTuple):
    name: str
    #: The name before expansion, such as `obj-$(CONFIG_E1000)`.
    written: str
    text: str


@dataclass
class _Conditional:
    reading: bool
    #: One of its branches has been read, or it lies in one that is not.
    done: bool


class Makefile:
    """`default` gives the value of a variable that the file does not set. Raises InputError."""

    def __init__(self, path: Path, project: Path, default: Callable[[str], str]) -> None:
        self.variables = Variables(path, default, self._read)
        self.assignments: list[Assignment] = []
        #: The lines in the branches that were not taken.
        self.passed_over: list[str] = []
        self._folder = path.parent
        self._project = project
        self._open: list[Path] = []
        self._read_file(path)

    def _read_file(self, path: Path) -> None:
        text = decoding.read(path).text
        self._assign("MAKEFILE_LIST", "+=", os.path.relpath(path, self._folder))
        self._open.append(path)
        self._read(text.replace("$(srctree)/$(src)", "$(src)"))
        self._open.pop()

    def _read(self, text: str) -> None:
        self.variables.spend(len(text) + limits.NESTING.most)
        stack: list[_Conditional] = []
        in_rule = False
        lines = iter(re.sub(r"\\\r?\n[ \t]*", " ", text).splitlines())
        for raw in lines:
            line = _COMMENT.sub("", raw).replace("\\#", "#").strip()
            if not line or (in_rule and raw[0] == "\t"):
                continue
            word, rest = _directive(line)
            reading = not stack or stack[-1].reading
            if word in (*_CONDITIONS, "else", "endif"):
                self._conditional(word, rest, stack)
            elif word == "define":
                body = "\n".join(_until_endef(lines))
                if reading:
                    self._assign(rest.rstrip(":+?= \t"), "=", body)
            elif not reading:
                self.passed_over.append(line)
            elif word in ("include", "-include", "sinclude"):
                self._include(rest)
            else:
                in_rule = self._statement(_MODIFIERS.sub("", line, count=1))

    def _conditional(self, word: str, rest: str, stack: list[_Conditional]) -> None:
        if word in _CONDITIONS:
            stack.append(_Conditional(False, done=bool(stack) and not stack[-1].reading))
        elif not stack:
            return
        elif word == "endif":
            stack.pop()
            return
        else:
            word, rest = _directive(rest)
        top = stack[-1]
        top.reading = not top.done and (word not in _CONDITIONS or self._holds(word, rest))
        top.done |= top.reading

    def _holds(self, word: str, rest: str) -> bool:
        expand = self.variables.expand
        if word.endswith("def"):
            return bool(self.variables.value(expand(rest).strip())) == (word == "ifdef")
        if quoted := _QUOTED_PAIR.match(rest):
            left, right = quoted[2], quoted[4]
        else:
            left, right = (*expansion.arguments(rest[1 : expansion.closing(rest, 0)]), "")[:2]
        return (expand(left).strip() == expand(right).strip()) == (word == "ifeq")

    def _include(self, names: str) -> None:
        for name in self.variables.expand(names).split():
            path = Path(os.path.normpath(self._folder / name))
            is_new = path not in self._open and len(self._open) < _DEEPEST_INCLUDE
            if is_new and os.path.isfile(path) and inside(path, self._project):
                self._read_file(path)

    def _statement(self, line: str) -> bool:
        """Acts on an assignment or an `$(eval)`. Returns whether the line starts a rule."""
        at = 0
        while operator := _OPERATOR.search(line, at):
            if operator[0] == ":":
                return True
            if operator[0][0] != "$":
                written = line[: operator.start()].strip()
                self._assign(written, operator[0], line[operator.end() :].strip())
                return False
            at = expansion.closing(line, operator.start() + 1)
        self.variables.expand(line)
        return False

    def _assign(self, written: str, operator: str, text: str) -> None:
        variables = self.variables
        name = variables.expand(written).strip()
        old = variables.values.get(name)
        if operator == "?=" and old:
            return
        if operator == "!=":
            operator, text = ":=", expansion.UNKNOWN
        adds = old if operator == "+=" else None
        deferred = adds.deferred if adds else not operator.startswith(":")
        if not deferred:
            text = variables.expand(text)
        self.assignments.append(Assignment(name, written, text))
        variables.spend(len(adds.text) // 64 if adds else 0)
        variables.values[name] = Variable(f"{adds.text} {text}" if adds else text, deferred)


def _directive(line: str) -> tuple[str, str]:
    """The line's first word and the rest, unless that word is being assigned to."""
    match = _DIRECTIVE.match(line)
    assert match
    rest = line[match.end() :]
    return ("", line) if re.match(r"[:+?]*=", rest) else (match[1] or "", rest)


def _until_endef(lines: Iterator[str]) -> Iterator[str]:
    for line in lines:
        if line.split()[:1] == ["endef"]:
            return
        yield line
