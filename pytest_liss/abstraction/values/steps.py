"""What the engine is told of the values in a `Program`, worked out when it asks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Sequence
from functools import cache, cached_property

from pytest_liss import terms
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.identity.spots import Spot
from pytest_liss.abstraction.identity.terms import Start, parts
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.abstraction.values.cells import Cells
from pytest_liss.abstraction.values.reading import PathReader, Reader, read_of
from pytest_liss.program import Cell, Step
from pytest_liss.terms import Read, Term


class StepValues:
    def __init__(
        self,
        reader: Reader,
        cells: Cells,
        tasks: Sequence[Task],
        crowds: Callable[[Task], bool],
        unpublished: Iterable[Action],
        zeroing: Iterable[Action],
        untold: Container[str],
        closed: bool,
    ) -> None:
        """A task that `crowds` stands for any number of threads at once.

        The `unpublished` accesses are to objects that no other thread has yet, and are no steps.
        The `zeroing` calls make or fill one with zeros.
        A run does not show what the `untold` locations hold.
        """
        self._reader, self._cells, self._tasks, self._crowds = reader, cells, tasks, crowds
        self._unpublished = [one for one in unpublished if one.verb != "read"]
        self._zeroing, self._untold = list(zeroing), untold
        endless = {task.frame for task in tasks if task.entry.role.repeats}
        self._tests = PathReader(reader.values, endless)
        self._closed = closed
        self.cell = cache(self._cell)

    def found(self, access: Step) -> Read | None:
        return read_of(access.origin) if access.origin else None

    def test(self, branch: Step) -> Term:
        return self._tests.test(branch.origin) if branch.origin else None

    def stored(self, write: Step) -> Term:
        node = write.origin.node if write.origin else None
        if isinstance(node, ir.Effect) and not (node.api or node.more or node.swap):
            cell, parts = self.cell(write.target), write.origin.targets
            declares = (
                cell and len(cell.initial) == 1 and {p.object.kind for p in parts} == {"local"}
            )
            return cell.initial[0] if cell and declares else None
        return self._reader.stored(write.origin) if write.origin else None

    @cached_property
    def _accesses(self) -> dict[str, dict[Action, Task]]:
        found: dict[str, dict[Action, Task]] = defaultdict(dict)
        for task in self._tasks:
            for action in task.graph.actions():
                if action.verb in ACCESSES:
                    found[action.target][action] = task
        return found

    def _cell(self, location: str) -> Cell | None:
        accesses = self._accesses.get(location, {})
        if location in self._untold or not (access := self._cells.scalar(accesses)):
            return None
        writes = [one for one in accesses if one.verb != "read"]
        moves = [self._reader.stored(one) for one in writes if self._crowds(accesses[one])]
        changes = {terms.change(one) for one in moves if _counts(one)}
        if changes and min(changes) <= 0:
            return None  # threads that are left out would take it anywhere
        if not writes and any(part.object.kind == "outside" for part in access.targets):
            return None  # each call may be given another
        # What no thread writes may be a setting, which another file makes.
        own = writes or self._closed or all(part.object.static for part in access.targets)
        return Cell(self._initial(access) if own else (), grows=bool(changes))

    def _initial(self, access: Action) -> tuple[int, ...]:
        if not self._cells.starts_afresh(access):
            return ()
        if (given := self._cells.initial(access)) is not None:
            return (given,)
        if any(part.object.kind != "heap" for part in access.targets):
            return ()
        zeroed = any(
            self._cells.covers(one, access) for one in self._zeroing if one.verb == "alloc"
        )
        found: set[Term] = {0 if zeroed else None}
        writes = [one for one in self._unpublished if self._cells.covers(one, access)]
        for write in sorted(writes, key=Action.position):
            stored = 0 if write in self._zeroing else self._reader.stored(write)
            found = {stored} | (set() if self._is_sure(write) else found)
        known = sorted(one for one in found if isinstance(one, int))
        return tuple(known) if len(known) == len(found) else ()

    def _is_sure(self, write: Action) -> bool:
        """Whether nothing but a failed allocation keeps it from being made."""
        conditions = self._reader.values.conditions(Spot.of(write))
        return all(
            any(isinstance(part, Start) and part.object.kind == "heap" for part in parts(one))
            and not any(isinstance(getattr(part, "load", None), ir.Load) for part in parts(one))
            for one in conditions
        )


def _counts(stored: Term) -> bool:
    return isinstance(stored, terms.Apply) and (
        stored.op in ("+", "-") or any(map(_counts, stored.operands))
    )
