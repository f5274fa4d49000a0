"""Seeded and quick. `LISS_FUZZ=20000 pytest tests/frontend/test_fuzz.py` searches afresh."""

import os
import shutil
import subprocess

import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from pytest_liss import frontend
from pytest_liss.errors import InputError
from pytest_liss.frontend.source import Span
from tests.frontend.reading import parse, preprocess
from tests.frontend.test_parser import ITEMS, STATEMENTS

fuzz = settings(
    max_examples=int(os.environ.get("LISS_FUZZ", "60")),
    derandomize="LISS_FUZZ" not in os.environ,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)

SAMPLES = [code for code, _ in ITEMS] + [f"void f(int g) {{ {code} }}" for code, _ in STATEMENTS]
WORDS = [
    *sorted({word for sample in SAMPLES for word in preprocess(sample)}),
    *(
        "\n#" + word
        for word in ("define M(", "define M", "if", "ifdef", "else", "endif", "include")
    ),
    *("\n", "\r", "\\\n", "/*", "*/", "//", '"', "'", "#", "##", "M", "defined", "__VA_OPT__", "é"),
    *("_Atomic", "__extension__", "do", "while", "__label__", "union", "inline", "1e", "²"),
]


def assert_result_or_located_error(folder, content):
    try:
        unit = parse(folder, content)
    except InputError as error:
        assert error.file == str(folder / "driver.c")
        assert error.line or "damaged" in error.cause
        return
    source = unit.files[0].source
    assert source.encode(source.text) == source.data
    spans = [
        node.coord for item in unit.files[0].items for node in frontend.walk(item) if node.coord
    ]
    for span in spans + [skipped.fault for skipped in unit.skipped]:
        assert isinstance(span, Span)
        assert 0 <= span.start <= span.end <= len(source.text)


@fuzz
@given(st.binary() | st.text().map(str.encode))
def test_any_bytes(tmp_path, content):
    assert_result_or_located_error(tmp_path, content)


@fuzz
@given(st.lists(st.sampled_from(WORDS), max_size=30))
def test_any_tokens(tmp_path, words):
    assert_result_or_located_error(tmp_path, " ".join(words))


@fuzz
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(st.integers(0, 99), st.integers(0, 2), st.sampled_from(["", *WORDS])), max_size=3
    ),
)
def test_damaged_code(tmp_path, sample, edits):
    words = preprocess(sample)
    for place, removed, word in edits:
        place %= len(words)
        words[place : place + removed] = [word]
    assert_result_or_located_error(tmp_path, " ".join(words))


def phrases(*atoms):
    """Balanced text that calls the macros `F(a)`, `G(a, b)` and `V(a, ...)`."""
    return st.recursive(
        st.sampled_from(["A", "B", "F", "G", "x", "1", "+", "", *atoms]),
        lambda inner: st.one_of(
            st.builds("{} {}".format, inner, inner),
            st.builds(str.format, st.sampled_from(["({})", "F({})", "V({})"]), inner),
            st.builds(str.format, st.sampled_from(["G({}, {})", "V({}, {})"]), inner, inner),
        ),
        max_leaves=6,
    )


NUMBERS = st.recursive(
    st.sampled_from(
        ["0", "1", "7", "3u", "0xffffffffffffffff", "'a'", "x", "defined A", "defined(x)"]
    ),
    lambda inner: st.one_of(
        st.builds("{} ({})".format, st.sampled_from("-~!+"), inner),
        st.builds(
            "{} {} {}".format,
            inner,
            st.sampled_from(["+", "-", "*", "&", "|", "^", "<", ">=", "==", "&&", "||"]),
            inner,
        ),
        st.builds("(({}) {})".format, inner, st.sampled_from(["/ 3", "% -2", "<< 3", ">> 1"])),
        st.builds("({} ? {} : {})".format, inner, inner, inner),
    ),
    max_leaves=6,
)
PROGRAMS = st.builds(
    "#define A {}\n#define B {}\n#define F(a) {}\n#define G(a, b) {}\n#define V(a, ...) {}\n"
    "#if {}\nyes\n#endif\n{} ; {}\n".format,
    phrases(),
    phrases("A ## B", "F ## 1"),
    phrases("a", "a", "#a", "x ## a"),
    phrases("a", "b", "#b", "a ## b"),
    phrases("a", "__VA_ARGS__", "#__VA_ARGS__", "(x, ## __VA_ARGS__)", "__VA_OPT__(a +)"),
    NUMBERS,
    phrases(),
    phrases(),
)


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
@fuzz
@given(PROGRAMS)
def test_macros_expand_as_in_gcc(program):
    command = ["gcc", "-E", "-P", "-undef", "-nostdinc", "-w", "-x", "c", "-"]
    gcc = subprocess.run(command, input=program, capture_output=True, text=True, check=False)
    assume(gcc.returncode == 0)
    # Spaces inside a string made by `#` bear on no verdict.
    ours, theirs = ([t.replace(" ", "") for t in preprocess(x)] for x in (program, gcc.stdout))
    assert ours == theirs
