"""What the change says of each violation that the engine found."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from pytest_liss.change.comparison import Comparison, Rank
from pytest_liss.change.headlines import Headlines
from pytest_liss.change.record import on_cycle, racing_pairs
from pytest_liss.change.uses import Use
from pytest_liss.engine import Outcome, Violation
from pytest_liss.graphs import bits
from pytest_liss.program import ACCESSES, LOCK_OPS
from pytest_liss.result import Change, ChangedLine

_NUMBER = re.compile(r"\d+")
_KEPT_APART = "the change undid what kept these steps from this order"
_SKIPS = "the new access skips the lock that the others take"


class Evidence(NamedTuple):
    #: The earlier source has it too.
    known: bool
    #: What shows that the change is its cause, so that it is no guess, as a clause.
    reason: str = ""
    cause: ChangedLine | None = None
    #: The lock that the change removed or skips.
    lock: str = ""


class Weighing:
    def __init__(self, comparison: Comparison, base: Path) -> None:
        """Files are named from the folder `base`."""
        self._comparison = comparison
        self._headlines = Headlines(comparison, base)
        self._cycles = [
            [comparison.earlier[use] for use in cycle]
            for fault in comparison.record.faults
            for cycle in fault.cycles
        ]

    def evidence(self, violation: Violation) -> Evidence:
        comparison = self._comparison
        cycle = on_cycle(violation, comparison.program, comparison.uses)
        if violation.rank == Rank.OLD if violation.sites else self._is_old_cycle(cycle):
            return Evidence(known=True)
        for pair, order in zip(violation.sites, violation.orders, strict=True):
            if cause := comparison.cause(*pair):
                thread, step = violation.run[order[pair.index(cause.site)]]
                use = comparison.uses.number[comparison.program.threads[thread].automaton, step]
                lock = cause.name if cause.how in ("unlocked", "skips") else ""
                reason = _SKIPS if cause.how == "skips" else _KEPT_APART
                return Evidence(False, reason, self._headlines.of_cause(cause, use), lock)
        if added := [use for use in cycle if comparison.is_added(use)]:
            return Evidence(False, "", self._headlines.of_addition(added))
        # The earlier source made all of these steps, and something kept them from this order.
        if headline := self._headlines.of_synchronisation(cycle):
            return Evidence(False, _KEPT_APART, headline)
        return Evidence(False, "", self._headlines.of_edit(cycle))

    def change(self, outcome: Outcome, warnings: list[str]) -> Change:
        """A warning that differs only in its numbers is old."""
        earlier = Counter(_NUMBER.sub("", each) for each in self._comparison.record.warnings)
        new = []
        for warning in warnings:
            earlier[plain := _NUMBER.sub("", warning)] -= 1
            new += [warning] * (earlier[plain] < 0)
        return Change(fixed=self._fixed(outcome), new_warnings=new)

    def _fixed(self, outcome: Outcome) -> int:
        """How many of the earlier findings have left nothing behind."""
        comparison, violations = self._comparison, outcome.violations
        unnamed = {comparison.conflicts.sites[n].access.target for n in bits(outcome.doubted)}
        targets = [comparison.earlier[site.uses[0]].target for site in comparison.record.sites]
        pairs = {pair for each in violations for pair in racing_pairs(each, comparison.conflicts)}
        racing = {frozenset(old) for pair in pairs for old in comparison.earlier_pairs(*pair)}
        cycles = {
            _names(comparison.uses.all[use] for use in cycle)
            for each in violations
            if not each.sites
            for cycle in [on_cycle(each, comparison.program, comparison.uses)]
        }
        return sum(
            not any(targets[site] in unnamed for site, _ in fault.pairs)
            and racing.isdisjoint(map(frozenset, fault.pairs))
            and cycles.isdisjoint(_names(comparison.earlier[n] for n in c) for c in fault.cycles)
            for fault in comparison.record.faults
        )

    def _is_old_cycle(self, cycle: list[int]) -> bool:
        """For a deadlock, or an order of flags.

        Locks that were taken in both orders before have no right order for new code to keep. A
        fault on one lock alone is its holder's, who must be the same.
        """
        uses = [self._comparison.uses.all[use] for use in cycle]
        alike = [earlier for earlier in self._cycles if _names(earlier) == _names(uses)]
        if len(_names(uses)) != 1 or uses[0].op not in LOCK_OPS:
            return bool(alike)
        return any(earlier[0].entry == uses[0].entry for earlier in alike)


def _names(uses: Iterable[Use]) -> frozenset[str]:
    return frozenset(use.target for use in uses if use.op not in ACCESSES)
