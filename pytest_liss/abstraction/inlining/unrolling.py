"""How large a thread is once inlined, and so how deep its recursion can be unrolled."""

from __future__ import annotations

from collections import Counter

from pytest_liss import limits
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

#: Locks do not count, so that a patch leaves each thread's extent as it was.
_UNSEEN = {"enter", "leave", "called", "publish", "guess", "assumed", *LOCKING, *UNLOCKING}


class Sizes:
    def __init__(self) -> None:
        self._own: dict[ir.Function, int] = {}
        #: None for a context that leads to recursion.
        self._whole: dict[Context, int | None] = {}

    def depth(self, context: Context) -> int:
        """How often a function may be unrolled inside itself."""
        depths = range(limits.RECURSION_DEPTH, 0, -1)
        fitting = (
            n for n in depths if self._left(context, n, limits.UNROLLED_SIZE, Counter()) >= 0
        )
        return next(fitting, 0)

    def whole(self, context: Context, most: int) -> int:
        """Its steps with every call followed, but no recursion. It stops counting past `most`."""
        return most - self._left(context, 0, most, Counter())

    def is_within(self, context: Context, most: int) -> bool:
        size = self._size(context)
        return size is not None and size <= most

    def _left(self, context: Context, depth: int, room: int, stack: Counter[ir.Function]) -> int:
        """What is left of `room`. It stops counting once that is negative."""
        function = context.function
        if stack[function] > depth:
            return room - 1
        if (size := self._size(context)) is not None:
            return room - size
        room -= self.steps(function)
        stack[function] += 1
        for _, callee in callees(context):
            room = self._left(callee, depth, room, stack) if room >= 0 else room
        stack[function] -= 1
        return room

    def _size(self, context: Context) -> int | None:
        if context not in self._whole:
            self._whole[context] = None
            sizes = [self._size(callee) for _, callee in callees(context)]
            if None not in sizes:
                self._whole[context] = self.steps(context.function) + sum(filter(None, sizes))
        return self._whole[context]

    def steps(self, function: ir.Function) -> int:
        if function not in self._own:
            self._own[function] = sum(
                node.verb not in _UNSEEN
                if isinstance(node, ir.Effect)
                else isinstance(node, ir.Branch | ir.Invoke)
                for node in function.nodes
            )
        return self._own[function]


def callees(context: Context) -> list[tuple[ir.Invoke, Context]]:
    """Without the threads that it starts."""
    started = context.function.spawns.values()
    calls = context.callees.items()
    return [(call, one) for call, some in calls if call not in started for one in some]
