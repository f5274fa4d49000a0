"""Follows the values along one run, to see whether its tests contradict each other."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import count, islice
from typing import NamedTuple

from pytest_liss import terms
from pytest_liss.engine.values.solving import satisfiable
from pytest_liss.program import ACCESSES, Op, Step, Values
from pytest_liss.terms import Read, Term

#: A value that is made of more reads is taken as unknown.
_MOST_READS = 8
#: Stands for a location's value in a predicate.
VALUE = Read("value")


class Found(NamedTuple):
    """What an access found, as a term over unknowns, and the accesses that this was made from."""

    location: str
    value: Term
    sources: frozenset[Found] = frozenset()


class _Test(NamedTuple):
    #: As the source has it, and over unknowns.
    written: Term
    value: Term
    reads: tuple[tuple[Read, Found], ...]


class Contradiction:
    """Tests of one run that cannot all hold."""

    def __init__(self, tests: list[_Test]) -> None:
        self._tests = tests
        direct = [found for test in tests for _, found in test.reads]
        self._found = [*direct, *(one for found in direct for one in found.sources)]

    def predicates(self) -> Iterator[tuple[str, Term]]:
        """What it would take to know of each location, as the tests put it."""
        for test in self._tests:
            constants = {read: f.value for read, f in test.reads if isinstance(f.value, int)}
            for read, found in test.reads:
                yield (
                    found.location,
                    terms.substitute(test.written, (constants | {read: VALUE}).get),
                )
            for found in self._found:
                if set(terms.reads(test.value)) == {found.value}:
                    yield found.location, terms.substitute(test.value, lambda _: VALUE)

    def constants(self) -> Iterator[tuple[str, Term]]:
        """The same, where each value that was passed through matters, as with a counter."""
        known = {(one.location, one.value) for one in self._found if isinstance(one.value, int)}
        for name, value in sorted(known):
            yield name, terms.apply("==", VALUE, value)
        for name, least in dict(sorted(known, reverse=True)).items():
            yield name, terms.apply("<", VALUE, least)


def contradiction(values: Values, run: Iterable[tuple[int, Step]]) -> Contradiction | None:
    replay = _Replay(values)
    for thread, step in run:
        if step.op in ACCESSES:
            replay.access(thread, step)
        elif step.op is Op.BRANCH and (tests := replay.branch(thread, step)):
            return Contradiction(tests)
    return None


class _Replay:
    def __init__(self, values: Values) -> None:
        self._values = values
        self._unknowns = map(Read, count())
        self._held: dict[str, Found] = {}
        self._seen: dict[tuple[int, Read], Found] = {}
        #: For each unknown, the tests so far that are tied to it.
        self._tied: dict[Read, list[_Test]] = {}

    def access(self, thread: int, step: Step) -> None:
        values, name = self._values, step.target
        cell = values.cell(name)
        found = self._held.get(name) or self._first(name, cell.initial if cell else ())
        if key := values.found(step):
            self._seen[thread, key] = found
        if cell and step.op is Op.WRITE:
            value, reads = self._evaluate(thread, values.stored(step))
            sources = frozenset(one for _, read in reads for one in (read, *read.sources))
            known = terms.is_exact(value) and len(sources) <= _MOST_READS
            if not known or any(islice(terms.reads(value), _MOST_READS, None)):
                found = Found(name, self._unknown(name, value if isinstance(value, str) else None))
            else:
                found = Found(name, value, frozenset(Found(*one[:2]) for one in sources))
        if cell:
            self._held[name] = found

    def _first(self, name: str, initial: tuple[int, ...]) -> Found:
        if len(initial) == 1:
            return Found(name, initial[0])
        return Found(name, self._tie(name, among(VALUE, initial) if initial else None))

    def _unknown(self, name: str, signs: str | None) -> Read:
        return self._tie(name, terms.apply("==", VALUE, signs) if signs else None)

    def _tie(self, name: str, fact: Term) -> Read:
        """A new unknown, of which a fact may be known."""
        unknown = next(self._unknowns)
        if fact is not None:
            self._tied[unknown] = [_Test(None, terms.substitute(fact, lambda _: unknown), ())]
        return unknown

    def _evaluate(self, thread: int, term: Term) -> tuple[Term, tuple[tuple[Read, Found], ...]]:
        seen = self._seen
        for one in terms.reads(term):
            if one.local and (thread, one) not in seen:
                seen[thread, one] = Found(one.local, next(self._unknowns))
        reads = {one: seen[thread, one] for one in terms.reads(term) if (thread, one) in seen}
        value = terms.substitute(term, lambda one: reads[one].value if one in reads else None)
        return value, tuple(reads.items())

    def branch(self, thread: int, step: Step) -> list[_Test]:
        """The fewest tests that rule this way out, if any do."""
        written = self._values.test(step)
        test = _Test(written, *self._evaluate(thread, written))
        if test.value == 0:
            return [test]
        unknowns = dict.fromkeys(terms.reads(test.value))
        tied = {one.value: one for unknown in unknowns for one in self._tied.get(unknown, ())}
        if test.value in tied:
            return []
        if tied and not satisfiable([test.value, *tied]):
            for value in list(tied):
                if not satisfiable([test.value, *(one for one in tied if one != value)]):
                    del tied[value]
            return [test, *tied.values()]
        group = [*tied.values(), test][-_MOST_READS:]
        for member in group:
            self._tied.update(dict.fromkeys(terms.reads(member.value), group))
        return []


def among(value: Term, options: Iterable[int]) -> Term:
    found: Term = 0
    for option in options:
        found = terms.apply("|", found, terms.apply("==", value, option))
    return found
