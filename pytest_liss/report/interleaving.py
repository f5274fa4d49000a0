"""Which steps of a counterexample to show, and which to fold away.

A trace is a complete run, and few of its steps bear on the finding. Those that do are its *key*
steps: both ends of each conflict, and the step before the harmful preemption. They are shown
with the synchronisation that lets them happen and a little context. Every other step is counted
in a fold, so the rows always add up to the whole trace.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

from pytest_liss.phrases import count, listed
from pytest_liss.report import wording
from pytest_liss.result import Finding, TraceStep

#: A run with no more statements than this is short enough to read in full.
SHORT_RUN = 14
#: In a longer one, how many statements to show before a key step.
CONTEXT = 2
#: How many folds may follow each other before they become one.
MOST_FOLDS = 2
#: How many of one statement's branches to name.
MOST_WAYS = 4

_ACQUIRES = ("lock", "trylock")
#: For each operation that needs a flag in some state, those that put it there.
_OPENED_BY = {
    "wait": ("notify",),
    "wait_reset": ("notify",),
    "assume": ("notify",),
    "wait_not": ("reset", "wait_reset"),
    "assume_not": ("reset", "wait_reset"),
}


@dataclass(frozen=True)
class Statement:
    """Neighbouring steps of one thread on one source line, as indices of the trace."""

    steps: range


@dataclass(frozen=True)
class Fold:
    """Statements that are beside the point."""

    statements: tuple[Statement, ...]
    #: The thread in whose column they stand. None if they are of several, or of one with no column.
    lane: str | None
    caption: str

    @property
    def steps(self) -> range:
        return range(self.statements[0].steps.start, self.statements[-1].steps.stop)


class Interleaving:
    """A finding's trace, arranged for reading."""

    def __init__(self, finding: Finding) -> None:
        self.finding = finding
        self.trace = finding.trace
        #: The number by which each step of a conflict is cited, in the order of the run.
        self.labels = {index: number for number, index in enumerate(self._cited(), 1)}
        self._key = set(self.labels)
        if finding.preemption is not None:
            self._key.add(finding.preemption)
        #: For each key step, the locks that its thread holds and the steps that took them.
        self.held = self._held_locks()
        self._names = wording.field_names(
            name
            for index, locks in self.held.items()
            for name in (self.trace[index].target, *locks)
        )
        involved = {self.trace[index].thread for index in self._key}
        self._needed = self._key | set(self._sections())
        for opener, wait in list(self._handovers()):
            if opener > min(self._key) or self.trace[opener].thread in involved:
                self._needed |= {opener, wait}
        needed = [self.trace[index] for index in sorted(self._needed)] or self.trace
        #: The threads that play a part, in the order in which they come to it.
        self.lanes = list(dict.fromkeys(step.thread for step in needed))
        self._statements = list(_statements(self.trace))
        self.rows = list(self._rows(self._shown()))

    def first(self, statement: Statement) -> TraceStep:
        return self.trace[statement.steps.start]

    def places(self) -> list[tuple[str, int, str]]:
        """The file and line of each racing step, and what it does. A changed line comes first."""
        steps = self._racing_steps()
        found = {(step.file, step.line): f"{step.thread} {wording.action(step)}" for step in steps}
        if cause := self.finding.cause:
            found = {(cause.file, cause.line): ""} | found
        return [(file, line, does) for (file, line), does in found.items()]

    def _racing_steps(self) -> list[TraceStep]:
        """A cited step for each line: first those that wait for ever, or are preempted."""
        preemption = self.finding.preemption
        victim = None if preemption is None else self.trace[preemption].thread
        cited = [self.trace[index] for index in self.labels]
        lines: dict[tuple[str, int], TraceStep] = {}
        for step in sorted(cited, key=lambda step: not (step.blocked or step.thread == victim)):
            lines.setdefault((step.file, step.line), step)
        return list(lines.values()) or self.trace[:1]

    def source(self, statement: Statement) -> str:
        """The statement's line with its spacing evened out, or failing that what it does.

        Each step holds only its own part of a long line, so a cited one speaks for the rest.
        """
        cited = (index for index in statement.steps if index in self.labels)
        step = self.trace[next(cited, statement.steps.start)]
        return " ".join(step.source.split()) or wording.action(step)

    def ways(self, statement: Statement) -> str:
        """The ways that the statement's branches go: `true, false`."""
        steps = (self.trace[index] for index in statement.steps)
        return ", ".join([step.target for step in steps if step.op == "branch"][:MOST_WAYS])

    def action(self, index: int) -> str:
        """What a cited step does, in the fewest words that keep its location apart."""
        step = self.trace[index]
        return wording.action(step, self._names.get(step.target))

    def event(self, index: int) -> str:
        """As `action`, with the locks that the thread holds."""
        locks = [
            lock
            for lock, taken in self.held[index].items()
            if lock != self.trace[index].target and not self.trace[taken].implicit
        ]
        holding = listed([self._names.get(lock, lock) for lock in locks], 3)
        return self.action(index) + (f", holding {holding}" if holding else "")

    def constraint(self) -> str:
        """The finding's constraint, with locations named as its steps name them."""
        text = self.finding.constraint
        for name, short in self._names.items():
            text = text.replace(f"`{name}`", f"`{short}`")
        return text

    def preemption(self) -> str:
        """The caption of the harmful preemption."""
        index = self.finding.preemption
        if index is None:
            return ""
        step = self.trace[index]
        resumed = next(
            (each for each in self.trace[index + 1 :] if each.thread == step.thread), None
        )
        within = resumed is not None and _place(resumed) == _place(step)
        return f"{step.thread} is preempted here" + ", partway through the line" * within

    def _cited(self) -> list[int]:
        cited = {index for order in self.finding.cycle for index in order}
        cited |= {index for index, step in enumerate(self.trace) if step.blocked}
        return sorted(cited or self._out_of_order())

    def _out_of_order(self) -> list[int]:
        """With no conflict to cite: the synchronisation from the preemption until it is over."""
        steps = [i for i, step in enumerate(self.trace) if step.target in self.finding.locations]
        preemption = self.finding.preemption
        if preemption is None:
            return steps
        own = [i for i in steps if self.trace[i].thread == self.trace[preemption].thread]
        first = max((i for i in own if i <= preemption), default=preemption)
        last = min((i for i in own if i > preemption), default=len(self.trace))
        return [i for i in steps if first <= i <= last]

    def _held_locks(self) -> dict[int, dict[str, int]]:
        holding: dict[str, dict[str, int]] = {}
        held = {}
        for index, step in enumerate(self.trace):
            locks = holding.setdefault(step.thread, {})
            if index in self._key:
                held[index] = dict(locks)
            if step.op in _ACQUIRES:
                locks.setdefault(step.target, index)
            elif step.op == "unlock":
                locks.pop(step.target, None)
        return held

    def _sections(self) -> Iterator[int]:
        """Both ends of each critical section that holds a key step."""
        for start in {at for locks in self.held.values() for at in locks.values()}:
            yield start
            release = (self.trace[start].thread, "unlock", self.trace[start].target)
            for index, step in enumerate(self.trace[start:], start):
                if (step.thread, step.op, step.target) == release:
                    yield index
                    break

    def _handovers(self) -> Iterator[tuple[int, int]]:
        """For each key step, what let its thread past its last wait, and that wait."""
        changed: dict[tuple[str, str], int] = {}
        handover: dict[str, tuple[int, int]] = {}
        for index, step in enumerate(self.trace):
            ops = _OPENED_BY.get(step.op, ())
            opener = max((changed.get((op, step.target), -1) for op in ops), default=-1)
            if opener >= 0 and self.trace[opener].thread != step.thread:
                handover[step.thread] = (opener, index)
            changed[step.op, step.target] = index
            if index in self._key and step.thread in handover:
                yield handover[step.thread]

    def _shown(self) -> set[Statement]:
        own = [each for each in self._statements if self.first(each).thread in self.lanes]
        if not self._key:
            return set(own[:SHORT_RUN])
        last = max(self._key)
        own = [each for each in own if each.steps.start <= last]
        shown = {each for each in own if not self._needed.isdisjoint(each.steps)}
        reach = SHORT_RUN if len(own) <= SHORT_RUN else CONTEXT
        for position, statement in enumerate(own):
            if not self._key.isdisjoint(statement.steps):
                nearby = own[max(position - reach, 0) : position + max(reach - 1, 1) + 1]
                shown.update(each for each in nearby if self._leads_to(each, statement))
        return shown

    def _leads_to(self, other: Statement, key: Statement) -> bool:
        """Whether `other` is in the same call as `key` or in a caller, not in some other call."""
        step, key_step = self.first(other), self.first(key)
        return step.thread == key_step.thread and step.stack == key_step.stack[: len(step.stack)]

    def _rows(self, shown: set[Statement]) -> Iterator[Statement | Fold]:
        for is_shown, group in groupby(self._statements, shown.__contains__):
            run = tuple(group)
            yield from run if is_shown else self._folds(run)

    def _folds(self, run: tuple[Statement, ...]) -> Iterator[Statement | Fold]:
        turns = [tuple(turn) for _, turn in groupby(run, lambda each: self.first(each).thread)]
        when = "later " if run[-1] == self._statements[-1] else ""
        when = "earlier " if run[0] == self._statements[0] else when
        for part in turns if len(turns) <= (1 if when else MOST_FOLDS) else [run]:
            steps = [self.first(statement) for statement in part]
            threads = list(dict.fromkeys(step.thread for step in steps))
            size = count(part[-1].steps.stop - part[0].steps.start, f"{when}step")
            if len(threads) > 1 or threads[0] not in self.lanes:
                yield Fold(part, None, f"{size} of {listed(threads, 3)}")
            elif len(part) == 1:  # a fold would take as much room
                yield part[0]
            else:
                yield Fold(part, threads[0], size + _through(steps))


def _through(steps: list[TraceStep]) -> str:
    """The functions that some steps of one thread call, or else the one that they are in."""
    depth = min(len(step.stack) for step in steps)
    calls = [step.stack[depth] for step in steps if len(step.stack) > depth]
    if not calls and depth:
        calls = [step.stack[-1] for step in steps]
    names = list(dict.fromkeys(call.partition(" ")[0] + "()" for call in calls))
    return f", through {names[0]}" + " and others" * (len(names) > 1) if names else ""


def _place(step: TraceStep) -> tuple[object, ...]:
    return step.thread, step.file, step.line, step.stack


def _statements(trace: list[TraceStep]) -> Iterator[Statement]:
    start = 0
    for _, group in groupby(trace, lambda step: (_place(step), step.blocked)):
        stop = start + len(list(group))
        yield Statement(range(start, stop))
        start = stop
