"""Races in which neither side holds a lock for the data. The platform must show the overlap."""

from __future__ import annotations

from pytest_liss.abstraction.threads.entry import RUNNING, Entry
from pytest_liss.grading.drivers.driver import Driver
from pytest_liss.grading.habits import Use
from pytest_liss.grading.reasons import Reason, guessed, shown
from pytest_liss.program import Access


def judge(driver: Driver, one: Access, other: Access) -> Reason:
    habits, target = driver.habits, one.target
    callbacks = [driver.callbacks[access.thread.entry] for access in (one, other)]
    marked = one.api in driver.catalogue.marked and other.api in driver.catalogue.marked
    # A test and then a set that should keep a second opener out is not meant to race.
    opening = callbacks[0] is callbacks[1] and callbacks[0].phase == "open"
    if marked and not (opening and not habits.locks):
        return guessed(f"{one.api}() marks the access as one that may race")
    if all(c.exported and c.phase in RUNNING for c in callbacks) and _is_registry(driver, target):
        return shown(f"any module may call these, and no lock guards the list `{target}`")
    # Unplugging a device while it is being opened is the one overlap that remove must expect.
    unplugged = {callback.phase for callback in callbacks} == {"open", "remove"}
    for callback, peer in callbacks, reversed(callbacks):
        name = callback.function
        if callback.role.runs == "unknown":
            return guessed(f"the callers of {name}() may serialise it, and no lock guards {target}")
        if callback.phase not in RUNNING and not unplugged:
            return guessed(f"{name}() may run only while the rest of the driver is idle")
        starts = name in driver.lifetimes.groups[peer.function].starters
        if starts or habits.waits[name] & habits.signals[peer.function]:
            return guessed(f"{name}() and {peer.function}() may take turns with {target}")
    if driver.per_request(target) or not driver.is_own(target):
        return guessed(f"each call may have its own {target}")
    if unplugged or not habits.locks or _loses_update(driver, target, callbacks):
        return shown(f"{_at_once(*callbacks)}, and no lock keeps them apart")
    return guessed(f"the driver locks other data but never {target}, which may be on purpose")


def _is_registry(driver: Driver, target: str) -> bool:
    """It is a global list, which all devices share, so no lock of one device's can guard it."""
    uses = driver.habits.of[target]
    return (
        driver.locations[target].kind == "variable"
        and any(use.step.api in driver.catalogue.links for use in uses)
        and not any(use.locks for use in uses)
    )


def _loses_update(driver: Driver, target: str, callbacks: list[Entry]) -> bool:
    """Both write it, and one that user space can call at any time reads it first."""
    uses = [
        [use for use in driver.habits.of[target] if use.entry == callback.function]
        for callback in callbacks
    ]
    return all(any(use.writes for use in own) for own in uses) and any(
        one.role.runs == "twice" and one.phase == "run" and _updates(own)
        for one, own in zip(callbacks, uses, strict=True)
    )


def _at_once(one: Entry, other: Entry) -> str:
    """What says that the kernel runs the two together, as a clause."""
    sources = " and ".join(
        dict.fromkeys(filter(None, (e.role.family.source for e in (one, other))))
    )
    who = f"{one.function}() twice" if one is other else f"{one.function}() and {other.function}()"
    return f"the platform may run {who} at once{f' ({sources})' * bool(sources)}"


def _updates(uses: list[Use]) -> bool:
    """One function reads the location, and then writes it."""
    return any(
        read.step.function == write.step.function and read.step.span.start < write.step.span.end
        for write in uses
        if write.writes
        for read in uses
        if not read.writes
    )
