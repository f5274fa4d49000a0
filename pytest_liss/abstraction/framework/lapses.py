"""Tells a function that has forgotten a lock from one that does not need it.

Half of all stock drivers somewhere touch, with no lock, a field that they elsewhere write under
one. Most have a reason that the file does not show: the caller holds the lock, the hardware is
idle, or the lock was held for the sake of other data. What marks a lapse is that the function
stands alone: the rest of the driver keeps to the lock. So the question is put to each function on
the way to an access, since the lock may be missing at any depth.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

from pytest_liss.abstraction.framework.callbacks import Callback
from pytest_liss.abstraction.framework.catalogue import RUNNING, SETUP, Catalogue
from pytest_liss.abstraction.framework.habits import Habits, Use
from pytest_liss.abstraction.plan import Location


class Custom(NamedTuple):
    """How the driver treats one location with regard to one lock."""

    locked_writes: list[Use]
    #: The uses without it, by code that runs while the device does.
    bare: list[Use]


class Lapses:
    def __init__(
        self,
        catalogue: Catalogue,
        callbacks: Mapping[str, Callback],
        habits: Habits,
        locations: Mapping[str, Location],
    ) -> None:
        self._catalogue = catalogue
        self._callbacks = callbacks
        self._habits = habits
        self._locations = locations
        self.custom = cache(self._custom)
        self.excuse = cache(self._excuse)

    def _custom(self, target: str, lock: str) -> Custom:
        custom = Custom([], [])
        for use in filter(self._counts, self._habits.of[target]):
            if lock not in use.locks:
                if self._callbacks[use.entry].phase in RUNNING and not self._at_rest(use):
                    custom.bare.append(use)
            elif use.writes:
                custom.locked_writes.append(use)
        return custom

    def _counts(self, use: Use) -> bool:
        catalogue, step = self._catalogue, use.step
        return not (
            self._callbacks[use.entry].role.phase in SETUP
            or step.api in catalogue.frees
            or step.api in catalogue.marked
            or not is_data(step.target, self._locations)
        )

    def _at_rest(self, use: Use) -> bool:
        return any(self._catalogue.hint(name) in ("probe", "unload") for name in use.chain)

    def _excuse(self, function: str, lock: str) -> str | None:
        """Why the function may not need the lock. None if it has forgotten it."""
        habits = self._habits
        takes = function in habits.taken_in[lock]
        uses = habits.within[function]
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
        if all(map(self._at_rest, bare)):
            return f"{function}() seems to run only while the device is set up or taken down"
        if all(lock in use.released for use in bare):
            return f"{function}() has just released {lock}, and may not mind a newer value"
        if self._stands_alone(function, lock, bare):
            return None
        return f"the driver does not keep to {lock} closely enough to show that it is needed here"

    def _stands_alone(self, function: str, lock: str, bare: list[Use]) -> bool:
        habits = self._habits
        customs = {use.step.target: self.custom(use.step.target, lock) for use in bare}
        others = {
            target: [use for use in custom.bare if function not in use.chain]
            for target, custom in customs.items()
        }
        # Fields that all other code touches only under the lock, and fields that it so writes.
        kept = {target for target, uses in others.items() if not uses and _beside(target, lock)}
        guarded = [target for target, uses in others.items() if not any(u.writes for u in uses)]
        writes = [use for custom in customs.values() for use in custom.locked_writes]
        if all(habits.takers[lock].isdisjoint(use.chain[-2:]) for use in writes):
            return False  # The lock is taken far from the writes, and likely for other data.
        if function in habits.takers[lock]:
            return any(use.step.target in kept and lock not in use.released for use in bare)
        if _places([use for use in bare if use.step.target in kept]) > 1:
            return True
        return (
            function not in habits.taken_in[lock]
            and _places(bare) > 1
            and any(use.writes for use in bare)
            and 4 * len(guarded) >= len(customs)
        )


def is_data(target: str, locations: Mapping[str, Location]) -> bool:
    """Whether it is memory that the abstraction can tell from all other."""
    kind = locations[target].kind if target in locations else ""
    return kind in ("variable", "field", "foreign field", "memory") and "::" not in target


def _places(uses: list[Use]) -> int:
    return len({(use.step.span, use.step.op) for use in uses})


def _beside(target: str, lock: str) -> bool:
    """The two are in one struct, or both are globals."""
    owners = [name.lstrip("*").partition(".")[0] for name in (target, lock)]
    return owners[0] == owners[1] or not any(" " in owner for owner in owners)
