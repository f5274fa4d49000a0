"""What a check could not cover, in words: threads that are stuck, and statements on no run."""

from __future__ import annotations

from collections.abc import Sequence

from pytest_liss.engine import Move, Outcome
from pytest_liss.findings.tracing import Tracer
from pytest_liss.phrases import listed
from pytest_liss.program import ACCESSES, MARKS, Op, Step

_STUCK = {
    Op.LOCK: "waits for the lock `{}`",
    Op.WAIT: "waits for `{}`",
    Op.WAIT_RESET: "waits for `{}`",
    Op.WAIT_NOT: "waits for `{}` to be cleared",
    Op.ASSUME: "assumes that `{}` is set",
    Op.ASSUME_NOT: "assumes that `{}` is clear",
}
_MOST_LINES = 12


def bounds(outcome: Outcome, tracer: Tracer) -> list[str]:
    """What the search settled for, each as a phrase."""
    found = ["two threads at a time"] * outcome.pairs_only
    found += ["only the shortest of very many cycles of locks and waits"] * outcome.deadlocks_left
    if outcome.undecided:
        names = ", ".join(f"`{name}`" for name in sorted(outcome.undecided)[:_MOST_LINES])
        more = len(outcome.undecided) - _MOST_LINES
        names += f" and {more} more" * (more > 0)
        found.append(f"only the shortest paths to {names}, which signals may or may not protect")
    if outcome.ruled_out:
        names = listed([f"`{name}`" for name in sorted(outcome.ruled_out)], 4)
        found.append(f"{names} taken to hold only what these threads store")
    accesses = [move for move in outcome.unchecked if move.step.op in ACCESSES]
    for file, lines in _missed(accesses, tracer).items() if tracer.program.modelled else ():
        places = listed([f"{file}:{line}" for line in sorted(lines)], 3)
        found.append(f"without the shared accesses at {places}, which lie on no complete run")
    return found


def stuck(moves: Sequence[Move], tracer: Tracer) -> str:
    parts = []
    for move in moves:
        step = tracer.step(move)
        does = _STUCK.get(move.step.op, "has no way to its end").format(step.target)
        parts.append(f"{step.thread} is stuck at {step.file}:{step.line}, where it {does}")
    where = "; ".join(parts) or "a thread has no way to its end"
    return (
        f"No run completes, so nothing was checked: {where}. "
        "List the thread that signals or releases it under `threads`, or mend the code."
    )


def _missed(moves: Sequence[Move], tracer: Tracer) -> dict[str, set[int]]:
    """The lines of each file. A statement counts as checked if any thread's copy of it is."""

    def place(step: Step) -> tuple[object, ...]:
        return step.span.source, step.span.start, step.op

    missed = {step: None for _, step in moves if not step.implicit and not step.span.source.bundled}
    if not missed:
        return {}
    threads = tracer.program.threads
    lost = {(threads[thread].automaton, step) for thread, step in moves}
    covered = {
        place(step)
        for automaton in {thread.automaton for thread in threads}
        for step in automaton.steps()
        if (automaton, step) not in lost and step.op not in MARKS
    }
    lines: dict[str, set[int]] = {}
    for step in missed:
        if place(step) not in covered:
            lines.setdefault(tracer.file(step.span), set()).add(step.span.line)
    return lines


def unchecked(moves: Sequence[Move], tracer: Tracer) -> list[str]:
    """One warning a file."""
    warnings = []
    for file, numbers in _missed(moves, tracer).items():
        first, *others = sorted(numbers)
        also = ", ".join(map(str, others[:_MOST_LINES]))
        also += f" and {len(others) - _MOST_LINES} more" if len(others) > _MOST_LINES else ""
        warnings.append(
            f"{file}:{first}: this statement lies on no complete run, so it was not checked"
            + (f"; likewise line{'s' * (len(others) > 1)} {also}." if others else ".")
            + " A wait or `assume` on its way never lets a run through."
        )
    return warnings
