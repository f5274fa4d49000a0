from tests.synthesis.patching import checked, patched, shows
from tests.synthesis.templates import mutex, threads, under

LOCKS = mutex("inner") + mutex("outer") + "static int count;"


def test_a_lock_that_an_error_path_leaks_is_released(tmp_path):
    leaky = under("outer", "if (count < 3)\n    return NULL;\ncount++;")
    text = patched(tmp_path, threads(LOCKS, leaky, under("outer", "count++;")))
    shows(
        text, "|    if (count < 3) {\n|        pthread_mutex_unlock(&outer);\n|        return NULL;"
    )


def test_two_neighbouring_locks_are_swapped(tmp_path):
    right, wrong = (
        under("outer", under("inner", "count++;")),
        under("inner", under("outer", "count--;")),
    )
    text = patched(tmp_path, threads(LOCKS, right, wrong))
    orders = [
        text.count(f"_lock(&{a});\n    pthread_mutex_lock(&{b})")
        for a, b in (("outer", "inner"), ("inner", "outer"))
    ]
    assert sorted(orders) == [0, 2]


def test_locks_that_are_not_neighbours_get_the_reason(tmp_path):
    one = under("outer", "count++;\n" + under("inner", "count++;"))
    other = under("inner", "count--;\n" + under("outer", "count--;"))
    result = checked(tmp_path, threads(LOCKS, one, other))
    assert result.patch is None
    assert "needs one order for its locks" in result.no_patch
