"""Where each earlier line stands today."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from difflib import SequenceMatcher
from itertools import takewhile

_NAME = re.compile(r"[A-Za-z_]\w*")


class Lines:
    """Lines count from 1. White space plays no part, so a line indented anew is the same."""

    def __init__(self, earlier: Mapping[str, str], now: Mapping[str, str]) -> None:
        self._then = {file: _split(text) for file, text in earlier.items()}
        self._now = {
            file: self._then[file] if earlier.get(file) == text else _split(text)
            for file, text in now.items()
        }
        self._moved: dict[str, dict[int, int]] = {}
        self._kept: dict[str, set[int]] = {}
        for file, before in self._then.items():
            if (after := self._now.get(file, [])) is not before:
                self._moved[file] = same = dict(_same(before, after))
                self._kept[file] = set(same.values())
                same.update(_edited(before, after, same))

    def follow(self, file: str, line: int) -> int:
        """The line of today that an earlier one has become, edited or not. It is 0 if none has."""
        return self._moved[file].get(line, 0) if file in self._moved else line

    def is_changed(self, file: str, line: int) -> bool:
        """Whether a line of today was added or edited."""
        return file not in self._then or (file in self._kept and line not in self._kept[file])

    def earlier_text(self, file: str, line: int) -> str:
        return self._then[file][line - 1]

    def text(self, file: str, line: int) -> str:
        return self._now[file][line - 1]


def _split(text: str) -> list[str]:
    return ["".join(line.split()) for line in re.split(r"\r\n?|\n", text)]


def _same(before: list[str], after: list[str]) -> Iterator[tuple[int, int]]:
    """The common start and end are taken off first, as the matcher's time grows with the square."""
    start = _common(before, after)
    end = _common(before[start:][::-1], after[start:][::-1])
    middles = before[start : len(before) - end], after[start : len(after) - end]
    blocks = [
        (start + old, start + new, size)
        for old, new, size in SequenceMatcher(None, *middles).get_matching_blocks()
    ]
    for old, new, size in [(0, 0, start), *blocks, (len(before) - end, len(after) - end, end)]:
        yield from zip(range(old + 1, old + size + 1), range(new + 1, new + size + 1), strict=True)


def _common(one: list[str], other: list[str]) -> int:
    return sum(takewhile(bool, map(str.__eq__, one, other)))


def _edited(before: list[str], after: list[str], same: Mapping[int, int]) -> list[tuple[int, int]]:
    """Between two lines that stayed, those that differ only in their names."""
    found = []
    old = new = 0
    for next_old, next_new in [*same.items(), (len(before) + 1, len(after) + 1)]:
        if next_old > old + 1 and next_new > new + 1:
            gone, come = before[old : next_old - 1], after[new : next_new - 1]
            shapes = ([_NAME.sub("_", line) for line in lines] for lines in (gone, come))
            found += [(old + one, new + other) for one, other in _same(*shapes)]
        old, new = next_old, next_new
    return found
