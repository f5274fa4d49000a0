"""What the engine is asked, and what it answers."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from enum import Flag, auto
from typing import TYPE_CHECKING, Literal, NamedTuple, Protocol

from pytest_liss.errors import ExhaustedError
from pytest_liss.program import Access, Step, Thread
from pytest_liss.result import Kind

if TYPE_CHECKING:
    from pytest_liss.engine.automata.conflicts import Conflicts


class Reduction(Flag):
    """The engine's short cuts. None of them changes a verdict; tests switch each off."""

    SLICE = auto()
    MINIMISE = auto()
    PERSISTENT = auto()
    GROUPS = auto()
    MOVERS = auto()
    TOKENS = auto()
    SYMMETRY = auto()
    SHALLOW = auto()


class Triage:
    """What to look for first. Grading overrides it; on its own it is sure of everything."""

    #: Whether `certain` may ever say no.
    guesses = False

    def certain(self, one: Access, other: Access) -> bool:
        """Whether the race between two conflicting accesses rests on no guess."""
        return True

    def peers(self, access: Access) -> Hashable:
        """Equal only for accesses to a location that `certain` cannot tell apart."""
        return access

    def fails(self, violation: Violation) -> bool:
        """Whether it will be graded as an error."""
        return True

    def kin(self, one: Access, other: Access, guess: bool) -> Hashable:
        """Equal for the races that are reported together."""
        return one.target


#: The highest that `Contrast.rank` gives.
TOP_RANK = 2


class Contrast(Protocol):
    """Tells the conflicts that a change brought in from those that were there before."""

    #: Masks of sites: those that are as they were, and those on an earlier `Outcome.doubted`.
    steady: int
    doubted: int

    def kind(self, thread: Thread, step: Step) -> Hashable:
        """Accesses of different kinds are sites of their own."""

    def settle(self, conflicts: Conflicts) -> None:
        """Called once, when every site is known."""

    def rank(self, one: int, other: int) -> int:
        """0 for an old pair of sites. Each rank of a key is searched for, the highest first."""


@dataclass(frozen=True, kw_only=True)
class Options:
    #: `blocked`, `sections` or `always`.
    switch: str = "blocked"
    deadlocks: bool = True
    max_bound: int = 16
    #: Stop at the first violation of severity `error`.
    first_only: bool = False
    #: Prove that no longer cycle is left out, even once a violation fails the gate.
    exhaustive: bool = False
    #: Keys of `Violation.conflicts` to take as harmless.
    waived: frozenset[str] = frozenset()
    #: The baseline. Violations that it holds are kept apart from those that it does not.
    known: Mapping[str, int] = field(default_factory=dict)
    triage: Triage = field(default_factory=Triage)
    contrast: Contrast | None = None
    #: Look for violations that rest on a guess, too.
    doubtful: bool = True
    #: Name each conflict that rests on one, however many they are.
    every_guess: bool = True
    #: Look for statements that lie on no complete run.
    coverage: bool = True
    reductions: Reduction = ~Reduction(0)

    def fails_gate(self, violation: Violation) -> bool:
        old = violation.held_by(self.known) or (self.contrast and not violation.rank)
        return not old and self.triage.fails(violation)


#: A deadlock that is not one of threads which wait for each other's locks, or for an ended owner.
Hang = Literal["", "relock", "interrupt", "wait", "wakeup"]


class Move(NamedTuple):
    """Thread number `thread` of the program takes `step`."""

    thread: int
    step: Step


@dataclass(kw_only=True)
class Violation:
    kind: Kind
    #: A complete preemptive run that no cooperative run equals, with every step on each thread's
    #: path, marks included. For a deadlock, the run up to it and then the steps that wait.
    run: list[Move]
    #: Orders that no cooperative run has together, as (earlier, later) indices of `run`. A pair
    #: is two conflicting accesses, or a step that opens a flag or frees a lock and the one that
    #: needed it. For a deadlock, a lock taken and the step that waits for it.
    cycle: list[tuple[int, int]]
    #: Index of the step after which the harmful preemption comes.
    preemption: int | None
    #: How many steps at the end of `run` wait for ever.
    blocked: int = 0
    hang: Hang = ""
    #: See `Finding.conflicts`.
    conflicts: dict[str, int]
    #: The conflicting accesses on its cycle.
    races: list[tuple[Access, Access]] = field(default_factory=list)
    #: The same as the numbers of their sites, and as indices of `run`. The earlier comes first.
    sites: list[tuple[int, int]] = field(default_factory=list)
    orders: list[tuple[int, int]] = field(default_factory=list)
    #: The further keys of `conflicts` have no run of their own. Where no run shows one side of
    #: such a race either, these are its two accesses.
    joined: list[tuple[Move, Move]] = field(default_factory=list)
    #: The highest that `Options.contrast` gives to any of `sites`.
    rank: int = 0

    def locations(self) -> list[str]:
        """Those that its conflicts of accesses are on."""
        keys = () if self.kind == "deadlock" else self.conflicts
        return sorted({key.rpartition(": ")[0] for key in keys} - {""})

    def held_by(self, baseline: Mapping[str, int]) -> bool:
        return all(baseline.get(key, 0) >= count for key, count in self.conflicts.items())


@dataclass(kw_only=True)
class Outcome:
    """A proof is an outcome with no violations, no `stuck` and no `exhausted`."""

    violations: list[Violation] = field(default_factory=list)
    #: When no run completes, the steps at which threads are left waiting.
    stuck: list[Move] | None = None
    #: The limit that ended the search before it was done.
    exhausted: ExhaustedError | None = None
    #: The search covered two threads at a time, not all together.
    pairs_only: bool = False
    #: There were too many possible deadlocks to try them all.
    deadlocks_left: bool = False
    #: The locations of cycles between two threads that were neither shown nor ruled out.
    undecided: set[str] = field(default_factory=set)
    #: The locations whose values rule out runs that would be violations.
    ruled_out: set[str] = field(default_factory=set)
    #: The sites of the locations that have so many doubtful conflicts that only some are named.
    doubted: int = 0
    #: The search for those was ended, so other locations may have some too.
    more_guesses: bool = False
    #: A violation fails the gate, so the search for longer cycles was only a quick one.
    cut_short: bool = False
    #: Steps that lie on no complete run.
    unchecked: list[Move] = field(default_factory=list)
    #: The sites that violations name by number. None if the budget ran out before.
    conflicts: Conflicts | None = None
    bound: int = 0
    states: int = 0
