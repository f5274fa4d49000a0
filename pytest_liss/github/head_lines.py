"""Where the checked lines stand in a pull request's head.

A pull request's job checks the merge of the head with the base, but GitHub draws its annotations
on the head's files. The two are numbered differently once the base has changed the same file.
"""

from __future__ import annotations

import re
from functools import cached_property

from pytest_liss.github.clone import Clone

_HUNK = re.compile(r"^@@ -\d+(?:,(\d+))? \+(\d+)(?:,(\d+))? @@", re.MULTILINE)
_DIFF = ("diff", "--no-color", "--no-ext-diff", "--no-textconv")


class HeadLines:
    def __init__(self, clone: Clone, head: str) -> None:
        self._clone = clone
        self._head = head
        self._diffs: dict[str, str] = {}

    def place(self, file: str, line: int) -> tuple[str, int]:
        """The head's file and line for a checked one. The line is 0 if only the base has it."""
        if file not in self._differing:
            return file, line
        name = self._differing[file]
        if name is None:
            return file, 0
        if file not in self._diffs:
            sides = f"{self._head}:{name}", f"HEAD:{file}"
            options = "--text", "--unified=0", "--inter-hunk-context=0"
            self._diffs[file] = self._clone.git(*_DIFF, *options, *sides) or ""
        shift = 0
        for removed, start, added in _HUNK.findall(self._diffs[file]):
            size = int(added or 1)
            first = int(start) + (not size)  # an empty side names the line before it
            if line < first:
                break
            if line < first + size:
                return name, 0
            shift += int(removed or 1) - size
        return name, line + shift

    @cached_property
    def _differing(self) -> dict[str, str | None]:
        """Each file that the merge changed, with its name in the head if it is there."""
        listing = self._clone.git(*_DIFF, "--name-status", "-M", "-z", self._head, "HEAD", "--")
        fields = iter((listing or "").split("\0"))
        found: dict[str, str | None] = {}
        for status, name in zip(fields, fields, strict=False):
            found[next(fields) if status[0] == "R" else name] = None if status == "A" else name
        return found
