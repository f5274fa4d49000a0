"""All that is kept of the earlier source: its steps, what kept them apart, and what raced."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pytest_liss.change.uses import Place, Use, Uses
from pytest_liss.engine import Conflicts, Violation
from pytest_liss.program import Program


class Site(NamedTuple):
    """Accesses of one entry point and function to one location, under one set of locks."""

    uses: list[int]
    held: frozenset[str]
    #: Masks of sites: those that a lock keeps from it, and those that it races with.
    apart: int
    raced: int


class Fault(NamedTuple):
    """One finding."""

    #: Its racing pairs of sites.
    pairs: list[tuple[int, int]]
    #: For one without such pairs, as a deadlock is, the uses on its cycles.
    cycles: list[list[int]]


@dataclass
class Record:
    uses: list[Use]
    sites: list[Site]
    faults: list[Fault]
    texts: dict[str, str]
    warnings: list[str]

    @classmethod
    def of(
        cls,
        program: Program,
        conflicts: Conflicts,
        findings: Iterable[Sequence[Violation]],
        warnings: list[str],
    ) -> Record:
        """`findings` has the violations that make up each."""
        uses = Uses(program)
        faults = [
            Fault(
                [pair for each in violations for pair in racing_pairs(each, conflicts)],
                [on_cycle(each, program, uses) for each in violations if not each.sites],
            )
            for violations in findings
        ]
        raced = [0] * len(conflicts.sites)
        for one, other in (pair for fault in faults for pair in fault.pairs):
            raced[one] |= 1 << other
            raced[other] |= 1 << one
        sites = [
            Site(
                sorted(uses.number[site.access.thread.automaton, step] for step in site.steps),
                site.access.held,
                conflicts.guarded(number),
                raced[number],
            )
            for number, site in enumerate(conflicts.sites)
        ]
        return cls(uses.all, sites, faults, uses.texts, warnings)

    def to_data(self) -> dict[str, Any]:
        """As JSON can hold it. Masks are in hexadecimal, as Python reads no long decimal."""
        uses = [[*use[:6], sorted(use.signalled), sorted(use.awaited)] for use in self.uses]
        sites = [[s.uses, sorted(s.held), hex(s.apart), hex(s.raced)] for s in self.sites]
        return vars(self) | {"uses": uses, "sites": sites}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Record:
        uses = [
            Use._make([*head, tuple(map(Place._make, places)), frozenset(set_), frozenset(awaited)])
            for *head, places, set_, awaited in data["uses"]
        ]
        sites = [
            Site(numbers, frozenset(held), int(apart, 16), int(raced, 16))
            for numbers, held, apart, raced in data["sites"]
        ]
        faults = [Fault([(a, b) for a, b in pairs], cycles) for pairs, cycles in data["faults"]]
        return cls(uses, sites, faults, data["texts"], data["warnings"])


def racing_pairs(violation: Violation, conflicts: Conflicts) -> list[tuple[int, int]]:
    """Every pair of sites that the violation stands for."""
    return [pair for key in violation.conflicts for pair in conflicts.pairs(key)]


def on_cycle(violation: Violation, program: Program, uses: Uses) -> list[int]:
    """The uses at the two ends of each order of its cycle."""
    moves = (violation.run[index] for order in violation.cycle for index in order)
    keys = ((program.threads[thread].automaton, step) for thread, step in moves)
    return [uses.number[key] for key in keys if key in uses.number]
