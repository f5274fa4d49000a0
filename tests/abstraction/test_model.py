"""What a model offers beside its automata: marks, overlays, inputs, `describe` and `survey`."""

import os
import subprocess
import sys

import pytest

from pytest_liss.abstraction import abstract, describe, survey
from pytest_liss.budget import Budget
from pytest_liss.program import MARKS, Op
from pytest_liss.settings import Settings
from tests.abstraction.cases import Case, cases

BRANCHING = """int a, b;
static void set(void) { b = 1; }
void thread(void) { if (a) return; set(); }
"""


def settings(folder, source):
    return Case(None, source, "").settings(folder)


def steps(model):
    return list(model.program.threads[0].automaton.steps())


@cases("show")
def test_describe(case, tmp_path):
    case.expect(describe(abstract(case.settings(tmp_path), Budget())).strip())


def test_marks_surround_statements_and_change_nothing_else(tmp_path):
    plain = steps(abstract(settings(tmp_path, BRANCHING), Budget()))
    marked = steps(abstract(settings(tmp_path, BRANCHING), Budget(), marks=True))
    assert [(s.op, s.target) for s in marked if s.op not in MARKS] == [
        (s.op, s.target) for s in plain
    ]
    entered = [(s.span.text, s.target, len(s.calls)) for s in marked if s.op is Op.ENTER]
    assert entered[1:] == [
        ("if (a) return;", "", 0),
        ("return;", "", 0),
        ("if (a) return;", "else", 0),
        ("set();", "", 0),
        ("{ b = 1; }", "", 1),
        ("b = 1;", "", 1),
    ]


def test_copies_of_a_place_are_one_event(tmp_path):
    source = "#: api: {try_it: trylock}\nint l, a;\n"
    source += "void thread(void) { int got = try_it(&l); a = 1; if (got) unlock(l); }"
    automaton = abstract(settings(tmp_path, source), Budget()).program.threads[0].automaton
    writes = [step for out in automaton.edges for step, _ in out if step and step.op is Op.WRITE]
    assert len(writes) == 2
    assert writes[0] is writes[1]


def test_instances_share_their_automaton(tmp_path):
    source = f"#: threads: [thread, thread]\n{BRANCHING}"
    one, other = abstract(settings(tmp_path, source), Budget()).program.threads
    assert one.automaton is other.automaton


def test_an_overlay_replaces_the_text(tmp_path):
    overlay = {tmp_path / "a.c": "int c; void thread(void) { c = 1; }"}
    model = abstract(settings(tmp_path, BRANCHING), Budget(), overlay=overlay)
    assert [step.target for step in steps(model)] == ["c"]


def test_the_users_profile_is_an_input(tmp_path):
    source = "#: profile: own.yaml\nvoid task_a(void) {}\n[file own.yaml]\nthreads: task_*\n"
    inputs = {}
    model = abstract(settings(tmp_path, source), Budget(), inputs=inputs)
    assert [thread.name for thread in model.program.threads] == ["task_a"]
    assert inputs[str(tmp_path / "own.yaml")]


@pytest.mark.parametrize(
    ("header", "profile"),
    [("liss.h", "liss"), ("pthread.h", "pthread"), ("FreeRTOS.h", "freertos")],
)
def test_the_profile_is_told_through_a_header(tmp_path, header, profile):
    source = (
        f'#: threads: [f]\n#include "os.h"\nvoid f(void) {{}}\n[file os.h]\n#include <{header}>\n'
    )
    assert abstract(settings(tmp_path, source), Budget()).profile.name == profile


def test_survey(tmp_path):
    (tmp_path / "a.c").write_text(BRANCHING)
    (tmp_path / "b.c").write_text("void helper(void) {}")

    def of(name):
        return survey(Settings(name="a", file=tmp_path / name, base=tmp_path, project=tmp_path))

    assert of("a.c")[:3] == ("liss", ["thread"], "")
    assert "no threads" in of("b.c").reason
    assert of("missing.c").reason


def test_the_model_does_not_depend_on_hashing(tmp_path):
    (tmp_path / "liss.yaml").write_text("drivers: [a.c]")
    (tmp_path / "a.c").write_text(
        "int a, b, c, *all[] = {&c, &a, &b}; void f(void) { a = 1; } void g(void) { b = 1; }\n"
        "void (*hooks[])(void) = {g, f};\n"
        "void thread(int i) { lock(all[i]); *all[i] = 1; hooks[i](); unlock(all[i]); }"
    )
    command = [sys.executable, "-m", "pytest_liss", "show", "a", "--config", tmp_path / "liss.yaml"]
    shown = {
        subprocess.check_output(command, env={**os.environ, "PYTHONHASHSEED": seed})
        for seed in "123"
    }
    assert len(shown) == 1
