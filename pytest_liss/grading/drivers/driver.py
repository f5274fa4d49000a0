"""`Driver`: what the rules ask about a driver's callbacks and locations."""

from __future__ import annotations

from functools import cache

from pytest_liss.abstraction import Model
from pytest_liss.abstraction.memory.references import Location
from pytest_liss.abstraction.threads.entry import Entry, Role, is_life_cycle
from pytest_liss.abstraction.threads.framework import Framework
from pytest_liss.grading.habits import Habits, Use
from pytest_liss.program import Access


class Driver:
    def __init__(self, model: Model, framework: Framework, habits: Habits) -> None:
        self.framework, self.catalogue = framework, framework.catalogue
        self.callbacks, self.lifetimes = model.plan.entries, model.plan.lifetimes
        self.habits, self.locations = habits, model.locations
        self.uses = cache(self._uses_of)

    def role(self, access: Access) -> Role:
        return self.callbacks[access.thread.entry].role

    def is_statistic(self, target: str) -> bool:
        """By the name of the field or the global, and not by that of its struct."""
        return (target.partition(".")[2] if " " in target else target) in self.catalogue.statistics

    def is_own(self, target: str) -> bool:
        """It is a global, or a field of a struct that the driver defines or allocates."""
        location = self.locations.get(target, Location(""))
        if location.kind == "foreign field":
            return any(_names(target, struct) for struct, _ in self.framework.allocations)
        return location.kind in ("variable", "field") and "::" not in target

    def per_request(self, target: str) -> bool:
        """It is part of a struct that is allocated for a request, and not for a device or file."""
        return any(
            _names(target, struct) and not is_edge(self.callbacks[use.entry])
            for struct, function in self.framework.allocations
            for use in self.habits.within.get(function, ())[:1]
        )

    def _uses_of(self, access: Access) -> list[Use]:
        key = (access.thread.entry, access.function, access.op, access.api)
        return [
            use
            for use in self.habits.of[access.target]
            if (use.entry, use.step.function, use.step.op, use.step.api) == key
            and use.locks <= access.held
        ]


def is_edge(entry: Entry) -> bool:
    """It opens or closes the device, or the like, by its role or else by its name."""
    return entry.phase != "run" or (entry.role.runs == "unknown" and is_life_cycle(entry.function))


def _names(target: str, struct: str) -> bool:
    return target.lstrip("*").removeprefix("struct ").partition(".")[0] == struct
