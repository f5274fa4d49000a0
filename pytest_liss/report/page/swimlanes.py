"""A finding on the page: its swim lanes, the place for its source, and why it is one."""

from __future__ import annotations

from collections.abc import Mapping
from statistics import mode
from xml.etree.ElementTree import Element

from pytest_liss.report import wording
from pytest_liss.report.interleaving import Fold, Interleaving, Statement
from pytest_liss.report.page.elements import Child, bullets, element, prose, section
from pytest_liss.result import Finding

#: How many colours the style sheet has for threads.
HUES = 7
#: With more lanes than this, the source goes below them.
BESIDE_SOURCE = 3

_KEYS = [("↑ ↓", "step"), ("← →", "conflicting access"), ("Enter", "unfold"), ("[ ]", "driver")]


def explained(finding: Finding, sources: Mapping[str, int]) -> list[Child]:
    """`sources` gives the number under which the page holds each file's text."""
    run = Interleaving(finding)
    lanes = _Lanes(run, sources) if finding.trace else None
    return [
        prose("p.sentence", finding.message),
        lanes.walk() if lanes else None,
        element(
            "div.boxes",
            section(wording.orders_heading(finding), lanes.orders() if lanes else None),
            section("Constraint", prose("p", run.constraint())),
        ),
        prose("p", finding.overlap and f"Why it can happen: {finding.overlap}."),
        prose("p.notice", finding.advice),
        section("Other races with this cause", bullets([one.message for one in finding.related])),
    ]


class _Lanes:
    def __init__(self, run: Interleaving, sources: Mapping[str, int]) -> None:
        self.run = run
        self.sources = sources
        self.files = wording.short_names(step.file for step in run.trace)
        #: Its name stands over the source, so its steps show only their line.
        self.main_file = mode(step.file for step in run.trace)

    def walk(self) -> Element:
        run = self.run
        names = [self._in_lane("div.thread", thread, thread) for thread in run.lanes]
        rows: list[Element] = []
        for row in run.rows:
            rows.append(self._fold(row) if isinstance(row, Fold) else self._statement(row))
            if run.finding.preemption in row.steps:
                rows.append(element("div.preemption", element("span", run.preemption())))
        lanes = element(
            "div.lanes",
            element("div.row.threads", *names),
            *rows,
            data_arrows=" ".join(f"{earlier}-{later}" for earlier, later in run.finding.cycle),
        )
        keys = [element("span", element("kbd", key), f" {does}") for key, does in _KEYS]
        return element(
            "div.walk" + ".wide" * (len(run.lanes) > BESIDE_SOURCE),
            element("div.run", element("div.scroll", lanes), element("div.keys", *keys)),
            element("aside.viewer", aria_label="Source of the current step"),
            style=f"--lanes:{len(run.lanes)}",
        )

    def orders(self) -> Element | None:
        entries = [
            element(
                "li",
                self._cite(earlier),
                element("span.link", " so " if self.run.trace[later].blocked else " before "),
                self._cite(later),
            )
            for earlier, later in self.run.finding.cycle
        ]
        return element("ul.orders", *entries) if entries else None

    def _cite(self, index: int) -> Element:
        step = self.run.trace[index]
        does = f" {step.thread} {self.run.action(index)}"
        return element("button.cite", self._label(index), does, data_to=index)

    def _label(self, index: int) -> Element:
        return element("span.label", str(self.run.labels[index]))

    def _in_lane(self, name: str, thread: str | None, *children: Child, **more: object) -> Element:
        """An element in its thread's column, or across them all if the thread has none."""
        if thread not in self.run.lanes:
            return element(f"{name}.across", *children, **more)
        lane = self.run.lanes.index(thread)
        style = f"grid-column:{lane + 1}"
        return element(f"{name}.hue{lane % HUES}", *children, style=style, **more)

    def _fold(self, fold: Fold) -> Element:
        summary = element("summary.row", self._in_lane("span.folded", fold.lane, fold.caption))
        return element("details.fold", summary, *map(self._statement, fold.statements))

    def _statement(self, statement: Statement) -> Element:
        run = self.run
        step = run.first(statement)
        ways = run.ways(statement)
        events = [
            element("div.event", self._label(index), f" {run.event(index)}", data_step=index)
            for index in statement.steps
            if index in run.labels
        ]
        place = f"{self.files[step.file]}:" * (step.file != self.main_file) + str(step.line)
        card = self._in_lane(
            "div.step" + ".cited" * bool(events) + ".blocked" * step.blocked,
            step.thread,
            element(
                "div.line",
                None if step.thread in run.lanes else element("span.who", step.thread),
                element("span.place", place),
                element("code", run.source(statement)),
                element("span.way", ways) if ways else None,
            ),
            *events,
            element(
                "div.context",
                element("strong", f"{step.file}:{step.line}"),
                element("span", f"{step.thread} {wording.callers(step, self.files)}"),
                hidden="",
            ),
            tabindex=-1,
            data_source=self.sources.get(step.file, "none"),
            data_line=step.line,
        )
        return element("div.row", card)
