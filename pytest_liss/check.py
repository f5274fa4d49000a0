"""One driver's settings to its `Result`. Each layer is entered once, from here."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from pathlib import Path

from pytest_liss import findings
from pytest_liss.abstraction import Model, abstract
from pytest_liss.budget import Budget, seldom_collecting
from pytest_liss.engine import Options, Outcome, verify
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.files import relative
from pytest_liss.grading import Grader
from pytest_liss.result import Finding, Result, Verdict, in_any_grade
from pytest_liss.settings import Settings

_CUT_SHORT = "The search for longer cycles goes on once these are fixed, or in a baseline."
_NO_MEMORY = "The system ran out of memory. Lower `max_memory`, or list fewer `threads`."

Progress = Callable[[str], None]


@seldom_collecting()
def check(
    settings: Settings,
    *,
    progress: Progress | None = None,
    known: Mapping[str, int] | None = None,
    patch: bool = True,
    patch_known: bool = True,
    exhaustive: bool = False,
    overlay: Mapping[Path, str] | None = None,
) -> Result:
    """Bad input gives the verdict `error`, and raises nothing.

    `known` is the driver's baseline, and `overlay` replaces the text of files. Once a finding fails
    the gate, only a quick search is made for longer cycles, unless the check is `exhaustive`.
    Without `patch_known`, a driver whose errors are all known gets no patch.
    """
    started = time.perf_counter()
    file = relative(settings.file, settings.base)
    result = Result(name=settings.name, file=file, verdict="error", message="")
    budget = Budget(settings.timeout, settings.max_memory, progress)
    try:
        model = abstract(settings, budget, overlay=overlay, inputs=result.inputs)
        found = _judge(result, settings, model, budget, in_any_grade(known or {}), exhaustive)
    except InputError as error:
        if Path(error.file).is_absolute():
            error.file = relative(Path(error.file), settings.base)
        result.message = str(error)
    except ExhaustedError as error:
        result.verdict, result.message, result.repeatable = "inconclusive", str(error), False
    except MemoryError:
        result.verdict, result.message, result.repeatable = "inconclusive", _NO_MEMORY, False
    else:
        if patch and any(
            f.severity == "error" and (patch_known or not f.known) for f, _, _ in found
        ):
            budget = Budget(settings.timeout, settings.max_memory, progress)
            _repair(result, settings, model, found, budget, overlay)
            result.findings = findings.group(found)  # with their constraints
    result.seconds = time.perf_counter() - started
    return result


def _judge(
    result: Result,
    settings: Settings,
    model: Model,
    budget: Budget,
    known: Mapping[str, int],
    exhaustive: bool,
) -> list[findings.Found]:
    grader = Grader(model)
    options = Options(
        switch=model.switch,
        deadlocks=settings.deadlocks,
        max_bound=settings.max_bound,
        known=known,
        triage=grader,
        exhaustive=exhaustive,
    )
    outcome = verify(model.program, options, budget)
    tracer = findings.Tracer(model.program, settings.base)
    found = findings.collect(outcome.violations, grader, tracer, known)
    result.profile, result.switch = model.profile.name, model.switch
    result.threads = [thread.name for thread in model.program.threads]
    result.bound, result.states = outcome.bound, outcome.states
    result.coverage = model.coverage
    result.warnings = model.warnings + findings.unchecked(outcome.unchecked, tracer)
    result.findings = findings.group(found)
    result.texts = tracer.texts
    result.repeatable = not (outcome.exhausted and outcome.exhausted.spent)
    gaps = [findings.stuck(outcome.stuck, tracer)] if outcome.stuck is not None else []
    gaps += [str(outcome.exhausted)] if outcome.exhausted else []
    gaps += [f"{clause[0].upper()}{clause[1:].rstrip('.')}." for clause in model.unparsed]
    result.verdict, result.message = _verdict(result.findings, outcome, model, " ".join(gaps))
    if result.verdict == "unsafe":
        result.unfinished = " ".join(gaps) or _CUT_SHORT * outcome.cut_short
    return found


def _verdict(
    found: list[Finding], outcome: Outcome, model: Model, gaps: str
) -> tuple[Verdict, str]:
    leading = min(found, key=lambda f: (f.severity != "error", f.known), default=None)
    if leading and leading.severity == "error":
        return "unsafe", leading.message
    if gaps:
        return ("inconclusive" if outcome.stuck is None else "error"), gaps
    if leading:
        return "suspect", leading.message
    bounds = findings.bounds(outcome) + model.bounded
    if bounds:
        return "safe-bounded", f"No finding within the bound: {'; '.join(bounds)}."
    return "safe", "Every preemptive run equals a cooperative one."


def _repair(
    result: Result,
    settings: Settings,
    model: Model,
    found: list[findings.Found],
    budget: Budget,
    overlay: Mapping[Path, str] | None,
) -> None:
    """Patch the errors that the baseline does not hold, or else all of them."""
    from pytest_liss.synthesis.repair import repair  # Z3 is slow to import

    errors = [(each, violation) for each, violation, _ in found if each.severity == "error"]
    wanted = [pair for pair in errors if not pair[0].known] or errors
    keys = {key for finding, _ in wanted for key in finding.conflicts}
    waived = frozenset(key for finding, _ in errors for key in finding.conflicts) - keys
    violations = [violation for _, violation in wanted]
    done = repair(settings, model, violations, budget, waived=waived, overlay=overlay)
    for index, constraint in done.constraints.items():
        wanted[index][0].constraint = constraint
    if done.patch:
        done.patch.fixes = [wanted[index][0].fingerprint for index in done.fixed]
    result.patch, result.no_patch = done.patch, done.reason
    result.repeatable &= not done.timed_out
