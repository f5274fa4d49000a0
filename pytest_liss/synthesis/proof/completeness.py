"""Finds the accesses to mended data that can still overlap, lone ones included.

A lone read that races a write is no violation, but it is a data race. So each access gets a read of
the same location just before it. Whatever could write at the time of the access can then fall
between the two, which is a violation, and the engine finds it with all that it knows of locks,
starts and joins. Each data race has a write on one side, so each is found from the other side.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pytest_liss import engine
from pytest_liss.engine import Options, Triage
from pytest_liss.graphs import closure, reverse
from pytest_liss.program import ACCESSES, FLAG_OPS, Access, Automaton, Op, Program, Step
from pytest_liss.synthesis.proof.claims import Claimed
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Identity, identity


class Overlap(NamedTuple):
    location: str
    #: Two accesses that can overlap, and the others that their functions make in the same phase.
    accesses: tuple[Identity, ...]
    line: int


class _Only(Triage):
    guesses = True

    def __init__(self, driver: Driver, locations: frozenset[str]) -> None:
        self._driver, self._locations = driver, locations

    def certain(self, one: Access, other: Access) -> bool:
        return one.target in self._locations and all(map(self._driver.in_use, (one, other)))


def unguarded(
    driver: Driver, program: Program, options: Options, claimed: Claimed
) -> list[Overlap]:
    #: For each added read, the access that it stands before.
    real: dict[Step, Step] = {}
    automata = dict.fromkeys(thread.automaton for thread in program.threads)
    doubled = {each: _doubled(each, claimed.claim.whole, real) for each in automata}
    threads = [replace(each, automaton=doubled[each.automaton]) for each in program.threads]
    options = replace(options, triage=_Only(driver, claimed.claim.whole), doubtful=False)
    outcome = engine.verify(replace(program, threads=threads), options, driver.budget)
    if outcome.exhausted and not outcome.violations:
        raise outcome.exhausted
    found = []
    for violation in outcome.violations:
        moves = (violation.run[index] for pair in violation.cycle for index in pair)
        racing = [(at, real.get(step, step)) for at, step in moves if step.op in ACCESSES]
        for location in sorted({step.target for _, step in racing} & claimed.claim.whole):
            own = [(at, step) for at, step in dict.fromkeys(racing) if step.target == location]
            alike = (
                each for at, step in own for each in _alike(program.threads[at].automaton, step)
            )
            accesses = tuple(dict.fromkeys(map(identity, alike)))
            found.append(Overlap(location, accesses, own[0][1].span.line))
    return found


def _doubled(automaton: Automaton, locations: frozenset[str], real: dict[Step, Step]) -> Automaton:
    twins = {
        step: replace(step, op=Op.READ, polling=False)
        for step in automaton.steps()
        if step.op in ACCESSES and step.target in locations
    }
    real |= {twin: step for step, twin in twins.items()}
    edges = [list(out) for out in automaton.edges]
    for state, out in enumerate(automaton.edges):
        for number, (step, target) in enumerate(out):
            if step and step in twins:
                edges[state][number] = twins[step], len(edges)
                edges.append([(step, target)])
    return replace(automaton, edges=edges)


def _alike(automaton: Automaton, access: Step) -> Iterator[Step]:
    """The access, and those to its location that no start, join or wait parts from it.

    They overlap with the same threads, so finding them all now saves a round for each.
    """
    links = [
        [to for step, to in out if not (step and step.op in FLAG_OPS)] for out in automaton.edges
    ]
    starts = [n for n, out in enumerate(automaton.edges) if any(step is access for step, _ in out)]
    yield access
    for state in {
        **closure(starts, links.__getitem__),
        **closure(starts, reverse(links).__getitem__),
    }:
        for step, _ in automaton.edges[state]:
            same = step and step.op in ACCESSES and step.target == access.target
            if step and same and step.function == access.function and not step.api:
                yield step
