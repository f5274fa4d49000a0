"""A violation's run as the steps of a report."""

from __future__ import annotations

from pathlib import Path
from typing import Literal, NamedTuple

from pytest_liss.engine import Move, Violation
from pytest_liss.files import relative
from pytest_liss.frontend.source import Source, Span
from pytest_liss.program import MARKS, Op, Program
from pytest_liss.result import TraceStep


class Trace(NamedTuple):
    """As in `Finding`."""

    steps: list[TraceStep]
    cycle: list[tuple[int, int]]
    preemption: int | None


class Tracer:
    def __init__(self, program: Program, base: Path) -> None:
        self.program = program
        #: The text of each file that a step has named.
        self.texts: dict[str, str] = {}
        self._base = base
        self._names: dict[Source, str] = {}

    def file(self, span: Span) -> str:
        if span.source not in self._names:
            self._names[span.source] = relative(span.source.path, self._base)
        return self._names[span.source]

    def step(self, move: Move) -> TraceStep:
        step = move.step
        span, line = step.span, step.span.own_line
        return TraceStep(
            thread=self.program.threads[move.thread].name,
            op=step.op.value,
            target=step.target,
            function=step.function,
            file=self.file(span),
            line=line,
            source=span.source.excerpt(span.own_start),
            call=step.api,
            implicit=step.implicit,
            stack=[f"{c.function} {self.file(c.span)}:{c.span.line}" for c in step.calls],
        )

    def trace(self, violation: Violation) -> Trace:
        """It leaves out marks, and what a profile put in unless the finding turns on it."""
        run = violation.run
        needed = {index for pair in violation.cycle for index in pair}
        shown: dict[int, int] = {}
        for index, (_, step) in enumerate(run):
            if index in needed or not (step.op in MARKS or step.implicit):
                shown[index] = len(shown)
                self.texts[self.file(step.span)] = step.span.source.text
        steps = [self.step(run[index]) for index in shown]
        for blocked in steps[len(steps) - violation.blocked :]:
            blocked.blocked = True
        for index, told in zip(shown, steps, strict=True):
            if told.implicit and not told.call and not told.blocked:
                told.boundary = _boundary(run, index)
        preemption = None
        if (last := violation.preemption) is not None:
            own = [shown[i] for i in shown if i <= last and run[i].thread == run[last].thread]
            preemption = own[-1] if own else None
        return Trace(steps, [(shown[a], shown[b]) for a, b in violation.cycle], preemption)


def _boundary(run: list[Move], index: int) -> Literal["", "starts", "returns"]:
    """Whether a step comes before all of its thread's own code, or ends the thread."""
    thread, step = run[index]
    own = [
        at
        for at, move in enumerate(run)
        if move.thread == thread and not (move.step.implicit or move.step.op in MARKS)
    ]
    if step.op in (Op.NOTIFY, Op.UNLOCK):
        return "returns" if all(at < index for at in own) else ""
    return "starts" if all(at > index for at in own) else ""
