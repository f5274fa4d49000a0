"""`Machine`: the core, priority and interrupt of each thread, and whom each mask keeps out.

What the source does not tell is left open, which loses no run, and is noted in `assumed`.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.abstraction.numbers import Known
from pytest_liss.abstraction.threads.entry import ANY_PRIORITY, Globs, Priority
from pytest_liss.abstraction.threads.firmware.given import Given, Irq
from pytest_liss.abstraction.threads.firmware.starts import Starts
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.phrases import listed

#: The operand of `masked` and `unmask` that stands for the mask by priority.
LEVEL = "level"
UNKNOWN_IRQ = "an interrupt that is not known"


class Use(NamedTuple):
    """A call that masks, unmasks or ranks one interrupt. With no task, no thread reaches it."""

    task: Task | None
    action: Action
    irq: Irq


class Machine:
    def __init__(
        self,
        tasks: list[Task],
        unreached: list[ir.Function],
        starts: Starts,
        given: Given,
    ) -> None:
        profile = given.profile
        self.cpu = cpu = profile.cpu
        self._given, self._listed = given, given.settings.handlers or {}
        self.handlers = [task for task in tasks if task.is_handler]
        self.tasks = [task for task in tasks if task not in self.handlers]
        #: The name of the global mask, and those of all that stop the switching of tasks.
        self.interrupts, *schedulers = profile.exclusive or ("interrupts",)
        self.sections = {self.interrupts, *schedulers, cpu.kernel_mask} - {""}
        self.assumed: list[str] = []
        #: The assumptions that may lose runs, each as a bound.
        self.trusted: list[str] = []
        #: For each mask, the threads of its core that it keeps out, and those that it only may.
        self.kept_out: defaultdict[str, set[Task]] = defaultdict(set)
        self.maybe_out: defaultdict[str, set[Task]] = defaultdict(set)
        #: The locks that stand for the hardware's rules, and are no part of the driver.
        self.locks: set[str] = set()
        #: The flags that say that a single interrupt is masked.
        self.flags: set[str] = set()
        #: The masks, as the finished threads name them.
        self.marks: set[str] = set()
        #: The locations that are registers of peripherals.
        self.registers: set[str] = set()
        self.uses = [
            Use(task, action, given.irq_of(action))
            for task, action in _actions(tasks, unreached)
            if action.verb in ("mask", "unmask", "irq_priority") and self.is_single(action)
        ]
        self.uses = [use for use in self.uses if _counts(use, self.uses)]
        #: The interrupts that each handler may serve. It is sure of one only if it has an `irq`.
        self.serves = {handler: self._identify(handler) for handler in self.handlers}
        self._rank_tasks(any(one.verb == "reprioritise" for _, one in _actions(tasks, unreached)))
        for handler in self.handlers:
            self._rank(handler)
        self.one_core = self._place(starts)
        self._sort_out_masks(schedulers)
        callers = Counter(task.entry.given_to for task in tasks if task.entry.holds)
        if any(caller and count > 1 for caller, count in callers.items()):
            self.trusted.append("the callbacks of one unknown caller taken to run one at a time")
        if not cpu.scheduler and sum(task.entry.public for task in tasks) > 1:
            self.trusted.append("all public functions taken to be called from one main loop")

    def is_single(self, action: Action) -> bool:
        """Whether a mask is that of some interrupts, as against one of the processor's own."""
        return action.target not in self.sections and action.target != LEVEL

    def affected(self, use: Use) -> list[Task]:
        """The handlers that the call is sure to apply to."""
        if isinstance(use.irq, int) and use.irq < 0 and use.action.verb != "irq_priority":
            return self.handlers
        return [one for one in self.handlers if use.irq is not None and one.entry.irq == use.irq]

    def perhaps_affected(self, use: Use) -> list[Task]:
        sure = self.affected(use)
        return [
            one
            for one, irqs in self.serves.items()
            if one not in sure and (use.irq is None or use.irq in irqs or not irqs)
        ]

    def enablers(self, handler: Task) -> list[Use]:
        """The calls that unmask it where it has not been masked, so that it starts out masked."""
        own = [use for use in self.uses if handler in self.affected(use)]
        masks = {use.action for use in own if use.action.verb == "mask"}

        def is_bare(use: Use) -> bool:
            if use.task is None:
                return True
            graph = use.task.graph
            early = graph.reachable([0], lambda action: action not in masks)
            return any(action is use.action for at in early for action, _ in graph.edges[at])

        found = [use for use in own if use.action.verb == "unmask" and is_bare(use)]
        return [] if handler.entry.function in self._listed else found

    def together(self, one: Task, other: Task) -> bool:
        """Whether the two are sure to share a core."""
        return one.entry.core is not None and one.entry.core == other.entry.core

    def may_interrupt(self, one: Task, handler: Task) -> bool:
        """Whether it can run while the handler does."""
        ours, theirs = one.entry, handler.entry
        if not self.together(one, handler):
            return True
        same = one is handler or (ours.irq is not None and ours.irq == theirs.irq)
        return one.is_handler and not same and ours.priority.most > theirs.priority.least

    def spared(self, mask: str, entries: set[str]) -> set[str]:
        """The handlers among `entries` that the mask keeps out, and that no other interrupts."""
        rivals = [one for one in (*self.tasks, *self.handlers) if one.entry.function in entries]
        return {
            handler.entry.function
            for handler in self.kept_out.get(mask, set()).intersection(rivals, self.handlers)
            if not any(self.may_interrupt(rival, handler) for rival in rivals)
        }

    def unmasked(self, mask: str, entries: set[str]) -> str:
        """One of `entries` that the mask, set by another of them, would not keep out."""
        rivals = [one for one in (*self.tasks, *self.handlers) if one.entry.function in entries]
        for one in rivals:
            near = mask in self.cpu.across_cores and not one.is_handler
            near = near or all(self.together(one, other) for other in rivals)
            if not near or one not in self.kept_out.get(mask, rivals):
                return one.entry.function
        return ""

    def level(self, operand: Known) -> str:
        """The name of the mask by priority that a `mask_level` with this operand sets."""
        shift = self._given.number(self.cpu.level_shift)
        number = operand >> shift if isinstance(operand, int) and shift is not None else None
        name = "a priority level" if number is None else f"priority level {number}"
        self.kept_out[name].update(self.tasks)
        for handler in self.handlers:
            masked = self._is_below(handler, number)
            if masked is not False:
                (self.kept_out if masked else self.maybe_out)[name].add(handler)
        return name

    def explain(self) -> list[str]:
        """For `liss show`."""
        lines = []
        for task in (*self.handlers, *self.tasks):
            entry, (least, most) = task.entry, task.entry.priority
            descend = self.cpu.handlers_descend if task.is_handler else self.cpu.tasks_descend
            sign = -1 if descend and not (task.is_handler and self._listed_priorities()) else 1
            facts = ["a handler"] * task.is_handler + ["cooperative"] * entry.cooperative
            facts += [f"of interrupt {entry.irq}"] * (entry.irq is not None)
            facts += [f"priority {sign * least + 0:.0f}"] * (least == most < ANY_PRIORITY.most)
            facts += [f"on core {entry.core}"] * (entry.core is not None and not self.one_core)
            lines += [f"{', '.join(task.names)}: {', '.join(facts)}."] * bool(facts)
        if self.handlers:
            lines.append("No task runs on a core while a handler does, nor a less urgent handler.")
        return lines + self.assumed

    def _is_below(self, handler: Task, number: int | None) -> bool | None:
        """Whether a mask up to that priority holds the handler off, if that can be told."""
        if number is None or self._listed_priorities():
            return None
        level = _priority([number], self.cpu.handlers_descend).least
        least, most = handler.entry.priority
        return True if most <= level else False if least > level else None

    def _listed_priorities(self) -> bool:
        """The user's scale is not the chip's, so the two are never compared."""
        return any(one.priority is not None for one in self._listed.values())

    def _identify(self, handler: Task) -> set[Irq]:
        entry, own = handler.entry, self._listed.get(handler.entry.function)
        text, given = entry.row.irq if own is None or own.irq is None else own.irq, self._given
        if isinstance(text, int):
            found: set[Irq] = {text}
        elif text.startswith("$"):
            found = {given.irq(*pair) for pair in given.arguments(entry, text)}
        else:
            found = given.irqs_named(text, [use.action for use in self.uses]) if text else set()
        entry.irq = next(iter(found)) if len(found) == 1 else None
        return set() if None in found else found

    def _rank_tasks(self, changing: bool) -> None:
        cpu = self.cpu
        limit = self._given.number(cpu.cooperative_below)
        preemptive = self._given.number(cpu.preemptive) != 0
        for task in self.tasks:
            numbers = [] if changing else self._given.option(task, "priority")
            task.entry.priority = _priority(numbers, cpu.tasks_descend)
            highest = _priority(numbers, False).most
            task.entry.cooperative = not preemptive or (limit is not None and highest < limit)
        if changing:
            self.assumed.append("Any task may preempt any other, as priorities change at run time.")

    def _rank(self, handler: Task) -> None:
        entry, own = handler.entry, self._listed.get(handler.entry.function)
        if self._listed_priorities():
            entry.priority = _priority([own.priority] if own else [], False)
            return
        numbers = self._given.option(handler, "priority")
        irqs = self.serves[handler]
        for irq in irqs:
            calls = [use for use in self.uses if use.action.verb == "irq_priority"]
            given = [_ranking(use.action) for use in calls if use.irq in (irq, None)]
            if not any(use.irq == irq for use in calls) and not numbers:
                enabled = any(use.irq == irq and use.action.verb == "unmask" for use in self.uses)
                given.append(self._given.number(self.cpu.reset_priority) if enabled else None)
            numbers += given
        entry.priority = _priority(numbers, self.cpu.handlers_descend)
        if entry.function in Globs(self.cpu.unmaskable):
            entry.priority = Priority(ANY_PRIORITY.most, ANY_PRIORITY.most)

    def _place(self, starts: Starts) -> bool:
        """Gives each thread its core, where that is known. Returns whether they all share one."""
        cores, usual = self._given.number(self.cpu.cores), self._given.number(self.cpu.core)
        for task in self.tasks:
            given = self._given.option(task, "core") or [usual]
            fits = isinstance(given[0], int) and 0 <= given[0] < (cores or 2)
            task.entry.core = given[0] if fits and isinstance(given[0], int) else None
        if cores == 1 or (usual is not None and all(t.entry.core == usual for t in self.tasks)):
            for task in (*self.tasks, *self.handlers):
                task.entry.core = 0
            return True
        for handler in self.handlers:  # it runs on the core that set it up
            starters = starts.starters[handler.entry.function]
            setting = [use.task for use in self.enablers(handler)]
            setting += [one for one in self.tasks if one.entry.function in starters]
            found = {task.entry.core if task else None for task in setting}
            handler.entry.core = found.pop() if len(found) == 1 else None
        if free := _names(one for one in (*self.tasks, *self.handlers) if one.entry.core is None):
            self.assumed.append(f"These may run on any core, so no mask keeps them out: {free}.")
        return False

    def _sort_out_masks(self, schedulers: list[str]) -> None:
        cpu, unmaskable = self.cpu, Globs(self.cpu.unmaskable)
        for name in self.sections:
            self.kept_out[name].update(self.tasks)
        maskable = [one for one in self.handlers if one.entry.function not in unmaskable]
        self.kept_out[self.interrupts].update(maskable)
        unranked = [one for one in self.handlers if one.entry.priority == ANY_PRIORITY]
        if unranked and len(self.handlers) > 1 and not cpu.starts_masked:
            self.assumed.append(
                "These handlers have no known priority, so they may interrupt any other, and any"
                f" other may interrupt them: {_names(unranked)}."
            )
        if not cpu.kernel_mask:
            return
        number, calls, trusted = self._given.number(cpu.kernel_level), Globs(cpu.kernel_calls), []
        for handler in maskable:
            masked = self._is_below(handler, number) if cpu.kernel_level else True
            aware = any(action.api in calls for action in handler.graph.actions())
            if masked is not False or (aware and not self._is_ranked_by_call(handler)):
                self.kept_out[cpu.kernel_mask].add(handler)
                trusted += [handler] if masked is None and not aware else []
        masks = (
            one.target == cpu.kernel_mask for task in self.tasks for one in task.graph.actions()
        )
        if trusted and any(masks):
            self.trusted.append(
                f"critical sections taken to mask {_names(trusted)}, whose priority is not known"
            )
        if cpu.kernel_level and any(one.entry.priority != ANY_PRIORITY for one in maskable):
            self.assumed.append(
                f"A critical section masks priority {number} and all that are less urgent."
                f" `{cpu.kernel_level}` sets that."
            )

    def _is_ranked_by_call(self, handler: Task) -> bool:
        irqs = self.serves[handler]
        return any(use.action.verb == "irq_priority" and use.irq in irqs for use in self.uses)


def _counts(use: Use, uses: list[Use]) -> bool:
    """Whether a device's own enable bit is seen to be put back. Else much may set it unseen.

    One that a statement clears and sets, as against a call, must be put back by that function.
    """
    action, task = use.action, use.task
    if action.api[:2] in ("&=", "|="):
        verbs = [
            one.action.verb
            for one in sorted(uses, key=lambda one: one.action.node.index)
            if one.action.frame is action.frame and one.action.api[2:] == action.api[2:]
        ]
        return (verbs[0], verbs[-1]) == ("mask", "unmask")
    if action.verb != "mask" or not isinstance(getattr(action.node, "operand", None), str):
        return True
    if not task or task.entry.public or task.is_handler:
        return True
    graph = task.graph
    after = graph.reachable(to for _, one, to in graph.labelled() if one is action)
    later = (one for state in after for one, _ in graph.edges[state] if one)
    return any(one.verb == "unmask" and one.target == action.target for one in later)


def _actions(
    tasks: list[Task], unreached: Iterable[ir.Function]
) -> Iterator[tuple[Task | None, Action]]:
    """With those of functions that only a vendor's code calls, such as `HAL_UART_MspInit`."""
    for task in tasks:
        yield from ((task, action) for action in task.graph.actions())
    for function in unreached:
        frame = Frame(Context(function, {}))
        for node in function.nodes:
            if isinstance(node, ir.Effect):
                target = node.operand if isinstance(node.operand, str) else ""
                yield None, Action(node.verb, target, node.span, frame, node, node.api)


def _ranking(action: Action) -> Known:
    given = action.node.more if isinstance(action.node, ir.Effect) else ()
    return action.frame.constant(given[0]) if given and isinstance(given[0], ir.Value) else None


def _priority(numbers: Iterable[Known], descending: bool) -> Priority:
    """The range of urgencies that holds all these numbers, of which only a sign may be known."""
    ranges = [
        (one, one)
        if isinstance(one, int)
        else (ANY_PRIORITY.least, -1)
        if one == "-"
        else ANY_PRIORITY
        for one in numbers
    ] or [ANY_PRIORITY]
    least, most = min(low for low, _ in ranges), max(high for _, high in ranges)
    return Priority(-most, -least) if descending else Priority(least, most)


def _names(tasks: Iterable[Task]) -> str:
    return listed(list(dict.fromkeys(task.entry.function for task in tasks)), 8)
