"""Today's conflicts against the earlier source's: which are old, new, or the change's doing."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from enum import IntEnum
from functools import cache
from typing import NamedTuple

from pytest_liss.change.guards import Guards
from pytest_liss.change.lines import Lines
from pytest_liss.change.matching import Matching
from pytest_liss.change.names import Names
from pytest_liss.change.record import Record
from pytest_liss.change.uses import Place, Use, Uses
from pytest_liss.engine import Conflicts
from pytest_liss.graphs import bits
from pytest_liss.program import LOCK_OPS, Op, Program, Step, Thread


class Rank(IntEnum):
    OLD = 0
    #: It did not race before. It fails only if it is an error in its own right.
    NEW = 1
    #: The change undid what kept the two apart, or skips the location's lock.
    CAUSED = 2


class Past(NamedTuple):
    """What an access was before. Accesses that differ in this are sites of their own."""

    #: The earlier sites that it was part of.
    sites: frozenset[int]
    #: This entry point did not make it, or not by this way.
    added: bool
    #: The flags that it now may come after, and those that it no longer waits for.
    signalled: frozenset[str] = frozenset()
    unawaited: frozenset[str] = frozenset()


class Cause(NamedTuple):
    """Why a pair is `CAUSED`: what became of `site`, one of the two, with a lock or flag."""

    site: int
    how: str  # `unlocked`, `skips`, `signalled` or `unawaited`
    name: str


class Comparison:
    """The engine's `Contrast`. Sites are today's, by number, unless they are called earlier."""

    def __init__(self, record: Record, program: Program) -> None:
        self.record, self.program = record, program
        self.uses = Uses(program)
        self.lines = Lines(record.texts, self.uses.texts)
        self.names = Names(record.uses, self.uses.all, self.lines)
        #: The earlier uses, in today's names.
        self.earlier = [self.names.renamed(use) for use in record.uses]
        self.matching = Matching(self.earlier, self.uses.all, self.lines)
        self._entries = {use.entry for use in self.earlier}
        self._sites_of: defaultdict[int, list[int]] = defaultdict(list)
        for number, site in enumerate(record.sites):
            for use in site.uses:
                self._sites_of[use].append(number)
        self._sets: defaultdict[str, set[str]] = defaultdict(set)
        for each in self.uses.all:
            if each.op == Op.NOTIFY:
                self._sets[each.entry].add(each.target)
        edited = [
            use
            for number, use in enumerate(self.uses.all)
            if number not in self.matching.same or self.changed(use)
        ]
        gone = [self.earlier[number] for number in self.matching.gone]
        self._touched = {use.entry for use in (*gone, *edited)}
        locking = {use.places for use in edited if use.op in LOCK_OPS and not use.implicit}
        #: It only adds lock calls. They can split a section, but expose nothing that had none.
        self._only_locks = bool(edited) and not gone and all(u.places in locking for u in edited)
        self._judged = cache(self._judge)
        self.steady = self.doubted = 0

    def kind(self, thread: Thread, step: Step) -> Past:
        number = self.uses.number[thread.automaton, step]
        if (same := self.matching.same.get(number)) is None:
            akin = self.matching.akin.get(number, ())
            sites = frozenset(site for use in akin for site in self._sites_of[use])
            return Past(sites, self.is_added(number))
        now, then = self.uses.all[number], self.earlier[same]
        signalled, unawaited = now.signalled - then.signalled, then.awaited - now.awaited
        return Past(frozenset(self._sites_of[same]), False, signalled, unawaited)

    def changed(self, use: Use) -> list[Place]:
        """The added or edited lines on the way to a use of today."""
        return [place for place in use.places if self.lines.is_changed(place.file, place.line)]

    def is_added(self, number: int) -> bool:
        """Whether a use of today is the change's own.

        An old line of an old entry point is not, though the earlier program left it out because
        no other thread could meet it.
        """
        use = self.uses.all[number]
        is_new = use.entry not in self._entries or bool(self.changed(use))
        return is_new and number not in self.matching.same

    def settle(self, conflicts: Conflicts) -> None:
        self.conflicts = conflicts
        self.pasts = [site.kind for site in conflicts.sites if isinstance(site.kind, Past)]
        earlier = [[self.record.sites[number] for number in past.sites] for past in self.pasts]
        #: The locks that each site held before on every path, and now does not.
        self._lost = [
            self.names.targets(frozenset.intersection(*(each.held for each in sites)))
            - site.access.held
            if sites and not past.added
            else frozenset()
            for site, past, sites in zip(conflicts.sites, self.pasts, earlier, strict=True)
        ]
        self._settled = [
            not (p.added or lost) for p, lost in zip(self.pasts, self._lost, strict=True)
        ]
        self._apart = self.uses.apart(conflicts)
        self.guards = Guards(self.uses, conflicts, self._settled, self._apart)
        self._skipped = cache(self.guards.skipped)
        self.steady = sum(
            1 << number
            for number, past in enumerate(self.pasts)
            if self._settled[number] and past.sites and not (past.signalled or past.unawaited)
        )
        self.doubted = sum(
            1 << number
            for number, past in enumerate(self.pasts)
            if any(self.record.doubted >> site & 1 for site in past.sites)
        )

    def rank(self, one: int, other: int) -> int:
        return self._judged(min(one, other), max(one, other))[0]

    def cause(self, one: int, other: int) -> Cause | None:
        return self._judged(min(one, other), max(one, other))[1]

    def earlier_pairs(self, one: int, other: int) -> list[tuple[int, int]]:
        return [(a, b) for a in self.pasts[one].sites for b in self.pasts[other].sites]

    def held_before(self, uses: Iterable[int]) -> frozenset[str]:
        """The locks that any of these earlier uses held."""
        sites = (self.record.sites[number] for use in uses for number in self._sites_of[use])
        return self.names.targets(frozenset().union(*(site.held for site in sites)))

    def _judge(self, one: int, other: int) -> tuple[Rank, Cause | None]:
        sites, ways = self.record.sites, ((one, other), (other, one))
        locked = self._apart[one] >> other & 1
        before = self.earlier_pairs(one, other)
        for site, partner in () if locked else ways:
            if flags := self.pasts[site].signalled & self._awaited(partner):
                return Rank.CAUSED, Cause(site, "signalled", min(flags))
        # What raced with no lock, and now races across two sections of one, is partly mended.
        if any(sites[a].raced >> b & (locked or ~sites[a].apart >> b) & 1 for a, b in before):
            return Rank.OLD, None
        if not locked and any(self._repeats(site, partner) for site, partner in ways):
            return Rank.OLD, None
        for site, partner in () if locked else ways:
            if cause := self._undone(site, partner):
                return Rank.CAUSED, cause
        if locked and self._is_untouched(one) and self._is_untouched(other):
            return Rank.OLD, None
        was_apart = any(sites[a].apart >> b & 1 for a, b in before)
        if self._only_locks and not was_apart and self.steady >> one & self.steady >> other & 1:
            return Rank.OLD, None
        unnamed = self.steady & self.doubted
        if unnamed >> one & unnamed >> other & 1 and self.conflicts.is_guess(one, other):
            return Rank.OLD, None
        joins = any(self._merely_joins(site, partner, locked) for site, partner in ways)
        return Rank.OLD if joins else Rank.NEW, None

    def _is_untouched(self, site: int) -> bool:
        """Whether it holds what it held, in an entry point that makes the steps that it made."""
        entry = self.conflicts.sites[site].access.thread.entry
        return bool(self.steady >> site & 1) and entry not in self._touched

    def _undone(self, site: int, partner: int) -> Cause | None:
        """What `site` lacks that would keep it from `partner`."""
        past, theirs = self.pasts[site], self.conflicts.sites[partner].access
        if past.added:
            lock = self._skipped(site)
            # It would keep the two apart only if the other takes it, or is as new and should.
            helps = lock in theirs.held or not self._settled[partner]
            return Cause(site, "skips", lock) if lock and helps else None
        sites, before = self.record.sites, self.earlier_pairs(site, partner)
        apart = [sites[a].apart >> b & 1 for a, b in before]
        lost = self._lost[site] & (theirs.held | self._lost[partner])
        if lost and (any(apart) or not before):  # one that both held for reading kept nothing apart
            return Cause(site, "unlocked", min(lost))
        if before and all(apart):
            common = self.conflicts.sites[site].access.held & theirs.held
            if weakened := common - self.guards.held[site]:  # it is now held for reading only
                return Cause(site, "unlocked", min(weakened))
        if flags := past.unawaited & self._sets[theirs.thread.entry]:
            return None if self.pasts[partner].added else Cause(site, "unawaited", min(flags))
        return None

    def _repeats(self, site: int, partner: int) -> bool:
        """Whether `site` is new, and old code with no lock that it lacks raced with `partner`.

        The location then had two locks, and neither is the wrong one.
        """
        if not self.pasts[site].added or self.pasts[partner].added:
            return False
        today, earlier, held = self.conflicts.sites, self.record.sites, self.guards.held
        return any(
            earlier[a].raced >> b & ~earlier[a].apart >> b & 1
            for old in bits(self.conflicts.beside(site))
            if held[old] and held[old] <= held[site] and self._settled[old]
            if today[site].access.op is Op.READ or today[old].access.op is Op.WRITE
            for a, b in self.earlier_pairs(old, partner)
        )

    def _merely_joins(self, site: int, partner: int, locked: int) -> bool:
        """Whether `site` is new and locked as it should be, and `partner` raced so before."""
        if not self.pasts[site].added or not self.guards.held[site] or self.pasts[partner].added:
            return False
        earlier = (self.record.sites[number] for number in self.pasts[partner].sites)
        return any(each.raced & (-1 if locked else ~each.apart) for each in earlier)

    def _awaited(self, number: int) -> frozenset[str]:
        site = self.conflicts.sites[number]
        numbers = (self.uses.number[site.access.thread.automaton, step] for step in site.steps)
        return frozenset.intersection(*(self.uses.all[each].awaited for each in numbers))
