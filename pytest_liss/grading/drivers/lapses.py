"""Tells a function that has forgotten a lock from one that does not need it.

Half of all stock drivers somewhere touch, with no lock, a field that they elsewhere write under
one. Most have a reason: the caller holds the lock, the hardware is idle, the lock was held for the
sake of other data, or one load or store is all that they need.

A lock *guards* a location if it is in the same object, or a global that a writer takes itself, and
if most other functions that write the location after set-up hold it. Their author thus expects
company there. A function has forgotten the lock if, without it and to guarded data, it

- reads a location and writes it, or tests one and writes another;
- reads or tests a location, and then takes the lock to change it without doing so again;
- tests a pointer and then uses it, or stores one that others test and use;
- uses two locations that no other code touches without the lock, where it takes the lock for
  something else or all the callers are known.

The lock may be missing at any depth, so each function on the way to an access is asked in turn.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from pytest_liss.abstraction.memory.references import Location
from pytest_liss.abstraction.threads.entry import RUNNING, SETUP, Entry
from pytest_liss.abstraction.threads.framework import Framework
from pytest_liss.grading.habits import Habits, Use
from pytest_liss.grading.reasons import Reason, guessed

#: A local, or an allocation that goes by its call. Each call of the function has its own.
_UNNAMED = re.compile(r"::|\(\)")


class Custom(NamedTuple):
    """How the driver treats one location with regard to one lock."""

    locked: list[Use]
    #: The uses without it, by code that runs while the device is in use.
    bare: list[Use]

    @property
    def is_written_under_it(self) -> bool:
        return any(use.writes for use in self.locked)


class Lapses:
    def __init__(
        self,
        framework: Framework,
        entries: Mapping[str, Entry],
        habits: Habits,
        locations: Mapping[str, Location],
    ) -> None:
        self._framework = framework
        self._catalogue = framework.catalogue
        self._callbacks = entries
        self._habits = habits
        self._locations = locations
        self.custom = cache(self._custom)
        self.judge = cache(self._judge)
        self._bare = cache(self._bare_in)

    def pointers(self, function: str, lock: str) -> list[str]:
        """Those that are written under the lock, and that the function uses without it."""
        return list(filter(self._is_pointer, self._bare(function, lock)))

    def _judge(self, function: str, lock: str, target: str) -> Reason:
        """Whether the function is at fault for a race on the target."""
        if guess := self._excuse(function, lock):
            return guessed(guess)
        if not self._within_reach(target, lock):
            return guessed(f"{lock} is not in the struct of {target}, so it may be for other data")
        bare = self._bare(function, lock)
        guarded = {name: uses for name, uses in bare.items() if self._guards(lock, name, function)}
        if target not in guarded:
            return guessed(
                f"other code too does without {lock} for {target}, so it may not need it"
            )
        if deed := self._deed(function, lock, target, guarded):
            text = f"other code changes `{target}` under `{lock}`, but {function}() {deed}"
            return Reason(True, text, (function, lock))
        return guessed(f"{function}() only loads or only stores {target}, which may need no lock")

    def _excuse(self, function: str, lock: str) -> str:
        if self._habits.is_called_with(function, lock):
            return f"{function}() is also called with {lock} held, so all its callers may hold it"
        if self._catalogue.hint(function) == "locked":
            return f"the name of {function}() says that its caller holds the lock"
        bare = [use for uses in self._bare(function, lock).values() for use in uses]
        if all(self._at_rest(use, lock) for use in bare):
            return f"{function}() seems to run only while the device is set up or taken down"
        if all(lock in use.released and not use.writes for use in bare):
            return f"{function}() has just released {lock}, and may not mind a newer value"
        return ""

    def _deed(self, function: str, lock: str, target: str, guarded: dict[str, list[Use]]) -> str:
        """What it does that needs the lock, as a phrase."""
        own, locked = guarded[target], self.custom(target, lock).locked
        stores = any(use.writes for use in own)
        if stores and not all(use.writes for use in own):
            return "reads and writes it without that lock"
        every = [use for uses in guarded.values() for use in uses]
        decides = any(use.tested for use in every) and any(use.writes for use in every)
        if stores and decides:
            return "tests such data and then writes it without that lock"
        inside = [use for use in locked if function in use.chain]
        early = [use for use in own if not use.writes and lock not in use.released]
        if early and any(use.writes for use in inside):
            if any(use.tested for use in early) and not any(use.tested for use in inside):
                return "tests it before it takes that lock to change it"
            if all(use.writes for use in inside):
                return "reads it before it takes that lock to overwrite it"
        if self._is_pointer(target):
            if _tests_and_uses(own):
                return "tests the pointer and then uses it without that lock"
            if stores and _tests_and_uses(locked):
                return "stores the pointer without that lock, while others test it and then use it"
        # What other code takes care to see or change only under the lock.
        kept = [
            name
            for name, uses in guarded.items()
            if all(function in use.chain for use in self.custom(name, lock).bare)
            and any(lock not in use.released for use in uses)
        ]
        # That alone is too common, unless the function knows the lock or the overlap is known.
        unknown = any(self._callbacks[use.entry].role.guessed for use in (*own, *locked))
        if unknown and not decides and function not in self._habits.takers[lock]:
            return ""
        if target in kept and (others := [name for name in kept if name != target]):
            return f"uses both it and `{others[0]}` without that lock"
        return ""

    def _guards(self, lock: str, target: str, apart_from: str) -> bool:
        locked, bare = self.custom(target, lock)
        keeping = {use.chain[-1] for use in locked if use.writes and not self._at_rest(use, lock)}
        skipping = {use.chain[-1] for use in bare if use.writes and apart_from not in use.chain}
        return self._within_reach(target, lock) and len(keeping) > len(skipping)

    def _within_reach(self, target: str, lock: str) -> bool:
        """The lock is in the same object. A global one is held round much by chance, so for a
        field it must be taken by a function that writes the field itself.
        """
        owner, holder = (name.lstrip("*").partition(".")[0] for name in (target, lock))
        if " " in holder:
            return owner == holder or bool(
                {(owner, holder), (holder, owner)} & self._framework.nested
            )
        writers = {use.chain[-1] for use in self.custom(target, lock).locked if use.writes}
        return " " not in owner or bool(writers & self._habits.takers[lock])

    def _is_pointer(self, target: str) -> bool:
        return target.removeprefix("struct ") in self._framework.pointers

    def _bare_in(self, function: str, lock: str) -> dict[str, list[Use]]:
        """Its uses, without the lock, of each location that is written under it."""
        found: dict[str, list[Use]] = {}
        for use in filter(self._counts, self._habits.within[function]):
            if lock not in use.locks and self.custom(use.step.target, lock).is_written_under_it:
                found.setdefault(use.step.target, []).append(use)
        return found

    def _custom(self, target: str, lock: str) -> Custom:
        uses = list(filter(self._counts, self._habits.of[target]))
        return Custom(
            [use for use in uses if lock in use.locks],
            [use for use in uses if lock not in use.locks and self._in_use(use, lock)],
        )

    def _counts(self, use: Use) -> bool:
        catalogue, step = self._catalogue, use.step
        return not (
            self._callbacks[use.entry].role.phase in SETUP
            or step.api in catalogue.frees
            or step.api in catalogue.marked
            or not is_data(step.target, self._locations)
        )

    def _in_use(self, use: Use, lock: str) -> bool:
        return self._callbacks[use.entry].phase in RUNNING and not self._at_rest(use, lock)

    def _at_rest(self, use: Use, lock: str) -> bool:
        """It is part of setting up or taking down, by a name or because the lock is made there."""
        known = self._callbacks[use.entry].role.runs != "unknown"  # its role outranks its name
        return any(
            self._catalogue.hint(function) in ("probe", "unload")
            or (lock.rpartition(".")[2], function) in self._framework.constructions
            for function in use.chain[known:]
        )


def is_data(target: str, locations: Mapping[str, Location]) -> bool:
    """Whether it is memory that the abstraction can tell from all other."""
    kind = locations[target].kind if target in locations else ""
    return kind in ("variable", "field", "foreign field", "memory") and not _UNNAMED.search(target)


def _tests_and_uses(uses: list[Use]) -> bool:
    """One function tests the location, and reads it again further on."""
    return any(
        test.step.function == use.step.function and test.step.span.end <= use.step.span.start
        for test in uses
        if test.tested
        for use in uses
        if not use.writes
    )
