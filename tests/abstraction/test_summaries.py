"""A large thread follows a repeated call once, and still has the findings of its source."""

from collections import Counter

import pytest

from pytest_liss import check_file, limits
from pytest_liss.abstraction import abstract
from pytest_liss.abstraction.memory import pointers
from pytest_liss.budget import Budget
from pytest_liss.check import check as check_driver
from pytest_liss.program import ACCESSES
from pytest_liss.settings import Settings

PROGRAM = """#include <pthread.h>
pthread_mutex_t m, n;
int a, b, seen;
void f0(void) {{ a++; }}
{calls}
int take(void) {{ if (pthread_mutex_trylock(&m)) return -1; f8(); return 0; }}
void guarded(void) {{ pthread_mutex_lock(&m); f40(); pthread_mutex_unlock(&m); }}
void *one(void *p) {{ {one} return 0; }}
void *other(void *p) {{ {other} return 0; }}
"""
CALLS = "".join(f"void f{n + 1}(void) {{ f{n}(); f{n}(); }}\n" for n in range(40))
LOCK_BOTH = "pthread_mutex_lock(&n); guarded(); pthread_mutex_unlock(&n);"
TAKE = "if (!take()) { b++; pthread_mutex_unlock(&m); }"


@pytest.fixture
def check(tmp_path):
    def run(one, other="guarded();"):
        (file := tmp_path / "a.c").write_text(PROGRAM.format(calls=CALLS, one=one, other=other))
        return check_file(file, threads=["one", "other"], patch=False)

    return run


def test_the_verdict_names_the_bound(check):
    result = check("guarded(); guarded();")
    assert result.verdict == "safe-bounded"
    assert "repeated calls of `f" in result.message


def test_a_call_is_followed_again_without_the_lock(check):
    result = check("guarded(); f40();")
    assert (result.verdict, result.findings[0].locations) == ("unsafe", ["a"])


def test_a_call_is_followed_again_under_a_further_lock(check):
    inverse = "pthread_mutex_lock(&m); pthread_mutex_lock(&n); pthread_mutex_unlock(&n);"
    result = check(f"guarded(); {LOCK_BOTH}", f"{inverse} pthread_mutex_unlock(&m);")
    assert [finding.kind for finding in result.findings] == ["deadlock"]


def test_a_summary_keeps_the_lock_that_goes_with_its_result(check):
    assert check(f"guarded(); {TAKE * 3}", TAKE).verdict == "safe-bounded"


def test_a_small_thread_follows_every_call(check):
    assert check(TAKE, TAKE).verdict == "safe"


MODULE = """#include <linux/device.h>
static DEFINE_MUTEX(m);
static int a, limit, unused;
static void f0(void) {{ if (limit) unused; if (a < limit) a++; }}
{calls}
{callbacks}
"""
CALLBACK = """static ssize_t n{n}_store(struct device *d, void *attribute, char *b, int n)
{{ {body} return n; }}
static DEVICE_ATTR_WO(n{n});
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FOLLOWED_IN_ALL", 0)

    def write(count, last="mutex_lock(&m); f40(); mutex_unlock(&m);"):
        bodies = ["mutex_lock(&m); f40(); mutex_unlock(&m);"] * count + [last]
        callbacks = "".join(CALLBACK.format(n=n, body=body) for n, body in enumerate(bodies))
        (file := tmp_path / "a.c").write_text(
            MODULE.format(calls=CALLS.replace("void f", "static void f"), callbacks=callbacks)
        )
        return Settings(name="a", file=file, base=tmp_path, project=tmp_path)

    return write


def accesses(settings):
    automata = {thread.automaton for thread in abstract(settings, Budget()).program.threads}
    return Counter(step.target for one in automata for step in one.steps() if step.op in ACCESSES)


def test_more_callbacks_of_one_kind_add_no_accesses(module):
    assert accesses(module(30)) == accesses(module(10))


def test_what_no_thread_writes_is_sliced_away(module):
    assert accesses(module(10)).keys() == {"a"}


def test_the_last_of_many_callbacks_is_followed_without_the_lock(module):
    assert not check_driver(module(30), patch=False).findings
    (finding,) = check_driver(module(30, "f40();"), patch=False).findings
    assert finding.locations == ["a"]
    assert any(step.thread.startswith("n30_store") for step in finding.trace)


def test_contexts_that_double_are_merged(tmp_path, monkeypatch):
    monkeypatch.setattr(pointers, "_MOST_WORK", 0)
    names = ", ".join(f"p{n}" for n in range(1, 16))
    head = "(" + ", ".join(f"int *p{n}" for n in range(16)) + ")"
    calls = "".join(
        f"void g{n + 1}{head} {{ g{n}({names}, &a); g{n}({names}, &b); }}\n" for n in range(16)
    )
    (file := tmp_path / "a.c").write_text(
        f"#include <pthread.h>\nint a, b, c;\nvoid g0{head} {{ ++*p0; }}\n{calls}"
        f"void *one(void *p) {{ g16({'&c, ' * 15}&c); }}\nvoid *other(void *p) {{ a = 0; }}\n"
    )
    result = check_file(file, threads=["one", "other"], patch=False)
    assert [finding.locations for finding in result.findings] == [["a"]]
