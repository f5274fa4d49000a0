"""Which races the profile stands behind. The rest make warnings, with the guess that they rest on.

A race is an error if something shows that its two sides can overlap:

- probe starts a callback before it has set up something that the callback uses;
- remove frees such a thing before it stops the callback;
- a function skips a lock that the rest of the driver takes for the data (see `lapses`);
- the framework is known to run both sides at once, and no lock guards the data at all;
- exported functions change a global list that no lock guards.
"""

from __future__ import annotations

from functools import cache

from pytest_liss.abstraction import Model
from pytest_liss.abstraction.memory.references import Location
from pytest_liss.abstraction.threads.entry import (
    RUNNING,
    SETUP,
    Entry,
    Role,
    is_life_cycle,
)
from pytest_liss.abstraction.threads.framework import Framework
from pytest_liss.grading.habits import Habits, Use
from pytest_liss.grading.lapses import Lapses, is_data
from pytest_liss.grading.programs import on_guess
from pytest_liss.grading.reasons import Reason, best, guessed, shown
from pytest_liss.program import Access, Op, Step, Thread


class DriverRules:
    def __init__(self, model: Model, framework: Framework, habits: Habits) -> None:
        self._catalogue = framework.catalogue
        self._callbacks = callbacks = model.plan.entries
        self._lifetimes = lifetimes = model.plan.lifetimes
        self._habits = habits
        self._unknown = model.facts.guessed
        self._locations = model.locations
        self._framework = framework
        self._lapses = Lapses(framework, callbacks, self._habits, model.locations)
        #: The model's locks that two threads can hold at once.
        self._shared = {group.lock for group in lifetimes.groups.values()}
        self._shared.update(lock for one in callbacks.values() for lock in one.role.shares)
        self._shared.update(one.name for one in framework.catalogue.exclusions)
        self._uses = cache(self._uses_of)
        self._is_locked_or_freed = cache(self._locked_or_freed)
        self._skips = cache(self._skips_lock)

    def race(self, one: Access, other: Access) -> str | None:
        reason = self.reason(one, other)
        return None if reason.sure else reason.text

    def minds_function(self, access: Access) -> bool:
        """Whether `reason` may depend on the function that makes the access."""
        target = access.target
        if self._role(access).phase in SETUP:
            return True
        if not is_data(target, self._locations) or self._is_statistic(target):
            return False
        return self._is_locked_or_freed(target)

    def _locked_or_freed(self, target: str) -> bool:
        uses = self._habits.of[target]
        return any(
            use.writes and (use.locks or use.step.api in self._catalogue.frees) for use in uses
        )

    def reason(self, one: Access, other: Access) -> Reason:
        catalogue, target = self._catalogue, one.target
        if guess := on_guess(one, other, self._unknown):
            return guessed(guess)
        reading = self._habits.reading
        shared = self._shared | reading[one.thread.entry] & reading[other.thread.entry]
        if (one.held & other.held) - shared:
            return _unless(self._locked(one, other))
        for setup, callback in (one, other), (other, one):
            if self._role(setup).phase in SETUP:
                return _unless(self._too_early(setup, callback))
        if target.startswith("register "):
            return guessed(f"the device may not mind in which order {target} is used")
        if not is_data(target, self._locations):
            return guessed(f"the two accesses to {target} may not touch the same memory")
        if self._is_statistic(target):
            return guessed(f"{target} seems to be a statistic, which may be inexact")
        for free, use in (one, other), (other, one):
            if self._frees_too_soon(free, use):
                return shown(
                    f"{free.thread.entry}() stops {use.thread.entry}() only after the free"
                )
        freed = one.api in catalogue.frees or other.api in catalogue.frees
        lapses = [
            self._skips(bare, lock, self._callbacks[locked.thread.entry], name)
            for bare, locked in ((one, other), (other, one))
            for lock in sorted(locked.held & self._habits.locks - bare.held)
            # What is freed is guarded as the pointer to it is.
            for name in (self._lapses.pointers(bare.function, lock) if freed else [target])
            if self._lapses.custom(name, lock).is_written_under_it
        ]
        if freed:
            counted = "a reference count may keep the object from being freed while it is in use"
            return best([guessed(counted), *lapses])
        return best(lapses) if lapses else self._unguarded(one, other)

    def deadlock(self, cycle: list[tuple[Thread, Step]]) -> str | None:
        """`cycle` has, for each lock, the step that took it and the one that waits for it."""
        for thread, _ in cycle:
            callback = self._callbacks[thread.entry]
            if callback.phase not in (*RUNNING, "remove"):
                return f"{callback.function}() may run only while the rest of the driver is idle"
        first = self._callbacks[cycle[0][0].entry]
        twins = {thread.name for thread, _ in cycle if thread.entry == first.function}
        if first.role.runs == "unknown" and len(twins) > 1:
            return f"the callers of {first.function}() may serialise it"
        for thread, step in cycle[1::2]:
            held = (one for taker, one in cycle[::2] if taker is thread)
            if step.implicit and not step.api and all(one.implicit for one in held):
                return f"the order in which the callers of {thread.entry}() lock is not known"
        taken = cycle[0][1]
        if len(cycle) == 2 and taken.function not in self._habits.releasers[taken.target]:
            return f"{taken.function}() may take {taken.target} for other code to release"
        for _, step in cycle:
            if self._per_request(step.target) or step.api.endswith("_nested"):
                return f"there may be several of {step.target}, which are taken as one"
            if any(call in self._catalogue.semaphores for call in self._habits.calls[step.target]):
                return f"{step.target} is a semaphore, which may count or signal"
        return None

    def _locked(self, one: Access, other: Access) -> str | None:
        """Accesses under one lock are no race, but a start can put them in the wrong order."""
        for starter, callback in (one, other), (other, one):
            name, entry = starter.thread.entry, callback.thread.entry
            if self._role(starter).phase in SETUP:
                return self._too_early(starter, callback)
            if self._lifetimes.groups[entry].flag(name) in self._callbacks[name].sets:
                return f"{name}() may mean {entry}() to run as soon as it is started"
        return None

    def _too_early(self, setup: Access, callback: Access) -> str | None:
        catalogue, target = self._catalogue, setup.target
        uses = self._uses(setup)
        if not any(use.late for use in uses):
            return None  # It comes before the start, so it is in order and rests on no guess.
        entry = callback.thread.entry
        idle = f"the device may stay idle, so that {entry}() cannot run, until it is set up"
        if self._role(callback).guessed:
            return f"{entry}() may not be called as soon as it is handed over"
        if setup.api in catalogue.constructors:
            return None
        earlier = (use for use in self._habits.of[target] if use.entry == setup.thread.entry)
        if (
            setup.op is not Op.WRITE
            or setup.api in catalogue.frees
            or setup.held & self._habits.locks
            or not self._is_own(target)
            or self._is_statistic(target)
            or any(use.writes and not use.late for use in earlier)
        ):
            return idle
        pointer = target.removeprefix("struct ") in self._framework.pointers
        if self._lifetimes.groups[entry].tables and pointer:
            return idle  # Most often it is the registration's own result.
        if setup.function == setup.thread.entry:
            return None
        # Helpers mostly set up hardware that is still quiet, unless it is a chip on a slow bus.
        return None if pointer and self._role(callback).context == "task" else idle

    def _frees_too_soon(self, free: Access, use: Access) -> bool:
        """Remove frees what a handler or work item uses, and only then stops it."""
        group = self._lifetimes.groups[use.thread.entry]
        return (
            free.api in self._catalogue.frees
            and self._role(free).phase in ("remove", "unload")
            and free.function == free.thread.entry
            and free.thread.entry in group.stoppers
            and not group.tables
            and not any(one.stopped for one in self._uses(free))
        )

    def _skips_lock(self, bare: Access, lock: str, peer: Entry, target: str) -> Reason:
        callback = self._callbacks[bare.thread.entry]
        name = callback.function
        if bare.api in self._catalogue.marked:
            return guessed(f"{bare.api}() marks the access as one that may race")
        sleeps = any(call in self._catalogue.sleeping for call in self._habits.calls[lock])
        if sleeps and callback.role.context in ("softirq", "interrupt"):
            return guessed(f"{name}() cannot sleep, so {lock} is not meant to keep it out")
        if callback.unused:
            return guessed(f"nothing here calls {name}(), so its callers may hold {lock}")
        # What is asked of an entry's callers is not asked again of its helpers.
        excused = callback.phase == "locked" or self._habits.is_called_with(name, lock)
        chains = (use.chain for use in self._uses(bare) if not excused)
        functions = dict.fromkeys([name, *(one for chain in chains for one in chain)])
        reasons = [self._lapses.judge(one, lock, target) for one in functions]
        reason = next((one for one in reversed(reasons) if one.sure), reasons[0])  # the innermost
        guess = reason.sure and self._kept_apart(bare, peer)
        return guessed(guess) if guess else reason

    def _kept_apart(self, bare: Access, peer: Entry) -> str:
        """How a function that skips a lock may still not meet this holder of it."""
        habits, callback = self._habits, self._callbacks[bare.thread.entry]
        name, unknown = callback.function, "unknown" in (callback.role.runs, peer.role.runs)
        if habits.waits[name] & habits.signals[peer.function]:
            return f"{name}() waits for {peer.function}(), so they may take turns"
        if peer is callback and unknown:
            return f"the callers of {name}() may serialise it"
        if _is_edge(callback) and not _is_edge(peer) and peer.role.runs != "twice":
            return f"{peer.function}() may be idle while {name}() runs"
        nearby = {function for use in self._uses(bare) for function in use.chain[-2:]}
        for lock in sorted(bare.held & habits.locks) if unknown else ():
            if nearby & habits.takers[lock]:
                return f"{name}() takes {lock} here, which the callers of the other may hold"
        return ""

    def _unguarded(self, one: Access, other: Access) -> Reason:
        habits, target = self._habits, one.target
        callbacks = [self._callbacks[access.thread.entry] for access in (one, other)]
        marked = one.api in self._catalogue.marked and other.api in self._catalogue.marked
        # A test and then a set that should keep a second opener out is not meant to race.
        opening = callbacks[0] is callbacks[1] and callbacks[0].phase == "open"
        if marked and not (opening and not habits.locks):
            return guessed(f"{one.api}() marks the access as one that may race")
        if all(c.exported and c.phase in RUNNING for c in callbacks) and self._is_registry(target):
            return shown(f"any module may call these, and no lock guards the list `{target}`")
        # Unplugging a device while it is being opened is the one overlap that remove must expect.
        unplugged = {callback.phase for callback in callbacks} == {"open", "remove"}
        for callback, peer in callbacks, reversed(callbacks):
            name = callback.function
            if callback.role.runs == "unknown":
                return guessed(
                    f"the callers of {name}() may serialise it, and no lock guards {target}"
                )
            if callback.phase not in RUNNING and not unplugged:
                return guessed(f"{name}() may run only while the rest of the driver is idle")
            starts = name in self._lifetimes.groups[peer.function].starters
            if starts or habits.waits[name] & habits.signals[peer.function]:
                return guessed(f"{name}() and {peer.function}() may take turns with {target}")
        if self._per_request(target) or not self._is_own(target):
            return guessed(f"each call may have its own {target}")
        if unplugged or not habits.locks or self._loses_update(target, callbacks):
            return shown(f"{_at_once(*callbacks)}, and no lock keeps them apart")
        return guessed(f"the driver locks other data but never {target}, which may be on purpose")

    def _is_registry(self, target: str) -> bool:
        """It is a global list, which all devices share, so no lock of one device's can guard it."""
        uses = self._habits.of[target]
        return (
            self._locations[target].kind == "variable"
            and any(use.step.api in self._catalogue.links for use in uses)
            and not any(use.locks for use in uses)
        )

    def _is_statistic(self, target: str) -> bool:
        """By the name of the field or the global, and not by that of its struct."""
        return (target.partition(".")[2] if " " in target else target) in self._catalogue.statistics

    def _loses_update(self, target: str, callbacks: list[Entry]) -> bool:
        """Both write it, and one that user space can call at any time reads it first."""
        uses = [
            [use for use in self._habits.of[target] if use.entry == callback.function]
            for callback in callbacks
        ]
        return all(any(use.writes for use in own) for own in uses) and any(
            one.role.runs == "twice" and one.phase == "run" and _updates(own)
            for one, own in zip(callbacks, uses, strict=True)
        )

    def _role(self, access: Access) -> Role:
        return self._callbacks[access.thread.entry].role

    def _uses_of(self, access: Access) -> list[Use]:
        key = (access.thread.entry, access.function, access.op, access.api)
        return [
            use
            for use in self._habits.of[access.target]
            if (use.entry, use.step.function, use.step.op, use.step.api) == key
            and use.locks <= access.held
        ]

    def _is_own(self, target: str) -> bool:
        """It is a global, or a field of a struct that the driver defines or allocates."""
        location = self._locations.get(target, Location(""))
        if location.kind == "foreign field":
            return any(_names(target, struct) for struct, _ in self._framework.allocations)
        return location.kind in ("variable", "field") and "::" not in target

    def _per_request(self, target: str) -> bool:
        """It is part of a struct that is allocated for a request, and not for a device or file."""
        return any(
            _names(target, struct) and not _is_edge(self._callbacks[use.entry])
            for struct, function in self._framework.allocations
            for use in self._habits.within.get(function, ())[:1]
        )


def _unless(guess: str | None) -> Reason:
    return guessed(guess) if guess else shown()


def _is_edge(entry: Entry) -> bool:
    """It opens or closes the device, or the like, by its role or else by its name."""
    return entry.phase != "run" or (entry.role.runs == "unknown" and is_life_cycle(entry.function))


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


def _names(target: str, struct: str) -> bool:
    return target.lstrip("*").removeprefix("struct ").partition(".")[0] == struct
