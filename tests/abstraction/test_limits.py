"""Large input is abstracted without exhausting the stack, and absurd input is refused."""

import pytest

from pytest_liss import limits
from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.program import Op
from tests.abstraction.cases import Case

ARMS = 5000
MANY = 1500  # past the depth of the stack that Python allows by default


def model(folder, source, budget=None, **options):
    return abstract(Case(None, source, "").settings(folder), budget or Budget(), **options)


def writes(found):
    return sum(step.op is Op.WRITE for step in found.program.threads[0].automaton.steps())


@pytest.mark.parametrize(
    ("body", "count"),
    [
        (" else ".join(f"if (a == {n}) b = 1;" for n in range(ARMS)), ARMS),
        ("switch (a) {" + "".join(f"case {n}:" for n in range(MANY)) + "b = 1; }", 1),
        ("b = " + " + ".join(["(long)p"] * MANY) + ";", 1),
        ("if (" + " || ".join(["a"] * 2 * (ARMS - 100)) + ") b = 1;", 1),
        ("int *all[] = {" + "&b, " * 4 * ARMS + "}; *all[0] = 1;", 1),
    ],
    ids=["else if", "cases", "sum", "or", "initialiser"],
)
def test_long_chains(tmp_path, body, count):
    source = f"int a, b, *p; void thread(void) {{ {body} }}"
    assert writes(model(tmp_path, source, marks=True)) == count


def test_a_long_chain_of_calls(tmp_path):
    calls = "".join(f"void f{n + 1}(int *p) {{ f{n}(p); }}\n" for n in range(1200))
    source = f"int a; void f0(int *p) {{ *p = 1; }}\n{calls}void thread(void) {{ f1200(&a); }}"
    assert writes(model(tmp_path, source)) == 1


def test_inlining_that_doubles_is_refused(tmp_path):
    calls = "".join(f"void f{n + 1}(void) {{ f{n}(); f{n}(); }}\n" for n in range(60))
    with pytest.raises(InputError, match="limit on inlined size"):
        model(tmp_path, f"int a; void f0(void) {{ a++; }}\n{calls}void thread(void) {{ f60(); }}")


@pytest.mark.parametrize(
    "source",
    [
        "".join(f"void thread_{n}(void) {{}}\n" for n in range(limits.THREADS.most + 1)),
        f"#: threads: [{'f, ' * limits.THREADS.most}f]\nvoid f(void) {{}}",
        "void *f(void *p) {}\nint main(void) {"
        + "pthread_create(0, 0, f, 0);" * limits.THREADS.most
        + "}",
    ],
    ids=["named", "listed", "started"],
)
def test_too_many_threads_are_refused(tmp_path, source):
    with pytest.raises(InputError, match="limit on threads"):
        model(tmp_path, source)


def test_the_timeout_applies(tmp_path):
    with pytest.raises(ExhaustedError):
        model(tmp_path, "void thread(void) {}", Budget(0))
