"""Finds threads that take two locks of one name in orders that close a circle.

Each lock on the circle gets a name of its own, which its two threads take where they nest them. The
engine then looks for the deadlock as for any other.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from pytest_liss import limits
from pytest_liss.abstraction.identity import ties
from pytest_liss.abstraction.identity.terms import Term
from pytest_liss.abstraction.identity.values import Use
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.objects.pairs import Pairs
from pytest_liss.abstraction.threads.tasks import Task

_BLOCKING = ("lock", "lock_nested")


class _Nest(NamedTuple):
    outer: Action
    inner: Use
    #: The second is found from the first, as a list's next node is. These alone close no circle.
    descends: bool


def expose(
    draft: Draft, taken: Mapping[Task, Mapping[Action, frozenset[Action]]], pairs: Pairs
) -> None:
    nests: dict[str, list[_Nest]] = defaultdict(list)
    for task, held in taken.items():
        for inner in (one for one in held if one.verb in _BLOCKING):
            for outer in sorted(held[inner], key=Action.position):
                if outer.target != inner.target:
                    continue
                ours, theirs = (draft.values.operand(one) for one in (outer, inner))
                if ours != theirs:
                    descends = _is_descent(draft, ours, theirs)
                    nests[inner.target].append(_Nest(outer, Use(task, inner), descends))
    for name, some in nests.items():
        if circle := next(_Search(draft, pairs, some).circles(), None):
            _name(name, circle, taken)


def _is_descent(draft: Draft, outer: Term, inner: Term) -> bool:
    values = draft.values
    spellings = (outer, inner), (values.resolved(outer), values.resolved(inner))
    return any(not ties.selectors(a) and ties.hangs_from(values, b, a) for a, b in spellings)


class _Search:
    def __init__(self, draft: Draft, pairs: Pairs, nests: list[_Nest]) -> None:
        self._draft, self._pairs = draft, pairs
        self._nests = sorted(nests, key=lambda one: one.descends)
        self._left = limits.ADDRESS_QUESTIONS

    def circles(self) -> Iterator[list[_Nest]]:
        """The shortest first."""
        chains = [[one] for one in self._nests if not one.descends]
        for chain in chains:
            for nest in self._nests[self._nests.index(chain[0]) :]:
                longer = [*chain, nest]
                if self._fits(chain, nest) and self._may(longer, closed=False):
                    if self._may(longer, closed=True):
                        yield longer
                    chains.append(longer)

    def _fits(self, chain: list[_Nest], nest: _Nest) -> bool:
        task = nest.inner.task
        spare = sum(one.inner.task is task for one in chain) < task.entry.instances
        return spare and all(self._pairs.overlap(one.inner, nest.inner) for one in chain)

    def _may(self, chain: list[_Nest], closed: bool) -> bool:
        self._left -= 1
        nests = [(self._draft.values.operand(outer), inner) for outer, inner, _ in chain]
        return self._left >= 0 and self._draft.questions.may_circle(nests, closed)


def _name(
    name: str, circle: list[_Nest], taken: Mapping[Task, Mapping[Action, frozenset[Action]]]
) -> None:
    ways: dict[Task, dict[Action, list[list[Action]]]] = defaultdict(dict)
    for at, (outer, (task, inner), _) in enumerate(circle):
        names = [f"{name} (#{number % len(circle) + 1})" for number in (at, at + 1)]
        steps = [
            outer.like("lock", names[0], implicit=True),
            inner.like("lock", names[1], implicit=True),
        ]
        steps += [inner.like("unlock", one, implicit=True) for one in reversed(names)]
        ways[task].setdefault(inner, []).append([*steps, inner])
        for lock in (inner, *taken[task][inner]):
            lock.loose |= lock.target == name
    for task, own in ways.items():
        task.graph.rewrite(own.get)
