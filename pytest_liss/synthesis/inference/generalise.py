"""Generalises a counterexample: which of its orders and preemptions make it bad?

The neighbourhood of a run is every other order of its steps. Each step gets a time, and the steps
that a thread takes without being switched out share one. Three classes of constraint are tracked:

- the meaning of each lock and flag;
- the order in which the run took each pair of conflicting accesses;
- the cooperative scheduler, which keeps two neighbouring steps of a thread together unless there is
  a switch point between them, or the second one blocks.

As no cooperative run equals this one, they cannot all hold. The orders in a minimal core are the
paper's generalised constraint: every run that has them is bad. The neighbours in it are where
preemption does the harm. Cooperative orders are never listed one by one.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from pytest_liss.budget import Budget
from pytest_liss.engine.outcome import Move, Violation
from pytest_liss.program import (
    ACCESSES,
    ACQUIRES,
    FLAG_OPS,
    GUARDS,
    LOCK_OPS,
    WAITS,
    Op,
    Side,
)
from pytest_liss.synthesis.smt import FALSE, TRUE, Problem, all_of, any_of, implies, negate
from pytest_liss.synthesis.survey.discipline import Position

NEEDS_SET = (Op.WAIT, Op.WAIT_RESET, Op.ASSUME)
CLEARS = (Op.RESET, Op.WAIT_RESET)


@dataclass
class Constraint:
    """Why a run is bad. Numbers are indices of `run`."""

    run: list[Move]
    #: Conflicting accesses, as (earlier, later).
    orders: list[tuple[int, int]]
    #: Stretches of one thread, as (first, last), that the cooperative scheduler keeps together.
    stretches: list[tuple[int, int]]
    #: The steps on those locks and flags whose meaning matters.
    synchronisation: list[int]
    #: For each step, the first of its thread since a switch point or a wait.
    blocks: list[int]

    def spans_wait(self) -> bool:
        return any(
            thread == self.run[first].thread and step.op in WAITS
            for first, last in self.stretches
            for thread, step in self.run[first + 1 : last + 1]
        )

    def block(self, index: int) -> list[int]:
        """The steps around this one that the cooperative scheduler takes in one go."""
        return [other for other, first in enumerate(self.blocks) if first == self.blocks[index]]


def generalise(violation: Violation, switch: str, budget: Budget) -> Constraint | None:
    """The minimal constraint, sought first among the accesses on the conflict cycle alone."""
    run = violation.run
    on_cycle = [(a, b) for a, b in violation.cycle if run[a].step.op in ACCESSES]
    found = _Neighbourhood(run, on_cycle, switch, budget).core()
    if found and not found.spans_wait():
        return found
    wider = _Neighbourhood(run, list(_conflicts(run)), switch, budget).core()
    return found if found and (not wider or wider.spans_wait()) else wider


def _conflicts(run: Sequence[Move]) -> Iterator[tuple[int, int]]:
    """Enough conflicting pairs that the rest follow from them."""
    last_write: dict[str, list[int]] = defaultdict(list)
    reads: dict[str, list[int]] = defaultdict(list)
    for index, (thread, step) in enumerate(run):
        if step.op in ACCESSES:
            earlier = last_write[step.target]
            if step.op is Op.WRITE:
                earlier = earlier + reads.pop(step.target, [])
                last_write[step.target] = [index]
            else:
                reads[step.target].append(index)
            yield from ((other, index) for other in earlier if run[other].thread != thread)


@dataclass
class _Section:
    first: int
    last: int | None = None
    #: The cooperative scheduler may switch its thread out inside it.
    open: bool = False


class _Neighbourhood:
    def __init__(
        self, run: list[Move], orders: list[tuple[int, int]], switch: str, budget: Budget
    ) -> None:
        self._run = run
        self._orders = orders
        self._problem = Problem(budget)
        #: The steps on each lock and flag that several threads use.
        self._uses = self._contended()
        self._kept = {index for group in (*orders, *self._uses.values()) for index in group}
        #: Neighbouring kept steps of a thread, and whether no switch point parts them.
        self._neighbours: dict[tuple[int, int], bool] = {}
        self._blocks = list(range(len(run)))
        self._sections: dict[str, list[_Section]] = defaultdict(list)
        for thread in sorted({move.thread for move in run}):
            self._follow(thread, switch)

    def core(self) -> Constraint | None:
        problem = self._problem
        for a, b in self._neighbours:
            problem.require(f"(<= {self._time(a)} {self._time(b)})")
        meanings = {self._track(f"s{u[0]}", self._meaning(u)): u for u in self._uses.values()}
        orders = {self._track(f"o{a}_{b}", self._before(a, b)): (a, b) for a, b in self._orders}
        joints = {
            self._track(f"j{a}", self._together(a, b)): (a, b)
            for (a, b), joined in self._neighbours.items()
            if joined
        }
        # A lock across a wait is a last resort, so the core does without such joints if it can.
        waits = [name for name, (_, b) in joints.items() if self._run[b].step.op in WAITS]
        others = [name for name in joints if name not in waits]
        core = problem.minimal_core([waits, list(meanings), list(orders), others])
        if core is None:
            return None
        firsts: dict[int, int] = {}  # of each stretch, by its last step
        for a, b in (pair for name, pair in joints.items() if name in core):
            firsts[b] = firsts.pop(a, a)
        return Constraint(
            self._run,
            orders=sorted(pair for name, pair in orders.items() if name in core),
            stretches=sorted((first, last) for last, first in firsts.items()),
            synchronisation=sorted(i for name in core & meanings.keys() for i in meanings[name]),
            blocks=self._blocks,
        )

    def _contended(self) -> dict[tuple[bool, str], list[int]]:
        uses = defaultdict(list)
        for index, (_, step) in enumerate(self._run):
            if step.op in LOCK_OPS | FLAG_OPS and step.side is not Side.PREEMPTIVE:
                uses[step.op in LOCK_OPS, step.target].append(index)
        return {
            name: indices
            for name, indices in uses.items()
            if len({self._run[index].thread for index in indices}) > 1
        }

    def _follow(self, thread: int, switch: str) -> None:
        """Find one thread's neighbours and critical sections."""
        position = Position()
        held: dict[str, _Section] = {}
        previous, joined, block = None, True, None
        for index, (mover, step) in enumerate(self._run):
            if mover != thread or step.side is Side.PREEMPTIVE:
                continue
            free = step.op is Op.YIELD or position.switches_at(step, switch)
            position = position.after(step)
            joined &= not free
            if block is None or free or step.op in WAITS:
                block = index
            self._blocks[index] = block
            if free or step.op in WAITS or step.op is Op.LOCK:
                for section in held.values():
                    section.open = True
            if index not in self._kept:
                continue
            if previous is not None:
                self._neighbours[previous, index] = joined
            previous, joined = index, True
            if step.op in ACQUIRES and step.target not in held:
                held[step.target] = _Section(index)
                self._sections[step.target].append(held[step.target])
            elif step.op is Op.UNLOCK and step.target in held:
                held.pop(step.target).last = index

    def _track(self, name: str, term: str) -> str:
        self._problem.require(implies(self._problem.boolean(name), term))
        return name

    def _time(self, index: int) -> str:
        return self._problem.integer(f"t{index}")

    def _before(self, a: int | None, b: int) -> str:
        """Step `a` comes before step `b`. None is a step that never comes."""
        if a is None:
            return FALSE
        if self._run[a].thread == self._run[b].thread:
            return TRUE if a < b else FALSE
        return f"(< {self._time(a)} {self._time(b)})"

    def _together(self, a: int, b: int) -> str:
        step = self._run[b].step
        blocks = FALSE
        if step.op in WAITS:
            blocks = self._flag_is(step.op not in NEEDS_SET, step.target, at=a, unless=b)
        elif step.op is Op.LOCK:
            blocks = any_of(
                all_of([self._before(section.first, a), negate(self._before(section.last, a))])
                for section in self._sections[step.target]
                if (section.open or section.last is None) and self._excludes(section.first, b)
            )
        return any_of([f"(= {self._time(a)} {self._time(b)})", blocks])

    def _meaning(self, uses: list[int]) -> str:
        first = self._run[uses[0]].step
        if first.op in LOCK_OPS:
            return all_of(
                any_of([self._before(one.last, other.first), self._before(other.last, one.first)])
                for one, other in combinations(self._sections[first.target], 2)
                if self._excludes(one.first, other.first)
            )
        return all_of(
            self._flag_is(self._run[index].step.op in NEEDS_SET, first.target, index, index)
            for index in uses
            if self._run[index].step.op in GUARDS
        )

    def _excludes(self, a: int, b: int) -> bool:
        one, other = self._run[a], self._run[b]
        return one.thread != other.thread and not (one.step.shared and other.step.shared)

    def _flag_is(self, value: bool, flag: str, at: int, unless: int) -> str:
        """The flag has `value` just after step `at`, leaving out the effect of step `unless`."""
        uses = [index for index in self._uses[False, flag] if index != unless]
        setters = [index for index in uses if self._run[index].step.op is Op.NOTIFY]
        clearers = [index for index in uses if self._run[index].step.op in CLEARS]
        makers, spoilers = (setters, clearers) if value else (clearers, setters)

        def done(index: int) -> str:
            return TRUE if index == at else self._before(index, at)

        def pending(index: int) -> str:
            return self._before(at, index)

        ways = [
            all_of([done(maker), *(any_of([self._before(s, maker), pending(s)]) for s in spoilers)])
            for maker in makers
        ]
        untouched = FALSE if value else all_of(pending(spoiler) for spoiler in spoilers)
        return any_of([*ways, untouched])
