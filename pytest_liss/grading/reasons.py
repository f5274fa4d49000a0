"""`Reason`: why a race is an error, or the guess that makes it a warning."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple


class Reason(NamedTuple):
    sure: bool
    #: A clause. That of a race which is sure may be empty.
    text: str
    #: For a forgotten lock, the function that should hold it, and the lock.
    lapse: tuple[str, str] | None = None


def shown(text: str = "") -> Reason:
    return Reason(True, text)


def guessed(text: str) -> Reason:
    return Reason(False, text)


def best(reasons: Iterable[Reason]) -> Reason:
    """The first that is sure, or else the first."""
    return max(reasons, key=lambda reason: reason.sure)
