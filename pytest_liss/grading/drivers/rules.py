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
from pytest_liss.abstraction.threads.entry import RUNNING, SETUP, Entry
from pytest_liss.abstraction.threads.framework import Framework
from pytest_liss.grading.drivers import ordering, unguarded
from pytest_liss.grading.drivers.driver import Driver, is_edge
from pytest_liss.grading.drivers.lapses import Lapses, is_data
from pytest_liss.grading.habits import Habits
from pytest_liss.grading.programs import on_guess
from pytest_liss.grading.reasons import Reason, best, guessed, shown
from pytest_liss.program import Access, Step, Thread


class DriverRules:
    def __init__(self, model: Model, framework: Framework, habits: Habits) -> None:
        self._driver = Driver(model, framework, habits)
        self._catalogue = framework.catalogue
        self._callbacks = callbacks = model.plan.entries
        self._habits = habits
        self._unknown = model.facts.guessed
        self._locations = model.locations
        self._lapses = Lapses(framework, callbacks, self._habits, model.locations)
        #: The model's locks that two threads can hold at once.
        self._shared = {group.lock for group in model.plan.lifetimes.groups.values()}
        self._shared.update(lock for one in callbacks.values() for lock in one.role.shares)
        self._shared.update(one.name for one in framework.catalogue.exclusions)
        self._is_locked_or_freed = cache(self._locked_or_freed)
        self._skips = cache(self._skips_lock)

    def race(self, one: Access, other: Access) -> str | None:
        reason = self.reason(one, other)
        return None if reason.sure else reason.text

    def minds_function(self, access: Access) -> bool:
        """Whether `reason` may depend on the function that makes the access."""
        target = access.target
        if self._driver.role(access).phase in SETUP:
            return True
        if not is_data(target, self._locations) or self._driver.is_statistic(target):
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
            return _unless(ordering.under_one_lock(self._driver, one, other))
        for setup, callback in (one, other), (other, one):
            if self._driver.role(setup).phase in SETUP:
                return _unless(ordering.too_early(self._driver, setup, callback))
        if target.startswith("register "):
            return guessed(f"the device may not mind in which order {target} is used")
        if not is_data(target, self._locations):
            return guessed(f"the two accesses to {target} may not touch the same memory")
        if self._driver.is_statistic(target):
            return guessed(f"{target} seems to be a statistic, which may be inexact")
        for free, use in (one, other), (other, one):
            if ordering.frees_too_soon(self._driver, free, use):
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
        return best(lapses) if lapses else unguarded.judge(self._driver, one, other)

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
            if self._driver.per_request(step.target) or step.api.endswith("_nested"):
                return f"there may be several of {step.target}, which are taken as one"
            if any(call in self._catalogue.semaphores for call in self._habits.calls[step.target]):
                return f"{step.target} is a semaphore, which may count or signal"
        return None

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
        chains = (use.chain for use in self._driver.uses(bare) if not excused)
        functions = dict.fromkeys([name, *(one for chain in chains for one in chain)])
        reasons = [self._lapses.judge(one, lock, target) for one in functions]
        reason = next((one for one in reversed(reasons) if one.sure), reasons[0])  # the innermost
        guess = reason.sure and self._kept_apart(bare, lock, peer)
        return guessed(guess) if guess else reason

    def _kept_apart(self, bare: Access, lock: str, peer: Entry) -> str:
        """How a function that skips a lock may still not meet this holder of it."""
        habits, callback = self._habits, self._callbacks[bare.thread.entry]
        name, unknown = callback.function, "unknown" in (callback.role.runs, peer.role.runs)
        if habits.waits[name] & habits.signals[peer.function]:
            return f"{name}() waits for {peer.function}(), so they may take turns"
        if peer is callback and unknown:
            return f"the callers of {name}() may serialise it"
        inner = callback.public and not callback.exported and peer.role.guessed
        if inner and not self._driver.framework.is_private(lock):
            return f"the files that call {name}() may hold {lock}; `sources` can list them"
        if is_edge(callback) and not is_edge(peer) and peer.role.runs != "twice":
            return f"{peer.function}() may be idle while {name}() runs"
        nearby = {function for use in self._driver.uses(bare) for function in use.chain[-2:]}
        for own in sorted(bare.held & habits.locks) if unknown else ():
            if nearby & habits.takers[own]:
                return f"{name}() takes {own} here, which the callers of the other may hold"
        return ""


def _unless(guess: str | None) -> Reason:
    return guessed(guess) if guess else shown()
