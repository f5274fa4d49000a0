"""The rules of one core, as locks: who cannot run while another thread is where it is.

A handler keeps out tasks, and the handlers that are not above it. A task keeps out those below it
until it pauses. A mask keeps out whom it masks. For two rivals there is one lock. Each holds it
wherever it keeps the other out, and elsewhere takes it for an instant round any access that
conflicts with what the other does while holding it.

No run is lost: in a real one, neither rival moves while the other holds their lock. And a run that
the locks let through differs from a real one only in the order of steps that do not conflict.
"""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.held_locks import holding
from pytest_liss.abstraction.threads.firmware.machine import Machine
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.graphs import closure
from pytest_liss.profiles.meaning import LOCKING, PAUSE, UNLOCKING

_BLOCKING = frozenset({"lock", "lock_shared", "lock_nested"})
_SLEEPING = frozenset({"yield", "wait", "wait_not", "wait_reset", "join", PAUSE})
_Masks = frozenset[str]
#: For each location, whether it is written.
_Touches = dict[str, bool]


@dataclass(eq=False)
class _Side:
    """One thread's part in a lock."""

    lock: str
    shared: bool
    #: One of those on the other side. None stands for any task.
    rival: _Thread | None
    #: What they touch while they hold it, and the driver's locks that they then wait for.
    guarded: _Touches
    awaited: set[str]


class _Thread:
    def __init__(self, task: Task, machine: Machine) -> None:
        self.task, self.is_handler = task, task in machine.handlers
        self._machine, graph, names = machine, task.graph, frozenset(machine.kept_out)
        graph.wrap([], [])  # so that nothing happens in the two states in which nothing is held
        held = graph.flow(frozenset(), lambda one, now: holding(one, now) & names)
        self.masks: dict[int, _Masks] = defaultdict(frozenset, held)
        self._touches: defaultdict[_Masks, _Touches] = defaultdict(dict)
        for state, action, _ in graph.labelled():
            if self.is_touch(action):
                _add(self._touches[self.masks[state]], {action.target: _writes(action)})
        self.touches = self.touching(lambda _: True)
        self.locks = {one.target for one in graph.actions() if one.verb in _BLOCKING} - names
        #: Those on which it may sleep, and so pass its priority on. With interrupts off it spins.
        self.mutexes = {
            action.target
            for state, action, _ in graph.labelled()
            if action.verb in _BLOCKING and action.target in self.locks
            if machine.cpu.sleep_unmasks or machine.interrupts not in self.masks[state]
        }
        #: The threads that cannot run while it does, whatever it has masked.
        self.outranks: set[_Thread] = set()
        self.sides: list[_Side] = []

    def is_touch(self, action: Action) -> bool:
        """The flag that masks an interrupt is shared like a variable."""
        return action.verb in ACCESSES or action.target in self._machine.flags

    def touching(self, wanted: Callable[[_Masks], bool]) -> _Touches:
        found: _Touches = {}
        for masks, touches in self._touches.items():
            _add(found, touches if wanted(masks) else {})
        return found

    def keeps_out(self, rival: _Thread | None, masks: _Masks, paused: bool = False) -> bool:
        machine = self._machine
        if rival is None:
            running = self.task.entry.cooperative
            masked = any(self.task in machine.kept_out[name] for name in masks)
        else:
            running = rival in self.outranks
            masked = any(rival.task in machine.kept_out[name] for name in masks)
        return masked or (running and (self.is_handler or not paused))

    def pauses(self, action: Action, masks: _Masks) -> bool:
        """Whether a task may stop here and let those below it run."""
        waits = action.verb in _BLOCKING and action.target in self.locks
        return action.verb in _SLEEPING or (waits and not self.keeps_out(None, masks, True))


def exclude(draft: Draft) -> None:
    machine = draft.machine
    threads = [_Thread(task, machine) for task in draft.tasks.all]
    cores: defaultdict[int | None, list[_Thread]] = defaultdict(list)
    for thread in threads:
        cores[thread.task.entry.core].append(thread)
    for core, some in cores.items():
        for lock, ones, others in _rivals(some, core, machine) if core is not None else ():
            _separate(lock, ones, others)
    for thread in threads:
        if thread.sides:
            _rewrite(thread)
        _name_masks(thread.task, machine)
        machine.locks.update(side.lock for side in thread.sides)


def _rivals(
    threads: list[_Thread], core: int, machine: Machine
) -> Iterator[tuple[str, list[_Thread], list[_Thread]]]:
    """Each lock, with the threads on its two sides."""
    handlers = [one for one in threads if one.is_handler]
    tasks = [one for one in threads if not one.is_handler]
    yield f"task switches on core {core}", tasks, tasks
    for one in threads:
        entry = one.task.entry
        if one.is_handler:
            below = (other for other in handlers if not machine.may_interrupt(other.task, one.task))
            one.outranks = {*tasks, *below}
        elif len(one.task.names) == 1 and not entry.cooperative:
            one.outranks = {t for t in tasks if _ceiling(t, tasks, one) < entry.priority.least}
        lower = [task for task in tasks if task in one.outranks and _meet(one, task)]
        yield f"a run of {one.task.names[0]} on core {core}", [one], lower
    for one, other in itertools.combinations(handlers, 2):
        if _meet(one, other):
            yield f"a run of {one.task.names[0]} or {other.task.names[0]}", [one], [other]


def _ceiling(task: _Thread, tasks: list[_Thread], running: _Thread) -> float:
    """The highest priority that it may have, with what it inherits from those that wait for it."""
    linked = closure(
        [task], lambda one: (t for t in tasks if t is not running and t.mutexes & one.locks)
    )
    return max(one.task.entry.priority.most for one in linked)


def _meet(one: _Thread, other: _Thread) -> bool:
    return bool(one.locks & other.locks) or any(
        _conflicts(name, writes, other.touches) for name, writes in one.touches.items()
    )


def _writes(action: Action) -> bool:
    return action.verb not in ("read", "assume_not")


def _conflicts(name: str, writes: bool, touches: _Touches) -> bool:
    return name in touches and (writes or touches[name])


def _add(touches: _Touches, more: _Touches) -> None:
    for name, writes in more.items():
        touches[name] = writes or touches.get(name, False)


def _separate(lock: str, ones: list[_Thread], others: list[_Thread]) -> None:
    if not others or (ones is others and sum(len(one.task.names) for one in ones) < 2):
        return
    rivals: dict[_Thread, _Thread | None] = dict.fromkeys(ones)
    if ones is not others:
        rivals = {ones[0]: others[0], **dict.fromkeys(others, ones[0])}
    inside = {
        thread: thread.touching(functools.partial(thread.keeps_out, rival))
        for thread, rival in rivals.items()
    }
    if not any(inside.values()) and not any(one.is_handler and one.locks for one in ones):
        return
    for thread, rival in rivals.items():
        opposed = ones if thread in others else others
        guarded: _Touches = {}
        for other in opposed:
            _add(guarded, inside[other] if other is not thread or thread.task.names[1:] else {})
        awaited = {name for one in opposed if one.is_handler for name in one.locks}
        shared = ones is not others and thread in others and not thread.is_handler
        thread.sides.append(_Side(lock, shared, rival, guarded, awaited))


def _rewrite(thread: _Thread) -> None:
    task, old = thread.task, thread.task.graph
    new = Graph(old.tick, [[] for _ in old.edges], old.parked)

    @functools.cache
    def step(at: Action | None, verb: str, lock: str, shared: bool = False) -> Action:
        verb += "_shared" * shared
        made = at.like(verb, lock, implicit=True) if at else task.action(verb, lock)
        made.hardware = True
        return made

    @functools.cache
    def holds(masks: _Masks, paused: bool) -> list[_Side]:
        return [side for side in thread.sides if thread.keeps_out(side.rival, masks, paused)]

    def held_in(state: int) -> list[_Side]:
        return holds(thread.masks[state], state in old.parked) if state > 1 else []

    def guards(action: Action, held: list[_Side]) -> Iterator[tuple[str, _Side]]:
        for side in (one for one in thread.sides if one not in held):
            if thread.is_touch(action):
                if _conflicts(action.target, _writes(action), side.guarded):
                    yield "trylock", side
            elif action.verb in UNLOCKING and action.target in side.awaited:
                yield "lock", side  # a handler that waits for that lock never lets it get here

    for source, out in enumerate(old.edges):
        old.tick()
        for action, target in out:
            before, after = held_in(source), held_in(target)
            kept = [side for side in before if side in after]
            if action and thread.pauses(action, thread.masks[source]):
                kept = [side for side in kept if side in holds(thread.masks[source], True)]
            instant = list(guards(action, kept)) if action else []
            steps = [step(action, "unlock", s.lock) for s in reversed(before) if s not in kept]
            steps += [step(action, verb, side.lock, side.shared) for verb, side in instant]
            steps += [action] if action else []
            steps += [step(action, "unlock", side.lock) for _, side in reversed(instant)]
            steps += [step(action, "trylock", s.lock, s.shared) for s in after if s not in kept]
            new.connect(source, steps, target)
    old.become(new)


def _name_masks(task: Task, machine: Machine) -> None:
    """A mask stays a lock among those whom it keeps out. Any other only marks its section."""
    for action in task.graph.actions():
        name = action.target
        if action.verb not in LOCKING | UNLOCKING or name not in machine.kept_out:
            continue
        excludes = name in machine.sections and task in machine.kept_out[name]
        if name in machine.sections and not excludes:
            action.target = f"{name} of a handler"
        elif excludes and not (machine.one_core or name in machine.cpu.across_cores):
            excludes = task.entry.core is not None
            action.target = f"{name} of core {task.entry.core}" if excludes else f"{name} of a core"
        if not excludes and action.verb in LOCKING:
            action.verb = "lock_shared"
        machine.marks.add(action.target)
