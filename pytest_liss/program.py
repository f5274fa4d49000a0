"""`Program`: the abstraction of a driver, as one automaton per thread.

The abstraction builds it and the engine judges it; this is all that the two know of each other.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, StrEnum
from typing import Any, NamedTuple, Protocol

from pytest_liss.frontend.source import Span
from pytest_liss.terms import Read, Term


class Op(StrEnum):
    # Events. Two accesses conflict when they have one target, either is a write, and no parts of
    # theirs are apart.
    READ = "read"
    WRITE = "write"
    BRANCH = "branch"
    # Synchronisation, which constrains runs but is no event.
    LOCK = "lock"  # re-entrant and not counted
    TRYLOCK = "trylock"  # the successful try: a guard that takes the lock if it is free
    UNLOCK = "unlock"  # does nothing unless this thread holds the lock
    NOTIFY = "notify"
    RESET = "reset"
    WAIT = "wait"
    WAIT_NOT = "wait_not"
    WAIT_RESET = "wait_reset"
    ASSUME = "assume"
    ASSUME_NOT = "assume_not"
    YIELD = "yield"
    # The two ends of a statement, for placing patches. The engine passes over them.
    ENTER = "enter"
    LEAVE = "leave"


ACCESSES = frozenset({Op.READ, Op.WRITE})
EVENTS = ACCESSES | {Op.BRANCH}
MARKS = frozenset({Op.ENTER, Op.LEAVE})
ACQUIRES = frozenset({Op.LOCK, Op.TRYLOCK})
LOCK_OPS = ACQUIRES | {Op.UNLOCK}
WAITS = frozenset({Op.WAIT, Op.WAIT_NOT, Op.WAIT_RESET})
GUARDS = WAITS | {Op.ASSUME, Op.ASSUME_NOT}
FLAG_OPS = GUARDS | {Op.NOTIFY, Op.RESET}


class Side(Enum):
    """Which scheduler a synchronisation step binds. The other one passes over it.

    `lock_s` is PREEMPTIVE. So is all that a patch adds, while all that it removes is COOPERATIVE:
    one program then holds both the patched driver and the original that specifies it.
    """

    BOTH = "both"
    PREEMPTIVE = "preemptive"
    COOPERATIVE = "cooperative"


class Call(NamedTuple):
    """An inlined call of `function`, written at `span`."""

    function: str
    span: Span


#: How the `note` of an access ends if it holds one of several locks of a name.
ANOTHER_LOCK = "need not be the lock that the other thread holds"


class Part:
    """Some accesses to a location, where more is known of them than its name says.

    They never race with those of the parts that are `apart`: they touch other elements or other
    objects, say. The relation is symmetric, and a part may be apart from itself.
    """

    __slots__ = ("apart", "note", "unsure")

    def __init__(self, note: str = "") -> None:
        #: As a clause, what a reader needs to know to see that a race of theirs can happen.
        self.note = note
        self.apart: set[Part] = set()
        #: The parts that it may be apart from, each with a clause that says how.
        self.unsure: dict[Part, str] = {}


#: Stands for every condition: a thread that listens for it is woken by any signal.
ANY_CONDITION = "any wake-up"


class Hazard(NamedTuple):
    """How a step of real code bears on a thread's waiting for ever. It constrains no run."""

    #: A lock: its owner never gets past taking it again.
    once: bool = False
    #: A lock: the contexts of the handlers that can interrupt its owner.
    exposed: frozenset[str] = frozenset()
    #: A wait: it has no time limit.
    endless: bool = False
    #: A yield in a loop: only a write to one of these locations lets the thread out.
    watches: frozenset[str] = frozenset()
    #: The locks that it may release on its way round that loop.
    frees: frozenset[str] = frozenset()
    #: A yield: it sleeps until one of these is signalled, and only after each of these tests.
    conditions: frozenset[str] = frozenset()
    guards: tuple[Term, ...] = ()
    #: It is in a call that makes those tests after it has begun to listen, as `wait_event` does.
    retests: bool = False
    #: A signal of a condition, or the reset with which a thread begins to listen for one.
    brief: bool = False
    #: A flag or location that a thread clears after it has asked for it to be set. The brief
    #: `assume` is where it asks, the brief `reset` where it clears, and any other where it waits.
    erased: str = ""


@dataclass(slots=True, eq=False)  # not frozen, as that takes four times as long to make
class Step:
    """One operation at one place in the inlined code.

    Steps compare by identity: an event is a thread and a Step object. Where the abstraction
    copies a place to track a value, the copies share the object.
    """

    op: Op
    #: The location, lock or flag as written in C. For a branch, the way taken.
    target: str
    span: Span
    #: The function that holds it, and the calls that lead there from the thread's entry.
    function: str
    calls: tuple[Call, ...] = ()
    #: The external function that the step stands for, if any.
    api: str = ""
    side: Side = Side.BOTH
    #: A lock taken for reading, which only excludes writers.
    shared: bool = False
    #: It is `shared` only because another thread may have taken another lock of its name.
    loose: bool = False
    #: Put in by a profile for its framework. It is left out of traces where nothing turns on it,
    #: and the `always` and `sections` rules make no switch point of it.
    implicit: bool = False
    #: On a lock that stands for a rule of the processor, such as that no task interrupts a handler.
    hardware: bool = False
    #: On a lock that the source makes of a flag or a count. A patch may bring that about.
    hand_made: bool = False
    #: An event in the exit test of a polling loop.
    polling: bool = False
    #: For a mark, its statement's syntax tree. For a primitive, its call's.
    node: Any = None
    parts: frozenset[Part] = frozenset()
    hazard: Hazard | None = None
    #: What the abstraction made it from, for `Values`.
    origin: Any = None


@dataclass(eq=False)
class Automaton:
    """States are indices of `edges`, and 0 is the start. An edge with no step is unobserved.

    A thread that need not run at all has an unobserved edge from its start to an ended state.
    """

    edges: list[list[tuple[Step | None, int]]]
    #: Where the thread has ended.
    ended: frozenset[int]
    #: Where a complete run may leave it: just after the yield on an endless loop's back edge.
    parked: frozenset[int] = frozenset()

    def steps(self) -> Iterator[Step]:
        """Each step once, in a fixed order."""
        return iter({step: None for out in self.edges for step, _ in out if step})


@dataclass(eq=False)
class Thread:
    #: Unique: `open_dev`, or `open_dev#2` where the entry runs more than once.
    name: str
    entry: str
    #: Instances of one function share the object, which is how the engine sees their symmetry.
    automaton: Automaton
    #: It stands for a function that is called many times, of which the automaton is one call.
    repeats: bool = False
    #: What `Hazard.exposed` calls it, if it is a handler.
    context: str = "task"


class Access(NamedTuple):
    """A class of one thread's accesses that a profile does not tell apart."""

    thread: Thread
    function: str
    op: Op
    target: str
    api: str
    held: frozenset[str]
    parts: frozenset[Part] = frozenset()


class Cell(NamedTuple):
    """A location that holds one value, which only the threads' steps change."""

    #: What it may be at first. Empty if that is not known.
    initial: tuple[int, ...]
    #: Threads that the program leaves out may add to it at any time.
    grows: bool = False


class Values(Protocol):
    """What is known of the data in real code."""

    def found(self, access: Step) -> Read | None:
        """What terms call the value that the location has when the step is taken."""

    def test(self, branch: Step) -> Term:
        """It is not zero whenever this way is taken."""

    def stored(self, write: Step) -> Term: ...

    @property
    def cell(self) -> Callable[[str], Cell | None]:
        """For a location's name."""


@dataclass(eq=False)
class Program:
    threads: list[Thread]
    #: The threads and their synchronisation are a profile's model of real code. The engine may
    #: then settle for pairs of threads, and a run counts as a finding only if it has a conflict:
    #: an order among the model's own flags and locks says nothing about the driver.
    modelled: bool = False
    values: Values | None = None
