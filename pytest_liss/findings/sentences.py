"""One plain sentence on what went wrong."""

from __future__ import annotations

import posixpath
from itertools import combinations

from pytest_liss.engine import Hang, Violation
from pytest_liss.findings.tracing import Trace
from pytest_liss.phrases import unnamed_union
from pytest_liss.result import Harm, TraceStep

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


def sentence(violation: Violation, trace: Trace, harm: Harm, order: int | None) -> str:
    """`order` is the one of the cycle that alone shows the harm, if one does."""
    words = _Words(trace)
    if violation.hang == "wakeup":
        return words.lost_wakeup()
    if violation.kind == "deadlock":
        return words.deadlock(violation.hang)
    told = _race(words, trace) if order is None else words.misuse(harm, *trace.cycle[order])
    return f"{harm.capitalize()}: {told}" if harm else told


def sketch(one: TraceStep, other: TraceStep) -> str:
    """For two accesses that no run was made for."""
    sides = [
        f"the {step.op} in {step.function}() ({posixpath.basename(step.file)}:{step.line})"
        for step in (one, other)
    ]
    return f"On `{one.target}`, {sides[0]} may race with {sides[1]}."


def _race(words: _Words, trace: Trace) -> str:
    steps = trace.steps
    if len({steps[index].thread for pair in trace.cycle for index in pair}) == 2:
        # Two orders tell the story, and those between accesses tell it best.
        orders = sorted(trace.cycle, key=lambda pair: steps[pair[0]].op not in _ACCESSES)
        for two in combinations(orders, 2):
            if interruption := words.interruption(*sorted(two)):
                return interruption
    return (len(trace.cycle) > 2 and words.chain()) or words.orders()


def _is_call(step: TraceStep) -> bool:
    """Whether the function that it calls says more than its operation and target do."""
    return step.call not in ("", step.op) and (step.op not in _ACCESSES or step.target == "dev")


class _Words:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._steps = trace.steps
        self._files = {trace.steps[index].file for pair in trace.cycle for index in pair}
        targets = [trace.steps[index].target for pair in trace.cycle for index in pair]
        self._one_struct = len({t.partition(".")[0] for t in targets if "struct " in t}) == 1
        self._structs: set[str] = set()

    def _name(self, step: TraceStep) -> str:
        """Its target. Once a struct has been named, its fields are written `->field`."""
        if union := unnamed_union(step.target):
            return union
        owner, dot, field = step.target.partition(".")
        if dot and owner in self._structs:
            return f"`->{field}`"
        if owner.startswith("struct ") and self._one_struct:
            self._structs.add(owner)
        return f"`{step.target}`"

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
        if len(steps) == 1 and first.boundary:
            return first.boundary.removesuffix("s") + "ed"
        if len({(step.op, _is_call(step)) for step in steps}) > 1 or any(
            step.boundary for step in steps
        ):
            return " and ".join(map(self._did, steps))
        if _is_call(first):
            verb, names = "called {}", [f"{step.call}()" for step in steps]
        else:
            verb = _PAST.get(first.op, first.op + " {}")
            verb = "freed the object that holds {}" if all(step.frees for step in steps) else verb
            names = [self._name(step) for step in {step.target: step for step in steps}.values()]
        return f"{verb.format(' and '.join(dict.fromkeys(names)))} {self._at(*steps)}"

    def _deed(self, step: TraceStep, named: str | None) -> str:
        """A step as a noun. Its target is left out if it is the one `named` already."""
        if _is_call(step) or step.frees:
            return f"call of {step.call}() {self._at(step)}"
        if step.boundary:
            return step.boundary.removesuffix("s")
        noun = _NOUN.get(step.op, "test of")
        what = noun.split()[0] if step.target == named else f"{noun} {self._name(step)}"
        return f"{what} {self._at(step)}"

    def _deeds(self, first: TraceStep, last: TraceStep, named: str | None) -> str:
        """Two steps of one thread as nouns, to follow `between a's`."""
        at = self._at(first, last)
        if _is_call(first) and _is_call(last):
            if first.call == last.call:
                return f"two calls of {first.call}() {at}"
            return f"calls of {first.call}() and {last.call}() {at}"
        plain = not any(_is_call(step) or step.frees for step in (first, last))
        if plain and first.op == last.op and first.op in _ACCESSES:
            if first.target != last.target:
                return f"{first.op}s of {self._name(first)} and {self._name(last)} {at}"
            of = "" if first.target == named else f" of {self._name(first)}"
            return f"two {first.op}s{of} {at}"
        return f"{self._deed(first, named)} and its {self._deed(last, named)}"

    def lost_wakeup(self) -> str:
        *stale, (signal, sleep) = ((self._steps[a], self._steps[b]) for a, b in self._trace.cycle)
        if stale and stale[0][0] is signal:
            return (
                f"Lost wake-up: {signal.thread} {self._did(signal)} before {sleep.thread} cleared "
                f"{self._name(stale[0][1])} {self._at(stale[0][1])}. So {sleep.thread} sleeps on "
                f"in {sleep.call}() {self._at(sleep)}."
            )
        late = "".join(
            f", and {self._did(write)} after {sleep.thread} had tested it {self._at(read)}"
            for read, write in stale
        )
        return (
            f"Lost wake-up: {signal.thread} {self._did(signal)} before {sleep.thread} began to "
            f"wait{late}. So {sleep.thread} sleeps on in {sleep.call}() {self._at(sleep)}."
        )

    def deadlock(self, hang: Hang) -> str:
        parts = []
        waiting = {self._steps[waits].thread for _, waits in self._trace.cycle}
        for took, waits in self._trace.cycle:
            owner, waiter = self._steps[took], self._steps[waits]
            if hang == "relock":
                first = "its caller holds" if owner.implicit else f"it holds {self._at(owner)}"
                parts.append(
                    f"{waiter.thread} takes `{waiter.target}` {self._at(waiter)}, which {first}"
                )
                continue
            if owner.blocked:
                where = f"in {waiter.call}()" if waiter.call else "in a loop"
                parts.append(f"{waiter.thread} waits {where} {self._at(waiter)} for {owner.thread}")
                continue
            if hang == "interrupt" and owner.thread not in waiting:
                parts.append(
                    f"{waiter.thread} waits for `{waiter.target}` {self._at(waiter)}, which "
                    f"{owner.thread} took {self._at(owner)} before it was interrupted"
                )
                continue
            if waiter.implicit and waiter.call and owner.boundary == "starts":
                where = f"in {waiter.call}() {self._at(waiter)}"
                parts.append(f"{waiter.thread} waits {where} for {owner.thread} to return")
                continue
            ending = "holds" if owner.thread in waiting else "took and never released"
            parts.append(
                f"{waiter.thread} waits for `{waiter.target}` {self._at(waiter)}, "
                f"which {owner.thread} {ending} {self._at(owner)}"
            )
        return "Deadlock: " + ", and ".join(parts) + "."

    def misuse(self, harm: Harm, earlier: int, later: int) -> str:
        """For a use before set-up, or after free."""
        first, second = self._steps[earlier], self._steps[later]
        if harm == "use after free":
            used = f"{second.thread} {self._did(second)}"
            return f"{used} after {first.thread} freed the object {self._at(first)}."
        if first.call and first.op == "read":
            used = f"called {first.call}() on {self._name(first)} {self._at(first)}"
        else:
            used = self._did(first)
        return f"{first.thread} {used} before {second.thread} set it up {self._at(second)}."

    def interruption(self, out: tuple[int, int], back: tuple[int, int]) -> str:
        """For orders from one thread to another and back, with the other's steps in between."""
        (first, one), (other, last) = out, back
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
        if a1.frees and a2.frees and a1.line == a2.line:
            return f"{b1.thread} {did} while {a1.thread} was in {a1.call}() {self._at(a1)}."
        return f"{b1.thread} {did} between {a1.thread}'s {self._deeds(a1, a2, named)}."

    def chain(self) -> str:
        """For a cycle too long to spell out: who ran inside the steps of the preempted thread."""
        preemption = self._trace.preemption
        if preemption is None:
            return ""
        victim = self._steps[preemption].thread
        cited = sorted({index for pair in self._trace.cycle for index in pair})
        own = [index for index in cited if self._steps[index].thread == victim]
        if not own or not own[0] <= preemption < own[-1]:
            return ""
        inside = [self._steps[index].thread for index in cited if own[0] < index < own[-1]]
        others = [thread for thread in dict.fromkeys(inside) if thread != victim]
        if not others:
            return ""
        who = " and ".join(others) if len(others) < 3 else f"{len(others)} other threads"
        deeds = self._deeds(self._steps[own[0]], self._steps[own[-1]], None)
        return f"{who} ran between {victim}'s {deeds}, in an order that only a preemption allows."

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
