"""What the engine is told of the values in a `Program`, worked out when it asks."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Sequence
from functools import cache, cached_property

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.values.cells import Cells
from pytest_liss.abstraction.values.reading import Reader, read_of
from pytest_liss.program import Cell, Step
from pytest_liss.terms import Read, Term


class StepValues:
    def __init__(
        self, reader: Reader, cells: Cells, actions: Sequence[Action], open_: Container[ir.Object]
    ) -> None:
        """Code that is in no thread may have changed the objects in `open_`."""
        self._reader, self._cells, self._actions, self._open = reader, cells, actions, open_
        self.cell = cache(self._cell)

    def found(self, access: Step) -> Read | None:
        return read_of(access.origin) if access.origin else None

    def test(self, branch: Step) -> Term:
        return self._reader.test(branch.origin) if branch.origin else None

    def stored(self, write: Step) -> Term:
        return self._reader.stored(write.origin) if write.origin else None

    @cached_property
    def _accesses(self) -> dict[str, list[Action]]:
        found = defaultdict(list)
        for action in self._actions:
            if action.verb in ACCESSES:
                found[action.target].append(action)
        return found

    def _cell(self, location: str) -> Cell | None:
        accesses = [one for one in self._accesses.get(location, ()) if not _is_whole(one)]
        members = {_member(one) for one in accesses}
        if len(members - {None}) > 1 or not accesses or not all(map(self._cells.is_one, accesses)):
            return None
        if any(field.whole for one in accesses for part in one.targets for field in part.fields):
            return None
        closed = not any(part.object in self._open for part in accesses[0].targets)
        return Cell(self._cells.initial(accesses[0]) if closed else None)


def _is_whole(access: Action) -> bool:
    """It is to a struct that holds the location. What such a write stores is not known."""
    node = access.node
    return isinstance(node, ir.Effect) and node.type.record and not node.swap


def _member(access: Action) -> str | None:
    operand = getattr(access.node, "operand", None)
    return operand.field.name if isinstance(operand, ir.Member) else None
