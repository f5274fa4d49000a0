"""The guesses that races may rest on where handlers interrupt tasks."""

from __future__ import annotations

from pytest_liss.abstraction import Model
from pytest_liss.abstraction.threads.entry import ANY_PRIORITY, is_life_cycle
from pytest_liss.abstraction.threads.firmware.machine import Machine
from pytest_liss.grading.programs import ProgramRules
from pytest_liss.program import Access


class FirmwareRules(ProgramRules):
    def __init__(self, model: Model, machine: Machine) -> None:
        super().__init__(model)
        self._machine = machine
        self._tasks = {name: task for task in model.facts.tasks for name in task.names}

    def _on_threads(self, one: Access, other: Access) -> str | None:
        if guess := self._on_callers(one, other):
            return guess
        machine = self._machine
        tasks = [self._tasks[access.thread.name] for access in (one, other)]
        for access, rival in (one, tasks[1]), (other, tasks[0]):
            if masks := [name for name in access.held if rival in machine.maybe_out.get(name, ())]:
                return f"the mask of {min(masks)} may hold off {rival.entry.function}()"
        entries = [task.entry for task in tasks]
        if all(task.is_handler for task in tasks):
            if not machine.cpu.starts_masked and any(e.priority == ANY_PRIORITY for e in entries):
                return "one of the two handlers may have the priority to interrupt the other"
            return None
        for entry in entries:
            if entry.row.kind == "setup" or (entry.public and is_life_cycle(entry.function)):
                return f"{entry.function}() may run only while the rest of the driver is idle"
        if any(entry.public for entry in entries) and not any(task.is_handler for task in tasks):
            known = all(entry.row.concurrent for entry in entries)
            if not known and not (one.held | other.held) - machine.locks:
                outer = " and ".join(sorted({entry.function for entry in entries}))
                return f"the callers of {outer} may keep these accesses apart"
        return None
