"""The driver under repair, and what is worked out about it once for all attempts."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from functools import cached_property
from pathlib import Path

from pycparser import c_ast

from pytest_liss.abstraction import Model, abstract
from pytest_liss.abstraction.threads.entry import SETUP, Entry
from pytest_liss.budget import Budget
from pytest_liss.engine import Options, verify
from pytest_liss.files import inside
from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Source
from pytest_liss.grading import Grader
from pytest_liss.program import ACCESSES, ACQUIRES, LOCK_OPS, MARKS, Access, Op, Step
from pytest_liss.settings import Settings
from pytest_liss.synthesis.survey.calls import Callees, Conduct, call_name
from pytest_liss.synthesis.survey.discipline import Discipline
from pytest_liss.synthesis.survey.flow import Flow
from pytest_liss.synthesis.survey.lock_kinds import Idiom, matches
from pytest_liss.synthesis.survey.neighbours import Neighbours
from pytest_liss.synthesis.survey.pauses import Pauses
from pytest_liss.synthesis.text.functions import Function, Outline, own_nodes
from pytest_liss.synthesis.text.macro_bodies import MacroBodies
from pytest_liss.synthesis.text.objects import Objects
from pytest_liss.synthesis.text.scope import is_name
from pytest_liss.synthesis.text.sites import Layout

#: The phases in which a device is made or taken apart.
_UNUSED = (*SETUP, "remove", "unload", "release")


class Driver:
    def __init__(
        self,
        settings: Settings,
        model: Model,
        overlay: Mapping[Path, str],
        budget: Budget,
        racing: Collection[str] = (),
    ) -> None:
        self.settings = settings
        self.model = model
        self.overlay = overlay
        self.budget = budget
        #: The locations whose races are to be mended.
        self.racing = frozenset(racing)
        self.real_code = model.profile.real_code
        #: Its threads are a framework's callbacks, rather than a program's own.
        self.framework = bool(model.profile.framework)
        self.idiom = Idiom(model.profile)
        self.grader = Grader(model)
        #: The same driver with the ends of its statements marked. All syntax is taken from it.
        self.marked = abstract(settings, budget, overlay=overlay, marks=True)
        self.outline = Outline(self.marked.unit)
        self.callees = Callees(model.profile, self.idiom, self.outline)
        self.discipline = Discipline(self.marked.program, model.switch, budget)
        program = self.real_code and not self.framework
        self.pauses = Pauses(self.marked, self.outline, self.callees, racing if program else ())
        #: `marked` with its pauses, which is what a patch must keep to.
        self.specified = self.pauses.model(self.discipline) if program else self.marked
        if self.pauses.added:
            self.discipline = Discipline(self.specified.program, model.switch, budget)
        else:
            self.specified = self.marked
        self.flow = Flow(self.specified, self.discipline)
        #: The threads of whose callers nothing is known, by index.
        self.uncharted = {n for n, each in enumerate(self.flow.contexts) if each == "atomic"}
        for thread in filter(self._sleeps, self.uncharted):
            self.flow.contexts[thread] = "task"
        self._layouts: dict[Function, Layout] = {}

    def _sleeps(self, thread: int) -> bool:
        """Whether it sleeps already or is of a kind that does, and never asks whether it may."""
        marks = [s for _, s, _ in self.flow.threads[thread][0] if s and s.op is Op.ENTER]
        if any(self.may_be_atomic(f) for f in {self.outline.around(s.span) for s in marks} if f):
            return False
        members = self.members(thread)
        if members and all(matches(each, self.idiom.calls.may_sleep_in) for each in members):
            return True
        parts = (part for node in {step.node for step in marks} for part in own_nodes(node))
        conducts = (self.callees.conduct(p) for p in parts if self.callees.is_external(p))
        return any(each in (Conduct.SLEEPS, Conduct.BLOCKS) for each in conducts)

    def in_use(self, access: Access) -> bool:
        """Whether it is an access of working code, which a lock could guard."""
        entry = self.model.plan.entries.get(access.thread.entry)
        frees = matches(access.api, self.idiom.calls.frees)
        return not frees and not (entry and entry.phase in _UNUSED)

    def only_waits(self, access: Access) -> bool:
        """Whether it is the condition of a wait, which drivers test without the data's lock."""
        locks = self._waiting_reads.get((access.function, access.target))
        return access.op is Op.READ and locks is not None and access.held <= locks

    @cached_property
    def _waiting_reads(self) -> dict[tuple[str, str], frozenset[str]]:
        """For a function and a location, the locks at a wait, if its other reads all hold more."""
        waits: dict[tuple[str, str], frozenset[str]] = {}
        others = defaultdict(list)
        for source, step, _ in self.flow.edges if self.framework else ():
            if step and step.op is Op.READ and step.target in self.racing:
                function = self.outline.around(step.span)
                statement = function and function.statement_at(step.span)
                calls = filter(self.callees.is_external, own_nodes(statement) if statement else ())
                key = step.function, step.target
                if any(matches(call_name(call), self.idiom.calls.blocks) for call in calls):
                    waits[key] = self.flow.may[source]
                else:
                    others[key].append(self.flow.must[source])
        return {k: held for k, held in waits.items() if all(each > held for each in others[k])}

    def entry(self, thread: int) -> Entry:
        name = self.flow.entries[thread]
        return self.model.plan.entries.get(name) or Entry(name, "")

    def platform_calls(self, thread: int) -> bool:
        """Whether its entry is only ever named in tables whose struct is the platform's."""
        members = self.members(thread)
        return bool(members) and all(map(self.model.profile.facts.member, members))

    def members(self, thread: int) -> list[str]:
        """As `struct.member`, each place in a table that names a static entry."""
        entry, objects = self.entry(thread), self.objects
        tables = [each for each in objects.globals.values() if each.init and not entry.public]
        return [
            f"{objects.struct_of(table)[0]}.{getattr(part.name[-1], 'name', '')}"
            for table in tables
            for part in walk(table.init)
            if isinstance(part, c_ast.NamedInitializer) and is_name(part.expr, entry.function)
        ]

    def may_be_atomic(self, function: Function) -> bool:
        names = (function.name, *function.names)
        return any(matches(name, self.idiom.calls.atomic) for name in names)

    @cached_property
    def objects(self) -> Objects:
        return Objects(self.marked.unit)

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.marked.unit, self.settings.file.parent)

    @cached_property
    def macros(self) -> MacroBodies:
        return MacroBodies(self.outline)

    @cached_property
    def guards(self) -> defaultdict[str, Counter[str]]:
        """For each location, at how many of its accesses each of the driver's locks is held."""
        places = {
            (step.target, step.span, lock)
            for source, step, _ in self.flow.edges
            if step and step.op in ACCESSES
            for lock in self.flow.may[source]
        }
        found: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for location, _, lock in places:
            found[location][lock] += 1
        return found

    @cached_property
    def standing(self) -> set[str]:
        """The conflicts of all its errors and deadlocks, which a patch is not to blame for."""
        options = Options(
            switch=self.model.switch,
            max_bound=self.settings.max_bound,
            triage=self.grader,
            exhaustive=True,
            doubtful=False,
            coverage=False,
        )
        violations = verify(self.model.program, options, self.budget).violations
        return {key for violation in violations for key in violation.conflicts}

    def owns(self, source: Source) -> bool:
        return not source.bundled and inside(source.path, self.settings.project) is not None

    def layout(self, function: Function) -> Layout:
        if function not in self._layouts:
            code = self.outline.code(function.source)
            self._layouts[function] = Layout(function, code, self.idiom.declarations_first)
        return self._layouts[function]

    def editable(self, function: Function) -> bool:
        source = function.source
        main = any(file.source is source for file in self.marked.unit.files)
        shared_header = not main and len(self.marked.unit.files) > 1
        return self.owns(source) and not shared_header

    @cached_property
    def contexts(self) -> dict[Function, set[str]]:
        """What each function that a thread reaches runs as."""
        found = defaultdict(set)
        for edge in self.flow.edges:
            if edge.step and edge.step.op in MARKS and (f := self.outline.around(edge.step.span)):
                found[f].add(self.flow.context(edge.source))
        return dict(found)

    @cached_property
    def reached(self) -> set[Node]:
        """The statements that a thread reaches."""
        return {e.step.node for e in self.flow.edges if e.step and e.step.op is Op.ENTER}

    @cached_property
    def uses(self) -> dict[str, list[tuple[Step, str]]]:
        """For each lock, the steps on it, with what their threads run as."""
        found: defaultdict[str, dict[tuple[Step, str], None]] = defaultdict(dict)
        for edge in self.flow.edges:
            if edge.step and edge.step.op in LOCK_OPS:
                found[edge.step.target][edge.step, self.flow.context(edge.source)] = None
        return {lock: list(steps) for lock, steps in found.items()}

    @cached_property
    def levels(self) -> dict[str, int]:
        """For each lock, the lowest level that one taken under it must have."""

        def level(step: Step) -> int:
            kind = self.idiom.kind_of(step.api)
            return kind.level if kind else 0

        return {
            lock: max((level(step) for step, _ in uses if step.op in ACQUIRES), default=0)
            for lock, uses in self.uses.items()
        }
