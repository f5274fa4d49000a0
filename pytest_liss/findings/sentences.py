"""One plain sentence on what went wrong."""

from __future__ import annotations

import posixpath

from pytest_liss.findings.tracing import Trace
from pytest_liss.result import Kind, TraceStep

_PAST = {
    "read": "read {}",
    "write": "wrote {}",
    "lock": "took {}",
    "trylock": "took {}",
    "unlock": "released {}",
    "notify": "signalled {}",
    "reset": "cleared {}",
    "wait": "got past its wait for {}",
    "wait_reset": "got past its wait for {}",
    "wait_not": "got past its wait for {} to clear",
    "assume": "found {} set",
    "assume_not": "found {} clear",
}
_NOUN = {
    "read": "read of",
    "write": "write of",
    "lock": "taking of",
    "trylock": "taking of",
    "unlock": "release of",
    "notify": "signal of",
    "reset": "clearing of",
    "wait": "wait for",
    "wait_reset": "wait for",
    "wait_not": "wait on",
}
_ACCESSES = ("read", "write")


def sentence(kind: Kind, trace: Trace) -> str:
    words = _Words(trace)
    if kind == "deadlock":
        return words.deadlock()
    if len(trace.cycle) == 2 and (interruption := words.interruption()):
        return interruption
    return words.orders()


def _is_call(step: TraceStep) -> bool:
    """Whether the function that it calls says more than its operation and target do."""
    return step.call not in ("", step.op) and (step.op not in _ACCESSES or step.target == "dev")


class _Words:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._steps = trace.steps
        self._files = {trace.steps[index].file for pair in trace.cycle for index in pair}

    def _at(self, *steps: TraceStep) -> str:
        """`(line 9)`, `(lines 9 and 11)`, or with the files if the finding spans several."""
        if len(self._files) > 1:
            places = [f"{posixpath.basename(step.file)}:{step.line}" for step in steps]
            return f"({' and '.join(dict.fromkeys(places))})"
        lines = list(dict.fromkeys(str(step.line) for step in steps))
        return f"(line{'s' * (len(lines) > 1)} {' and '.join(lines)})"

    def _did(self, *steps: TraceStep) -> str:
        """What one thread did. Steps of one operation share their verb."""
        first = steps[0]
        if len({(step.op, _is_call(step)) for step in steps}) > 1:
            return " and ".join(map(self._did, steps))
        if _is_call(first):
            verb, names = "called {}", [f"{step.call}()" for step in steps]
        else:
            verb, names = _PAST.get(first.op, first.op + " {}"), [f"`{s.target}`" for s in steps]
        return f"{verb.format(' and '.join(dict.fromkeys(names)))} {self._at(*steps)}"

    def _deed(self, step: TraceStep, named: str | None) -> str:
        """A step as a noun. Its target is left out if it is the one `named` already."""
        if _is_call(step):
            return f"call of {step.call}() {self._at(step)}"
        noun = _NOUN.get(step.op, "test of")
        what = noun.split()[0] if step.target == named else f"{noun} `{step.target}`"
        return f"{what} {self._at(step)}"

    def _deeds(self, first: TraceStep, last: TraceStep, named: str | None) -> str:
        """Two steps of one thread as nouns, to follow `between a's`."""
        at = self._at(first, last)
        if _is_call(first) and _is_call(last):
            if first.call == last.call:
                return f"two calls of {first.call}() {at}"
            return f"calls of {first.call}() and {last.call}() {at}"
        if (
            first.op == last.op
            and first.op in _ACCESSES
            and not (_is_call(first) or _is_call(last))
        ):
            if first.target != last.target:
                return f"{first.op}s of `{first.target}` and `{last.target}` {at}"
            of = "" if first.target == named else f" of `{first.target}`"
            return f"two {first.op}s{of} {at}"
        return f"{self._deed(first, named)} and its {self._deed(last, named)}"

    def deadlock(self) -> str:
        parts = []
        waiting = {self._steps[waits].thread for _, waits in self._trace.cycle}
        for took, waits in self._trace.cycle:
            owner, waiter = self._steps[took], self._steps[waits]
            ending = "holds" if owner.thread in waiting else "took and never released"
            parts.append(
                f"{waiter.thread} waits for `{waiter.target}` {self._at(waiter)}, "
                f"which {owner.thread} {ending} {self._at(owner)}"
            )
        return "Deadlock: " + ", and ".join(parts) + "."

    def interruption(self) -> str:
        """For a cycle of two threads, one of which has both its steps inside the other's."""
        (first, one), (other, last) = sorted(self._trace.cycle)
        a1, b1, b2, a2 = (self._steps[index] for index in (first, one, other, last))
        if a1.thread != a2.thread or b1.thread != b2.thread or not first < other or not one < last:
            return ""
        if a1.op == "notify":
            return (
                f"{a1.thread} {self._did(a1)} too early: {b2.thread} ran and {self._did(b2)} "
                f"before {a1.thread}'s {self._deed(a2, b2.target)}."
            )
        if a2.op == "reset" and b1.op in _ACCESSES:
            return (
                f"{a1.thread} {self._did(a2)} too late: {b1.thread} ran and {self._did(b1)} "
                f"after {a1.thread}'s {self._deed(a1, b1.target)}."
            )
        deeds = [self._steps[index] for index in sorted({one, other})]
        named = b1.target if b1.target == b2.target else None
        if named and {b1.op, b2.op} == set(_ACCESSES):
            deeds = [step for step in deeds if step.op == "write"]
        did = self._did(*deeds)
        if named == "dev" and b1.call:
            named = None
        return f"{b1.thread} {did} between {a1.thread}'s {self._deeds(a1, a2, named)}."

    def orders(self) -> str:
        parts = []
        for earlier, later in self._trace.cycle:
            one, other = self._steps[earlier], self._steps[later]
            parts.append(f"{one.thread} {self._did(one)} before {other.thread} {self._did(other)}")
        if not parts and self._trace.preemption is not None:
            step = self._steps[self._trace.preemption]
            return (
                f"{step.thread} was preempted after line {step.line}, and without a preemption "
                "the threads cannot take these paths together."
            )
        if not parts:
            return "The threads can take these paths together only if one of them is preempted."
        listed = ", and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        return f"{listed}, which only a preemption allows."
