"""What an exported function may do."""

import pytest


def facts_of(platform, body, before="", parameters="struct lamp *l, int *n"):
    header = f"int lamp_do({parameters});"
    core = f"{before}\nint lamp_do({parameters}) {{ {body} return 0; }}\nEXPORT_SYMBOL(lamp_do);"
    return platform.learn(core, header).calls["lamp_do"]


@pytest.mark.parametrize(
    ("body", "sleeps", "calls_back"),
    [
        ("*n = 1;", "never", False),
        ("spin_lock(&l->spin); spin_unlock(&l->spin);", "never", False),
        ("if (*n) nap();", "may", False),
        ("kmalloc(8, GFP_KERNEL);", "may", False),
        ("get(GFP_ATOMIC);", "never", False),
        ("get(GFP_KERNEL);", "may", False),
        ("get(l->level);", "", False),
        ("unheard_of();", "", None),
        ("regmap_write(l->data, 1, 2);", "", None),
        ("l->ops->on(l);", "", True),
        ("spin_lock(&l->spin); l->ops->on(l); spin_unlock(&l->spin);", "never", True),
        ("cancel_work_sync(l->data);", "may", True),
        ("mutex_lock(&big); mutex_unlock(&big);", "may", True),
    ],
)
def test_sleeping_and_calling_back(platform, body, sleeps, calls_back):
    before = """
        static void nap(void) { msleep(1); }
        static void get(gfp_t flags) { kmalloc(8, flags); }
        int lamp_set(struct lamp *l) { mutex_lock(&big); l->ops->off(l); mutex_unlock(&big); }
    """
    found = facts_of(platform, body, before)
    assert (found.sleeps, found.calls_back) == (sleeps, calls_back)


def test_flags_that_are_passed_on_decide(platform):
    assert facts_of(platform, "kzalloc(8, flags);", parameters="gfp_t flags").sleeps == "by_flags"


@pytest.mark.parametrize(
    ("body", "effects"),
    [
        ("*n = l->level;", {"reads": {0}, "writes": {1}}),
        ("int *p = n + 1; put(p);", {"writes": {1}}),
        ("memset(l->name, 0, 8);", {"reads": {0}, "writes": {0}}),
        ("memset(l->data, 0, 8);", {"reads": {0}}),
        ("l->data = n;", {"writes": {0}, "keeps": {1}}),
        ("kfree(l);", {"frees": {0}}),
        ("WRITE_ONCE(*n, 1);", {"reads": {1}, "writes": {1}}),
        ("unheard_of(n);", {"keeps": {1}}),
    ],
)
def test_what_it_does_through_each_argument(platform, body, effects):
    found = facts_of(platform, body, "static void put(int *to) { *to = 1; }")
    kinds = ("reads", "writes", "frees", "keeps")
    assert {kind: getattr(found, kind) for kind in kinds if getattr(found, kind)} == effects
    assert (found.buffers, found.source) == ({1}, "drivers/lamp/core.c")


def test_a_function_that_it_runs(platform):
    found = facts_of(platform, "each(1);", parameters="int (*each)(int)")
    assert (found.calls, found.keeps, found.sleeps) == ({0}, set(), "")


def test_locals_that_are_assigned_round_and_round(platform):
    body = "int a, b, c;" + "a = b | c; b = c | a; c = a | b; l->level = a;" * 200
    assert facts_of(platform, body).writes == {0}
