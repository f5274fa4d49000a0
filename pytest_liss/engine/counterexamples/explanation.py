"""From a run that fails the exact test to the least of it that a reader needs."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Container, Sequence
from typing import TypeVar

from pytest_liss.engine.automata.prepared import ORDER_OF, Prepared, Taken
from pytest_liss.engine.automata.primitives import Sync
from pytest_liss.engine.counterexamples.exact import Exact, Order
from pytest_liss.engine.counterexamples.shrinking import reschedule
from pytest_liss.engine.outcome import Move, Violation
from pytest_liss.graphs import bits
from pytest_liss.program import FLAG_OPS, LOCK_OPS, MARKS

Item = TypeVar("Item")


def core(exact: Exact) -> list[Order]:
    """Orders of conflicts that no cooperative run has together, none of which can be spared."""
    return _least(exact.orders(), lambda orders: not exact.cooperative(orders))


def _least(items: list[Item], enough: Callable[[list[Item]], bool]) -> list[Item]:
    """A part of `items` that is `enough` while no part of it is, found by halving."""

    def narrow(kept: list[Item], rest: list[Item], changed: bool) -> list[Item]:
        if changed and enough(kept):
            return []
        if len(rest) <= 1:
            return rest
        left, right = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        from_right = narrow(kept + left, right, True)
        return narrow(kept + from_right, left, bool(from_right)) + from_right

    return narrow([], items, True)


def _binding_flags(prepared: Prepared, run: list[Taken], orders: list[Order]) -> int:
    """The flags without which a cooperative run would have those orders."""
    every = prepared.primitives.flags
    exact = Exact(prepared, run)
    flags = [1 << bit for bit in bits(every & ~prepared.primitives.waived)]
    return sum(_least(flags, lambda kept: not exact.cooperative(orders, every - sum(kept))))


def explain(
    prepared: Prepared, run: list[Taken], orders: list[Order], valued: Container[str] = ()
) -> Violation:
    """`orders` are conflicts that, in that order, make `run` impossible cooperatively."""
    run, orders = reschedule(prepared, run, orders, valued)
    block = _blocks(prepared, run)
    cycle, flags = _cycle(run, block, orders, {}), 0
    if not cycle:
        flags = _binding_flags(prepared, run, orders)
        cycle = _cycle(run, block, orders, _handovers(prepared, run, flags))
    pairs = sorted({*cycle, *orders})
    conflicts = prepared.conflicts
    sites = [(run[earlier].label, run[later].label) for earlier, later in orders]
    keys = {(key := conflicts.key(*pair)): conflicts.weight(key) for pair in sites}
    if not orders:
        locks = {run[index].step for pair in pairs for index in pair} or {t.step for t in run}
        names = {prepared.primitives.names[1 << bit] for bit in bits(flags)}
        names = names or {step.target for step in locks if step and step.op in LOCK_OPS}
        keys = {name + ORDER_OF: 1 for name in sorted(names)}
    shown = {index: number for number, index in enumerate(i for i, t in enumerate(run) if t.step)}
    return Violation(
        kind="atomicity" if len(orders) == len(pairs) > 1 else "ordering",
        run=[Move(taken.thread, taken.step) for taken in run if taken.step],
        cycle=[(shown[earlier], shown[later]) for earlier, later in pairs],
        preemption=shown.get(_preemption(run, block, cycle)),
        conflicts=keys,
        races=[conflicts.accesses(*pair) for pair in sites],
        sites=sites,
        orders=[(shown[earlier], shown[later]) for earlier, later in orders],
        rank=max((conflicts.case(*pair).rank for pair in sites), default=0),
    )


def _blocks(prepared: Prepared, run: Sequence[Taken]) -> list[int]:
    """For each step, the index of the first step of its block."""
    open_: dict[int, int] = {}
    found = []
    for index, (thread, label, _) in enumerate(run):
        found.append(open_.setdefault(thread, index))
        if prepared.effect(label, thread).yields:
            del open_[thread]
    return found


def _handovers(prepared: Prepared, run: Sequence[Taken], flags: int) -> dict[Order, int]:
    """Steps that let another thread's step happen, or must wait for it, each with a cost."""
    found = {}
    changed: dict[int, int] = {}
    tested: dict[int, list[int]] = {}
    env = 0
    for index, (thread, label, _) in enumerate(run):
        if not isinstance(label, Sync) or (label.op in FLAG_OPS and not label.pre & flags):
            continue
        need, bar, sets, clears, _, _ = prepared.effect(label, thread)
        flips = sets & ~env | clears & env
        env ^= flips
        for bit in bits(need | bar):
            if bit in changed:
                found[changed[bit], index] = 2 if label.op in FLAG_OPS else 5
            if label.op in FLAG_OPS:
                tested.setdefault(bit, []).append(index)
        for bit in bits(flips):
            changed[bit] = index
            found.update({(guard, index): 3 for guard in tested.pop(bit, ())})
    return {(a, b): cost for (a, b), cost in found.items() if run[a].thread != run[b].thread}


def _cycle(
    run: Sequence[Taken], block: list[int], orders: list[Order], handovers: dict[Order, int]
) -> list[Order]:
    """The cheapest cycle among the blocks, through a conflict if there is any."""
    costs = {**handovers, **dict.fromkeys(orders, 0)}
    leaving: dict[int, list[Order]] = {}
    for order in costs:
        leaving.setdefault(run[order[0]].thread, []).append(order)
    queue = [(costs[order], [order]) for order in orders or handovers]
    heapq.heapify(queue)
    seen = set()
    while queue:
        cost, path = heapq.heappop(queue)
        arrival = path[-1][1]
        for order in leaving.get(run[arrival].thread, ()):
            if order[0] >= block[arrival]:
                if order == path[0]:
                    return path
                if (path[0], order) not in seen:
                    seen.add((path[0], order))
                    heapq.heappush(queue, (cost + costs[order], [*path, order]))
    return []


def _preemption(run: Sequence[Taken], block: list[int], cycle: list[Order]) -> int:
    """The last step that the cycle's victim takes before it is preempted, or -1."""
    spans = [
        (after[0], before[1]) for before, after in zip(cycle, cycle[1:] + cycle[:1], strict=True)
    ]
    last_of = {first: index for index, first in enumerate(block)}
    for start, end in [*sorted(spans, key=lambda span: span[0] - span[1]), *last_of.items()]:
        for index in range(start, end):
            if run[index + 1].thread != run[start].thread:
                steps = ((i, run[i].step) for i in range(index, start - 1, -1))
                return next((i for i, step in steps if step and step.op not in MARKS), -1)
    return -1
