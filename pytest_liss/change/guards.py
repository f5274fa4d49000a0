"""The lock that a location's accesses hold by habit, and whether one of them skips it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from pytest_liss.change.uses import Place, Use, Uses
from pytest_liss.engine import Conflicts
from pytest_liss.program import ACQUIRES, Op


class Guard(NamedTuple):
    lock: str
    #: Of the location's other lines, how many hold it and how many do not.
    holders: int
    others: int


class _Line(NamedTuple):
    writes: bool
    #: The locks that it holds on every path, and on some.
    held: frozenset[str]
    at_times: frozenset[str]


class Guards:
    def __init__(
        self, uses: Uses, conflicts: Conflicts, settled: Sequence[bool], apart: Sequence[int]
    ) -> None:
        """A site that is not `settled` is the change's own: it counts for a lock, never against."""
        taken = {use.target for use in uses.all if use.op in ACQUIRES and not use.implicit}
        starters = {use.entry for use in uses.all if use.op == Op.NOTIFY and use.implicit}
        self._uses, self._conflicts = uses, conflicts
        #: The driver's own locks that each site holds, and in a way that lets it do what it does.
        self.held = [
            site.access.held & taken
            if site.access.op is Op.READ or apart[number] >> number & 1
            else frozenset()
            for number, site in enumerate(conflicts.sites)
        ]
        self._lines: defaultdict[str, dict[Place, _Line]] = defaultdict(dict)
        #: The entry points that access each location under each lock.
        self._holders: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
        for site, held, old in zip(conflicts.sites, self.held, settled, strict=True):
            lines = self._lines[site.access.target]
            for step in site.steps:
                use = uses.all[uses.number[site.access.thread.automaton, step]]
                if not use.frees and (held or (old and not _is_set_up(use, starters))):
                    line = lines.get(use.place, _Line(False, held, held))
                    writes = line.writes or use.op == Op.WRITE
                    lines[use.place] = _Line(writes, line.held & held, line.at_times | held)
                    for lock in held:
                        self._holders[use.target, lock].add(use.entry)

    def of(self, target: str, lock: str, but: Place | None = None) -> Guard:
        lines = [line for place, line in self._lines[target].items() if place != but]
        holders = sum(lock in line.held for line in lines)
        return Guard(lock, holders, len(lines) - holders)

    def skipped(self, number: int) -> str | None:
        """The lock that a site lacks, though at least half of the writes hold it.

        Where most reads do without it, so may one more. A line that is reached both with the
        lock and without counts on both sides, and cannot show the habit alone. An object is not
        freed under its own lock, so a free neither skips one nor shows which it is.
        """
        site, uses = self._conflicts.sites[number], self._uses
        access = site.access
        if all(uses.all[uses.number[access.thread.automaton, step]].frees for step in site.steps):
            return None
        lines = self._lines[access.target].values()
        writes = [held for line in lines if line.writes for held in line[1:]]
        reading = lines if access.op is Op.READ else ()
        reads = [held for line in reading if not line.writes for held in line[1:]]
        usual = [
            lock
            for lock in sorted(frozenset().union(*(line.held for line in lines if line.writes)))
            if all(2 * sum(lock in held for held in kind) >= len(kind) for kind in (writes, reads))
            and not self._is_incidental(access.target, lock)
        ]
        if not self.held[number].isdisjoint(usual):
            return None
        return max(usual, key=lambda lock: self.of(access.target, lock).holders, default=None)

    def _is_incidental(self, target: str, lock: str) -> bool:
        """A global lock under which one entry point uses a field, as when it makes the object.

        It is not the field's lock if other code does without it.
        """
        is_apart = target.startswith("struct ") and not lock.startswith("struct ")
        alone = len(self._holders[target, lock]) == 1
        return is_apart and alone and any(not line.held for line in self._lines[target].values())


def _is_set_up(use: Use, starters: set[str]) -> bool:
    """Whether its thread has yet to start any other."""
    return use.entry in starters and not use.signalled
