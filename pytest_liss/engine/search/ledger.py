"""Which conflicts are in a violation so far, and which of the others need a run of their own.

None is dropped. One joins a violation only if runs of the same sort have shown both its sides, or
if its victim has so many races that further runs would only be slow to make and to read.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence

from pytest_liss.engine.automata.conflicts import Case, Pair
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.outcome import Violation

#: How many steps the runs with one function as their victim may have in all.
_STEPS_A_FUNCTION = 20_000


class Ledger:
    def __init__(self, prepared: Prepared) -> None:
        self.found: set[Case] = set()
        self._prepared = prepared
        self._conflicts = prepared.conflicts
        #: The violation that first showed each thing, such as one side of a race.
        self._shown: dict[Hashable, Violation] = {}
        self._steps: Counter[str] = Counter()

    def add(self, violation: Violation, victim: int | None = None) -> Violation:
        """`victim` is a site of the preempted thread."""
        pairs = violation.sites
        self.found.update(self._conflicts.case(*pair) for pair in pairs)
        if victim is not None:
            sort = self._sort(pairs)
            self._steps[self._function(victim)] += len(violation.run)
            sides = [self._side(site) for pair in pairs for site in pair]
            for thing in (*sides, self._scene(pairs, victim), self._functions(pairs)):
                self._shown.setdefault((sort, thing), violation)
        return violation

    def join(self, pairs: Sequence[Pair], victim: int) -> bool:
        """Adds a cycle's conflicts to an earlier violation, unless it needs a run of its own."""
        conflicts, sort = self._conflicts, self._sort(pairs)
        new = {case: pair for pair in pairs if (case := conflicts.case(*pair)) not in self.found}
        host = self._shown.get((sort, self._scene(pairs, victim)))
        if self._prepared.program.modelled:
            hosts = [self._shown.get((sort, self._side(n))) for p in new.values() for n in p]
            host = (host or hosts[0]) if hosts and all(hosts) else None
        if not host and self._steps[self._function(victim)] > _STEPS_A_FUNCTION:
            host = self._shown.get((sort, self._functions(pairs)))
        if host:
            for case, pair in new.items():
                host.conflicts[case.key] = conflicts.weight(case.key)
                host.joined.append(conflicts.accesses(*pair))
            self.found.update(new)
        return bool(host)

    def _sort(self, pairs: Sequence[Pair]) -> Hashable:
        """What is reported apart: the known from the new, and guesses from what is certain."""
        conflicts, known = self._conflicts, self._prepared.options.known
        cases = [conflicts.case(*pair) for pair in pairs]
        is_known = bool(known) and all(
            known.get(c.key, 0) >= conflicts.weight(c.key) for c in cases
        )
        return is_known, any(case.guess for case in cases), max(case.rank for case in cases)

    def _function(self, site: int) -> str:
        return self._conflicts.sites[site].access.function

    def _side(self, site: int) -> Hashable:
        access = self._conflicts.sites[site].access
        return access.function, access.target, access.held

    def _scene(self, pairs: Sequence[Pair], victim: int) -> Hashable:
        """One more intruder between the same accesses is the same finding, with more conflicts."""
        locations = frozenset(self._conflicts.sites[site].access.target for site, _ in pairs)
        return self._function(victim), locations, len(pairs)

    def _functions(self, pairs: Sequence[Pair]) -> Hashable:
        accesses = (self._conflicts.sites[site].access for pair in pairs for site in pair)
        return frozenset((access.function, access.held) for access in accesses)
