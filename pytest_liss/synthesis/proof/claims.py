"""What a patch claims to mend. In its proof, none of that is let off as resting on a guess."""

from __future__ import annotations

from typing import NamedTuple

from pytest_liss.engine import Triage, Violation
from pytest_liss.grading import Grader
from pytest_liss.program import Access
from pytest_liss.synthesis.survey.driver import Driver

#: A location, and the functions whose accesses to it conflict.
Clash = tuple[str, frozenset[str]]


class Claim(NamedTuple):
    clashes: frozenset[Clash] = frozenset()
    #: The locations of which every access is guarded, lone ones too.
    whole: frozenset[str] = frozenset()
    #: A change is judged, so all other races are old ones, which the patch need not look at.
    alone: bool = False


def clashes(violation: Violation) -> frozenset[Clash]:
    steps = ((violation.run[a].step, violation.run[b].step) for a, b in violation.cycle)
    return frozenset((a.target, frozenset({a.function, b.function})) for a, b in steps)


class Claimed(Triage):
    """Races are doubted as by `judge`, but not for a new lock's sake, nor if claimed."""

    def __init__(self, driver: Driver, claim: Claim, judge: Grader, new_locks: set[str]) -> None:
        self.guesses = judge.guesses or claim.alone
        self.claim = claim
        self._names = {thread.name: thread for thread in judge.program.threads}
        self._driver, self._judge, self._new_locks = driver, judge, new_locks

    def certain(self, one: Access, other: Access) -> bool:
        named = (one.target, frozenset({one.function, other.function})) in self.claim.clashes
        if named and not (self._driver.only_waits(one) or self._driver.only_waits(other)):
            return True
        if one.target in self.claim.whole and all(map(self._driver.in_use, (one, other))):
            return True
        if self.claim.alone:
            return False
        one, other = (
            each._replace(thread=self._names[each.thread.name], held=each.held - self._new_locks)
            for each in (one, other)
        )
        return self._judge.certain(one, other)
