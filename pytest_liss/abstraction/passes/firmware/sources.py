"""`Sources`: the reads that an access's address, or the value that it stores, is computed from."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.graphs import closure


class Sources:
    def __init__(self, actions: Iterable[Action]) -> None:
        self._reads: defaultdict[tuple[Frame, ir.Node | None], list[Action]] = defaultdict(list)
        for action in actions:
            if action.verb in ("read", "update"):
                self._reads[action.frame, action.node].append(action)

    def of_address(self, access: Action) -> list[Action]:
        return self._of(access.frame, getattr(access.node, "operand", None))

    def of_value(self, write: Action) -> list[Action]:
        return self._of(write.frame, stored(write))

    def updated_by(self, write: Action) -> list[Action]:
        """The reads of its own location, which make it a read-modify-write."""
        return [read for read in self.of_value(write) if read.target == write.target]

    def _of(self, start: Frame, value: object) -> list[Action]:
        if not isinstance(value, ir.Value):
            return []
        return [
            read
            for frame, part in closure([(start, value)], _parts)
            if isinstance(part, ir.Load)
            for read in self._reads.get((frame, part.access), ())
        ]


def stored(write: Action) -> ir.Value | None:
    node = write.node
    if not isinstance(node, ir.Effect):
        return None
    value = node.swap.new if node.swap else node.more[0] if node.more else None
    return value if isinstance(value, ir.Value) else None


def _parts(pair: tuple[Frame, ir.Value]) -> Iterator[tuple[Frame, ir.Value]]:
    frame, value = pair
    if isinstance(value, ir.Calculation):
        yield from ((frame, value.left), (frame, value.right))
    elif isinstance(value, ir.Member | ir.Forged):
        yield frame, value.base if isinstance(value, ir.Member) else value.number
    yield from frame.copied_from(value)
