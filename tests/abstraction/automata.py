"""A model's threads as one line each."""

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.errors import InputError
from pytest_liss.program import Side


def spell(step):
    if step is None:
        return "go"
    notes = {"?": step.polling, " (shared)": step.shared, " (s)": step.side is not Side.BOTH}
    words = step.target if step.op == "branch" else f"{step.op} {step.target}".strip()
    return words + "".join(note for note, holds in notes.items() if holds)


def line(automaton):
    """`3:` labels a state, `>3` goes there, and `?` marks a polling test."""
    edges = automaton.edges
    jumps = {to for at, out in enumerate(edges) for _, to in out if to != at + 1}
    states = []
    for at, out in enumerate(edges):
        ways = ["end"] * (at in automaton.ended) + ["park"] * (at in automaton.parked)
        ways += [spell(step) + (f" >{to}" if to != at + 1 else "") for step, to in out]
        states.append(f"{at}: " * (at in jumps) + (" | ".join(ways) or "stop"))
    return "; ".join(states)


def expect_automata(case, tmp_path):
    try:
        model = abstract(case.settings(tmp_path), Budget())
    except InputError as error:
        return case.expect(str(error).replace(f"{tmp_path}/", ""))
    lines = [f"{thread.name}: {line(thread.automaton)}" for thread in model.program.threads]
    lines += [f"bounded: {bound}" for bound in model.bounded]
    lines += [f"unparsed: {clause}" for clause in model.unparsed]
    lines += [f"warning: {text}" for text in model.warnings if "only one thread" not in text]
    return case.expect("\n".join(lines))
