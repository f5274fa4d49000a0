"""What a driver does with each location, and under which locks."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from pytest_liss.abstraction.threads.lifetimes import RUN_OF
from pytest_liss.grading import paths
from pytest_liss.program import ACCESSES, ACQUIRES, WAITS, Automaton, Op, Program, Step


class Use(NamedTuple):
    """An access by one entry point."""

    step: Step
    #: The functions that it stands in, from the entry point inward.
    chain: tuple[str, ...]
    #: The driver's own locks that are held on every path to it, and those released on some.
    locks: frozenset[str]
    released: frozenset[str]
    #: The entry point may have started a callback by then.
    late: bool
    #: It may have stopped one.
    stopped: bool
    #: It is a read, and a branch comes next.
    tested: bool

    @property
    def entry(self) -> str:
        return self.chain[0]

    @property
    def writes(self) -> bool:
        return self.step.op is Op.WRITE


class Habits:
    def __init__(self, program: Program) -> None:
        automata = {thread.automaton: thread.entry for thread in program.threads}
        #: For each of the driver's own locks: the functions that take it, the calls with which
        #: they do, and the functions in which it is taken at any depth.
        self.takers: defaultdict[str, set[str]] = defaultdict(set)
        self.calls: defaultdict[str, set[str]] = defaultdict(set)
        self.taken_in: defaultdict[str, set[str]] = defaultdict(set)
        #: The functions that release each lock.
        self.releasers: defaultdict[str, set[str]] = defaultdict(set)
        #: The locks that each entry point takes for reading.
        self.reading: defaultdict[str, set[str]] = defaultdict(set)
        #: The completions that each entry point waits for, and those that it completes.
        self.waits: defaultdict[str, set[str]] = defaultdict(set)
        self.signals: defaultdict[str, set[str]] = defaultdict(set)
        #: The uses of each location, and those in each function at any depth.
        self.of: defaultdict[str, list[Use]] = defaultdict(list)
        self.within: defaultdict[str, list[Use]] = defaultdict(list)
        for automaton, entry in automata.items():
            for step in automaton.steps():
                if not step.implicit:
                    self._note(entry, step)
        self.locks = frozenset(self.takers)
        for automaton, entry in automata.items():
            for use in self._uses(entry, automaton):
                self.of[use.step.target].append(use)
                for function in set(use.chain):
                    self.within[function].append(use)

    def is_called_with(self, function: str, lock: str) -> bool:
        """Whether some caller holds the lock for it."""
        takes = function in self.taken_in[lock]
        return not takes and any(lock in use.locks for use in self.within[function])

    def _note(self, entry: str, step: Step) -> None:
        if step.op in ACQUIRES:
            self.takers[step.target].add(step.function)
            self.calls[step.target].add(step.api)
            self.taken_in[step.target].update(_chain(entry, step))
            self.reading[entry].update([step.target] * step.shared)
        elif step.op is Op.UNLOCK:
            self.releasers[step.target].add(step.function)
        elif step.op in WAITS:
            self.waits[entry].add(step.target)
        elif step.op is Op.NOTIFY:
            self.signals[entry].add(step.target)

    def _uses(self, entry: str, automaton: Automaton) -> list[Use]:
        edges = list(paths.edges(automaton))
        unlocks: defaultdict[str, list[int]] = defaultdict(list)
        for _, step, to in edges:
            if step.op is Op.UNLOCK and not step.implicit:
                unlocks[step.target].append(to)
        released = {lock: paths.after(automaton, states) for lock, states in unlocks.items()}
        starts = (to for _, step, to in edges if step.op is Op.NOTIFY and step.implicit)
        late, held = paths.after(automaton, starts), paths.held(automaton)
        stops = (
            to
            for _, step, to in edges
            if step.op in ACQUIRES and step.api and step.target.startswith(RUN_OF)
        )
        stopped = paths.after(automaton, stops)
        uses = (
            Use(
                step,
                _chain(entry, step),
                held[state] & self.locks,
                frozenset(lock for lock, states in released.items() if state in states),
                state in late,
                state in stopped,
                step.op is Op.READ and paths.branches(automaton, to),
            )
            for state, step, to in edges
            if step.op in ACCESSES and state in held
        )
        return list(dict.fromkeys(uses))


def _chain(entry: str, step: Step) -> tuple[str, ...]:
    return (entry, *(call.function for call in step.calls))
