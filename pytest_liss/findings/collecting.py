"""Violations as ranked findings, each with an identity that survives moved lines."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, get_args

from pytest_liss.change import Evidence
from pytest_liss.engine import Move, Violation
from pytest_liss.findings.sentences import sentence, sketch
from pytest_liss.findings.tracing import Trace, Tracer
from pytest_liss.grading import Cause, Grade, Grader
from pytest_liss.program import ACCESSES, FLAG_OPS, LOCK_OPS
from pytest_liss.result import Finding, Harm

_HANGS = {
    "relock": "This lock is not recursive. Call a variant that expects it to be held.",
    "interrupt": "Keep the handler out while the lock is held: use its `_irqsave` or `_bh` form.",
    "wait": "Release the lock before the wait, or let the other thread do without it.",
    "wakeup": "Write the condition first and signal after. Test it under the lock that the wait "
    "releases, or after joining the wait queue, and write it under that lock too.",
}


class Found(NamedTuple):
    """One violation, before it is grouped with the others of its cause."""

    finding: Finding
    violation: Violation
    cause: Cause
    evidence: Evidence


def collect(
    violations: Sequence[Violation],
    grader: Grader,
    tracer: Tracer,
    known: Mapping[str, int],
    weigh: Callable[[Violation], Evidence] | None = None,
) -> list[Found]:
    """`weigh` gives what a change says of a violation."""
    found = []
    taken: set[str] = set()
    for violation in violations:
        evidence = weigh(violation) if weigh else Evidence(known=False)
        trace, grade = tracer.trace(violation), grader.grade(violation, evidence.reason)
        locations = _locations(trace)
        finding = Finding(
            kind=violation.kind,
            severity=grade.severity,
            known=evidence.known or violation.held_by(known),
            message=sentence(violation, trace, grade.damage.harm, grade.damage.order),
            locations=locations,
            fingerprint=_fingerprint(violation, trace, locations, taken),
            trace=trace.steps,
            preemption=trace.preemption,
            cycle=trace.cycle,
            conflicts=dict(sorted(violation.conflicts.items())),
            advice=_advice(violation, grade),
            harm=grade.damage.harm,
            overlap=grade.reason if grade.severity == "error" else "",
        )
        finding.related = [_sketch(race, finding, tracer) for race in violation.joined]
        if evidence.cause and not finding.known:
            finding.cause = evidence.cause
            finding.message = f"{evidence.cause.sentence} {finding.message}"
        found.append(Found(finding, violation, grade.cause, evidence))
    return sorted(found, key=_rank)


def _rank(found: Found) -> tuple[int, ...]:
    finding = found.finding
    gravity = get_args(Harm).index("deadlock" if finding.kind == "deadlock" else finding.harm)
    return finding.severity != "error", not found.evidence.reason, gravity, len(finding.locations)


def _locations(trace: Trace) -> list[str]:
    steps = [trace.steps[index] for pair in trace.cycle for index in pair]
    steps = [step for step in steps if step.op in ACCESSES] or steps
    steps = steps or [step for step in trace.steps if step.op in FLAG_OPS | LOCK_OPS]
    return sorted({step.target for step in steps})


def _sketch(race: tuple[Move, Move], host: Finding, tracer: Tracer) -> Finding:
    """A race that has no run of its own."""
    steps = [tracer.step(move) for move in race]
    for move in race:
        tracer.texts[tracer.file(move.step.span)] = move.step.span.source.text
    return Finding(
        kind=host.kind,
        severity=host.severity,
        known=host.known,
        message=sketch(*steps),
        locations=[steps[0].target],
        fingerprint=_digest(repr((host.fingerprint, [(s.target, s.function) for s in steps]))),
        trace=steps,
        cycle=[(0, 1)],
    )


def _fingerprint(violation: Violation, trace: Trace, locations: list[str], taken: set[str]) -> str:
    """From what races and in which functions. Findings that agree in that are numbered."""
    functions = sorted({trace.steps[index].function for pair in trace.cycle for index in pair})
    text = repr((violation.kind, locations, functions))
    while text in taken:
        text += "'"
    taken.add(text)
    return _digest(text)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode("utf-8", "backslashreplace")).hexdigest()[:16]


def _advice(violation: Violation, grade: Grade) -> str:
    if grade.severity == "warning":
        return f"This is only a warning, as {grade.reason.rstrip('.')}."
    if violation.kind == "deadlock":
        if violation.hang:
            return _HANGS[violation.hang]
        if violation.blocked == 1:
            return "Release the lock on every path."
        for _, step in violation.run[-violation.blocked :]:
            if step.implicit and step.api and "lock" not in step.api:
                return (
                    f"Release the lock before {step.api}(), which waits for a thread that needs it."
                )
        return "Take these locks in the same order everywhere."
    steps = [violation.run[index].step for pair in violation.cycle for index in pair]
    for step in steps:
        if step.polling:
            return (
                f"The loop at line {step.span.line} polls `{step.target}`, and without "
                "preemption no other thread could change it. Add a yield() to the loop."
            )
    if any(step.api and step.target == "dev" for step in steps):
        return (
            "Calls to functions with no body count as writes to one device, `dev`. If these do "
            "not affect each other, separate them under `interfaces` in liss.yaml."
        )
    return grade.cause.remedy
