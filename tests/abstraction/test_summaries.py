"""A large thread follows a repeated call once, and still has the findings of its source."""

import pytest

from pytest_liss import check_file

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
