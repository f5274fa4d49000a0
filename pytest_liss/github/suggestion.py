"""Turning a patch into one review suggestion, when that is exactly the same change.

Suggestions are accepted one at a time, so a lock offered apart from its unlock could be merged
alone: a suggestion holds the whole patch or is not made. It must also lie inside one hunk of the
pull request's diff.

The gate usually checks the merge of the branch with its base, whose lines may be numbered
differently from the branch's. So the hunk's lines are put back into the patched file in place of
their patched form. Only if that gives the digest of the checked file do the hunk and the patch
speak of the same lines.
"""

from __future__ import annotations

import base64
import hashlib
import io
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pytest_liss.report import markdown
from pytest_liss.result import Patch, PatchedFile

_HEADER = re.compile(r"@@ -\d+(?:,\d+)? \+(\d+)(?:,\d+)? @@")


@dataclass(frozen=True)
class Suggestion:
    """Replace lines `first` to `last` of the head's `path`, which read `old`, by `new`."""

    path: str
    first: int
    last: int
    old: str
    new: str

    @property
    def block(self) -> str:
        return markdown.block(self.new.removesuffix("\n"), "suggestion")


@dataclass
class _Hunk:
    """The lines of the head that a hunk shows, with their ends."""

    first: int
    lines: list[str]

    @property
    def last(self) -> int:
        return self.first + len(self.lines) - 1


def as_suggestion(patch: Patch, diffs: Mapping[str, str]) -> Suggestion | None:
    """`diffs` holds the pull request's diff of each file, as the API gives it."""
    if len(patch.files) != 1 or not patch.files[0].edits:
        return None
    file = patch.files[0]
    for hunk in _hunks(diffs.get(file.path, "")):
        suggestion = _within(hunk, file)
        if suggestion and _survives_markdown(suggestion):
            return suggestion
    return None


def _within(hunk: _Hunk, file: PatchedFile) -> Suggestion | None:
    first = min(edit.first for edit in file.edits)
    last = max(edit.last for edit in file.edits)
    if last < first:  # An insertion alone takes a neighbouring line along.
        first = last = min(first, hunk.last)
        if file.edits[0].first > hunk.last + 1:
            return None
    if not hunk.first <= first <= last <= hunk.last:
        return None
    growth = sum(edit.text.count("\n") - (edit.last - edit.first + 1) for edit in file.edits)
    try:
        patched = io.BytesIO(base64.b64decode(file.content, validate=True)).readlines()
        new = b"".join(patched[first - 1 : last + growth]).decode()
        shown = "".join(hunk.lines).encode()
    except ValueError:
        return None
    old = "".join(hunk.lines[first - hunk.first : last - hunk.first + 1])
    around_hunk = [*patched[: hunk.first - 1], shown, *patched[hunk.last + growth :]]
    around_change = [*patched[: first - 1], old.encode(), *patched[last + growth :]]
    if any(_digest(lines) != file.sha256 for lines in (around_hunk, around_change)):
        return None
    return Suggestion(file.path, first, last, old, new)


def _digest(lines: list[bytes]) -> str:
    return hashlib.sha256(b"".join(lines)).hexdigest()


def _survives_markdown(suggestion: Suggestion) -> bool:
    """Whether accepting it gives these very bytes: no CR, and nothing that has to be escaped."""
    new = suggestion.new
    return new.endswith("\n") and "\r" not in new and f"suggestion\n{new}`" in suggestion.block


def _hunks(diff: str) -> Iterator[_Hunk]:
    for text in re.split(r"^(?=@@ )", diff, flags=re.MULTILINE):
        header = _HEADER.match(text)
        if not header:
            continue
        rows = text.split("\n")[1:]
        lines = [
            row[1:] + ("" if following.startswith("\\") else "\n")  # "\ No newline at end of file"
            for row, following in zip(rows, [*rows[1:], ""], strict=False)
            if row.startswith((" ", "+"))
        ]
        yield _Hunk(int(header[1]), lines)
