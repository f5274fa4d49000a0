"""A finer abstraction, which knows of some locations how each of a few predicates turns out.

The predicates split a location's values into classes. A spare bit for each class says that the
location may hold such a value, so a write of something unknown is one step, and a read then picks.
A thread remembers the class that it read for as long as a test or a write ahead depends on it.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from functools import cache
from itertools import product

from pytest_liss import terms
from pytest_liss.engine.automata.labelled import targets
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.automata.primitives import NOTHING, Effect
from pytest_liss.engine.automata.unfolding import Edge, Unfolding
from pytest_liss.engine.values.replay import VALUE, among
from pytest_liss.engine.values.solving import satisfiable
from pytest_liss.graphs import closure, reverse
from pytest_liss.program import ACCESSES, Op, Step, Values
from pytest_liss.terms import Read, Term

_MOST_CLASSES = 12
#: What a location that grows held before.
_EARLIER = Read("earlier value")

#: Terms over `VALUE` that are all other than zero.
Class = tuple[Term, ...]
Classes = Mapping[str, tuple[Class, ...]]
#: The class that each read found.
_Memo = frozenset[tuple[Read, Class]]
_NO_MEMO: _Memo = frozenset()


def split(classes: Classes, predicates: Iterable[tuple[str, Term]]) -> Classes:
    finer = dict(classes)
    for name, predicate in predicates:
        if not terms.is_exact(predicate) or isinstance(predicate, int):
            continue
        made: list[Class] = []
        for one in finer.get(name, ((),)):
            halves = [(*one, terms.apply(op, predicate, 0)) for op in ("!=", "==")]
            made += halves if all(map(satisfiable, halves)) else [one]
        if 1 < len(made) <= _MOST_CLASSES:
            finer[name] = tuple(made)
    return finer


class Tracker:
    """It is a `Tracking` once it has been given its `threads`."""

    def __init__(self, prepared: Prepared, values: Values, classes: Classes) -> None:
        self.threads: Sequence[int] = ()
        self.width, self.start = prepared.primitives.width, 0
        self._prepared, self._values, self._classes = prepared, values, classes
        #: The bit of each class, for the locations that hold one value.
        self.cells: dict[str, dict[Class, int]] = {}
        for name, some in classes.items():
            if cell := values.cell(name):
                self.cells[name] = {one: 1 << self.width + n for n, one in enumerate(some)}
                self.width += len(some)
                first = among(VALUE, cell.initial) if cell.initial else None
                self.start |= self._possible(name, first, _NO_MEMO)
        self._live = cache(self._live_reads)
        self._ways = cache(self._ways_of)

    def changes(self, step: Step) -> bool:
        return step.op is Op.WRITE and step.target in self.cells

    def follow(self, thread: int, edge: Edge, memo: Hashable) -> Sequence[tuple[Effect, Hashable]]:
        _, step, target = edge
        live = self._live(self._prepared.unfoldings[thread]).get(target, frozenset())
        return self._ways(step, memo or _NO_MEMO, live)

    def _ways_of(
        self, step: Step | None, memo: _Memo, live: frozenset[Read]
    ) -> list[tuple[Effect, _Memo | None]]:
        ways = [(NOTHING, memo)]
        if step and step.op is Op.BRANCH:
            test = self._values.test(step)
            unseen = (one for one in dict.fromkeys(terms.reads(test)) if one not in dict(memo))
            new = [one for one in unseen if one.local in self._classes]
            picks = product(*([(one, each) for each in self._classes[one.local]] for one in new))
            ways = [(NOTHING, one) for one in map(memo.union, picks) if _may_hold(test, one)]
        elif step and step.op in ACCESSES and (memo or step.target in self._classes):
            ways = self._access(step, memo, live)
        return [(e, frozenset(one for one in kept if one[0] in live) or None) for e, kept in ways]

    def _access(self, step: Step, memo: _Memo, live: frozenset[Read]) -> list[tuple[Effect, _Memo]]:
        name, key = step.target, self._values.found(step)
        bits = self.cells.get(name, {})
        every = sum(bits.values())
        memo = frozenset(one for one in memo if one[0] != key)
        stored = self._values.stored(step) if self.changes(step) else None
        ways = [(NOTHING, memo)]
        if key and name in self._classes and (key in live or key in terms.reads(stored)):
            ways = [
                (Effect(bit, clears=every ^ bit) if bit else NOTHING, memo | {(key, one)})
                for one in self._classes[name]
                for bit in [bits.get(one, 0)]
            ]
        if not self.changes(step):
            cell = self._values.cell(name)
            grows = cell and cell.grows and key and ways[0][0] is not NOTHING
            same = terms.apply("==", VALUE, key)
            return [
                (e._replace(sets=self._possible(name, same, k)) if grows else e, k) for e, k in ways
            ]
        new = None if stored is None else terms.apply("==", VALUE, stored)
        return [
            (effect._replace(sets=self._possible(name, new, kept), clears=every), kept)
            for effect, kept in ways
        ]

    def _possible(self, name: str, fact: Term, memo: _Memo) -> int:
        """The classes in which a value may be, given a fact about it."""
        known = _known(memo, fact)
        cell, bits = self._values.cell(name), self.cells[name].items()
        if cell and cell.grows and fact is not None:
            fact = terms.substitute(fact, lambda read: _EARLIER if read == VALUE else read)
            known.append(terms.apply(">=", VALUE, _EARLIER))
        return sum(bit for one, bit in bits if fact is None or satisfiable([fact, *one, *known]))

    def _live_reads(self, unfolding: Unfolding) -> dict[int, frozenset[Read]]:
        """For each state, the tracked reads whose last value may still be used."""
        values, edges = self._values, unfolding.edges
        steps = [step for step in unfolding.automaton.steps() if step.op in ACCESSES]
        keys = {values.found(step) for step in steps if step.target in self._classes}
        users: dict[Read, list[int]] = {}
        made: dict[Read, set[int]] = {}
        for state, out in enumerate(edges):
            for _, step, _ in out:
                if step and step.op in ACCESSES and (own := values.found(step)) in keys and own:
                    made.setdefault(own, set()).add(state)
                if step and (step.op is Op.BRANCH or self.changes(step)):
                    term = values.test(step) if step.op is Op.BRANCH else values.stored(step)
                    for read in set(terms.reads(term)) - {values.found(step)}:
                        if read in keys or read.local in self._classes:
                            users.setdefault(read, []).append(state)
        before = reverse(targets(edges)) if users else []
        live: dict[int, frozenset[Read]] = {}
        for read, states in users.items():
            self._prepared.budget.tick()
            makers = made.get(read, set())
            for state in closure(states, lambda at, m=makers: [] if at in m else before[at]):  # type: ignore[misc]
                live[state] = live.get(state, frozenset()) | {read}
        return live


def _may_hold(test: Term, memo: _Memo) -> bool:
    known = _known(memo, test)
    return satisfiable([test, *known]) if known else test != 0


def _known(memo: _Memo, term: Term) -> list[Term]:
    """What the memo says of the reads in a term."""
    classes = dict(memo)
    return [
        terms.substitute(fact, {VALUE: read}.get)
        for read in dict.fromkeys(terms.reads(term) if memo else ())
        for fact in classes.get(read, ())
    ]
