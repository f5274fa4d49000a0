"""Edits to a driver's text, and the way back from the patched text to the original."""

from __future__ import annotations

import bisect
import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from pytest_liss.frontend.source import Source, Span
from pytest_liss.program import Op, Step
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.text.functions import stack_of


class Identity(NamedTuple):
    """What a step has in common with the one it came from, when the text is parsed afresh."""

    op: Op
    target: str
    api: str
    shared: bool
    #: A file and an offset in the original text, for each call that leads to it and for itself.
    stack: tuple[tuple[Path, int], ...]


def identity(step: Step) -> Identity:
    """Of a step of the original."""
    stack = tuple((span.source.path, span.start) for span in stack_of(step))
    return Identity(step.op, _name(step), step.api, _for_reading(step), stack)


def _for_reading(step: Step) -> bool:
    """A call's name says so. One of several locks is `shared` only while it is used wrongly."""
    return step.shared and not step.api


def _name(step: Step) -> str:
    """A profile may name its own locks after a line, which a patch shifts."""
    return re.sub(r"\bline \d+", "line", step.target) if step.implicit else step.target


class _Edit(NamedTuple):
    start: int
    end: int
    text: str
    #: Where `text` stood, if it is original code that does what it did there.
    origin: int | None = None


class Rewrite:
    """Edits are collected and then applied at once. Those at one offset keep their order."""

    def __init__(self) -> None:
        self._edits: defaultdict[Source, list[_Edit]] = defaultdict(list)
        #: Synchronisation that the patch takes away, or moves.
        self._removed: list[Span] = []
        #: For each file, (offset in the patched text, offset in the original or None), ascending.
        self._pieces: dict[Path, list[tuple[int, int | None]]] = {}

    def insert(self, source: Source, offset: int, text: str, origin: int | None = None) -> None:
        self._edits[source].append(_Edit(offset, offset, text, origin))

    def replace(self, source: Source, start: int, end: int, text: str) -> None:
        self._edits[source].append(_Edit(start, end, text))

    def remove(self, statement: Span, start: int, end: int) -> None:
        """Take out a statement that synchronises, and the blank text up to `start` and `end`."""
        self._removed.append(statement)
        self.replace(statement.source, start, end, "")

    def apply(self) -> dict[Source, str]:
        return {source: self._apply(source, edits) for source, edits in self._edits.items()}

    def removes(self, step: Step) -> bool:
        """Whether a step of the original is in a statement that is taken out."""
        return any(
            gone.start <= span.start < gone.end and gone.source.path == span.source.path
            for gone in self._removed
            for span in stack_of(step)
        )

    def original(self, step: Step) -> Identity | None:
        """For a step of the patched text, the one it came from. None if the patch adds it."""
        stack = []
        for span in stack_of(step):
            offset = span.start
            if pieces := self._pieces.get(span.source.path):
                start, origin = pieces[bisect.bisect(pieces, offset, key=lambda p: p[0]) - 1]
                if origin is None:
                    return None
                offset += origin - start
            stack.append((span.source.path, offset))
        return Identity(step.op, _name(step), step.api, _for_reading(step), tuple(stack))

    def _apply(self, source: Source, edits: list[_Edit]) -> str:
        parts: list[tuple[str, int | None]] = []
        done = 0
        for edit in sorted(edits, key=lambda edit: (edit.start, edit.end > edit.start)):
            if edit.start < done:
                raise RefusalError(f"two changes to line {source.line_of(edit.start)} overlap")
            parts += [(source.text[done : edit.start], done), (edit.text, edit.origin)]
            done = edit.end
        parts.append((source.text[done:], done))
        self._pieces[source.path] = pieces = []
        length = 0
        for text, origin in parts:
            if text:
                pieces.append((length, origin))
                length += len(text)
        return "".join(text for text, _ in parts)
