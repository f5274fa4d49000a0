"""Turning a patch into one review suggestion, when that is exactly the same change.

Suggestions are accepted one at a time, so a lock offered apart from its unlock could be merged
alone: a suggestion holds the whole patch or is not made. It must also lie inside one hunk of the
pull request's diff.

The gate usually checks the merge of the branch with its base, whose lines may be numbered
differently from the branch's. So the checked file is rebuilt from the patch and confirmed by its
digest, and the hunk is found in it by its text. If the patch changes nothing outside that text,
then the branch with the suggestion accepted merges to the very file that was verified.

Text here has one character for each byte.
"""

from __future__ import annotations

import base64
import hashlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from pytest_liss.report import markdown
from pytest_liss.result import Patch

_HEADER = re.compile(r"@@ -\d+(?:,\d+)? \+(\d{1,9})(?:,\d+)? @@")
_LINE = re.compile(r"[^\n]*\n|[^\n]+")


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
        return markdown.block(self.new, "suggestion")


@dataclass
class _Hunk:
    """The two sides of a hunk, as lines with their ends. The later side starts at line `first`."""

    first: int
    before: list[str]
    after: list[str]


def as_suggestion(patch: Patch, diffs: Mapping[str, str]) -> Suggestion | None:
    """`diffs` holds the pull request's diff of each file, as the API gives it."""
    if len(patch.files) != 1 or patch.files[0].path not in diffs:
        return None
    file = patch.files[0]
    try:
        patched = _decoded(file.content)
        checked = _reverted(patched, _decoded(patch.data))
    except ValueError:
        return None
    if checked == patched or hashlib.sha256(checked.encode("latin-1")).hexdigest() != file.sha256:
        return None
    for hunk in _hunks(diffs[file.path].encode(errors="replace").decode("latin-1")):
        lines = _patched_form(hunk, checked, patched)
        suggestion = _narrowed(file.path, hunk, lines) if lines else None
        if suggestion and _survives_markdown(suggestion):
            return suggestion
    return None


def _decoded(text: str) -> str:
    return base64.b64decode(text, validate=True).decode("latin-1")


def _reverted(patched: str, diff: str) -> str:
    lines = _LINE.findall(patched)
    pieces, done = [], 0
    for hunk in _hunks(diff):
        if hunk.first <= done:
            raise ValueError("the hunks are out of order")
        pieces += lines[done : hunk.first - 1] + hunk.before
        done = hunk.first - 1 + len(hunk.after)
    return "".join(pieces + lines[done:])


def _patched_form(hunk: _Hunk, checked: str, patched: str) -> list[str]:
    """What the patch makes of the hunk's lines. Empty unless it changes only these."""
    shown = "".join(hunk.after)
    start = f"\n{checked}".find(f"\n{shown}")
    if start != f"\n{checked}".rfind(f"\n{shown}"):  # Among repeats, only the number tells which.
        start = len("".join(_LINE.findall(checked)[: hunk.first - 1]))
    if not shown or start < 0 or not checked.startswith(shown, start):
        return []
    above, below = checked[:start], checked[start + len(shown) :]
    if not (patched.startswith(above) and patched[start:].endswith(below)):
        return []
    return _LINE.findall(patched[start : len(patched) - len(below)])


def _narrowed(path: str, hunk: _Hunk, new: list[str]) -> Suggestion:
    """Without the lines that stay, but for those that a suggestion needs.

    It must replace a line, and a blank line at either of its ends is easily lost.
    """
    old = hunk.after
    top = _shared(old, new)
    bottom = _shared(old[top:][::-1], new[top:][::-1])

    def needs_more(edge: int) -> bool:
        return top + bottom >= min(len(old), len(new)) or not new[edge].strip()

    while bottom and needs_more(-1 - bottom):
        bottom -= 1
    while top and needs_more(top):
        top -= 1
    texts = (
        "".join(lines[top : len(lines) - bottom]).encode("latin-1").decode(errors="surrogateescape")
        for lines in (old, new)
    )
    return Suggestion(path, hunk.first + top, hunk.first + len(old) - bottom - 1, *texts)


def _shared(one: list[str], other: list[str]) -> int:
    """How many lines the two have in common at their start."""
    different = (at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b)
    return next(different, min(len(one), len(other)))


def _survives_markdown(suggestion: Suggestion) -> bool:
    """Whether accepting it gives these very bytes: no CR, and nothing that has to be escaped."""
    new = suggestion.new
    return new.endswith("\n") and "\r" not in new and f"suggestion\n{new}`" in suggestion.block


def _hunks(diff: str) -> Iterator[_Hunk]:
    for text in re.split(r"^(?=@@ )", diff, flags=re.MULTILINE):
        if header := _HEADER.match(text):
            rows = text.split("\n")[1:]
            yield _Hunk(int(header[1]), _side(rows, "-"), _side(rows, "+"))


def _side(rows: list[str], sign: str) -> list[str]:
    return [
        row[1:] + ("" if following.startswith("\\") else "\n")  # "\ No newline at end of file"
        for row, following in zip(rows, [*rows[1:], ""], strict=False)
        if row.startswith((" ", sign))
    ]
