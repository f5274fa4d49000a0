"""Races of probe with a callback it has started, and of remove with one it has yet to stop.

A function that gives text gives the guess that a race rests on, or None if there is none.
"""

from __future__ import annotations

from pytest_liss.abstraction.threads.entry import SETUP
from pytest_liss.grading.drivers.driver import Driver
from pytest_liss.program import Access, Op


def under_one_lock(driver: Driver, one: Access, other: Access) -> str | None:
    """Accesses under one lock are no race, but a start can put them in the wrong order."""
    for starter, callback in (one, other), (other, one):
        name, entry = starter.thread.entry, callback.thread.entry
        if driver.role(starter).phase in SETUP:
            return too_early(driver, starter, callback)
        if driver.lifetimes.groups[entry].flag(name) in driver.callbacks[name].sets:
            return f"{name}() may mean {entry}() to run as soon as it is started"
    return None


def too_early(driver: Driver, setup: Access, callback: Access) -> str | None:
    catalogue, target = driver.catalogue, setup.target
    uses = driver.uses(setup)
    if not any(use.late for use in uses):
        return None  # It comes before the start, so it is in order and rests on no guess.
    entry = callback.thread.entry
    idle = f"the device may stay idle, so that {entry}() cannot run, until it is set up"
    if driver.role(callback).guessed:
        return f"{entry}() may not be called as soon as it is handed over"
    if setup.api in catalogue.constructors:
        return None
    earlier = (use for use in driver.habits.of[target] if use.entry == setup.thread.entry)
    if (
        setup.op is not Op.WRITE
        or setup.api in catalogue.frees
        or setup.held & driver.habits.locks
        or not driver.is_own(target)
        or driver.is_statistic(target)
        or any(use.writes and not use.late for use in earlier)
    ):
        return idle
    pointer = target.removeprefix("struct ") in driver.framework.pointers
    if driver.lifetimes.groups[entry].tables and pointer:
        return idle  # Most often it is the registration's own result.
    if setup.function == setup.thread.entry:
        return None
    # Helpers mostly set up hardware that is still quiet, unless it is a chip on a slow bus.
    return None if pointer and driver.role(callback).context == "task" else idle


def frees_too_soon(driver: Driver, free: Access, use: Access) -> bool:
    """Remove frees what a handler or work item uses, and only then stops it."""
    group = driver.lifetimes.groups[use.thread.entry]
    return (
        free.api in driver.catalogue.frees
        and driver.role(free).phase in ("remove", "unload")
        and free.function == free.thread.entry
        and free.thread.entry in group.stoppers
        and not group.tables
        and not any(one.stopped for one in driver.uses(free))
    )
