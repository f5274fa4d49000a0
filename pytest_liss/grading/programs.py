"""The guesses that races may rest on in a program that starts its own threads."""

from __future__ import annotations

import re
from collections.abc import Container

from pytest_liss.abstraction import Model
from pytest_liss.program import Access, Step, Thread

#: Names of functions that are called before, or after, all others.
_LIFE = re.compile(
    r"init|setup|create|new|open|start|stop|close|free|destroy|cleanup|exit|shutdown", re.IGNORECASE
)


def on_guess(one: Access, other: Access, unknown: Container[str]) -> str | None:
    """What the abstraction had to guess for the two to race: an access, or that they can meet."""
    for access in one, other:
        if access.api in unknown:
            return f"{access.api}() is given {one.target}, and may use it; `api` can settle that"
    doubts = (p.unsure[q] for p in one.parts for q in other.parts if q in p.unsure)
    return min(doubts, default=None)


class ProgramRules:
    def __init__(self, model: Model) -> None:
        self._facts, self._locations = model.facts, model.locations

    def deadlock(self, cycle: list[tuple[Thread, Step]]) -> str | None:
        return None

    def race(self, one: Access, other: Access) -> str | None:
        unknown = [access.api for access in (one, other) if access.api in self._facts.guessed]
        if unknown and self._locations[one.target].kind != "interface":
            return on_guess(one, other, unknown)
        if unknown[1:]:
            calls = " and ".join(sorted({f"{one.api}()", f"{other.api}()"}))
            return (
                f"{calls} may share state, going by the name; `api` or `interfaces` can settle it"
            )
        return self._on_threads(one, other) or self._on_location(one, other)

    def _on_callers(self, one: Access, other: Access) -> str | None:
        for access in one, other:
            if caller := self._facts.callers.get(access.thread.name):
                if " " in caller:
                    return f"{caller} may run {access.thread.entry}() at any time"
                return f"{caller}() is given {access.thread.entry}, and may run it at any time"
        return None

    def _on_threads(self, one: Access, other: Access) -> str | None:
        if guess := self._on_callers(one, other):
            return guess
        entries = {one.thread.entry, other.thread.entry}
        if entries & self._facts.exported:
            outer = sorted(entries & self._facts.outer)
            if not one.held | other.held or any(map(_LIFE.search, outer)):
                return f"the callers of {' and '.join(outer)} may keep these accesses apart"
        return None

    def _on_location(self, one: Access, other: Access) -> str | None:
        name, facts = one.target, self._facts
        if guess := on_guess(one, other, ()):
            return guess
        if name in facts.atomic:
            writers = facts.atomic[name]
            if len({thread for thread, _ in writers}) < 2 or not any(blind for _, blind in writers):
                return f"{name} is atomic, so the code may be meant to be lock-free"
        return None
