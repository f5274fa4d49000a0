"""What would mend a violation. Those that one fix mends are one finding."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from functools import cache
from typing import NamedTuple

from pytest_liss.engine import Violation
from pytest_liss.grading.habits import Habits
from pytest_liss.grading.harms import Damage
from pytest_liss.phrases import listed
from pytest_liss.program import ACCESSES, Access, Op, Program, Step


class Cause(NamedTuple):
    #: Each names a fix, such as a lock round one function or for one location.
    fixes: frozenset[Hashable] = frozenset()
    #: Wider ones, such as a lock for a whole struct or round a whole entry. They join only
    #: warnings, where it is not known that any one place is at fault.
    wider: frozenset[Hashable] = frozenset()
    #: The fix, as a sentence.
    remedy: str = ""
    #: It takes two of the fixes, so it does not show that they are one.
    double: bool = False

    def blaming(self, function: str, lock: str) -> Cause:
        """For a race whose reason says who has forgotten which lock."""
        fixes = self.fixes | {("code", function, lock)}
        return self._replace(fixes=fixes, remedy=_hold(lock, f"{function}()"))

    def on_its_own(self) -> Cause:
        """For a warning that is not to lend its locations to an error."""
        return self._replace(fixes=frozenset(), wider=self.wider | self.fixes)


class Causes:
    def __init__(self, program: Program, habits: Habits) -> None:
        self._threads = program.threads
        self._habits = habits
        self._guard = cache(self._guard_of)

    def of(self, violation: Violation, damage: Damage) -> Cause:
        run = violation.run
        if violation.kind == "deadlock":
            locks = frozenset(run[waits].step.target for _, waits in violation.cycle)
            leaker = run[violation.cycle[0][0]].step.function * (violation.blocked == 1)
            return Cause(frozenset({("order", locks, leaker)}), frozenset(locks))
        if damage.order is None and (signal := early_signal(violation)):
            remedy = f"Call {signal.api}() (line {signal.span.line}) only after these accesses."
            return Cause(frozenset({("signal", signal.function, signal.target)}), remedy=remedy)
        if damage.order is None:
            return self._missing_lock(violation)
        first, second = (run[index] for index in violation.cycle[damage.order])
        late = self._threads[second.thread].entry
        if start := damage.start:
            fixes = {("start", late, start.target), ("set up", second.step.target)}
            remedy = f"Set up `{second.step.target}` before {start.api}() (line {start.span.line})."
            return Cause(frozenset(fixes), frozenset({("start", late)}), remedy)
        remedy = f"Make sure that {late}() is done with it before {first.step.api}()."
        wider = frozenset({owner(first.step.target)})
        return Cause(frozenset({("free", first.step.function)}), wider, remedy)

    def _missing_lock(self, violation: Violation) -> Cause:
        races = violation.races[: len(violation.cycle)]
        guards = {self._guard(one.target) for one, _ in races} - {""}
        # Data under two locks needs two fixes, and this cycle is gone after either.
        races = [
            race for race in races if len(guards) < 2 or self._guard(race[0].target) == min(guards)
        ]
        guard = min(guards, default="")
        bare = [one for race in races for one in race if guard not in one.held]
        # A new lock mends all uses of the data. One that is there is missing from each function.
        fixes: set[Hashable] = {("data", one.target) for one, _ in races if not (guard and bare)}
        places = []
        for access in bare:
            chain = self._chain(violation, access)
            own = self._could_lock(chain, guard) if guard else chain[-1:]
            fixes.update(("code", function, guard) for function in own)
            places.append(f"{own[-1]}()")
        wider: set[Hashable] = {owner(one.target) for one, _ in races}
        if not guard or len(bare) > len(races):  # neither side has a lock for it
            wider.update(("entry", one.thread.entry) for one in bare)
        where = listed(list(dict.fromkeys(places)), 3)
        if not places:
            remedy = ""
        elif guard:
            remedy = _hold(guard, where)
        else:
            remedy = f"Hold one lock round these accesses in {where}."
        double = bool(guard) and len({one.thread.entry for one in bare}) > 1
        return Cause(frozenset(fixes), frozenset(wider), remedy, double)

    def _chain(self, violation: Violation, access: Access) -> list[str]:
        """The functions that the access stands in, from the entry inward."""
        moves = (violation.run[index] for order in violation.cycle for index in order)
        calls = next(
            (
                step.calls
                for thread, step in moves
                if self._threads[thread].entry == access.thread.entry and step.op in ACCESSES
                if (step.function, step.target) == (access.function, access.target)
            ),
            (),
        )
        return [access.thread.entry, *(call.function for call in calls)]

    def _could_lock(self, chain: list[str], lock: str) -> list[str]:
        """Those of the functions that could take the lock for the access.

        One that is also called with it held cannot, and nor can one that takes it elsewhere, but
        for a part of its own body.
        """
        habits = self._habits
        free = [one for one in chain if not habits.is_called_with(one, lock)] or chain
        return [one for one in free[:-1] if one not in habits.taken_in[lock]] + free[-1:]

    def _guard_of(self, target: str) -> str:
        """The driver's lock under which the location is most often used, if any writer has one."""
        uses = self._habits.of[target]
        writing = {lock for use in uses if use.writes for lock in use.locks}
        held = Counter(lock for use in uses for lock in use.locks & writing)
        # The lock of one device does not guard what all share.
        fit = [lock for lock in held if owner(target) != "globals" or owner(lock) == "globals"]
        return min(fit, key=lambda lock: (-held[lock], lock), default="")


def early_signal(violation: Violation) -> Step | None:
    """The driver's own signal on a cycle whose accesses all share a lock, so need none."""
    signals = (violation.run[earlier].step for earlier, _ in violation.cycle)
    locked = all(one.held & other.held for one, other in violation.races)
    return next(
        (s for s in signals if locked and s.op is Op.NOTIFY and s.api and not s.implicit), None
    )


def _hold(lock: str, where: str) -> str:
    return f"Hold `{lock}` round these accesses in {where}, as other code does."


def owner(target: str) -> str:
    """The struct that a location is part of. All registers go together, and so do all globals."""
    name = target.lstrip("*")
    if name.startswith(("struct ", "union ")):
        return name.partition(".")[0]
    return "registers" if name.startswith("register ") else "globals"
