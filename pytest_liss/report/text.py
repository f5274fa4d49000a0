"""Text from users' files, made safe to show and cut to size."""

from __future__ import annotations

import re
import textwrap
import unicodedata

ELLIPSIS = "..."

# GitHub's runner obeys a log line that starts with `::` once trimmed, or that holds `##[`.
_COMMAND_START = re.compile(r"^([^\S\n]*):(?=:)", re.MULTILINE)


def visible(text: str) -> str:
    """One line in which every character prints as itself; the others become escapes.

    That covers control characters, direction overrides, bytes that could not be decoded, and all
    that XML forbids.
    """
    return text if text.isprintable() else "".join(map(_shown, text))


def _shown(character: str) -> str:
    if character.isprintable():
        return character
    if unicodedata.category(character) == "Zs":
        return " "
    code = ord(character)
    if 0xDC80 <= code <= 0xDCFF:  # a byte that `surrogateescape` kept
        code -= 0xDC00
    if code <= 0xFF:
        return f"\\x{code:02x}"
    return f"\\u{code:04x}" if code <= 0xFFFF else f"\\U{code:08x}"


def visible_lines(text: str) -> str:
    """As `visible`, but line ends and tabs stay."""
    lines = text.replace("\r\n", "\n").split("\n")
    return "\n".join("\t".join(map(visible, line.split("\t"))) for line in lines)


def inert(text: str) -> str:
    """Lines that neither a terminal nor a CI log takes for commands."""
    return _COMMAND_START.sub(r"\1\\x3a", visible_lines(text)).replace("##[", "##\\x5b")


def columns(text: str) -> int:
    """How wide a terminal shows `text`."""
    if text.isascii():
        return len(text)
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else 1 for each in text)


def clip(text: str, width: int) -> str:
    """`text`, cut at its end if it is wider than `width`."""
    if columns(text) <= width:
        return text
    kept = text[: max(width - len(ELLIPSIS), 0)]
    while kept and columns(kept) > width - len(ELLIPSIS):
        kept = kept[:-1]
    return kept + ELLIPSIS


def wrap(text: str, width: int, first: str = "", rest: str | None = None) -> list[str]:
    """Visible lines with these prefixes. A word stays whole, so that a path can be copied."""
    rest = " " * len(first) if rest is None else rest
    wrapper = textwrap.TextWrapper(
        width, first, rest, break_long_words=False, break_on_hyphens=False
    )
    lines: list[str] = []
    for paragraph in visible_lines(text).split("\n"):
        lines += wrapper.wrap(paragraph)
        wrapper.initial_indent = rest
    return lines
