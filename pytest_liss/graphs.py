"""Walks and fixpoints over any graph, for all layers. Each gives its answer in a fixed order."""

from __future__ import annotations

import operator
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import Any, Generic, TypeVar

from pytest_liss.budget import Budget

T = TypeVar("T", bound=Hashable)
Label = TypeVar("Label")
Fact = TypeVar("Fact")


def closure(starts: Iterable[T], successors: Callable[[T], Iterable[T]]) -> dict[T, None]:
    """All that can be reached from `starts`, themselves included."""
    seen = dict.fromkeys(starts)
    stack = list(seen)
    while stack:
        for successor in successors(stack.pop()):
            if successor not in seen:
                seen[successor] = None
                stack.append(successor)
    return seen


def flow(
    edges: Sequence[Iterable[tuple[Label | None, int]]],
    start: Fact,
    step: Callable[[Label, Fact], Fact],
    join: Callable[[Fact, Fact], Fact] = operator.or_,
    tick: Callable[[], None] = lambda: None,
) -> dict[int, Fact]:
    """For each state that 0 leads to, the join over all paths of what `step` makes of `start`."""
    order = postorder(edges)[::-1]
    facts, stale = {0: start}, {0}
    while stale:  # In this order a state comes after all that lead to it, apart from loops.
        for source in order:
            if source not in stale:
                continue
            tick()
            stale.remove(source)
            before = facts[source]
            for label, target in edges[source]:
                fact = before if label is None else step(label, before)
                if target in facts:
                    old = facts[target]
                    if fact is old or (fact := join(old, fact)) == old:
                        continue
                facts[target] = fact
                stale.add(target)
    return facts


def postorder(edges: Sequence[Iterable[tuple[Any, int]]], start: int = 0) -> list[int]:
    """The states that `start` leads to, each as a depth-first search leaves it."""
    order = []
    seen = {start}
    work = [(start, iter(edges[start]))]
    while work:
        for _, target in work[-1][1]:
            if target not in seen:
                seen.add(target)
                work.append((target, iter(edges[target])))
                break
        else:
            order.append(work.pop()[0])
    return order


def bits(mask: int) -> Iterator[int]:
    """The positions of the bits that are set, lowest first."""
    while mask:
        low = mask & -mask
        yield low.bit_length() - 1
        mask ^= low


def reverse(links: Sequence[Iterable[int]]) -> list[list[int]]:
    back: list[list[int]] = [[] for _ in links]
    for source, targets in enumerate(links):
        for target in targets:
            back[target].append(source)
    return back


def distances(
    links: Sequence[Iterable[int]], starts: Iterable[int], budget: Budget | None = None
) -> dict[int, int]:
    """Each state that `starts` lead to, with the fewest links that it takes."""
    found = dict.fromkeys(starts, 0)
    queue = deque(found)
    while queue:
        if budget:
            budget.tick()
        state = queue.popleft()
        for target in links[state]:
            if target not in found:
                found[target] = found[state] + 1
                queue.append(target)
    return found


def gather(links: Sequence[Sequence[int]], own: Sequence[int]) -> list[int]:
    """For each state, the union of the masks `own` of all states that it leads to.

    It settles each strongly connected component once, in Tarjan's order, so it takes linear time.
    """
    count = len(links)
    value = list(own)
    low = [0] * count  # 0: not seen. Past `count`: settled.
    stack: list[int] = []
    for root in range(count):
        if low[root]:
            continue
        stack.append(root)
        low[root] = 1
        work = [(root, 1, iter(links[root]))]
        while work:
            state, depth, targets = work[-1]
            for target in targets:
                if not low[target]:
                    stack.append(target)
                    low[target] = len(stack)
                    work.append((target, len(stack), iter(links[target])))
                    break
                value[state] |= value[target]
                if low[target] < low[state]:
                    low[state] = low[target]
            else:
                work.pop()
                if low[state] == depth:
                    while len(stack) >= depth:
                        member = stack.pop()
                        value[member] = value[state]
                        low[member] = count + 1
                if work:
                    parent = work[-1][0]
                    value[parent] |= value[state]
                    if low[state] < low[parent]:
                        low[parent] = low[state]
    return value


class Numbering(dict[Hashable, int]):
    """Gives each new key the next number. Looping over `order` also meets the keys added since."""

    def __init__(self, *first: Hashable) -> None:
        super().__init__((key, number) for number, key in enumerate(first))
        self.order: list[Any] = list(first)

    def __missing__(self, key: Hashable) -> int:
        self[key] = number = len(self.order)
        self.order.append(key)
        return number


class Lazy(dict[T, Fact]):
    """Makes the value of a key when that is first looked up."""

    def __init__(self, make: Callable[[T], Fact]) -> None:
        self._make = make

    def __missing__(self, key: T) -> Fact:
        self[key] = value = self._make(key)
        return value


class Classes(Generic[T]):
    """Union and find."""

    def __init__(self) -> None:
        self._parents: dict[T, T] = {}

    def find(self, member: T) -> T:
        parents, root = self._parents, member
        while root in parents:
            root = parents[root]
        while member != root:
            parents[member], member = root, parents[member]
        return root

    def join(self, one: T, other: T) -> None:
        one, other = self.find(one), self.find(other)
        if one != other:
            self._parents[other] = one
