"""All that is kept of the earlier source: its steps, what kept them apart, and what raced."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from pytest_liss.change.uses import Place, Use, Uses
from pytest_liss.engine import Conflicts, Violation
from pytest_liss.graphs import Numbering
from pytest_liss.program import ACQUIRES, Program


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
    #: As `Outcome.doubted`. Not all their races are in `faults`.
    doubted: int

    @classmethod
    def of(
        cls,
        program: Program,
        conflicts: Conflicts,
        findings: Iterable[Sequence[Violation]],
        warnings: list[str],
        doubted: int,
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
        raced, apart = _raced(faults, len(conflicts.sites)), uses.apart(conflicts)
        sites = [
            Site(
                sorted(uses.number[site.access.thread.automaton, step] for step in site.steps),
                site.access.held,
                apart[number],
                raced[number],
            )
            for number, site in enumerate(conflicts.sites)
        ]
        return cls(uses.all, sites, faults, uses.texts, warnings, doubted)

    @property
    def took(self) -> frozenset[tuple[str, str]]:
        """Each entry point and lock that it took, if its caller did not hold that too."""
        takes = [use for use in self.uses if use.op in ACQUIRES]
        given = {(use.entry, use.target) for use in takes if use.implicit}
        return frozenset((use.entry, use.target) for use in takes) - given

    def to_data(self) -> dict[str, Any]:
        """As JSON can hold it. What recurs stands once in a table, and is given by its number.

        Masks are in hexadecimal, as Python reads no long decimal.
        """
        places, names, masks = Numbering(), Numbering(), Numbering()
        uses = [
            [*use[:5], [places[at] for at in use.places], names[use.signalled], names[use.awaited]]
            for use in self.uses
        ]
        sites = [[site.uses, names[site.held], masks[site.apart]] for site in self.sites]
        return vars(self) | {
            "uses": uses,
            "sites": sites,
            "doubted": hex(self.doubted),
            "places": places.order,
            "names": [*map(sorted, names.order)],
            "masks": [*map(hex, masks.order)],
        }

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> Record:
        places = [*map(Place._make, data["places"])]
        names = [frozenset(each) for each in data["names"]]
        masks = [int(mask, 16) for mask in data["masks"]]
        uses = [
            Use._make([*head, tuple([places[n] for n in way]), names[signalled], names[awaited]])
            for *head, way, signalled, awaited in data["uses"]
        ]
        faults = [Fault([(a, b) for a, b in pairs], cycles) for pairs, cycles in data["faults"]]
        raced = _raced(faults, len(data["sites"]))
        sites = [
            Site(numbers, names[held], masks[apart], mask)
            for (numbers, held, apart), mask in zip(data["sites"], raced, strict=True)
        ]
        return cls(uses, sites, faults, data["texts"], data["warnings"], int(data["doubted"], 16))


def _raced(faults: list[Fault], sites: int) -> list[int]:
    raced = [0] * sites
    for one, other in (pair for fault in faults for pair in fault.pairs):
        raced[one] |= 1 << other
        raced[other] |= 1 << one
    return raced


def racing_pairs(violation: Violation, conflicts: Conflicts) -> list[tuple[int, int]]:
    """Every pair of sites that the violation stands for."""
    return [pair for key in violation.conflicts for pair in conflicts.pairs(key)]


def on_cycle(violation: Violation, program: Program, uses: Uses) -> list[int]:
    """The uses at the two ends of each order of its cycle."""
    moves = (violation.run[index] for order in violation.cycle for index in order)
    keys = ((program.threads[thread].automaton, step) for thread, step in moves)
    return [uses.number[key] for key in keys if key in uses.number]
