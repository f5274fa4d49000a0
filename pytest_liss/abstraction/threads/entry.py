"""`Entry`: a function that a thread starts at, and all that is known of when it may run."""

from __future__ import annotations

import fnmatch
import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from pytest_liss.frontend.nodes import Node
from pytest_liss.profiles.firmware import Callback

#: Phases that make a device, before any of its callbacks can run.
SETUP = ("load", "probe")
#: Phases in which it is in use.
RUNNING = ("run", "open", "close")
#: A callback is run for the struct that holds its work item, or each run has an object of its own.
CONTAINER, OWN = "container", "own"

#: Words in the names of functions that are called before, or after, all others.
_LIFE = re.compile(
    r"init|setup|create|new|install|open|close|free|destroy|delete|(_|\b)del(_|\b)|cleanup|exit"
    r"|shutdown|begin|release",
    re.IGNORECASE,
)
_WILD = re.compile(r"\[.*?\]|[*?]")


def is_life_cycle(function: str) -> bool:
    return bool(_LIFE.search(function))


class Globs:
    """Names and globs. Few are ever compiled, as compiling all would take longer than a check."""

    def __init__(self, globs: Iterable[str] = ()) -> None:
        self._known = dict.fromkeys(globs, True)
        self._given = bool(self._known)
        self._globs = [
            (max(_WILD.split(glob), key=len), glob) for glob in self._known if _WILD.search(glob)
        ]

    def __bool__(self) -> bool:
        return self._given

    def __contains__(self, name: str) -> bool:
        if (found := self._known.get(name)) is None:
            found = self._known[name] = bool(self._globs) and any(
                fnmatch.fnmatchcase(name, glob) for part, glob in self._globs if part in name
            )
        return found


@dataclass(eq=False)
class Family:
    """Callbacks that one set of calls starts and stops."""

    name: str
    source: str = ""
    #: Calls after which they may run at any time, and calls that ask for one run.
    starts: Globs = field(default_factory=Globs)
    arms: Globs = field(default_factory=Globs)
    #: Calls that wait for a run to end and prevent the next, and calls that undo those.
    stops: Globs = field(default_factory=Globs)
    resumes: Globs = field(default_factory=Globs)
    #: Those of `stops` that `arms` undoes, whoever calls it. A flush lets a run arm the next too.
    cancels: Globs = field(default_factory=Globs)
    flushes: Globs = field(default_factory=Globs)
    #: Flags with which a registration starts nothing yet.
    dormant: Globs = field(default_factory=Globs)
    #: A flag with which the functions of one registration never overlap.
    together: str = ""
    #: They may still be called after their device has been removed.
    outlives: bool = False


@dataclass(eq=False)
class Role:
    """What is promised to a function that runs as this."""

    family: Family
    #: Where a function is handed over for it.
    sites: Globs = field(default_factory=Globs)
    phase: str = "run"
    runs: str = "unknown"
    #: `task`, `softirq`, `interrupt`, or `atomic` where it is not known to be able to sleep.
    context: str = "atomic"
    #: It is a second stage of probe, during which what the first has started may run.
    late: bool = False
    #: It runs any number of times. Otherwise one run stands for all.
    repeats: bool = False
    #: Locks that the caller holds, and locks that it holds for reading.
    holds: tuple[str, ...] = ()
    shares: tuple[str, ...] = ()
    #: The argument of the registration by which other calls name it, from 1.
    handle: int = 1
    #: What `runs: single` is promised for, if not for the function: the object that is that
    #: argument of the registration (from 1, or from -1 backwards), `CONTAINER` or `OWN`.
    object: int | str = 0
    #: The row is for a driver that names one of `when` and none of `unless`, and for a callback
    #: that is registered with one of `via`.
    when: Globs = field(default_factory=Globs)
    unless: Globs = field(default_factory=Globs)
    via: Globs = field(default_factory=Globs)
    #: The keys that its row gives. Derived facts fill in the others.
    stated: frozenset[str] = frozenset()
    #: No row is for it.
    guessed: bool = False
    #: The platform's file that shows those facts.
    shown_by: str = ""


#: The role of a function about which the profile knows nothing.
UNKNOWN = Role(Family(""), guessed=True)
TASK = Role(UNKNOWN.family, runs="single", context="task")
HANDLER = Role(UNKNOWN.family, runs="single", context="interrupt", repeats=True)
TIMER = Role(UNKNOWN.family, runs="single", context="hook", repeats=True, holds=("the timer task",))


class Priority(NamedTuple):
    """The range that it lies in. A larger one preempts a smaller one."""

    least: float = -math.inf
    most: float = math.inf


ANY_PRIORITY = Priority()


@dataclass(eq=False)
class Entry:
    function: str
    #: Why it is a thread, as a phrase.
    reason: str
    role: Role = TASK
    instances: int = 1
    #: The locks that all its callers hold.
    holds: tuple[str, ...] = ()
    #: The flags without which it cannot start, and those that it sets when it ends.
    awaits: list[str] = field(default_factory=list)
    sets: list[str] = field(default_factory=list)
    #: The lock that it holds so that a call can stop it, and whether it shares that with others.
    stopped_by: dict[str, bool] = field(default_factory=dict)
    #: What a profile of firmware says of it.
    row: Callback = field(default_factory=lambda: Callback(kind=""))
    priority: Priority = ANY_PRIORITY
    #: No other task runs until it pauses. A handler that `nests` unmasks interrupts as it starts.
    cooperative: bool = False
    nests: bool = False
    #: For each of these, None is not known.
    core: int | None = None
    #: What a mask of a single interrupt calls it.
    irq: int | str | None = None
    #: The call or table that it is given to, where the profile does not say when that runs it.
    given_to: str = ""
    #: Other files call it by name, so nothing is known of its callers.
    public: bool = False
    #: So do other modules.
    exported: bool = False
    #: The calls that hand it over, and the names of the work item, timer or interrupt it serves.
    registrations: list[Node] = field(default_factory=list)
    handles: frozenset[str] = frozenset()
    #: The functions that make those calls, each as `name()`.
    registered_in: frozenset[str] = frozenset()
    #: The names of the queues that it is put on. That of the platform's own queue is empty.
    queues: frozenset[str] = frozenset()
    #: Those calls, and the members that it is assigned to.
    handed_at: list[Node] = field(default_factory=list)
    #: The calls that seem to register and unregister it, where its family does not say.
    started_at: frozenset[Node] = frozenset()
    stopped_at: frozenset[Node] = frozenset()
    #: Its registration does not start it.
    dormant: bool = False
    #: It is static, and nothing in the driver's files names it.
    unused: bool = False
    #: Where the role is unknown, the phase that its name suggests, or `locked`.
    hint: str = ""

    @property
    def may_have_run(self) -> bool:
        """Its one run may be over before any other thread starts."""
        return self.public or self.row.kind == "setup"

    @property
    def recurs(self) -> bool:
        """Other code calls it many times, and one of those calls stands for all."""
        return self.public and not is_life_cycle(self.function)

    @property
    def phase(self) -> str:
        return self.hint or self.role.phase
