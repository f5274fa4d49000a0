"""The driver under repair, and what is worked out about it once for all attempts."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from functools import cached_property
from pathlib import Path

from pytest_liss.abstraction import Model, abstract
from pytest_liss.budget import Budget
from pytest_liss.files import inside
from pytest_liss.frontend.nodes import Node
from pytest_liss.grading import Grader
from pytest_liss.program import ACQUIRES, LOCK_OPS, MARKS, Op, Step
from pytest_liss.settings import Settings
from pytest_liss.synthesis.survey.discipline import Discipline
from pytest_liss.synthesis.survey.flow import Flow
from pytest_liss.synthesis.survey.lock_kinds import Idiom
from pytest_liss.synthesis.text.functions import Function, Outline
from pytest_liss.synthesis.text.sites import Layout


class Driver:
    def __init__(
        self, settings: Settings, model: Model, overlay: Mapping[Path, str], budget: Budget
    ) -> None:
        self.settings = settings
        self.model = model
        self.overlay = overlay
        self.budget = budget
        self.real_code = model.profile.real_code
        self.idiom = Idiom(model.profile)
        #: The same driver with the ends of its statements marked. All syntax is taken from it.
        self.grader = Grader(model)
        self.marked = abstract(settings, budget, overlay=overlay, marks=True)
        self.outline = Outline(self.marked.unit)
        self.discipline = Discipline(self.marked.program, model.switch, budget)
        self.flow = Flow(self.marked, self.discipline)
        self._layouts: dict[Function, Layout] = {}

    def layout(self, function: Function) -> Layout:
        if function not in self._layouts:
            code = self.outline.code(function.source)
            self._layouts[function] = Layout(function, code, self.idiom.declarations_first)
        return self._layouts[function]

    def editable(self, function: Function) -> bool:
        source = function.source
        main = any(file.source is source for file in self.marked.unit.files)
        shared_header = not main and len(self.marked.unit.files) > 1
        outside = source.bundled or inside(source.path, self.settings.project) is None
        return not (outside or shared_header)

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
