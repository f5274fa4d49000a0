"""How large a thread is once inlined, and so how deep its recursion can be unrolled."""

from __future__ import annotations

from collections import Counter

from pytest_liss import limits
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.memory.pointers import Context

_UNSEEN = ("enter", "leave", "called", "publish", "guess", "assumed")


class Sizes:
    def __init__(self) -> None:
        self._own: dict[ir.Function, int] = {}
        #: None for a context that leads to recursion.
        self._whole: dict[Context, int | None] = {}

    def depth(self, context: Context) -> int:
        """How often a function may be unrolled inside itself. Raises InputError."""
        most = limits.INLINED_SIZE.most
        for depth in range(limits.RECURSION_DEPTH, -1, -1):
            room = limits.UNROLLED_SIZE if depth and self._size(context) is None else most
            if self._left(context, depth, room, Counter()) >= 0:
                return depth
        span = context.function.span
        raise limits.INLINED_SIZE.error(span.source.path, span.line)

    def _left(self, context: Context, depth: int, room: int, stack: Counter[ir.Function]) -> int:
        """What is left of `room`. It stops counting once that is negative."""
        function = context.function
        if stack[function] > depth:
            return room - 1
        if (size := self._size(context)) is not None:
            return room - size
        room -= self._steps(function)
        stack[function] += 1
        for callee in _callees(context):
            room = self._left(callee, depth, room, stack) if room >= 0 else room
        stack[function] -= 1
        return room

    def _size(self, context: Context) -> int | None:
        if context not in self._whole:
            self._whole[context] = None
            sizes = [self._size(callee) for callee in _callees(context)]
            if None not in sizes:
                self._whole[context] = self._steps(context.function) + sum(filter(None, sizes))
        return self._whole[context]

    def _steps(self, function: ir.Function) -> int:
        if function not in self._own:
            self._own[function] = sum(
                node.verb not in _UNSEEN
                if isinstance(node, ir.Effect)
                else isinstance(node, ir.Branch | ir.Invoke)
                for node in function.nodes
            )
        return self._own[function]


def _callees(context: Context) -> list[Context]:
    started = context.function.spawns.values()
    return [one for call, some in context.callees.items() if call not in started for one in some]
