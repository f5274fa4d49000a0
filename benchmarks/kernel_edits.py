"""Races put into stock drivers: by deleting a lock, or by undoing a real fix."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from pytest_liss.abstraction import Model
from pytest_liss.frontend.source import Span
from pytest_liss.grading import paths
from pytest_liss.program import ACCESSES, Automaton, Op, Step

_PLAIN_LOCK = re.compile(r"(raw_)?(mutex|spin)_lock(_bh|_irq|_irqsave)?\s*\(")


class Mutant(NamedTuple):
    function: str
    line: int
    fields: list[str]
    text: str


def mutants(model: Model, file: Path) -> list[Mutant]:
    """One for each lock/unlock pair round two or more accesses to fields that another entry point
    writes in another section of that lock. Whether the profile lets the two overlap plays no part.
    """
    automata = {thread.entry: thread.automaton for thread in model.program.threads}
    writers: defaultdict[tuple[str, str], set[tuple[str, Step]]] = defaultdict(set)
    for entry, automaton in automata.items():
        held = paths.held(automaton)
        for state, step, _ in paths.edges(automaton):
            if step.op is Op.WRITE and _on_field(step, model):
                for lock in held.get(state, ()):
                    writers[lock, step.target].add((entry, step))
    sections = [(entry, *one) for entry in automata for one in _sections(automata[entry], file)]
    unlocked: defaultdict[int, set[Step]] = defaultdict(set)
    for _, lock, inside, _ in sections:
        unlocked[lock.span.start] |= inside
    found: dict[int, Mutant] = {}
    for entry, lock, inside, unlocks in sections:
        shared = [
            step
            for step in inside
            if _on_field(step, model)
            and any(
                other != entry and write not in unlocked[lock.span.start]
                for other, write in writers[lock.target, step.target]
            )
        ]
        if len({(step.op, step.span) for step in shared}) > 1:
            text = lock.span.source.text
            for span in sorted({lock.span, *unlocks}, key=lambda span: -span.start):
                blank = "(void)0" + "\n" * span.text.count("\n")
                text = text[: span.start] + blank + text[span.end :]
            fields = sorted({step.target for step in shared})
            found.setdefault(lock.span.start, Mutant(lock.function, lock.span.line, fields, text))
    return [found[start] for start in sorted(found)]


def _on_field(step: Step, model: Model) -> bool:
    """Freeing a struct touches all its fields, but is no access to one."""
    return model.locations[step.target].kind.endswith("field") and "free" not in step.api


def _sections(automaton: Automaton, file: Path) -> Iterator[tuple[Step, set[Step], set[Span]]]:
    """Each plain lock that its own function releases, with the accesses between and the unlocks."""
    starts: defaultdict[Step, list[int]] = defaultdict(list)
    for _, step, to in paths.edges(automaton):
        plain = step.op is Op.LOCK and _PLAIN_LOCK.match(step.span.text) and not step.implicit
        if plain and step.span.source.path == file:
            starts[step].append(to)
    for lock, states in starts.items():
        inside, unlocks, seen = set(), set(), set(states)
        for state in states:
            for step, to in automaton.edges[state]:
                if step and step.op is Op.UNLOCK and step.target == lock.target:
                    unlocks.add(step)
                    continue
                if step and step.op in ACCESSES:
                    inside.add(step)
                if to not in seen:
                    seen.add(to)
                    states.append(to)
        spans = {step.span for step in unlocks}
        own = all(step.calls == lock.calls and "_unlock" in step.span.text for step in unlocks)
        # An unlock that another lock call shares cannot go with this one alone.
        if unlocks and own and not _shared(automaton, lock, unlocks, seen):
            yield lock, inside, spans


def _shared(automaton: Automaton, lock: Step, unlocks: set[Step], region: set[int]) -> bool:
    return any(
        (step in unlocks and state not in region)
        or (step.op is Op.LOCK and step.target == lock.target and step is not lock and to in region)
        for state, step, to in paths.edges(automaton)
    )


def undo(text: str, edits: list[dict[str, Any]]) -> str:
    """The text with a fix's edits made, one after another.

    An edit picks the `nth` (from 1, or "all") of the lines in the function `in` that `match`.
    `delete` removes the statements that start there, and `unwrap` just the match. `move` takes
    `lines` lines from there to just above the `before_nth` line that matches `before`.
    """
    for edit in edits:
        head = rf"^(?:\w[^\n(;=]*[ *])?{re.escape(edit['in'])}\s*\([^;{{]*\{{\n(.*?)^\}}"
        function = re.search(head, text, re.MULTILINE | re.DOTALL)
        if not function:
            raise SystemExit(f"{edit['in']} is not defined: the fixes are for another tree")
        lines = function[1].split("\n")
        chosen = _matching(lines, edit["match"], edit["nth"])
        if edit["op"] == "move":
            moved = range(chosen[0], chosen[0] + edit["lines"])
            place = _matching(lines, edit["before"], edit["before_nth"])[0]
            order = sorted(range(len(lines)), key=lambda n: place - 0.5 if n in moved else n)
            lines = [lines[n] for n in order]
        elif edit["op"] == "unwrap":
            for number in chosen:
                lines[number] = re.sub(edit["match"], "", lines[number])
        else:
            for first in reversed(chosen):
                del lines[first : _end_of_statement(lines, first)]
        text = text[: function.start(1)] + "\n".join(lines) + text[function.end(1) :]
    return text


def _matching(lines: list[str], pattern: str, nth: int | list[int] | str) -> list[int]:
    hits = [n for n, line in enumerate(lines) if re.search(pattern, line)]
    if isinstance(nth, str):
        return hits
    return [hits[n - 1] for n in sorted([nth] if isinstance(nth, int) else nth)]


def _end_of_statement(lines: list[str], first: int) -> int:
    code = ""
    for last in range(first, len(lines) - 1):
        code += re.sub(r'"(?:\\.|[^"\\])*"|/\*.*?\*/|//.*', "", lines[last]).strip()
        closed = all(code.count(left) == code.count(right) for left, right in ("()", "{}"))
        if closed and code.endswith((";", "}")) and lines[last + 1].split()[:1] != ["else"]:
            return last + 1
    raise SystemExit(f"`{lines[first].strip()}` starts no statement")
