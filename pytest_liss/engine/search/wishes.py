"""What one round of the search of pairs is looking for.

A location can have millions of pairs of sites, so whole sets of them are answered for at once.
"""

from __future__ import annotations

from collections.abc import Container

from pytest_liss.engine.automata.conflicts import Pair
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.outcome import TOP_RANK
from pytest_liss.engine.search.candidates import Interest
from pytest_liss.engine.search.ledger import Ledger


class Wishes:
    def __init__(
        self,
        prepared: Prepared,
        ledger: Ledger,
        undecided: Container[Pair],
        guesses: bool,
        rank: int,
    ) -> None:
        """It wants the conflicts of one `rank` that are `guesses`, or else that are certain."""
        self._conflicts, self._ledger, self._undecided = prepared.conflicts, ledger, undecided
        self._guesses, self._rank, self._tick = guesses, rank, prepared.budget.tick
        contrast = prepared.options.contrast
        self._steady = contrast.steady if contrast else 0
        #: A pair of these seldom has this rank. The last round takes those that do.
        self._put_off = self._steady * (rank == TOP_RANK)
        if contrast and guesses and rank:
            self._put_off |= self._steady & contrast.doubted

    def barred(self, site: int) -> int:
        """Some of the sites that are no use with this one."""
        return 0 if self._guesses else self._conflicts.surely_guesses(site)

    def spared(self, site: int) -> int:
        """Some of those that are no more than partners."""
        settled = self._ledger.settled.get(site, 0)
        return settled | self._put_off if self._put_off >> site & 1 else settled

    def interest(self, pair: Pair) -> Interest:
        self._tick()
        conflicts, (one, other) = self._conflicts, pair
        if not self._guesses and conflicts.is_guess(one, other):
            return Interest.NONE
        if self._ledger.settled[one] >> other & 1 or pair in self._undecided:
            return Interest.PARTNER
        case = conflicts.case(one, other)
        is_due = case.rank == self._rank or (
            not self._rank and self._steady >> one & self._steady >> other & 1
        )
        wanted = is_due and case.guess == self._guesses and case not in self._ledger.found
        return Interest.WANTED if wanted else Interest.PARTNER
