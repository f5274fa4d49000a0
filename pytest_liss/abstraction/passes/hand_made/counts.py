"""The hand-made locks that count: of those who try, or of tickets."""

from __future__ import annotations

from pytest_liss import terms
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.hand_made.locks import (
    HELD,
    Attempt,
    Lock,
    Phase,
    Use,
    only_sets_up,
)
from pytest_liss.abstraction.passes.hand_made.marks import (
    WHOLE,
    Mark,
)
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.abstraction.values.reading import read_of
from pytest_liss.terms import Read, change


class Count(Lock):
    """Each attempt counts, and is undone by its thread whether it has won or lost."""

    def _keeps(self, write: Action) -> bool:
        stored = self._reader.stored(write)
        return change(stored) == self._mark.step and self._reads.issuperset(terms.reads(stored))

    _sets = _keeps

    def _may_free(self, write: Action, phases: frozenset[Phase]) -> bool:
        counted = (one is HELD or (isinstance(one, Attempt) and one.marked) for one in phases)
        return change(self._reader.stored(write)) == -self._mark.step and all(counted)


class Ticket(Lock):
    """A thread holds it from when it reads the number that it drew, until it moves that on."""

    def __init__(
        self,
        draft: Draft,
        location: str,
        accesses: dict[Task, list[Action]],
        draws: dict[Read, Action],
    ) -> None:
        super().__init__(draft, location, Mark(WHOLE, frozenset()), accesses, {})
        self._draws = {key: one for key, one in draws.items() if one.target != location}
        self._drawn: set[Action] = set()

    def _step(self, action: Action, phase: Phase) -> Phase:
        if phase is not HELD and (action.verb, action.target) == ("read", self._location):
            return Attempt(action, marked=True)
        return super()._step(action, phase)

    def _keeps(self, write: Action) -> bool:
        return False

    def _wins(self, branch: Action, read: Action) -> bool:
        test, key = self._reader.test(branch), read_of(read)
        others = set(terms.reads(test)) - {key}
        if len(others) != 1 or (ticket := others.pop()) not in self._draws:
            return False
        served = [terms.substitute(test, {key: n, ticket: 1}.get) for n in (0, 1, 2)]
        self._drawn |= {self._draws[ticket]} if served == [0, 1, 0] else set()
        return served == [0, 1, 0]

    def _may_free(self, write: Action, phases: frozenset[Phase]) -> bool:
        return phases == {HELD} and change(self._reader.stored(write)) == 1

    def _is_atomic(self, uses: dict[Task, Use]) -> bool:
        return len({one.target for one in self._drawn}) == 1

    def _is_guarded(self, use: Use) -> bool:
        return False

    def _protocol(self, task: Task, use: Use) -> set[Action]:
        return super()._protocol(task, use) | self._drawn


def find_draws(draft: Draft, users: dict[str, dict[Task, list[Action]]]) -> dict[Read, Action]:
    """The atomic updates that each give a number which no other gets."""
    found: dict[Read, Action] = {}
    for accesses in users.values():
        every = [one for own in accesses.values() for one in own]
        updates = [one for one in every if one.verb == "update"]
        if updates and all(change(draft.reader.stored(one)) == 1 for one in updates):
            resets = [task for task, own in accesses.items() if any(o.verb == "write" for o in own)]
            set_up = all(only_sets_up(draft, task) for task in resets)
            if set_up and draft.cells.scalar(every):
                found |= {read_of(one): one for one in updates}
    return found
