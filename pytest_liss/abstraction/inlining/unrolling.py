"""How large a thread is once inlined, and so how far its calls and its recursion are followed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

from pytest_liss import limits
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.graphs import closure
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

#: Locks do not count, so that a patch leaves each thread's extent as it was.
_UNSEEN = {"enter", "leave", "called", "publish", "guess", "assumed", *LOCKING, *UNLOCKING}


class Sharing(IntEnum):
    """Which of a thread's calls are taken to repeat an earlier one."""

    NEVER = 0
    BY_CALL = 1
    BY_FUNCTION = 2


class Extent(NamedTuple):
    #: How often a function may be unrolled inside itself.
    depth: int
    sharing: Sharing


class Sizes:
    def __init__(self, shares: bool) -> None:
        """Unless it `shares`, every call is followed."""
        self._shares = shares
        self._room = limits.FOLLOWED_IN_ALL if shares else limits.INLINED_SIZE.most
        self._own: dict[ir.Function, int] = {}
        #: None for a context that leads to recursion.
        self._whole: dict[Context, int | None] = {}

    def divide(self, entries: Sequence[Context]) -> None:
        """Gives the threads their room. What the small ones leave goes to the large."""
        sizes = [self._size(one) or limits.UNROLLED_SIZE for one in entries if self._shares]
        while (
            self._room > limits.FOLLOWED_AT_LEAST
            and sum(min(size, self._room) for size in sizes) > limits.FOLLOWED_IN_ALL
        ):
            self._room //= 2

    def extent(self, context: Context) -> Extent:
        """Raises InputError."""
        for depth in range(limits.RECURSION_DEPTH, -1, -1):
            room = limits.UNROLLED_SIZE if depth and self._size(context) is None else self._room
            if self._left(context, depth, room, Counter()) >= 0:
                return Extent(depth, Sharing.NEVER)
        if not self._shares:
            span = context.function.span
            raise limits.INLINED_SIZE.error(span.source.path, span.line)
        calls = {
            (call, callee.function): callee
            for one in closure([context], _callees)
            for call, some in one.callees.items()
            for callee in some
        }
        size = sum(self._steps(callee.function) for callee in calls.values())
        return Extent(0, Sharing.BY_CALL if size <= 2 * self._room else Sharing.BY_FUNCTION)

    def is_small(self, context: Context) -> bool:
        size = self._size(context)
        return size is not None and size <= limits.ALWAYS_FOLLOWED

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
