"""The control flow that a structural placement gives up on."""

import pytest

from tests.synthesis.patching import checked, patched, shows

HEAD = """
    #include "liss.h"
    int x, y;
    void thread_other(void)
    {
        x = 0;
    }
"""


def fixed(folder, text, **keys):
    return patched(folder, HEAD + text, **keys)


def test_a_return_value_that_reads_shared_state(tmp_path):
    text = """
    static const char *name(const char **names)
    {
        if (x)
            return names[x];
        return 0;
    }
    void thread_a(void) { name(0); yield(); name(0); yield(); name(0); }
    """
    shows(
        fixed(tmp_path, text),
        """
        |    const char *ret;
        |
        |    lock(x_lock);
        |    if (x) {
        |        ret = names[x];
        |        unlock(x_lock);
        |        return ret;
        |    }
        |    unlock(x_lock);
        |    return 0;
        """,
    )


def test_break_and_continue_around_a_yield(tmp_path):
    text = """
    void thread_a(void)
    {
        while (nondet) {
            yield();
            if (x > 9)
                break;
            if (x < 0)
                continue;
            x++;
        }
    }
    """
    assert fixed(tmp_path, text).count("\n        lock(x_lock);\n") == 1


def test_a_loop_condition_with_a_yield_in_the_body(tmp_path):
    text = """
    void thread_a(void)
    {
        while (x > 0) {
            x--;
            yield();
        }
    }
    """
    shows(
        fixed(tmp_path, text),
        """
        |    lock(x_lock);
        |    while (x > 0) {
        |        x--;
        |        unlock(x_lock);
        |        yield();
        |        lock(x_lock);
        |    }
        |    unlock(x_lock);
        """,
    )


def test_a_missing_else_is_added(tmp_path):
    text = """
    void thread_a(void)
    {
        if (x) {
            x--;
            yield();
        }
    }
    """
    shows(fixed(tmp_path, text), "|    } else {\n|        unlock(x_lock);\n|    }")


def test_a_region_across_calls_is_locked_in_the_caller(tmp_path):
    text = """
    static int get(void) { return x; }
    static void set(int value) { x = value; }
    void thread_a(void)
    {
        int old = get();
        set(old + 1);
    }
    """
    shows(fixed(tmp_path, text), "|    lock(x_lock);\n|    int old = get();\n|    set(old + 1);")


def test_a_helper_is_not_locked_twice_by_its_callers(tmp_path):
    text = """
    static void bump(void) { x++; }
    void thread_a(void) { bump(); }
    void thread_b(void) { if (x) bump(); }
    """
    assert "static void bump(void) { x++; }" in fixed(tmp_path, text)


def test_a_helper_that_yields_lets_go_of_its_callers_lock(tmp_path):
    text = """
    static void settle(void)
    {
        yield();
        x = 1;
    }
    void thread_a(void)
    {
        settle();
        x = 2;
    }
    void thread_b(void) { y = x; }
    """
    shows(fixed(tmp_path, text), "|    unlock(x_lock);\n|    yield();\n|    lock(x_lock);")


def test_a_path_that_a_constant_hides_is_balanced_too(tmp_path):
    text = """
    #define DEBUG 0
    void thread_a(void)
    {
        y = x;
        if (DEBUG)
            return;
        x = y;
    }
    """
    shows(fixed(tmp_path, text), "|    if (DEBUG) {\n|        unlock(x_lock);\n|        return;")


def test_a_macro_that_returns_is_locked_from_outside_its_function(tmp_path):
    text = """
    #define CHECK(c) do { if (!(c)) return; } while (0)
    static void take(void)
    {
        CHECK(x);
        x--;
    }
    void thread_a(void) { take(); }
    """
    assert "{ lock(x_lock); take(); unlock(x_lock); }" in fixed(tmp_path, text)


def test_nothing_lands_inside_a_macro(tmp_path):
    text = """
    #define STEP() do { x++; yield(); } while (0)
    void thread_a(void) { STEP(); }
    """
    result = checked(tmp_path, HEAD + text)
    assert result.patch is None
    assert "macro" in result.no_patch


def test_switch_cases(tmp_path):
    text = """
    void thread_a(void)
    {
        switch (x) {
        case 1:
            x = 2;
            return;
        case 2: x = 3; break;
        }
    }
    """
    shows(fixed(tmp_path, text), "|        x = 2;\n|        unlock(x_lock);\n|        return;")


@pytest.mark.parametrize(("placement", "sections"), [("few", 1), ("short", 2)])
def test_few_statements_or_short_sections(tmp_path, placement, sections):
    text = """
    void thread_a(void)
    {
        if (nondet) {
            x++;
        } else {
            y = 1;
            x--;
        }
    }
    """
    body = fixed(tmp_path, text, placement=placement).partition("thread_a")[2]
    assert body.count(" lock(x_lock)") == sections


def test_a_new_lock_keeps_the_order_of_the_old(tmp_path):
    text = """
    lock_t bus;
    void thread_a(void)
    {
        y = x;
        lock(bus);
        x = y;
        yield();
        unlock(bus);
    }
    void thread_b(void)
    {
        lock(bus);
        x = 5;
        unlock(bus);
    }
    """
    shows(fixed(tmp_path, text).partition("thread_b")[2], "|    lock(x_lock);\n|    lock(bus);")


WAITER = """
    conditional_t ready;
    void thread_a(void)
    {
        x = y;
        wait(ready);
        x = 2;
    }
    void thread_b(void)
    {
        %s
        y = 1;
    }
"""


def test_a_lock_is_held_across_a_wait_that_is_sure_to_end(tmp_path):
    text = fixed(tmp_path, WAITER % "notify(ready);")
    shows(text, "|    x = y;\n|    wait(ready);\n|    x = 2;\n|    unlock(y_lock);")


def test_no_lock_is_held_across_a_wait_that_may_not_end(tmp_path):
    result = checked(tmp_path, HEAD + WAITER % "if (nondet) notify(ready);")
    assert result.patch is None
    assert "thread_other could then wait for ever" in result.no_patch


def test_a_signal_is_not_moved_past_a_return(tmp_path):
    text = """
    #include "liss.h"
    int x, y;
    conditional_t go;
    void thread_a(void)
    {
        notify(go);
        if (nondet)
            return;
        x = 1;
    }
    void thread_b(void) { wait(go); y = x; }
    """
    shows(patched(tmp_path, text), "|    lock(x_lock);\n|    notify(go);")


def test_a_lock_is_taken_through_the_drivers_wrapper(tmp_path):
    text = """
    #include "liss.h"
    int x;
    lock_t table;
    static void enter(void) { lock(table); }
    static void leave(void) { unlock(table); }
    void thread_a(void) { enter(); x++; leave(); }
    void thread_b(void) { x = 0; }
    """
    assert "{ enter(); x = 0; leave(); }" in patched(tmp_path, text)


def test_what_can_be_mended_is_and_the_rest_is_named(tmp_path):
    text = """
    #define STEP() do { y++; yield(); } while (0)
    void thread_a(void) { x++; }
    void thread_b(void) { STEP(); }
    void thread_c(void) { y = 0; }
    """
    result = checked(tmp_path, HEAD + text)
    assert result.patch.fixes == [f.fingerprint for f in result.findings if f.locations == ["x"]]
    assert "others remain" in result.patch.caveat
