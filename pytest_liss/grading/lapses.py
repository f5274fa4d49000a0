"""Tells a function that has forgotten a lock from one that does not need it.

Half of all stock drivers somewhere touch, with no lock, a field that they elsewhere write under
one. Most have a reason that the file does not show: the caller holds the lock, the hardware is
idle, or the lock was held for the sake of other data. What marks a lapse is that the function
stands alone, while the rest of the driver keeps to the lock. No one sign of that is enough, so
they are weighed. Each function on the way to an access is asked in turn, since the lock may be
missing at any depth.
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

#: The points that make a lapse. docs/linux.md says how they and the signs' own were chosen.
_ENOUGH = 12
_UNSEEN_CALLERS = 2
#: A local, or an allocation that goes by its call. Each call of the function has its own.
_UNNAMED = re.compile(r"::|\(\)")


class Custom(NamedTuple):
    """How the driver treats one location with regard to one lock."""

    locked_writes: list[Use]
    #: The uses without it, by code that runs while the device is in use.
    bare: list[Use]


class Lapses:
    def __init__(
        self,
        framework: Framework,
        entries: Mapping[str, Entry],
        habits: Habits,
        locations: Mapping[str, Location],
    ) -> None:
        self._constructions = framework.constructions
        self._catalogue = framework.catalogue
        self._callbacks = entries
        self._habits = habits
        self._locations = locations
        self.custom = cache(self._custom)
        self.excuse = cache(self._excuse)
        self._covered = cache(self._covered_by)

    def _excuse(self, function: str, lock: str, public: bool) -> str | None:
        """Why the function may not need the lock. None if it has forgotten it.

        If both sides of the race are `public`, only other files call them, and may do so in turn.
        """
        uses = self._habits.within[function]
        takes = function in self._habits.taken_in[lock]
        if not takes and any(lock in use.locks for use in uses):
            return f"{function}() is also called with {lock} held, so all its callers may hold it"
        if self._catalogue.hint(function) == "locked":
            return f"the name of {function}() says that its caller holds the lock"
        bare = [
            use
            for use in uses
            if lock not in use.locks
            and self._counts(use)
            and self.custom(use.step.target, lock).locked_writes
        ]
        if all(self._at_rest(use, lock) for use in bare):
            return f"{function}() seems to run only while the device is set up or taken down"
        if all(lock in use.released and not use.writes for use in bare):
            return f"{function}() has just released {lock}, and may not mind a newer value"
        score = sum(points for points, sign in self._signs(function, lock, bare) if sign)
        if score >= _ENOUGH + _UNSEEN_CALLERS * public:
            return None
        return f"the driver does not keep to {lock} closely enough to show that it is needed here"

    def _signs(self, function: str, lock: str, bare: list[Use]) -> list[tuple[int, object]]:
        """Each sign with its points. `bare` are the uses, without it, of what the lock covers."""
        takers = self._habits.takers[lock]
        customs = {use.step.target: self.custom(use.step.target, lock) for use in bare}
        others = {
            target: [use for use in custom.bare if function not in use.chain]
            for target, custom in customs.items()
        }
        beside = {target for target in customs if _beside(target, lock)}
        # The fields that no other code touches without the lock, and that none so writes.
        clean = {target for target, uses in others.items() if not uses}
        unwritten = {t for t, uses in others.items() if not any(use.writes for use in uses)}
        written = {use.step.target for use in bare if use.writes}
        read = {use.step.target for use in bare if not use.writes}
        writes = [use for custom in customs.values() for use in custom.locked_writes]
        # The clean fields that a function writes in the same body in which it takes the lock.
        kept = clean & {use.step.target for use in writes if use.chain[-1] in takers}
        first = {use.step.target for use in bare if lock not in use.released}
        covered = self._covered(lock)
        skippers = {
            use.chain[-1]
            for target in covered
            for use in self.custom(target, lock).bare
            if function not in use.chain
        }
        helpers = {one for use in bare for one in use.chain[use.chain.index(function) + 1 :]}
        return [
            # What the function does.
            (3, written & beside & unwritten),
            (2, read & written),
            (2, _places(bare) > 1),
            (1, _places([use for use in bare if use.chain[-1] == function]) > 1),
            (2, any(self._callbacks[use.entry].phase in RUNNING for use in bare)),
            # Two values that belong together, read apart; or a test made just before the lock.
            (2, not written and len(clean & beside) > 1),
            (8, function in takers and kept & beside & first and len(skippers) < 3),
            # How firmly the rest of the driver ties these fields to this lock.
            (1, beside),
            (1, kept),
            (1, len(kept) > 1),
            (2, any(takers.intersection(use.chain[-2:]) for use in writes)),
            (2, any(self._always_locked(helper, lock, function) for helper in helpers)),
            (2, any(_alike(function, taker) for taker in takers - {function})),
            # The author had the lock in mind here; or it is a big one, held round much by chance.
            (-2, function in self._habits.taken_in[lock]),
            (-2, len(covered) >= 10),
        ]

    def _custom(self, target: str, lock: str) -> Custom:
        custom = Custom([], [])
        for use in filter(self._counts, self._habits.of[target]):
            if lock not in use.locks:
                custom.bare.extend([use] * self._in_use(use, lock))
            elif use.writes:
                custom.locked_writes.append(use)
        return custom

    def _covered_by(self, lock: str) -> list[str]:
        return [target for target in self._habits.of if self.custom(target, lock).locked_writes]

    def _always_locked(self, helper: str, lock: str, apart_from: str) -> bool:
        uses = [
            use
            for use in self._habits.within[helper]
            if apart_from not in use.chain and (lock in use.locks or self._in_use(use, lock))
        ]
        takes = helper in self._habits.taken_in[lock]
        return bool(uses) and not takes and all(lock in use.locks for use in uses)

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
        return any(
            self._catalogue.hint(function) in ("probe", "unload")
            or (lock.rpartition(".")[2], function) in self._constructions
            for function in use.chain
        )


def is_data(target: str, locations: Mapping[str, Location]) -> bool:
    """Whether it is memory that the abstraction can tell from all other."""
    kind = locations[target].kind if target in locations else ""
    return kind in ("variable", "field", "foreign field", "memory") and not _UNNAMED.search(target)


def _places(uses: list[Use]) -> int:
    return len({(use.step.span, use.step.op) for use in uses})


def _beside(target: str, lock: str) -> bool:
    """The two are in one struct, or both are globals."""
    owners = [name.lstrip("*").partition(".")[0] for name in (target, lock)]
    return owners[0] == owners[1] or not any(" " in owner for owner in owners)


def _alike(one: str, other: str) -> bool:
    """The names share half of their words, as `foo_set_rate` and `foo_get_rate` do."""
    first, second = set(one.split("_")), set(other.split("_"))
    return 2 * len(first & second) >= len(first | second)
