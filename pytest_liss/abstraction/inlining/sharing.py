"""Which calls are taken to repeat an earlier one, so that the threads grow only as the source does.

All calls are followed if the threads then fit in their room. If not, the first degree of sharing is
taken with which they do. Each one follows every function that a thread can reach, under each set of
locks that it is called with.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

from pytest_liss import limits
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.unrolling import Sizes, callees
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.graphs import closure

#: How many threads of one kin follow a call. Two can race with each other.
FOLLOWERS = 2


class Kin(NamedTuple):
    """Threads of one kin may run at the same times, so one can stand for another in a callee."""

    close: Hashable
    distant: Hashable
    #: How many followers it counts for.
    threads: int


class Sharing(NamedTuple):
    #: A function is followed from each place that calls it.
    by_place: bool
    #: The steps of a call that is followed in any case, and the copies of a place for tracking.
    small: int
    copies: int
    #: The field of `Kin` by which threads share, if they do.
    among: str = ""

    def place(self, call: ir.Invoke | None) -> Hashable:
        return call if self.by_place else None

    def kin(self, kin: Kin | None) -> Hashable:
        return getattr(kin, self.among) if kin and self.among else None


_DEGREES = (
    Sharing(by_place=True, small=24, copies=4),
    Sharing(by_place=True, small=12, copies=3, among="close"),
    Sharing(by_place=False, small=8, copies=2, among="close"),
    Sharing(by_place=False, small=4, copies=2, among="distant"),
)


def choose(sizes: Sizes, entries: Sequence[tuple[Context, Kin | None]]) -> Sharing | None:
    reached = closure((context for context, _ in entries), _all_callees)
    threads = [*entries, *((one, None) for each in reached for one in _started(each))]
    source = sum(map(sizes.steps, {context.function for context in reached}))
    room = limits.FOLLOWED_IN_ALL + source
    if sum(sizes.whole(context, room) for context, _ in threads) <= room:
        return None
    return next((one for one in _DEGREES[:-1] if _fits(sizes, threads, one, room)), _DEGREES[-1])


def _fits(
    sizes: Sizes, threads: Sequence[tuple[Context, Kin | None]], sharing: Sharing, room: int
) -> bool:
    """An estimate, which knows nothing of locks."""
    followers: Counter[Hashable] = Counter()
    for entry, kin in threads:
        seen, work, family = set(), [entry], sharing.kin(kin)
        while work:
            context = work.pop()
            room -= sizes.steps(context.function)
            for call, callee in callees(context):
                key = (callee.function, sharing.place(call), family)
                if sizes.is_within(callee, sharing.small):
                    room -= sizes.whole(callee, room)
                elif key not in seen and followers[key] < FOLLOWERS:
                    seen.add(key)
                    followers[key] += kin.threads if kin and family else 0
                    work.append(callee)
            if room < 0:
                return False
    return True


def _all_callees(context: Context) -> list[Context]:
    return [one for some in context.callees.values() for one in some]


def _started(context: Context) -> list[Context]:
    return [one for call in context.function.spawns.values() for one in context.callees[call]]
