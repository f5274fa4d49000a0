"""A constraint in words, and the account of a patch: what it does, and what was proved of it."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pytest_liss.abstraction import Model
from pytest_liss.frontend.source import Source
from pytest_liss.phrases import listed
from pytest_liss.program import ACCESSES, Program
from pytest_liss.result import Patch
from pytest_liss.settings import Settings
from pytest_liss.synthesis.inference.generalise import Constraint
from pytest_liss.synthesis.inference.rules import early_signals, intruders_in, preempted
from pytest_liss.synthesis.placement.moved_signals import Postponement
from pytest_liss.synthesis.placement.new_locks import Declared
from pytest_liss.synthesis.placement.optimiser import Placement
from pytest_liss.synthesis.placement.own_locks import Existing
from pytest_liss.synthesis.proof.on_its_own import Rechecked
from pytest_liss.synthesis.rewriting.diff import make_patch
from pytest_liss.synthesis.search import Solution
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.sites import Where

_MOST_NAMED = 3
#: The location that stands for all calls out of the driver.
_DEVICE = "dev"
_INCLUDED = "every preemptive run equals a cooperative run"
_NO_HANG = "each lock is released on every path, and adds no way to hang"
_NO_SLEEP = "nothing that may sleep is newly done in atomic context"


class _Stage(NamedTuple):
    texts: Mapping[Source, str]
    clauses: list[str]
    proved: list[str]
    mended: list[int]
    pairs_only: bool
    placed: bool = False


def in_words(constraint: Constraint, program: Program) -> str:
    """What must hold, so that no run has all of the constraint's orders."""
    run = constraint.run

    def who(index: int) -> str:
        return program.threads[run[index].thread].name

    def what(index: int) -> str:
        step = run[index].step
        if step.op in ACCESSES and not (step.api and step.target == _DEVICE):
            return f"{step.op} of `{step.target}` (line {step.span.line})"
        return f"call of {step.api or step.op}() (line {step.span.line})"

    for signal, early, late in early_signals(constraint):
        return (
            f"{who(late)}'s {what(late)} must come before its {what(signal)}, "
            f"which lets {who(early)} reach its {what(early)}."
        )
    for first, last in preempted(constraint):
        inside = intruders_in(constraint, first, last, sync=False)
        inside = inside or intruders_in(constraint, first, last, sync=True)
        own = [index for index in inside if run[index].thread == run[inside[0]].thread]
        if own:
            return (
                f"{who(first)} must get from its {what(first)} to its {what(last)} without "
                f"{who(own[0])}'s {_listed([what(index) for index in own])} in between."
            )
    orders = [f"{who(a)}'s {what(a)} before {who(b)}'s {what(b)}" for a, b in constraint.orders]
    return f"No run may have {', and '.join(orders)}." if orders else ""


class Account:
    """What the stages of a repair have done so far."""

    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings = model, settings
        #: Why each finding that is left has no patch.
        self.left: list[str] = []
        self._stages: list[_Stage] = []

    @property
    def mended(self) -> set[int]:
        return {index for stage in self._stages for index in stage.mended}

    def restored(
        self, texts: Mapping[Source, str], summary: str, mended: Iterable[int], same: bool
    ) -> None:
        """With `same`, the patch gives the source before the change."""
        proved = [
            "only synchronisation differs",
            "the change then brings no race or deadlock",
            "no call known to sleep is newly made in atomic context",
        ]
        proved = ["it is the source before the change, byte for byte"] if same else proved
        self._stages.append(_Stage(texts, [summary], proved, [*mended], pairs_only=False))

    def staged(self, done: Rechecked, summary: str, mended: Iterable[int]) -> None:
        proved = ["the findings that it names are gone, and no new error or deadlock appears"]
        self._stages.append(
            _Stage(done.texts, [self._renumbered(summary)], proved, [*mended], done.pairs_only)
        )

    def placed(self, driver: Driver, solution: Solution, mended: Iterable[int]) -> None:
        """It replaces any earlier placement."""
        self._stages = [stage for stage in self._stages if not stage.placed]
        pauses = _listed(
            [
                f"{why} ({_listed([f'line {line}' for line in sorted(lines)])})"
                for why, lines in driver.pauses.added.items()
                if lines
            ]
        )
        proved = [
            _INCLUDED + " of the original" + f", if threads may switch {pauses}" * bool(pauses)
        ]
        if solution.placement.changes:
            proved.append(_NO_HANG)
            proved += [_NO_SLEEP] * any(kind.level for kind in driver.idiom.kinds.values())
        if whole := _listed([f"`{name}`" for name in sorted(solution.claim.whole)]):
            during = " while the device is in use" * driver.framework
            proved.append(f"accesses to {whole} that can overlap{during} hold a common lock")
        clauses = _clauses(solution.placement, solution.moves)
        clauses, proved = ([self._renumbered(text) for text in each] for each in (clauses, proved))
        checked = solution.checked
        self.left += (self._renumbered(each) for each in solution.left)
        self._stages.append(
            _Stage(checked.texts, clauses, proved, [*mended], checked.outcome.pairs_only, True)
        )

    def patch(self, partial: bool) -> Patch:
        stages = self._stages
        sources = self._model.unit.sources
        texts = {sources[path]: text for path, text in self._texts().items()}
        summary = _sentence("; ".join(clause for stage in stages for clause in stage.clauses))
        bounds = [
            *self._model.bounded,
            *["two threads at a time"] * any(s.pairs_only for s in stages),
        ]
        caveats = [
            f"It is proved within the bounds of the check: {'; '.join(bounds)}." * bool(bounds),
            "It mends the findings that it names; others remain." * partial,
            f"For one of them, {_sentence(self.left[0], capital=False)}"
            if partial and self.left
            else "",
        ]
        patch = make_patch(texts, self._settings.project, summary, " ".join(filter(None, caveats)))
        proved = "; ".join(dict.fromkeys(clause for stage in stages for clause in stage.proved))
        patch.verified = f"On the patched source: {proved}. It was not compiled or run."
        return patch

    def reason(self) -> str:
        return _sentence(self.left[0] if self.left else "no lock or move excludes these runs")

    def _texts(self) -> dict[Path, str]:
        return {source.path: text for stage in self._stages for source, text in stage.texts.items()}

    def _renumbered(self, text: str) -> str:
        """With the lines of the user's file, where an earlier stage has shifted them."""
        path = self._settings.file
        if (staged := self._texts().get(path)) is None:
            return text
        lines = staged.splitlines(), self._model.unit.sources[path].text.splitlines()
        blocks = difflib.SequenceMatcher(None, *lines).get_matching_blocks()

        def original(found: re.Match[str]) -> str:
            shifts = [block.b - block.a for block in blocks if block.a < int(found[1])]
            return f"line {int(found[1]) + (shifts[-1] if shifts else 0)}"

        return re.sub(r"\bline (\d+)", original, text)


def _sentence(text: str, capital: bool = True) -> str:
    """A function's name keeps its case."""
    named = not capital or re.match(r"\w*_|\w+(\(| (holds|uses|can|does|may) )", text)
    return (text if named else text[:1].upper() + text[1:]).removesuffix(".") + "."


def _clauses(placement: Placement, moves: Sequence[Postponement]) -> list[str]:
    clauses = [
        f"move the call of {move.name}() below line {_last_line(move)} of {move.function.name}"
        for move in moves
    ]
    for lock, guarded in placement.guards.items():
        changes = [change for change in placement.changes if change.lock is lock]
        if not changes:
            continue
        functions = _listed([change.function.name for change in changes])
        names = ["the device" if name == _DEVICE else name for name in guarded]
        holder = lock.name.rpartition(".")[0]
        names = [name.removeprefix(f"{holder}.") if holder else name for name in names]
        what = f" to guard {_listed(names)}" if names else ""
        if isinstance(lock, Declared):
            clauses.append(f"add {lock.identifier}{what} in {functions}")
        elif lock.kind.builtin:
            clauses.append(f"use a critical section{what} in {functions}")
        elif isinstance(lock, Existing) and any(c.site.where is Where.ITSELF for c in changes):
            clauses.append(f"widen {lock.name}{what} in {functions}")
        else:
            clauses.append(f"take {lock.name}{what} in {functions}")
    return clauses


def _last_line(move: Postponement) -> int:
    return move.function.source.line_of(move.crossed[-1].coord.end - 1)


def _listed(names: Sequence[str]) -> str:
    return listed(list(dict.fromkeys(names)), _MOST_NAMED + 1)
