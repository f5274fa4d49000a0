"""`Spot`: a place in the inlined code of a thread."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame


class Rounds(NamedTuple):
    """A loop in one frame."""

    frame: Frame
    loop: ir.Loop


class Spot(NamedTuple):
    frame: Frame
    node: ir.Node

    @staticmethod
    def of(action: Action) -> Spot:
        return Spot(action.frame, action.frame.context.function.nodes[action.node.index])

    def outwards(self) -> Iterator[Spot]:
        """Itself, and then the calls that lead to it in its thread."""
        node = self.node
        for frame in self.frame.outwards():
            yield Spot(frame, node)
            node = frame.call or node

    @property
    def thread(self) -> Frame:
        """The first frame of its thread."""
        return self.frame.thread

    def position(self) -> list[int]:
        """Sorts the spots of a thread in the order of the inlined text."""
        return [*self.frame.way, self.node.index]

    def loops(self) -> list[Rounds]:
        """The loops that it is in, innermost first."""
        return [*map(Rounds._make, self.frame.loops(self.node))]

    def precedes(self, other: Spot) -> bool:
        return self.thread is other.thread and self.position() < other.position()
