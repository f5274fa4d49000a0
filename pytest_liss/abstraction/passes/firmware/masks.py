"""Follows the masks of each thread, and leaves a lock step wherever one is set or lifted.

A call that saves a mask has one outcome for each state that it may find, and the value that it
returns is tracked like any local. So a restore is exact, and this pass only has to drop the
outcomes that do not fit. Whom a mask keeps out is left to `exclusion`.

The mask of a single interrupt belongs to no thread: one may set it, and another lift it. Where
that can happen it is also a flag, which its handler tests as it starts.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.firmware.machine import LEVEL, UNKNOWN_IRQ, Machine, Use
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.profiles.meaning import LOCKING, MASKING, UNLOCKING

_DEEPEST = 4  # nested sections that are counted
#: Held while one call changes the masks of several interrupts, so that none comes in between.
_AT_ONCE = "a change of several masks"
_ENABLED = "interrupts are enabled"


class _Masks(NamedTuple):
    #: One name for each time that it has been taken.
    held: tuple[str, ...] = ()
    #: The levels that have been set, the one in force last.
    levels: tuple[str, ...] = ()
    #: Interrupts are still off from the reset. No handler can run yet, so no lock is needed.
    early: bool = False

    def names(self) -> list[str]:
        return [] if self.early else list(dict.fromkeys((*self.held, *self.levels[-1:])))

    def without(self, *names: str) -> _Masks:
        return self._replace(held=tuple(one for one in self.held if one not in names))

    def including(self, *names: str) -> _Masks:
        return self._replace(held=tuple(sorted((*self.held, *names))))


def track(draft: Draft) -> None:
    machine = draft.machine
    singles = _Singles(machine)
    for task in draft.tasks.all:
        is_handler, off = task in machine.handlers, _Masks((machine.interrupts,))
        tracker = _Tracker(task, machine, singles)
        if machine.cpu.starts_masked and task.entry.function == "main":
            graph = tracker.copy(off._replace(early=True))
            if any(action.target == _ENABLED for action in graph.actions()):
                task.graph.become(graph)
                for handler in machine.handlers:
                    handler.entry.awaits.append(_ENABLED)
                continue
        if is_handler and machine.cpu.starts_masked and not task.entry.nests:
            task.graph.become(tracker.copy(off))
        elif any(map(tracker.concerns, task.graph.actions())):
            task.graph.become(tracker.copy(_Masks()))
        if flag := singles.flags.get(task):
            task.graph.wrap([task.action("assume_not", flag)], [])


class _Singles:
    """What each call that masks or unmasks single interrupts comes to."""

    def __init__(self, machine: Machine) -> None:
        #: The masks that the call sets or lifts, and its steps on flags.
        self.names: defaultdict[Action, list[str]] = defaultdict(list)
        self.steps: defaultdict[Action, list[tuple[str, str]]] = defaultdict(list)
        #: The flag that says that a handler is masked, for each one that needs it.
        self.flags: dict[Task, str] = {}
        self._machine = machine
        uses = [use for use in machine.uses if use.task and use.action.verb != "irq_priority"]
        for handler in machine.handlers:
            near = [use for use in uses if use.task and machine.together(use.task, handler)]
            sure = [use for use in near if handler in machine.affected(use)]
            unsure = [
                use
                for use in uses
                if use not in sure
                and handler in (*machine.affected(use), *machine.perhaps_affected(use))
            ]
            for use in unsure:
                name = UNKNOWN_IRQ if use.irq is None else f"interrupt {use.irq}"
                self.names[use.action].append(name)
                machine.maybe_out[name].add(handler)
                machine.kept_out.setdefault(name, set())
            # A word in place of an interrupt stands for a device's own enable bit.
            lifting = [use for use in unsure if use.action.verb == "unmask" and _is_given(use)]
            self._follow(handler, sure + lifting)

    def _follow(self, handler: Task, uses: list[Use]) -> None:
        machine, entry = self._machine, handler.entry
        name = f"the interrupt of {handler.names[0]}"
        enablers = machine.enablers(handler)
        if enablers and all(use.task and use.task is not handler for use in enablers):
            entry.awaits.append(enabled := f"{name} is enabled")
            for use in (one for one in uses if one.task and one.action.verb == "unmask"):
                self.steps[use.action].append(("notify", enabled))
                if use.task and use.task.entry.may_have_run:
                    use.task.entry.sets.append(enabled)
        maskers = {use.task for use in uses if use.task and use.action.verb == "mask"}
        uses = [use for use in uses if use.task in maskers or not _is_preparing(use)]
        for use in uses if maskers else ():
            self.names[use.action].append(name)
        if not maskers or _take_turns({use.task for use in uses if use.task}, machine):
            machine.kept_out[name].add(handler)
            return
        machine.kept_out[name] = set()
        self.flags[handler] = flag = f"{name} is masked"
        machine.flags.add(flag)
        for use in uses:
            self.steps[use.action].append(
                ("notify" if use.action.verb == "mask" else "reset", flag)
            )


def _is_given(use: Use) -> bool:
    return isinstance(use.action.node, ir.Effect) and not isinstance(use.action.node.operand, str)


def _is_preparing(use: Use) -> bool:
    """Whether the thread only sets things up, and is over before any other masks anything."""
    task = use.task
    return (
        not task or task.entry.may_have_run or any(a.verb == "start" for a in task.graph.actions())
    )


def _take_turns(tasks: set[Task], machine: Machine) -> bool:
    """Whether none of them can lift the mask that another, or its own other instance, has set."""
    if not tasks.isdisjoint(machine.handlers):
        return False
    locks = [set(task.entry.holds) for task in tasks]
    return sum(len(task.names) for task in tasks) == 1 or bool(set.intersection(*locks))


class _Tracker:
    def __init__(self, task: Task, machine: Machine, singles: _Singles) -> None:
        self._task, self._machine, self._singles = task, machine, singles
        self._made: dict[tuple[Action, str, str], Action] = {}

    def concerns(self, action: Action) -> bool:
        locks = action.verb in LOCKING or action.verb in UNLOCKING
        return action.verb in MASKING or (locks and action.target in self._machine.sections)

    def copy(self, first: _Masks) -> Graph:
        """The thread's graph, with a copy of each state for each way that it may be masked."""
        graph, task = self._task.graph, self._task
        copy = Graph(graph.tick)
        states = {(0, first): copy.state()}
        copy.connect(0, [task.action("lock", name) for name in first.names()], states[0, first])
        work = list(states)
        while work:
            graph.tick()
            source, masks = key = work.pop()
            if source in graph.parked:
                copy.parked.add(states[key])
            if source == 1:
                ending = [task.action("unlock", name) for name in self._lifted_at_end(masks)]
                copy.connect(states[key], ending, 1)
            for action, target in graph.edges[source]:
                after = self._after(action, masks) if action and self.concerns(action) else masks
                if after is None:
                    continue
                if (target, after) not in states:
                    states[target, after] = copy.state()
                    work.append((target, after))
                steps = self._steps(action, masks, after) if action else []
                copy.connect(states[key], steps, states[target, after])
        live = copy.completing()  # the other states lie before an outcome that does not fit
        copy.edges = [[edge for edge in out if edge[1] in live] for out in copy.edges]
        return copy

    def _lifted_at_end(self, masks: _Masks) -> list[str]:
        """A task that ends in a section of the kernel's has left it locked, which is a finding."""
        machine = self._machine
        leaked = machine.sections - {machine.interrupts} if self._task.origin else ()
        return [name for name in reversed(masks.names()) if name not in leaked]

    def _after(self, action: Action, masks: _Masks) -> _Masks | None:
        """None if this outcome of the call does not fit."""
        verb, name, machine = action.verb, action.target, self._machine
        if verb in ("in_handler", "in_task"):
            fits = self._task.entry.public or self._task.is_handler == (verb == "in_handler")
            return masks if fits else None
        if verb in ("masked", "unmasked"):
            is_set = bool(masks.levels) if name == LEVEL else name in masks.held
            return masks if is_set == (verb == "masked") else None
        if verb in ("mask_level", "raise_level"):
            assert isinstance(action.node, ir.Effect)
            assert isinstance(action.node.operand, ir.Value)
            number = action.frame.constant(action.node.operand)
            if verb == "mask_level" and not isinstance(number, int) and masks.levels:  # a saved one
                return masks._replace(levels=masks.levels[:-1] or masks.levels)
            level = machine.level(number)
            if verb == "raise_level":
                level = max((level, *masks.levels[-1:]), key=lambda n: len(machine.kept_out[n]))
            return masks._replace(levels=(*masks.levels, level)[-_DEEPEST:])
        if name == LEVEL:
            return masks._replace(levels=())
        names = self._singles.names[action] if machine.is_single(action) else [name]
        depth = masks.held.count(name)
        if verb.endswith("_nested") and depth < _DEEPEST:
            return masks.including(name)
        if verb == "mask" or verb in LOCKING:
            return masks.including(*{*names} - {*masks.held})
        if verb in UNLOCKING and depth > 1:
            return masks.without(name).including(*[name] * (depth - 1))
        if verb in ("irq_priority", "reprioritise"):
            return masks
        return masks.without(*names)._replace(early=masks.early and name != machine.interrupts)

    def _steps(self, action: Action, before: _Masks, after: _Masks) -> list[Action]:
        old, new = before.names(), after.names()
        if not self.concerns(action):
            sleeps = action.verb == "yield" and action.api and self._machine.cpu.sleep_unmasks
            lifted = [name for name in old if sleeps and name in self._machine.sections]
            return [
                *(self._make(action, "unlock", name, implicit=True) for name in lifted),
                action,
                *(self._make(action, "lock", name, implicit=True) for name in lifted),
            ]
        flags = self._singles.steps[action] + [("notify", _ENABLED)] * (before.early > after.early)
        if sum(flag in self._machine.flags for _, flag in flags) > 1:
            self._machine.kept_out[_AT_ONCE].update(self._machine.handlers)
            flags = [("lock", _AT_ONCE), *flags, ("unlock", _AT_ONCE)]
        return [
            *(self._make(action, "lock", name) for name in new if name not in old),
            *(self._make(action, verb, flag, implicit=True) for verb, flag in flags),
            *(self._make(action, "unlock", name) for name in old if name not in new),
        ]

    def _make(self, at: Action, verb: str, target: str, *, implicit: bool = False) -> Action:
        """The copies of a place share their steps."""
        key = (at, verb, target)
        return self._made.setdefault(key, at.like(verb, target, implicit=implicit))
