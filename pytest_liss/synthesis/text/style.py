"""How a file lays out its code, and how to put whole statements into it in the same way."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from pytest_liss.frontend.source import Source, Span
from pytest_liss.synthesis.text.edits import Rewrite

_LINE_END = r"\r\n?|\n"
#: What may follow a statement on its line, if a new line is to start after it.
_REST_OF_LINE = re.compile(
    rf"(?:[ \t;]|/\*(?:(?!\*/).)*\*/)*(?://(?:\\(?:{_LINE_END})|[^\r\n])*)?(?=[\r\n])", re.S
)


class Style:
    def __init__(self, source: Source, code: str, rewrite: Rewrite) -> None:
        self.source = source
        self.text = source.text
        #: The text with its comments blanked out.
        self.code = code
        self._rewrite = rewrite
        self._inserted: set[int] = set()

    @cached_property
    def unit(self) -> str:
        """One level of indentation."""
        lines = [line for line in re.split(_LINE_END, self.code) if line.strip()]
        steps: Counter[str] = Counter()
        for line, following in pairwise(lines):
            outer, inner = _margin(line), _margin(following)
            if line.rstrip().endswith("{") and inner != outer and inner.startswith(outer):
                steps[inner[len(outer) :]] += 1
        return steps.most_common(1)[0][0] if steps else "\t"

    @cached_property
    def brace_margin(self) -> str | None:
        """How far a brace on its own line is indented past its `if`; None if it ends that line."""
        head = r"^([ \t]*)(?:\}\s*)?(?:(?:else\s+)?if|for|while|switch|else|do)\b[^\r\n{;]*"
        same = len(
            re.findall(r"(?:\belse|\bdo|\b(?:if|for|while|switch)\b.*\))[ \t]*\{", self.code)
        )
        own = re.findall(rf"{head}(?:;[^\r\n{{]*\))?[ \t]*\r?\n([ \t]*)\{{", self.code, re.M)
        return own[0][1].removeprefix(own[0][0]) if len(own) > same else None

    def line_start(self, offset: int) -> int:
        return max(self.text.rfind("\n", 0, offset), self.text.rfind("\r", 0, offset)) + 1

    def newline(self, offset: int) -> str:
        """The line end in use at `offset`."""
        end = re.compile(_LINE_END).search(self.text, offset) or re.search(_LINE_END, self.text)
        return end[0] if end else "\n"

    def margin(self, offset: int) -> str:
        return _margin(self.text[self.line_start(offset) : offset])

    def starts_line(self, offset: int) -> bool:
        start = self.line_start(offset)
        continued = self.text[max(start - 3, 0) : start].rstrip("\r\n").endswith("\\")
        return not self.text[start:offset].strip() and not continued

    def line_end(self, offset: int) -> int | None:
        """Where the line ends, if only comments are left on it."""
        rest = _REST_OF_LINE.match(self.text, offset)
        return rest.end() if rest else None

    def above_comments(self, offset: int) -> int:
        """The start of the line, or of the comment that stands right above it."""
        start = best = self.line_start(offset)
        while start > 0:
            end = start - (2 if self.text.startswith("\r\n", start - 2) else 1)
            start = self.line_start(end)
            line = self.text[start:end].strip()
            if not line or self.code[start:end].strip():
                break
            if line.startswith(("/*", "//")) and self._outside_comments(start):
                best = start
        return best

    def before(self, offset: int, lines: Sequence[str], margin: str) -> None:
        """Put statements before the one that starts at `offset`."""
        if self.starts_line(offset):
            end = self.newline(offset)
            self.insert(self.above_comments(offset), "".join(_at(margin, x) + end for x in lines))
        else:
            self.insert(offset, "".join(f"{line.strip()} " for line in lines))

    def after(self, offset: int, lines: Sequence[str], margin: str) -> None:
        """Put statements after the one that ends at `offset`."""
        if (end := self.line_end(offset)) is not None:
            self.insert(end, "".join(self.newline(end) + _at(margin, line) for line in lines))
        else:
            self.insert(offset, "".join(f" {line.strip()}" for line in lines))

    def remove(self, span: Span) -> None:
        """Take out a statement, and its line if nothing else is on it."""
        blank = re.compile(rf"[ \t]*({_LINE_END})?").match(self.text, span.end)
        assert blank is not None
        if self.starts_line(span.start) and blank[1]:
            start, end = self.line_start(span.start), blank.end()
            alone = self.text.endswith(blank[1] * 2, 0, start) and self.text.startswith(
                blank[1], end
            )
            alone &= start not in self._inserted
            self._rewrite.remove(span, start, end + len(blank[1]) * alone)
        elif blank[1]:
            self._rewrite.remove(span, len(self.text[: span.start].rstrip(" \t")), span.end)
        else:
            self._rewrite.remove(span, span.start, blank.end())

    def substitute(self, span: Span, text: str) -> None:
        """Put another statement that synchronises in the place of this one."""
        self.insert(span.start, text)
        self._rewrite.remove(span, span.start, span.end)

    def cut(self, first: int, last: int, start: int, end: int) -> None:
        """Take out the statements from `first` to `last`, with the text from `start` to `end`."""
        self._rewrite.remove(Span(self.source, first, last), start, end)

    def take_lines(self, start: int, end: int) -> str:
        """Take out whole lines, and a blank one that they would leave beside another or a brace."""
        first, last = self.above_comments(start), (self.line_end(end) or end)
        newline = self.newline(last)
        last += len(newline)
        opens = self.text.endswith((newline * 2, "{" + newline), 0, first)
        self.replace(
            first, last + len(newline) * (opens and self.text.startswith(newline, last)), ""
        )
        return self.text[first:last]

    def insert(self, offset: int, text: str, origin: int | None = None) -> None:
        if text:
            self._inserted.add(offset)
            self._rewrite.insert(self.source, offset, text, origin)

    def replace(self, start: int, end: int, text: str) -> None:
        self._rewrite.replace(self.source, start, end, text)

    def _outside_comments(self, offset: int) -> bool:
        return self.text.rfind("/*", 0, offset) <= self.text.rfind("*/", 0, offset)


def _margin(line: str) -> str:
    return line[: len(line) - len(line.lstrip(" \t"))]


def _at(margin: str, line: str) -> str:
    """A label stands in the first column."""
    return line if re.fullmatch(r"\w+:", line) else margin + line
