"""Which locks a thread holds where, in what order it takes them, and for how long it keeps them."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from pytest_liss.budget import Budget
from pytest_liss.graphs import closure
from pytest_liss.program import ACQUIRES, LOCK_OPS, WAITS, Automaton, Op, Program, Side, Step
from pytest_liss.synthesis.text.edits import Identity, identity

#: The target of a yield that only the specification of a patch has. See `pauses.py`.
PAUSE = "pause"


class Position(NamedTuple):
    """What a thread's path so far says about its locks."""

    held: frozenset[str] = frozenset()
    #: Those of `held` that the driver itself takes, and that the cooperative scheduler knows of.
    sections: frozenset[str] = frozenset()
    #: A critical section has ended since the last switch point.
    closed: bool = False

    def switches_at(self, step: Step, switch: str) -> bool:
        """Whether the cooperative scheduler may switch at `step` even if it does not block."""
        if step.op is Op.YIELD:
            return True
        if step.implicit or step.side is Side.PREEMPTIVE:
            return False
        if switch == "always":
            return step.op in ACQUIRES or step.op in WAITS
        return switch == "sections" and step.op in ACQUIRES and self.closed

    def after(self, step: Step | None) -> Position:
        if step is None or step.op not in LOCK_OPS or is_instant(step):
            yields = step is not None and step.op is Op.YIELD and self.closed
            return self._replace(closed=False) if yields else self
        lock = {step.target}
        declared = not step.implicit and step.side is not Side.PREEMPTIVE
        if step.op is Op.UNLOCK:
            closed = self.closed or step.target in self.sections
            return Position(self.held - lock, self.sections - lock, closed)
        if declared:
            return Position(self.held | lock, self.sections | lock, closed=False)
        return self._replace(held=self.held | lock)


def is_instant(step: Step) -> bool:
    """A profile's guard on one access, which keeps it out of other threads' critical sections."""
    return step.hardware or (step.op is Op.TRYLOCK and step.implicit and not step.shared)


def edges_of(automaton: Automaton) -> Iterator[tuple[int, Step | None, int]]:
    for state, out in enumerate(automaton.edges):
        for step, target in out:
            yield state, step, target


def positions(automaton: Automaton, budget: Budget) -> list[list[Position]]:
    """For each state, every position in which it can be reached."""

    def successors(node: tuple[int, Position]) -> list[tuple[int, Position]]:
        budget.tick()
        return [(target, node[1].after(step)) for step, target in automaton.edges[node[0]]]

    found: list[list[Position]] = [[] for _ in automaton.edges]
    for state, position in closure([(0, Position())], successors):
        found[state].append(position)
    return found


def _loops(automaton: Automaton, state: int, op: Op, target: str | None = None) -> bool:
    """Whether a path leads from the state back to it that has no such step."""

    def onward(at: int) -> list[int]:
        return [
            to
            for step, to in automaton.edges[at]
            if not (step and step.op is op and target in (None, step.target))
        ]

    return state in closure(onward(state), onward)


class Discipline:
    """How a whole program uses its locks."""

    def __init__(self, program: Program, switch: str, budget: Budget) -> None:
        automata = dict.fromkeys(thread.automaton for thread in program.threads)
        self.positions = {each: positions(each, budget) for each in automata}
        taken = (
            {step.target for step in thread.automaton.steps() if step.op in LOCK_OPS}
            for thread in program.threads
        )
        #: Locks that only one thread uses, so that it never waits for them.
        self.private = {lock for lock, users in Counter(chain(*taken)).items() if users == 1}
        #: For each lock, those that a thread may wait for while it holds that one.
        self._inner: defaultdict[str, set[str]] = defaultdict(set)
        #: The tests of polling loops that can go round without a yield.
        self.spinning: set[Identity] = set()
        stalling: set[str] = set()
        switching: set[str] = set()
        for automaton, reached in self.positions.items():
            for state in automaton.ended | automaton.parked:
                stalling.update(*(position.held for position in reached[state]))
            for state, step, _ in edges_of(automaton):
                if step and step.polling and _loops(automaton, state, Op.YIELD):
                    self.spinning.add(identity(step))
                for position in reached[state] if step else ():
                    assert step is not None
                    if step.op in WAITS:
                        stalling |= position.held
                    for lock in position.held if step.polling else ():
                        if _loops(automaton, state, Op.UNLOCK, lock):
                            stalling.add(lock)
                    if position.switches_at(step, switch):
                        switching |= position.held
                    if step.op is Op.LOCK and step.target not in position.held:
                        for outer in position.held:
                            self._inner[outer].add(step.target)
        self._below = {
            lock: set(closure(inner, lambda other: self._inner.get(other, ())))
            for lock, inner in self._inner.items()
        }
        #: Locks that are taken in no one order already.
        self.cyclic = {lock for lock, below in self._below.items() if lock in below}
        #: Locks that an owner might never release.
        self.stalling = self._with_outer(stalling | self.cyclic)
        #: Locks that may be held while the cooperative scheduler runs another thread.
        self.lingering = self._with_outer(self.stalling | switching)

    def held(self) -> dict[Automaton, list[frozenset[str]]]:
        """For each state, the locks that may be held there."""
        return {
            automaton: [frozenset[str]().union(*(p.held for p in each)) for each in reached]
            for automaton, reached in self.positions.items()
        }

    def spins(self, step: Step) -> bool:
        return step.polling and identity(step) in self.spinning

    def order(self) -> list[tuple[str, str, bool]]:
        """(outer, inner, whether they are also taken the other way round)."""
        return [
            (outer, inner, outer in self._below.get(inner, ()))
            for outer in sorted(self._inner)
            for inner in sorted(self._inner[outer])
        ]

    def _with_outer(self, locks: set[str]) -> set[str]:
        return locks | {lock for lock, below in self._below.items() if below & locks}
