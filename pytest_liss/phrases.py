"""Counts and lists in words, for every layer that writes a sentence."""

from __future__ import annotations

from collections.abc import Iterable, Sequence


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def listed(names: Sequence[str], most: int) -> str:
    """`a, b and c`, or `a, b and 5 more` when there are more than `most`."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def unnamed_union(location: str) -> str:
    """Words for a location that has a number for a name, as `struct uart.#0` does. Else empty."""
    holder, unnamed, _ = location.partition(".#")
    return f"the unnamed union of `{holder}`" if unnamed else ""


def closest(word: str, valid: Iterable[str]) -> str:
    """The valid word that is most like this one, however little. Empty if there is none."""
    import difflib  # only an error needs it

    return "".join(difflib.get_close_matches(word, list(valid), 1, 0))
