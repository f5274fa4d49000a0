"""The same paths with as few preemptions as a greedy schedule needs.

Only the given orders, and the order of the steps on each lock and flag, are kept. So the new run is
a preemptive one, and fails the exact test for the same reason.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Container, Iterator, Sequence

from pytest_liss.engine.automata.prepared import Prepared, Taken
from pytest_liss.engine.counterexamples.exact import Order
from pytest_liss.graphs import bits, distances
from pytest_liss.program import ACCESSES, Op


def reschedule(
    prepared: Prepared, run: Sequence[Taken], orders: Sequence[Order], valued: Container[str] = ()
) -> tuple[list[Taken], list[Order]]:
    """Up to the last of the orders, a read of a location in `valued` still finds what it did."""
    last = max((later for _, later in orders), default=0)
    after = _predecessors(prepared, run, [*orders, *_same_values(run[: last + 1], valued)])
    matters = distances(after, [later for _, later in orders])
    left: dict[int, deque[int]] = {}
    for index, taken in enumerate(run):
        left.setdefault(taken.thread, deque()).append(index)
    placed: dict[int, int] = {}

    def stretch(thread: int) -> tuple[bool, list[int]]:
        """The steps that the thread can take now, cut at a yield if they hold one."""
        steps: list[int] = []
        whole = 0
        for index in left[thread]:
            if any(other not in placed and run[other].thread != thread for other in after[index]):
                break
            steps.append(index)
            if prepared.effect(run[index].label, thread).yields:
                whole = len(steps)
                if (
                    len(left[thread]) > whole
                    and left[thread][whole] not in matters
                    and index in matters
                ):
                    break
        return bool(whole), steps[:whole] or steps

    started: set[int] = set()
    while left:
        prepared.budget.tick()
        # First the threads that the orders need, and then those that are in the middle of a block.
        threads = sorted(
            left, key=lambda t: (left[t][0] not in matters, t not in started, left[t][0])
        )
        urgent = [t for t in threads if left[t][0] in matters] or threads
        chosen: list[int] = []
        for thread in urgent:
            whole, steps = stretch(thread)
            if whole:
                chosen = steps
                started.discard(thread)
                break
            if steps and (not chosen or steps[0] < chosen[0]):
                chosen = steps
        else:
            started.add(run[chosen[0]].thread)
        thread = run[chosen[0]].thread
        for _ in chosen:
            placed[left[thread].popleft()] = len(placed)
        if not left[thread]:
            del left[thread]
    return [run[index] for index in placed], [(placed[a], placed[b]) for a, b in orders]


def _same_values(run: Sequence[Taken], locations: Container[str]) -> Iterator[Order]:
    written: dict[str, int] = {}
    read: dict[str, list[int]] = {}
    for index, (_, _, step) in enumerate(run if locations else ()):
        if step and step.op in ACCESSES and step.target in locations:
            if step.target in written:
                yield written[step.target], index
            if step.op is Op.WRITE:
                written[step.target] = index
                yield from ((earlier, index) for earlier in read.pop(step.target, ()))
            else:
                read.setdefault(step.target, []).append(index)


def _predecessors(
    prepared: Prepared, run: Sequence[Taken], orders: Sequence[Order]
) -> list[list[int]]:
    after: list[list[int]] = []
    previous: dict[int, int] = {}
    written: dict[int, int] = {}
    tested: dict[int, list[int]] = {}
    env = 0
    for index, (thread, label, _) in enumerate(run):
        before = [previous[thread]] if thread in previous else []
        previous[thread] = index
        need, bar, sets, clears, _, _ = prepared.effect(label, thread)
        flips = sets & ~env | clears & env
        env ^= flips
        # A step that leaves a bit as it is only needs the bit to be that way.
        for bit in bits(need | bar | sets | clears):
            before += [written[bit]] if bit in written else []
            if flips >> bit & 1:
                before += tested.pop(bit, ())
                written[bit] = index
            else:
                tested.setdefault(bit, []).append(index)
        after.append(before)
    for earlier, later in orders:
        after[later].append(earlier)
    return after
