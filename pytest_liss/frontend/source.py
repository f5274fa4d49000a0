"""A user's file as text, and the one span type that runs from token to patch."""

from __future__ import annotations

import bisect
import re
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

#: A line of more characters is quoted in part: this many, of which so many lead up to the place.
LONGEST_EXCERPT = 240
_PART, _LEAD = 100, 20


@dataclass(eq=False)
class Source:
    """A decoded file. `encode(text) == data` always holds, so a patch keeps every other byte."""

    path: Path
    #: With its line ends as they are in the file, and without a byte-order mark.
    text: str = field(repr=False)
    data: bytes = field(default=b"", repr=False)
    encoding: str = "utf-8"
    #: The bytes before and after the text.
    bom: bytes = b""
    tail: bytes = b""
    #: A prelude or header of the product's own. No trace points into it and no patch edits it.
    bundled: bool = False

    def encode(self, text: str) -> bytes:
        """The bytes of this file if its text were `text`."""
        errors = "surrogatepass" if self.encoding.startswith("utf-16") else "surrogateescape"
        return self.bom + text.encode(self.encoding, errors) + self.tail

    @cached_property
    def _line_starts(self) -> list[int]:
        return [0, *(end.end() for end in re.finditer(r"\r\n?|\n", self.text))]

    def line_of(self, offset: int) -> int:
        """The line, from 1, that holds the character at `offset`."""
        return bisect.bisect_right(self._line_starts, offset)

    def column_of(self, offset: int) -> int:
        """The column, from 0, of the character at `offset`. A tab stops at every eighth."""
        start = self._line_starts[self.line_of(offset) - 1]
        return len(self.text[start : min(offset, start + 256)].expandtabs())

    def line_text(self, line: int) -> str:
        """That line without its line end."""
        starts = self._line_starts
        end = starts[line] if line < len(starts) else len(self.text)
        return self.text[starts[line - 1] : end].rstrip("\r\n")

    def excerpt(self, offset: int) -> str:
        """The line that holds `offset`, stripped. Of a long one, only the part around `offset`."""
        starts, line = self._line_starts, self.line_of(offset)
        first, end = starts[line - 1], starts[line] if line < len(starts) else len(self.text)
        if end - first <= LONGEST_EXCERPT:
            return self.text[first:end].strip()
        start = max(first, offset - _LEAD)
        stop = min(end, start + _PART)
        return "..." * (start > first) + self.text[start:stop].strip() + "..." * (stop < end)


# Never changed once made, yet not `frozen`: that would triple the cost of one for each node.
@dataclass(slots=True, unsafe_hash=True)
class Span:
    """`source.text[start:end]`. What comes from a macro has the span of its outermost call."""

    source: Source
    start: int
    end: int
    #: Text inserted at `start` lands just before the node, not amid or outside a macro's expansion.
    opens: bool = True
    #: Likewise for text inserted at `end`.
    closes: bool = True
    #: Where the node's first token stands, if that is in an argument of the macro call.
    argument: int | None = None

    @property
    def line(self) -> int:
        return self.source.line_of(self.start)

    @property
    def own_start(self) -> int:
        """As `start`, but in a macro call, the start of the node's argument."""
        return self.start if self.argument is None else self.argument

    @property
    def own_line(self) -> int:
        """As `line`, but in a macro call of several lines, the line of the node's argument."""
        return self.source.line_of(self.own_start)

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]
