"""Random pointer programs are run, and stores that hit one address must share a location."""

import itertools
import os
import random
import shutil
import subprocess
from collections import defaultdict

import pytest

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.program import Op
from tests.abstraction.automata import expect_automata
from tests.abstraction.cases import Case, cases

PROGRAMS = int(os.environ.get("LISS_ALIAS_PROGRAMS", "15"))

HEAD = """
struct in { int x; int *q; };
struct s { struct in first, in; int a, v[2], *p; struct s *next; void (*f)(int *, struct s *); };
static void f0(int *, struct s *), f1(int *, struct s *);
#define ALL(n) { {0, &g0}, {0, &g1}, 0, {0}, &g2, &n, f0 }
int g0, g1, g2, *gp = &g0, **gpp = &gp;
struct s s0 = ALL(s0), s1 = ALL(s1), many[2] = { ALL(many[1]), ALL(many[0]) }, *sp = &s0;
static int *same(int *p) { return p; }
static struct in pack(int *p) { struct in made = { .q = p }; return made; }
static struct s *clone(struct s *s) { struct s *to = malloc(sizeof *s); *to = *s; return sp = to; }
static void *get(int size) { return malloc(size); }
static struct s *twin(struct s *s) { struct s *to = get(sizeof *s); *to = *s; return sp = to; }
"""
#: For each type, its simple expressions and then those made of others.
FORMS = {
    "I": (
        ["&g0", "&g1", "&g2", "gp", "ip", "*gpp"],
        [
            "&{S}->a",
            "{S}->v + 1",
            "{S}->p",
            "&{N}->x",
            "{N}->q",
            "same({I})",
            "pack({I}).q",
            "*{P}",
        ],
    ),
    "P": (["&gp", "gpp"], ["&{S}->p", "&{N}->q"]),
    "N": (["&s1.in"], ["&{S}->in", "&{S}->first", "(struct in *){S}"]),
    "S": (
        ["&s0", "&s1", "many + 1", "sp", "mine"],
        ["{S}->next", "clone({S})", "twin({S})", "g0 ? {S} : {S}", "(struct s *)(long){S}"],
    ),
}
STATEMENTS = ["PUT({I});"] * 6 + ["*{P} = {I};", "gpp = {P};", "ip = {I};", "mine = {S};"]
STATEMENTS += [
    "{S}->next = {S};",
    "*{N} = *{N};",
    "*{S} = *{S};",
    "{S}->f = f1;",
    "*{N} = pack({I});",
]
CALLS = ["{S}->f({I}, {S});", "f1({I}, {S});"]


def fill(form, rng, depth):
    text, *rest = form.replace("}", "{").split("{")
    for kind, after in zip(rest[::2], rest[1::2], strict=True):
        inner = rng.choice(FORMS[kind][depth > 0 and rng.random() < 0.6])
        text += f"({fill(inner, rng, depth - 1)}){after}"
    return text


def program(rng):
    text = HEAD
    for name in "static void f0", "static void f1", "void thread":
        forms = STATEMENTS + CALLS * ("thread" in name)
        body = "\n".join(fill(rng.choice(forms), rng, 2) for _ in range(rng.randint(3, 12)))
        text += f"{name}(int *ip, struct s *mine) {{\n{body}\n}}\n"
    return text


def stores_by_address(source, folder):
    prelude = (
        '#include <stdio.h>\n#include <stdlib.h>\n#define PUT(p) printf("%p %d\\n", p, __LINE__)'
    )
    main = "int main(void) { thread(&g1, &s1); thread(&s0.a, many); }"
    text = f"{prelude}\n#line 2\n{source}{main}"
    subprocess.run(["gcc", "-w", "-xc", "-", "-o", folder / "a"], input=text, text=True, check=True)
    lines = defaultdict(set)
    for store in subprocess.check_output([folder / "a"], text=True).splitlines():
        lines[store.split()[0]].add(int(store.split()[1]))
    return lines.values()


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")
@pytest.mark.parametrize("seed", range(PROGRAMS))
def test_no_alias_is_missed(seed, tmp_path):
    source = program(random.Random(seed))
    driver = f"#define PUT(p) (*(p) = 1)\n{source}void setup(void) {{ keep(&g1, &s0.a); }}"
    model = abstract(Case(None, driver, "").settings(tmp_path), Budget())
    written = defaultdict(set)
    for step in model.program.threads[0].automaton.steps():
        if step.op is Op.WRITE and step.span.text.startswith("PUT") and not step.api:
            written[step.span.line].add(step.target)
    for lines in stores_by_address(source, tmp_path):
        for one, other in itertools.combinations_with_replacement(lines, 2):
            assert written[one] & written[other], (one, other, driver)


@cases("memory/aliases")
def test_automata(case, tmp_path):
    expect_automata(case, tmp_path)
