"""The tasks and handlers that the source sets going, but that are not among the threads.

Without them a pass would prove nothing. Where the profile does not know a call, only its name
tells what it does, which is enough to ask the user and too little to check on.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.threads.entry import Globs
from pytest_liss.abstraction.threads.firmware.machine import Machine
from pytest_liss.abstraction.threads.framework.handovers import References, Site
from pytest_liss.abstraction.threads.plan import Plan
from pytest_liss.abstraction.threads.tasks import Task, Tasks
from pytest_liss.errors import InputError
from pytest_liss.files import relative
from pytest_liss.frontend.nodes import MacroFunction
from pytest_liss.frontend.source import Span
from pytest_liss.frontend.unit import Unit
from pytest_liss.phrases import listed
from pytest_liss.settings import Settings

_TASK = re.compile(
    r"(?=.*(task|tsk|thread|thd|fiber|work))"
    r".*(cre|init|start|spawn|new|def|add|launch|queue|func|static|construct)|^task$|process_thread",
    re.IGNORECASE,
)
_HANDLER = re.compile(r"irq|isr|intr|interrupt|vect|hwi|_int$|timer|wd_start", re.IGNORECASE)


class UnfoundError(InputError):
    """There are no threads to check, though the source has some."""


class Gap(NamedTuple):
    #: What the source does, as a clause.
    cause: str
    #: The key of liss.yaml that mends it, and the function to list there.
    key: str
    function: str = ""


@dataclass
class Unfound:
    unit: Unit
    library: Library
    settings: Settings
    plan: Plan
    made: Tasks

    @property
    def tasks(self) -> list[Task]:
        return self.made.all

    def sentences(self, machine: Machine | None) -> str:
        cause, remedy = self.explain(machine) or ("", "")
        return cause and f"{cause[0].upper()}{cause[1:]}. {remedy}"

    def explain(self, machine: Machine | None = None) -> tuple[str, str] | None:
        """What is missing, if anything, and what to add."""
        if self.plan.framework:
            return None
        found = [*self._handed_over(), *self._elsewhere()]
        found += self._unserved(machine) if machine else ()
        gaps = list({gap.function or gap.cause: gap for gap in found}.values())
        if not gaps:
            return None
        more = f"; and {len(gaps) - 3} more" if gaps[3:] else ""
        causes = "; ".join(gap.cause for gap in gaps[:3]) + more
        wanted = {key: [gap.function for gap in gaps if gap.key == key] for key, *_ in _KEYS}
        if wanted["threads"]:
            own = (one for one in self.tasks if not one.is_handler and not one.given_to)
            others = [one.entry.function for one in own] + ["main"] * self._has("main")
            wanted["threads"] += set(others) - set(wanted["handlers"])
        if wanted["handlers"]:
            wanted["handlers"] += [one.entry.function for one in self.tasks if one.is_handler]
        steps = [
            text.format(", ".join(sorted(set(wanted[key])))) for key, text in _KEYS if wanted[key]
        ]
        if wanted["threads"] or wanted["handlers"]:
            steps.append("under `api` the calls that lock, mask or sleep")
        return f"not all that runs was found: {causes}", f"Add {listed(steps, 5)}."

    def _has(self, function: str) -> bool:
        return bool(self.library.named(function))

    @cached_property
    def _references(self) -> References:
        firmware = self.plan.firmware
        return firmware.references if firmware else References(self.unit, Globs())

    def _where(self, span: Span) -> str:
        return f"{relative(span.source.path, self.settings.base)}:{span.line}"

    def _handed_over(self) -> Iterator[Gap]:
        """Functions that are given to a call, or defined by a macro, that seems to run them."""
        settings = self.settings
        sure = {task.entry.function for task in self.tasks if not _is_guess(task)}
        for function in self.library.own():
            name, syntax = function.name, self.library.symbols.definitions[function].syntax
            sites = self._references.sites(name)
            if isinstance(syntax, MacroFunction):
                sites = [*sites, Site(syntax.name, syntax, "", callee=syntax.name)]
            for site in (one for one in sites if one.node and one.callee):
                key = self._key(site.callee)
                if not key or getattr(settings, key) is not None:
                    continue
                assert site.node
                call = f"{site.callee}() ({self._where(site.node.coord)})"
                if name not in sure:
                    kind = "task" if key == "threads" else "handler"
                    yield Gap(f"{call} seems to make a {kind} of {name}()", key, name)
                elif site.within == "main" and "main" not in sure and settings.threads is None:
                    yield Gap(f"main() goes on running after {call}", "threads", "main")

    def _key(self, call: str) -> str:
        vocabulary = self.library.vocabulary
        if vocabulary.meaning(call) or vocabulary.registers(call):
            return ""
        return "threads" if _TASK.match(call) else "handlers" if _HANDLER.search(call) else ""

    def _elsewhere(self) -> Iterator[Gap]:
        """Functions that are started as tasks, but that no file defines."""
        defined = {one.name for one in self.library.symbols.definitions}
        defined |= {one.name for one in self.unit.skipped}
        for action, name in self.made.bodiless if self.settings.threads is None else ():
            if name not in defined:
                call = f"{action.api}() ({self._where(action.span)})"
                yield Gap(f"{call} starts {name}(), which no file defines", "sources", name)

    def _unserved(self, machine: Machine) -> Iterator[Gap]:
        """The interrupts that an application enables, and that none of its handlers can serve."""
        if self.settings.handlers is not None or not self._has("main"):
            return
        if not all(machine.serves.values()):
            return
        served = {irq for irqs in machine.serves.values() for irq in irqs}
        for use in machine.uses:
            is_one = use.irq is not None and not (isinstance(use.irq, int) and use.irq < 0)
            if use.action.verb == "unmask" and is_one and use.irq not in served:
                call = f"{use.action.api}() ({self._where(use.action.span)})"
                yield Gap(f"{call} enables interrupt {use.irq}, which has no handler", "irq")


#: What to add for each kind of gap.
_KEYS = (
    ("threads", "`threads: [{}]`"),
    ("handlers", "`handlers: [{}]`"),
    ("sources", "to `sources` the files that define {}"),
    ("irq", "to `sources` the file of handlers, or else list them under `handlers`"),
)


def _is_guess(task: Task) -> bool:
    return bool(task.given_to) or task.entry.public
