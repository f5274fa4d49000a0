"""Reachability and equivalence classes, over any graph."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from typing import Generic, TypeVar

T = TypeVar("T", bound=Hashable)


def closure(starts: Iterable[T], successors: Callable[[T], Iterable[T]]) -> dict[T, None]:
    """All that can be reached from `starts`, themselves included, in a fixed order."""
    seen = dict.fromkeys(starts)
    stack = list(seen)
    while stack:
        for successor in successors(stack.pop()):
            if successor not in seen:
                seen[successor] = None
                stack.append(successor)
    return seen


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
