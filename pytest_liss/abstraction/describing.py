"""A model as text, for `liss show`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import TypeVar

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Compact
from pytest_liss.abstraction.memory.references import Reference
from pytest_liss.abstraction.model import Model
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.explain import explain
from pytest_liss.program import ACCESSES, FLAG_OPS, LOCK_OPS, Automaton, Op, Program, Side, Step

T = TypeVar("T")


def describe(model: Model) -> str:
    program, coverage = model.program, model.coverage
    threads = [(thread.name, coverage.entries.get(thread.entry, "")) for thread in program.threads]
    steps = [step for thread in program.threads for step in thread.automaton.steps()]
    sections = {
        "Threads": _table(threads),
        "Why they are concurrent": explain(model.plan)
        if model.plan.framework
        else _concurrency(model),
        "Locations": _table(_locations(program)),
        "Locks": sorted({step.target for step in steps if step.op in LOCK_OPS}),
        "Flags": sorted({step.target for step in steps if step.op in FLAG_OPS}),
        "Not checked": _table(coverage.skipped.items()),
        f"Unknown calls, taken as `{model.profile.unknown_calls}`": coverage.guessed,
        "Bounds": model.bounded,
        "Warnings": [*model.unparsed, *filter(None, [model.unfound]), *model.warnings],
    }
    parts = [f"Profile {model.profile.name}, switch rule {model.switch}\n"]
    parts += [_section(title, lines) for title, lines in sections.items() if lines]
    return "\n".join([*parts, printed(program)])


def printed(program: Program) -> str:
    """Each automaton once, as a listing. A step goes on to the next line unless it says where."""
    names: dict[Automaton, list[str]] = defaultdict(list)
    for thread in program.threads:
        names[thread.automaton].append(thread.name)
    return "\n".join(
        _listing(names[one], (one.edges, one.ended, one.parked), _step, _where) for one in names
    )


def describe_draft(draft: Draft) -> str:
    """The threads between two passes. What has no name yet is shown by what it may point to."""
    return "\n".join(
        _listing(task.names, task.graph.compact(lambda one: one), _action, _place)
        for task in draft.tasks.all
    )


def _section(title: str, lines: Iterable[str]) -> str:
    return f"{title}:\n" + "".join(f"  {line}".rstrip() + "\n" for line in lines)


def _table(rows: Iterable[tuple[str, str]]) -> list[str]:
    listed = list(rows)
    width = min(max((len(left) for left, _ in listed), default=0), 40)
    return [f"{left:<{width}}  {right}" for left, right in listed]


def _concurrency(model: Model) -> list[str]:
    lines = ["Any two may run at once, unless the locks and flags below keep them apart."]
    if any(reason.startswith("started by") for reason in model.coverage.entries.values()):
        lines.append(
            "A thread runs only after the call that starts it, and before one that joins it."
        )
    return lines + (model.machine.explain() if model.machine else [])


def _locations(program: Program) -> list[tuple[str, str]]:
    users: dict[str, dict[Op, dict[str, None]]] = defaultdict(lambda: defaultdict(dict))
    for thread in program.threads:
        for step in thread.automaton.steps():
            if step.op in ACCESSES:
                users[step.target][step.op][thread.entry] = None
    words = {Op.WRITE: "written", Op.READ: "read"}
    return [
        (name, "; ".join(f"{words[op]} by {', '.join(by[op])}" for op in words if op in by))
        for name, by in sorted(users.items())
    ]


def _listing(
    names: list[str], graph: Compact[T], what: Callable[[T], str], where: Callable[[T], str]
) -> str:
    edges, ended, parked = graph
    rows = []
    for state, out in enumerate(edges):
        lines = [("end", "")] * (state in ended) + [("may stay", "")] * (state in parked)
        for step, target in out:
            onward = "" if target == state + 1 and len(out) == 1 else f" -> {target}"
            lines.append((what(step) + onward, where(step)) if step else (f"go{onward}", ""))
        for index, (text, place) in enumerate(lines or [("no run goes on", "")]):
            rows.append((f"{'' if index else state:>4}  {text}", place))
    return _section(f"Thread {', '.join(names)}", _table(rows))


def _action(action: Action) -> str:
    target = action.target or " or ".join(sorted(map(_reference, action.targets)))
    notes = " (polling)" * action.polling + " (implicit)" * action.implicit
    return f"{action.verb} {target}".rstrip() + notes


def _reference(part: Reference) -> str:
    return "&" + ".".join([part.object.name, *(field.name for field in part.fields)])


def _place(action: Action) -> str:
    return f"{action.span.source.path.name}:{action.span.line}"


def _step(step: Step) -> str:
    notes = {
        "shared": step.shared,
        "polling": step.polling,
        "implicit": step.implicit,
        step.side.value: step.side is not Side.BOTH,
    }
    noted = "".join(f" ({note})" for note, holds in notes.items() if holds)
    return f"{step.op} {step.target}".rstrip() + noted


def _where(step: Step) -> str:
    inside = f" in {step.function}" if step.calls else ""
    call = f", {step.api}()" if step.api and step.api != step.op else ""
    return f"{step.span.source.path.name}:{step.span.line}{inside}{call}"
