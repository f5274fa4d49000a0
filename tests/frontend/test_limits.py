"""Each limit on C, tried in a process that has 500 MB and a few seconds."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from pycparser import c_ast

from pytest_liss import frontend, limits
from pytest_liss.budget import Budget
from pytest_liss.errors import ExhaustedError
from tests.frontend.reading import body, items, parse

ROOT = Path(__file__).parents[2]
#: The cap on time leaves room for a slow machine. Without its limit, each input takes far longer.
CAPPED = """
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (500 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (8, 8))
from pytest_liss import errors, frontend
try:
    frontend.parse([pathlib.Path(sys.argv[1], "driver.c")], project=pathlib.Path(sys.argv[1]))
except errors.InputError as error:
    print(error)
"""
CHECK = """
import pathlib, sys
from pytest_liss import check, settings
base = pathlib.Path(sys.argv[1])
driver = settings.Settings(name="", file=base / "driver.c", base=base, project=base)
print(check.check(driver).verdict)
"""
MANY = 30_000


def doubling(first, step, levels=60):
    lines = [first] + [step.format(new=n + 1, old=n) for n in range(levels)]
    return "\n".join(lines) + "\n"


def function(code):
    return f"void f(void) {{ {code} }}"


TWICE = "#define A{new} A{old} A{old}"
PAST = {
    "large file": (limits.FILE_SIZE, " " * (limits.FILE_SIZE.most + 1)),
    "includes itself": (limits.INCLUDE_DEPTH, '#include "driver.c"\n' * 2),
    "header again": (limits.REPEATED_HEADERS, '#include "comment.h"\n' * MANY),
    "doubling macro": (limits.MACRO_EXPANSION, doubling("#define A0 x", TWICE) + "A60"),
    "doubling to nothing": (limits.MACRO_EXPANSION, doubling("#define A0", TWICE) + "#if A60"),
    "doubling argument": (
        limits.MACRO_EXPANSION,
        "#define D(x) x x\n" + "D(" * 60 + "1" + ")" * 60,
    ),
    "doubling name": (
        limits.MACRO_EXPANSION,
        "#define C(x) x##x\n#define D(x) C(x)\n" + "D(" * 60 + "a" + ")" * 60,
    ),
    "doubling string": (
        limits.MACRO_EXPANSION,
        "#define S(x) #x\n#define D(x) S(x)\n" + "D(" * 60 + "a" + ")" * 60,
    ),
    "many calls": (limits.TOKENS, "#define A " + "x " * 1000 + "\n" + "A " * MANY),
    "many tokens": (limits.TOKENS, "(" * limits.FILE_SIZE.most),
    "brackets": (limits.NESTING, function("(" * MANY + "1" + ")" * MANY + ";")),
    "blocks": (limits.NESTING, function("{" * MANY + "}" * MANY)),
    "branches": (limits.NESTING, function("if (1) " * MANY + ";")),
    "operators": (limits.NESTING, function("!" * MANY + "1;")),
    "calls": (limits.NESTING, function("g(" * MANY + ")" * MANY + ";")),
    "pointers": (limits.NESTING, "int " + "*" * MANY + "p;"),
    "structs": (limits.NESTING, "struct { " * MANY),
    "initialiser": (limits.NESTING, "int a = " + "{" * MANY),
    "macro calls": (limits.NESTING, "#define F(x) x\n" + "F(" * MANY + ")" * MANY),
    "condition": (limits.NESTING, "#if " + "(" * MANY),
    "conditionals": (limits.NESTING, "#if 1\n" * MANY),
    "arms": (limits.CHAIN, function("if (1); else " * MANY + ";")),
    "sum": (limits.CHAIN, function("1 + " * MANY + "1;")),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps")
@pytest.mark.parametrize("name", PAST)
def test_past_a_limit_is_an_error_that_names_it(tmp_path, name):
    limit, text = PAST[name]
    (tmp_path / "driver.c").write_text(text)
    (tmp_path / "comment.h").write_text("/*" + " " * MANY + "*/")
    command = [sys.executable, "-c", CAPPED, tmp_path]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert f"the limit on {limit.name} is {limit.most:,}" in run.stdout


def depth(node):
    return 1 + max([depth(child) for child in node], default=0)


def test_five_thousand_arms(tmp_path):
    (chain,) = body(tmp_path, " else ".join(f"if (g == {n}) h++;" for n in range(5000)))
    assert sum(isinstance(node, c_ast.If) for node in frontend.walk(chain)) == 5000
    with frontend.deep():
        assert depth(chain) == 5003


def test_twenty_thousand_elements(tmp_path):
    (table,) = items(parse(tmp_path, "int a[] = {" + "1 + 2, " * 20_000 + "};"))
    assert len(table.init.exprs) == 20_000


@pytest.mark.parametrize(
    ("opening", "middle", "closing"),
    [("if (g) {", "", "}"), ("f(", "g", ")"), ("(", "g", ")"), ("unknown(", "g", "; )")],
)
def test_nesting_just_below_the_limit(tmp_path, opening, middle, closing):
    levels = limits.NESTING.most // (2 if ";" in closing else 1) - 2
    statement, *_ = body(tmp_path, opening * levels + middle + closing * levels + ";")
    assert statement.coord.text.count(opening) == levels


@pytest.mark.parametrize("link", ["g = ", "g ? 1 : ", "case 1: ", "g->", "g || "])
def test_long_chains(tmp_path, link):
    (statement,) = body(tmp_path, link * 5000 + "g;")
    with frontend.deep():
        assert depth(statement) > 5000


def test_the_timeout_bounds_reading(tmp_path):
    with pytest.raises(ExhaustedError, match="Time ran out"):
        parse(tmp_path, "int a;" * 1000, budget=Budget(seconds=0))


def test_the_manual_lists_every_limit_with_its_value():
    manual = (ROOT / "docs/limits.md").read_text(encoding="utf-8")
    listed = dict(re.findall(r"(?m)^\| ([^|]+) \| (\d[^|]*) \|", manual))
    stated = {name: value for name, value in vars(limits).items() if name.isupper()}
    assert listed == dict(
        (value.name, f"{value.most:,} {value.unit}")
        if isinstance(value, limits.Limit)
        else (name.lower().replace("_", " "), f"{value:,}")
        for name, value in stated.items()
    )


@pytest.mark.parametrize("link", ["if (g == 1) g = 2; else ", "g || ", "g && ", "g ? 1 : ", "g + "])
def test_later_layers_take_the_longest_chain(tmp_path, link):
    """In a process of its own, since recursion that uses the C stack would end it."""
    links = limits.CHAIN.most // 2 if "if" in link else limits.CHAIN.most - 10
    (tmp_path / "driver.c").write_text(f"void thread(int g) {{ {link * links} g; }}")
    run = subprocess.run(
        [sys.executable, "-c", CHECK, tmp_path],
        cwd=ROOT,
        capture_output=True,
        text=True,
        check=True,
    )
    assert run.stdout == "safe\n"
