"""Makes the threads: the entries of a plan, and those that they start.

A started thread may run once its creation has set a flag, and sets another when it ends, for a
join to wait on.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field

from pytest_liss import limits
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame, subscripts
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.inlining.inliner import Inliner
from pytest_liss.abstraction.inlining.sharing import FOLLOWERS, Kin
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.abstraction.threads.entry import RUNNING, SETUP, TASK, TIMER, Entry
from pytest_liss.frontend.source import Span

_TAKING = ("lock", "lock_nested", "take")
SIGNAL = "signal"
#: How many threads of a large program may stand for what unknown calls are given.
_MOST_GUESSED = 16
_SCHEDULER = "the scheduler has started"


@dataclass(eq=False)
class Task:
    """A thread in the making. The instances of a listed entry are one task."""

    entry: Entry
    graph: Graph
    frame: Frame
    parent: Task | None = None
    #: The action of the parent that starts it.
    origin: Action | None = None
    #: How many threads that action starts, and which of them this is.
    siblings: int = 1
    ordinal: int = 0
    #: They are all that it starts. Otherwise each stands for any of them.
    counted: bool = True
    names: list[str] = field(default_factory=list)

    @property
    def is_handler(self) -> bool:
        return self.entry.role.context == "interrupt"

    @property
    def started(self) -> str:
        """The flag that starts it. Threads of one creation share it, under the first one's name."""
        function, _, number = self.names[0].partition("#")
        first = f"#{int(number) - self.ordinal}" if number else ""
        return f"{function}{first} is started"

    @property
    def ended(self) -> str:
        return f"{self.names[0]} has ended"

    @property
    def given_to(self) -> str:
        """The external call or table that has its function, if nothing says when that runs it."""
        if self.origin and _kind(self.origin) in ir.CALLBACKS:
            return self.origin.api
        return self.entry.given_to

    @property
    def context(self) -> str:
        is_signal = self.origin and _kind(self.origin) == "handler"
        return SIGNAL if is_signal else self.entry.role.context

    def action(self, verb: str, target: str, span: Span | None = None) -> Action:
        """An implicit step, which is at the head of its function unless it has a `span`."""
        function = self.frame.context.function
        return Action(verb, target, span or function.span, self.frame, function.exit, implicit=True)


class Tasks:
    def __init__(
        self, inliner: Inliner, listed: frozenset[str] | None, callbacks_overlap: bool
    ) -> None:
        self.all: list[Task] = []
        self.bounded: dict[str, None] = {}
        #: The creations of threads whose function has no body here, each with its name.
        self.bodiless: list[tuple[Action, str]] = []
        self._inliner = inliner
        self._listed = listed
        self._guessed = 0
        self._callbacks_overlap = callbacks_overlap
        self._entries: set[str] = set()

    @property
    def are_large(self) -> bool:
        return self._inliner.sharing is not None

    def start(self, entries: list[tuple[Entry, Context]], are_callbacks: bool) -> None:
        self._entries = {entry.function for entry, _ in entries}
        made = self._inliner.entries(
            [(at, one.function, _kin(one) if are_callbacks else None) for one, at in entries]
        )
        self.all += [Task(entry, *each) for (entry, _), each in zip(entries, made, strict=True)]
        for task in self.all:  # which grows meanwhile
            spawns = [action for action in task.graph.actions() if action.verb == "spawn"]
            for action in sorted(spawns, key=Action.position):
                self._spawn(task, action)
        started = {
            task.entry.function
            for task in self.all
            if _root(task).entry.function != task.entry.function
        }
        if self._listed:  # a listed function that another one starts runs only when started
            kept = [task for task in self.all if _root(task).entry.function not in started]
            self.all = kept or self.all
        self.name()

    def _spawn(self, parent: Task, action: Action) -> None:
        caller = action.frame.context
        assert isinstance(action.node, ir.Effect)
        for context in caller.callees[caller.function.spawns[action.node]]:
            name = context.function.name
            if context.function.stub and _kind(action) not in ir.CALLBACKS:
                self._note_bodiless(action, caller.function.spawns[action.node])
            if _lineage(parent).count(name) > 1:
                self.bounded[f"two generations of `{name}`, which starts itself"] = None
            elif _kind(action) in ir.CALLBACKS and name in self._entries:
                continue
            elif self.are_large and _kind(action) == "callback" and self._guessed >= _MOST_GUESSED:
                self.bounded[f"{_MOST_GUESSED} of the functions that external code may call"] = None
            elif self._has_enough(name):
                self.bounded["2 threads of each function that is started in many places"] = None
            elif self._listed is None or name in self._listed:
                self._guessed += _kind(action) == "callback"
                first = self._instance(parent, action, context, 0)
                first.siblings, first.counted = self._count(first, parent, action)
                for ordinal in range(1, first.siblings):
                    later = self._instance(parent, action, context, ordinal)
                    later.siblings, later.counted = first.siblings, first.counted
        if not caller.callees[caller.function.spawns[action.node]]:
            action.verb = "nothing"

    def _has_enough(self, name: str) -> bool:
        many = self.are_large and len(self.all) >= limits.STARTED_WHEN_LARGE
        return many and sum(task.entry.function == name for task in self.all) > 1

    def _note_bodiless(self, action: Action, start: ir.Invoke) -> None:
        callee = action.frame.resolve(start.callee)[1]
        name = callee.object.name if isinstance(callee, ir.Address) else action.frame.symbol(callee)
        self.bodiless += [(action, name)] if name else []

    def _instance(self, parent: Task, action: Action, context: Context, ordinal: int) -> Task:
        self._check_limit(len(self.all) + 1, action.frame)
        name, place = context.function.name, action.span
        reason = f"started by {action.api} at {place.source.path.name}:{place.line}"
        role = TIMER if _kind(action) == "timer" else TASK
        entry = Entry(name, reason, role, holds=role.holds)
        graph, frame = self._inliner.thread(context, name, action, ordinal)
        self.all.append(task := Task(entry, graph, frame, parent, action, ordinal=ordinal))
        return task

    @staticmethod
    def _check_limit(count: int, frame: Frame) -> None:
        if count > limits.THREADS.most:
            span = frame.context.function.span
            raise limits.THREADS.error(span.source.path, span.line)

    def _count(self, first: Task, parent: Task, spawn: Action) -> tuple[int, bool]:
        """How many threads of one creation are taken to be alive at once, and if that is all."""
        graph = parent.graph
        after = [target for _, action, target in graph.labelled() if action is spawn]
        seen = graph.reachable(
            after, lambda one: one.verb != "join" or one.targets != spawn.targets
        )
        again = any(action is spawn for state in seen for action, _ in graph.edges[state])
        if _kind(spawn) == "callback" and self._callbacks_overlap:
            return 2, False
        if _kind(spawn) != "spawn" or not (again or parent.entry.instances > 1):
            return 1, True
        loops = spawn.loops()
        trips = loops[0].trips if len(loops) == 1 and parent.entry.instances == 1 else None
        picks_locks = any(one.verb in _TAKING and _is_element(one) for one in first.graph.actions())
        if trips and trips <= (
            limits.STARTED_WITH_OWN_LOCKS if picks_locks else limits.STARTED_IN_A_LOOP
        ):
            return trips, True
        self.bounded[f"2 of the threads `{first.entry.function}` that a loop starts"] = None
        return 2, False

    def name(self) -> None:
        """Gives each instance its name, afresh."""
        totals: Counter[str] = Counter()
        for task in self.all:
            totals[task.entry.function] += task.entry.instances
        seen: Counter[str] = Counter()
        for task in self.all:
            function, task.names = task.entry.function, []
            for _ in range(task.entry.instances):
                seen[function] += 1
                task.names.append(
                    function if totals[function] == 1 else f"{function}#{seen[function]}"
                )

    def order(self) -> None:
        """Turns creations and the start of a scheduler into flags."""
        children = [task for task in self.all if task.origin]
        scheduled = [
            task for task in self.all if any(a.verb == "start" for a in task.graph.actions())
        ]
        for task in self.all:
            self._link(task, children)
        for task in self.all:
            task.entry.awaits += [task.started] if task.origin else []
            task.entry.awaits += [_SCHEDULER] if scheduled and task not in scheduled else []

    def _link(self, task: Task, children: list[Task]) -> None:
        def ways(action: Action) -> Ways | None:
            if action.verb == "start":
                return [[action.like("halt", ""), action.like("notify", _SCHEDULER, implicit=True)]]
            if action.verb == "spawn":
                flags = dict.fromkeys(one.started for one in children if one.origin is action)
                steps = [action.like("notify", flag, implicit=True) for flag in flags]
                return (
                    [[one] for one in steps]
                    if steps and _kind(action) not in ir.CALLBACKS
                    else [steps]
                )
            return None

        task.graph.rewrite(ways)


def _kin(entry: Entry) -> Kin | None:
    """What sets a device up or takes it down starts and stops others, so it has none."""
    role = entry.role
    if role.phase in (*SETUP, "remove", "unload"):
        return None
    unknown = role.runs == "unknown"
    distant = (entry.phase in RUNNING, entry.holds, role.context, unknown)
    # A second follower would add nothing to one that runs twice, or that it could not meet.
    suffices = unknown or entry.holds or entry.phase not in RUNNING
    close = (*distant, entry.phase, role, entry.public, entry.unused)
    return Kin(close, distant, FOLLOWERS if suffices else entry.instances)


def _kind(spawn: Action) -> object:
    """`spawn`, `timer`, or one of `ir.CALLBACKS`."""
    return spawn.node.more[0] if isinstance(spawn.node, ir.Effect) else None


def _root(task: Task) -> Task:
    while task.parent:
        task = task.parent
    return task


def _lineage(task: Task) -> list[str]:
    return [task.entry.function, *(_lineage(task.parent) if task.parent else [])]


def _is_element(lock: Action) -> bool:
    """Whether its address has a subscript that is known in this thread."""
    address = getattr(lock.node, "operand", None)
    links = lock.frame.spine(address) if isinstance(address, ir.Value) else ()
    return bool(subscripts(lock)) or any(
        isinstance(one, ir.Calculation) and frame.constant(one.right) is not None
        for frame, one in links
    )
