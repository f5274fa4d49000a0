"""`Given`: the priorities, cores and interrupts that a driver's text and macros give."""

from __future__ import annotations

import fnmatch
from dataclasses import dataclass
from functools import cached_property

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.abstraction.numbers import Known
from pytest_liss.abstraction.threads.entry import Entry
from pytest_liss.abstraction.threads.framework.handovers import arguments
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.frontend.unit import Unit
from pytest_liss.profiles import Profile
from pytest_liss.settings import Settings

#: An interrupt's number, or the name of a macro that was not read. None is not known.
Irq = int | str | None


@dataclass
class Given:
    unit: Unit
    library: Library
    profile: Profile
    settings: Settings

    def number(self, text: str) -> int | None:
        """The value of one of the profile's expressions."""
        return int(text) if text.isdigit() else self.unit.numbers.get(text)

    def option(self, task: Task, name: str) -> list[Known]:
        """Each `priority` or `core` that its creation, or else its registrations, give it."""
        creator, call = task.frame.caller, task.frame.call
        if creator and call and name in call.options:
            return [self._constant(creator, call.options[name], name)]
        text: str = getattr(task.entry.row, name)
        if text.startswith("$"):
            return [frame.constant(value) for frame, value in self.arguments(task.entry, text)]
        return [self.number(text)] if text else []

    def _constant(self, frame: Frame, value: ir.Value, member: str) -> Known:
        """A number, or that member of the struct of attributes that the value points to."""
        frame, value = frame.resolve(value)
        if not isinstance(value, ir.Address):
            return frame.constant(value)
        if any(_is_member(address, value.object, member) for address in self._stores):
            return None
        functions = [frame.context.function, *self.library.initialisers]
        given = (
            initial
            for function in functions
            for address, initial, _ in function.initials
            if _is_member(address, value.object, member)
        )
        return frame.constant(next(given, ir.ANY))

    @cached_property
    def _stores(self) -> list[ir.Value]:
        return [
            node.operand
            for function in self.library.own()
            for node in self.library.function(function).nodes
            if isinstance(node, ir.Effect) and node.verb == "write"
            if isinstance(node.operand, ir.Member)
        ]

    def arguments(self, entry: Entry, text: str) -> list[tuple[Frame, ir.Value]]:
        """`$N` of each call that registers the entry."""
        at, frame = int(text[1:]), Frame(Context(self.library.initialisers[0], {}))
        nodes = (arguments(call)[at - 1 : at] for call in entry.registrations)
        return [(frame, self.library.value(node[0]) if node else ir.ANY) for node in nodes]

    def irq(self, frame: Frame, value: ir.Value | str) -> Irq:
        if isinstance(value, str):
            return None
        known = frame.constant(value)
        name = None if isinstance(known, int) else frame.symbol(value)
        # Any other name is that of a local, which is out of sight here.
        return known if isinstance(known, int) else name if name and not name.islower() else None

    def irq_of(self, action: Action) -> Irq:
        assert isinstance(action.node, ir.Effect)
        return self.irq(action.frame, action.node.operand)

    def irqs_named(self, globs: str, uses: list[Action]) -> set[Irq]:
        """The interrupts that these calls use and that have such a name, or else the name."""
        known: dict[str, Irq] = {}
        used = {self.irq_of(use) for use in uses} - {None}
        known |= {name: irq for name, irq in self._enumerators.items() if irq in used}
        known |= {irq: irq for irq in used if isinstance(irq, str)}
        for use in uses:  # by now a macro has become its number
            given = arguments(use.node.syntax) if isinstance(use.node, ir.Effect) else []
            if given and (irq := self.irq_of(use)) is not None:
                known.setdefault(given[0].coord.text, irq)
        found = {known[name] for glob in globs.split("|") for name in fnmatch.filter(known, glob)}
        return found or ({self._enumerators.get(globs, globs)} if globs.isidentifier() else found)

    @cached_property
    def _enumerators(self) -> dict[str, int]:
        return self.library.enumerators()


def _is_member(address: ir.Value, struct: ir.Object, name: str) -> bool:
    if not isinstance(address, ir.Member) or address.field.name != name:
        return False
    return isinstance(address.base, ir.Address) and address.base.object is struct
