"""A program's steps as plain data, which outlives the program and compares across revisions."""

from __future__ import annotations

from typing import NamedTuple

from pytest_liss.engine import Conflicts
from pytest_liss.frontend.source import Source, Span
from pytest_liss.program import GUARDS, MARKS, Automaton, Op, Program, Step

_NONE: frozenset[str] = frozenset()


class Place(NamedTuple):
    function: str
    file: str
    line: int


class Use(NamedTuple):
    """One step of one entry point."""

    entry: str
    op: str
    target: str
    api: str
    implicit: bool
    #: The calls that lead to it, from the entry point inward, and then its own line.
    places: tuple[Place, ...]
    #: The flags that its thread may have set by then.
    signalled: frozenset[str]
    #: The flags that its thread has waited for on every path to it.
    awaited: frozenset[str]

    @property
    def place(self) -> Place:
        return self.places[-1]

    @property
    def frees(self) -> bool:
        return self.op == Op.WRITE and "free" in self.api.lower()


class Uses:
    def __init__(self, program: Program) -> None:
        self.all: list[Use] = []
        #: The index in `all` of each step.
        self.number: dict[tuple[Automaton, Step], int] = {}
        #: The text of each file that a use names.
        self.texts: dict[str, str] = {}
        self._files: dict[Source, str] = {}
        #: The names that may stand for several locks.
        self.loose: set[str] = set()
        self._ways: dict[tuple[str, int], list[Place]] = {}
        for automaton, entry in {each.automaton: each.entry for each in program.threads}.items():
            for step, (signalled, awaited) in _flags_before(automaton).items():
                self.number[automaton, step] = len(self.all)
                self.loose.update([step.target] * step.loose)
                places = (*self._way(entry, step), self._place(step))
                op, target, api, implicit = step.op.value, step.target, step.api, step.implicit
                self.all.append(Use(entry, op, target, api, implicit, places, signalled, awaited))

    def apart(self, conflicts: Conflicts) -> list[int]:
        """For each site, the mask of those that the driver keeps from it by a lock.

        A lock counts even if the two may hold different ones of its name.
        """
        masks = [conflicts.guarded(number) for number in range(len(conflicts.sites))]
        for lock in self.loose:
            holders = [n for n, site in enumerate(conflicts.sites) if lock in site.access.held]
            mask = sum(1 << number for number in holders)
            for number in holders:
                masks[number] |= mask
        return masks

    def _way(self, entry: str, step: Step) -> list[Place]:
        if (key := (entry, id(step.calls))) not in self._ways:  # the steps of a frame share them
            callers = (entry, *(call.function for call in step.calls))
            self._ways[key] = [
                Place(caller, self._file(call.span), call.span.line)
                for caller, call in zip(callers, step.calls, strict=False)
            ]
        return self._ways[key]

    def _place(self, step: Step) -> Place:
        return Place(step.function, self._file(step.span), step.span.own_line)

    def _file(self, span: Span) -> str:
        if span.source not in self._files:
            self._files[span.source] = str(span.source.path)
            self.texts[str(span.source.path)] = span.source.text
        return self._files[span.source]


_Flags = tuple[frozenset[str], frozenset[str]]


def _flags_before(automaton: Automaton) -> dict[Step, _Flags]:
    """`Use.signalled` and `Use.awaited` for each step that the thread can reach."""
    at: dict[int, _Flags] = {0: (_NONE, _NONE)}
    work = {0: None}
    while work:
        del work[state := next(iter(work))]
        for step, to in automaton.edges[state]:
            signalled, awaited = flags = at[state]
            if step and step.op is Op.NOTIFY:
                flags = signalled | {step.target}, awaited
            elif step and step.op in GUARDS:
                flags = signalled, awaited | {step.target}
            if (joined := _join(at.get(to), flags)) != at.get(to):
                at[to], work[to] = joined, None
    found: dict[Step, _Flags] = {}
    for state in sorted(at):
        for step, _ in automaton.edges[state]:
            if step and step.op not in MARKS and step.op is not Op.BRANCH:
                found[step] = _join(found.get(step), at[state])
    return found


def _join(one: _Flags | None, other: _Flags) -> _Flags:
    return other if one is None or one == other else (one[0] | other[0], one[1] & other[1])
