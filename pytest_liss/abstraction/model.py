"""`abstract`: from a driver's settings to its `Model`, through each pass in turn."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pytest_liss import frontend, limits
from pytest_liss.abstraction import parsing
from pytest_liss.abstraction.facts import Facts
from pytest_liss.abstraction.inlining.effects import Effects
from pytest_liss.abstraction.inlining.inliner import Inliner
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.lowering.vocabulary import Vocabulary
from pytest_liss.abstraction.memory.pointers import Context, Pointers
from pytest_liss.abstraction.memory.references import Location
from pytest_liss.abstraction.passes import pipeline
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.remarks import Remarks
from pytest_liss.abstraction.threads.entry import Entry
from pytest_liss.abstraction.threads.firmware.machine import Machine
from pytest_liss.abstraction.threads.plan import Plan
from pytest_liss.abstraction.threads.tasks import Tasks
from pytest_liss.abstraction.threads.unfound import Unfound, UnfoundError
from pytest_liss.budget import Budget
from pytest_liss.errors import InputError
from pytest_liss.frontend.unit import Unit
from pytest_liss.phrases import listed
from pytest_liss.profiles import Profile
from pytest_liss.program import Program, Thread
from pytest_liss.result import Coverage
from pytest_liss.settings import Settings


@dataclass(kw_only=True)
class Model:
    program: Program
    unit: Unit
    profile: Profile
    switch: str
    plan: Plan
    facts: Facts
    locations: dict[str, Location] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    coverage: Coverage = field(default_factory=Coverage)
    #: The bounds that apply, each as a phrase such as "recursion of `walk` to depth 3".
    bounded: list[str] = field(default_factory=list)
    #: The functions that a thread reaches but that could not be parsed, each as a clause.
    unparsed: list[str] = field(default_factory=list)
    #: The tasks and handlers that are not among the threads, and what to add, in sentences.
    unfound: str = ""
    #: For firmware, who can interrupt whom.
    machine: Machine | None = None

    @property
    def contexts(self) -> dict[str, str]:
        """What each entry runs as, where that is not `task`."""
        entries = [*self.plan.entries.values(), *(task.entry for task in self.facts.tasks)]
        roles = ((entry.function, entry.role) for entry in entries)
        return {name: role.context for name, role in roles if role.context != "task"}


def abstract(
    settings: Settings,
    budget: Budget,
    *,
    overlay: Mapping[Path, str] | None = None,
    marks: bool = False,
    inputs: dict[str, str | None] | None = None,
) -> Model:
    """Raises InputError and ExhaustedError. With `marks`, statements get ENTER and LEAVE steps."""
    unit, vocabulary = parsing.read(settings, budget, overlay, {} if inputs is None else inputs)
    with _within_limits(settings):
        return _Abstraction(settings, budget, unit, vocabulary, marks).model()


def draft_after(stage: str, settings: Settings, budget: Budget) -> Draft:
    """The threads as they are after one of `pipeline.STAGES`. It raises what `abstract` does."""
    unit, vocabulary = parsing.read(settings, budget, None, {})
    with _within_limits(settings):
        return _Abstraction(settings, budget, unit, vocabulary, False).draft(stage)


@contextlib.contextmanager
def _within_limits(settings: Settings) -> Iterator[None]:
    try:
        with frontend.deep():
            yield
    except RecursionError:
        raise limits.NESTING.error(settings.file, None) from None


class _Abstraction:
    def __init__(
        self, settings: Settings, budget: Budget, unit: Unit, vocabulary: Vocabulary, marks: bool
    ) -> None:
        self.settings, self.budget, self.unit = settings, budget, unit
        self.profile = vocabulary.profile
        budget.phase = "building the threads"
        self.library = Library(unit, vocabulary, budget, marks)
        self.plan = Plan(unit, self.library, self.profile, settings)
        self.pointers = Pointers(self.library, budget, self.profile.real_code)
        self.effects = Effects(self.pointers, self.plan.effects)
        self.inliner = Inliner(
            self.effects, budget, vocabulary.has_results(), self.profile.real_code
        )
        named = None if settings.threads is None else frozenset(settings.threads)
        self.tasks = Tasks(self.inliner, named, callbacks_overlap=not self.plan.firmware)
        self.remarks = Remarks(unit, settings, self.profile)
        self.unfound = Unfound(unit, self.library, settings, self.plan, self.tasks)

    def draft(self, last: str = pipeline.STAGES[-1]) -> Draft:
        if starts := self._starts():
            self.tasks.start(starts, bool(self.plan.framework))
        self._require_threads()
        library, reached = self.library, self.inliner.reached
        draft = Draft(
            unit=self.unit,
            settings=self.settings,
            profile=self.profile,
            library=library,
            pointers=self.pointers,
            plan=self.plan,
            tasks=self.tasks,
            unseen=self.effects.unseen,
            unreached=[one for one in library.own() if library.function(one) not in reached],
        )
        pipeline.refine(draft, self.budget, last)
        return draft

    def model(self) -> Model:
        draft = self.draft()
        threads = []
        for task in self.tasks.all:
            self.budget.tick()
            automaton = task.graph.automaton()
            facts = (draft.repeats(task), task.context)
            threads += [Thread(name, task.entry.function, automaton, *facts) for name in task.names]
        described = {**draft.locations.described, **self.effects.locations}
        starts_its_own = self.profile.real_code and not self.profile.framework
        coverage = self._account(draft, len(threads))
        program = Program(threads, modelled=starts_its_own or bool(self.plan.framework))
        if program.modelled:
            program.values = draft.step_values(not (self.effects.guessed or self.plan.firmware))
        machine = draft.machine if self.plan.firmware else None
        return Model(
            program=program,
            unit=self.unit,
            profile=self.profile,
            switch=draft.switch,
            plan=self.plan,
            facts=Facts(self.tasks.all * starts_its_own, self.effects.guessed, draft.trusting),
            locations=described,
            warnings=self.remarks.warnings,
            coverage=coverage,
            bounded=self.remarks.bounded,
            unparsed=self.remarks.unparsed,
            unfound=self.unfound.sentences(machine),
            machine=machine,
        )

    def _starts(self) -> list[tuple[Entry, Context]]:
        library = self.library
        entries = self.plan.entries
        found = [(entry, one) for name, entry in entries.items() for one in library.named(name)]
        functions = [library.function(one) for _, one in found]
        own = {one: library.function(one) for one in library.own()}
        called = {one for function in own.values() for one in function.mentions}
        others = [own[one] for one in sorted(own, key=called.__contains__)]
        contexts = self.pointers.solve(functions, others)
        return [(entry, context) for (entry, _), context in zip(found, contexts, strict=True)]

    def _require_threads(self) -> None:
        settings, tasks, profile = self.settings, self.tasks.all, self.profile
        alone = sum(len(task.names) for task in tasks) == 1 or (
            len(tasks) == 1 and not self.plan.firmware
        )
        alone = alone and profile.real_code and not profile.framework
        if tasks and not (alone and settings.threads is None):
            return
        for skipped in self.unit.skipped:
            named = skipped.name in self.plan.entries
            if named or not self.library.own() or skipped.span.source.path == settings.file:
                raise skipped.error()
        if missing := self.unfound.explain():
            raise UnfoundError(settings.file, None, *missing)
        if profile.real_code:
            why = f"the `{profile.name}` profile finds nothing here that runs concurrently"
        else:
            why = f"no function's name matches {' or '.join(f'`{one}`' for one in profile.threads)}"
        remedy = "List the functions that run concurrently under `threads`, or set `profile`."
        raise InputError(settings.file, None, f"there are no threads: {why}", remedy)

    def _handed_out(self) -> set[str]:
        """In real code, the functions whose address external code is given."""
        handed = self.pointers.memory.handed if self.profile.real_code else ()
        return {one.name for one in handed if one.kind == "function"}

    def _account(self, draft: Draft, threads: int) -> Coverage:
        remarks, library = self.remarks, self.library
        remarks.on_reading()
        reached = self.effects.called | self.plan.entries.keys()
        remarks.on_unparsed(reached | self._handed_out())
        remarks.on_ignoring(library, draft.locations.ignoring)
        remarks.bounded += draft.bounded
        if self.plan.firmware:
            remarks.bounded += draft.machine.trusted
        if calls := [f"`{name}`" for name in sorted(self.effects.assumed)]:
            remarks.bounded.append(f"without what {listed(calls, 4)} may do to shared data")
        remarks.bounded += [
            f"recursion of `{name}` to depth {depth}"
            for name, depth in self.inliner.recursive.items()
        ]
        if calls := [f"`{name}`" for name in self.inliner.summarised]:
            remarks.bounded.append(f"repeated calls of {listed(calls, 4)} without their accesses")
        remarks.bounded += self.tasks.bounded
        if threads == 1 and not (self.profile.framework or remarks.unparsed):
            remarks.warnings.append(
                "There is only one thread, so nothing can preempt it. List more under `threads`."
            )
        unreached = [one.name for one in draft.unreached]
        return Coverage(
            entries={task.entry.function: task.entry.reason for task in self.tasks.all},
            skipped={
                **dict.fromkeys(unreached, "no thread calls it"),
                **remarks.skipped,
            },
            guessed=sorted(self.effects.guessed - {one.name for one in self.unit.skipped}),
        )
