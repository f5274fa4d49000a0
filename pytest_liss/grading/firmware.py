"""The guesses that races may rest on where handlers interrupt tasks.

An application shows who calls what, so nearly all of its races are errors. A library driver shows
neither its callers nor when its device interrupts, so an error there needs some evidence.
"""

from __future__ import annotations

import re

from pytest_liss.abstraction import Model
from pytest_liss.abstraction.threads.entry import ANY_PRIORITY, is_life_cycle
from pytest_liss.abstraction.threads.firmware.machine import Machine
from pytest_liss.engine import Violation
from pytest_liss.grading.habits import Habits
from pytest_liss.grading.programs import ProgramRules
from pytest_liss.grading.sharing import Sharing
from pytest_liss.program import Access, Op, Step, Thread

#: Words in the names of functions that prepare a device, start or stop it, or begin a transfer.
_CONFIGURES = re.compile(
    r"conf|callback|_cb|alarm|register|(at|de)tach|add_|remove_|acquire|resume|suspend|_pm_", re.I
)
_CONTROLS = re.compile(r"filter|(en|dis)able|start|stop|reload|reset", re.I)
_TRANSFERS = re.compile(r"send|transmit|transfer|xfer|submit|receive|cpy|_[rt]x", re.I)


class FirmwareRules(ProgramRules):
    def __init__(self, model: Model, machine: Machine, habits: Habits) -> None:
        super().__init__(model)
        self._machine, self._replaced = machine, model.profile.replaced
        self._tasks = {name: task for task in model.facts.tasks for name in task.names}
        self._sharing = Sharing(model.facts.tasks, habits, machine.marks)
        self._locks, self._threads = habits.locks, model.program.threads

    def deadlock(self, cycle: list[tuple[Thread, Step]]) -> str | None:
        for thread, step in cycle:
            task = self._tasks[thread.name]
            if step.api in self._replaced and "async" in thread.entry:
                return f"a handler may release the lock that {thread.entry}() returns with"
            if task.given_to:
                return f"it is not known when {thread.entry}() is called, nor with which locks"
            if task.entry.public and is_life_cycle(thread.entry):
                return f"{thread.entry}() may run only while the rest of the driver is idle"
        return super().deadlock(cycle)

    def order(self, violation: Violation) -> str | None:
        """The guess behind a race that needs a signal, or a start, to come too early."""
        moves = [violation.run[index] for pair in violation.cycle for index in pair]
        for thread, step in (one for one in moves if one.step.op is Op.NOTIFY):
            entry = self._tasks[self._threads[thread].name].entry
            if entry.public and is_life_cycle(step.function):
                return f"{step.function}() may run only while the rest of the driver is idle"
            names = {one.target for one, _ in violation.races}
            if len(violation.races) == 1 and self._is_locked_in_library(*violation.races[0]):
                return f"both hold the lock of {min(names)}, and the signal may be about other data"
            if step.implicit and len(names) == 1:
                (name,) = names
                if self._sharing.is_set_point(name, entry.function):
                    return f"{name} is given new values later too, so its first one may be meant"
        return None

    def _on_threads(self, one: Access, other: Access) -> str | None:
        if guess := self._on_callers(one, other):
            return guess
        machine = self._machine
        tasks = [self._tasks[access.thread.name] for access in (one, other)]
        for access, rival in (one, tasks[1]), (other, tasks[0]):
            if masks := [name for name in access.held if rival in machine.maybe_out.get(name, ())]:
                return f"the mask of {min(masks)} may hold off {rival.entry.function}()"
        if self._loses_no_flag(one, other) or self._loses_no_flag(other, one):
            return f"the bits of {one.target} are changed under a lock, so a late test may be meant"
        entries = [task.entry for task in tasks]
        if all(task.is_handler for task in tasks):
            if not machine.cpu.starts_masked and any(e.priority == ANY_PRIORITY for e in entries):
                return "one of the two handlers may have the priority to interrupt the other"
            return None
        for access, entry in zip((one, other), entries, strict=True):
            if entry.row.kind == "setup" or (entry.public and is_life_cycle(entry.function)):
                return f"{entry.function}() may run only while the rest of the driver is idle"
            if entry.public and (function := self._sharing.preparer(access)):
                return f"{function}() may run only while the rest of the driver is idle"
        if any(entry.public for entry in entries):
            return self._in_library(*((other, one) if tasks[0].is_handler else (one, other)))
        return None

    def _loses_no_flag(self, ours: Access, theirs: Access) -> bool:
        """Whether ours, on a word of flags, changes no bit or keeps theirs out while it does."""
        if not (guards := self._sharing.flag_guards(ours.target)):
            return False
        if guards & ours.held:
            return self._keeps_out(ours, theirs)
        return not (self._tasks[ours.thread.name].is_handler and self._sharing.updates(ours))

    def _keeps_out(self, ours: Access, theirs: Access) -> bool:
        """Whether a lock or mask of the driver's keeps the two accesses apart."""
        machine, rival = self._machine, self._tasks[theirs.thread.name]
        return any(
            rival in machine.kept_out.get(name, ())
            if name in machine.marks
            else name in theirs.held
            for name in ours.held & self._locks
        )

    def _is_locked_in_library(self, one: Access, other: Access) -> bool:
        public = any(self._tasks[access.thread.name].entry.public for access in (one, other))
        return public and (self._keeps_out(one, other) or self._keeps_out(other, one))

    def _in_library(self, one: Access, other: Access) -> str | None:
        """Only `other` can be a handler's."""
        sharing, name = self._sharing, one.target
        tasks = [self._tasks[access.thread.name] for access in (one, other)]
        if sharing.is_callers(name):
            return f"each caller may have a {name} of its own"
        guard = sharing.guard(name, tasks[1].is_handler)
        if guard and sharing.is_always_guarded(name, guard) and self._keeps_out(one, other):
            return f"{name} is always used under {guard}, so it may be meant to change in between"
        counted = sharing.updates(one) and sharing.updates(other) and one.function != other.function
        if tasks[1].is_handler and sharing.awaited(one.thread.entry):
            counted &= sharing.follows_signal(one)  # or else it is still preparing the transfer
        for access in (one, other) if not counted else ():
            signal = "" if guard in access.held else sharing.taken_before(access)
            if signal and (tasks[1].is_handler or sharing.is_gate(signal)):
                return f"{access.thread.entry}() has taken {signal}, so it may own {name} by then"
        for entry in (task.entry for task in tasks if not (counted and guard)):
            if entry.public and not entry.row.concurrent and _CONFIGURES.search(entry.function):
                return f"{entry.function}() may be called only while the device is idle"
        if tasks[1].is_handler:
            return None if guard or counted else self._beside_handler(one, other)
        if all(task.entry.row.concurrent for task in tasks) or guard in one.held | other.held:
            return None
        if self._machine.cpu.scheduler and sharing.is_staging_buffer(name):
            return None
        outer = " and ".join(sorted({task.entry.function for task in tasks}))
        return f"the callers of {outer} may keep these accesses apart"

    def _beside_handler(self, ours: Access, theirs: Access) -> str | None:
        entry, handler = ours.thread.entry, theirs.thread.entry
        if signal := self._sharing.awaited(entry):
            return f"{handler}() may run only while {entry}() waits for {signal}"
        if _CONTROLS.search(entry) and not self._sharing.updates(ours):
            return f"{entry}() may be called only while the device cannot start {handler}()"
        if _TRANSFERS.search(entry) and theirs.op is Op.READ and not self._sharing.updates(ours):
            return f"{entry}() may fill in {ours.target} before it starts the device"
        return None
