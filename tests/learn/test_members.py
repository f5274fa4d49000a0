"""What is promised to a callback, from the places where it is called."""

import pytest

ON = "l->ops->on(l);"
LOCK, BIG, SPIN = "struct lamp.lock", "big of core.c", "struct lamp.spin"


def locked(code, lock="&l->lock"):
    return f"mutex_lock({lock}); {code} mutex_unlock({lock});"


def setter(body):
    return f"int lamp_set(struct lamp *l) {{ int r; {body} return 0; }}"


def helper(body, name="helper"):
    return f"static int {name}(struct lamp *l) {{ {body} return 0; }}\n"


HOLDS = {
    "a section": (setter(locked(ON)), [LOCK]),
    "two locks": (setter(locked(locked(ON), "&big")), [BIG, LOCK]),
    "one site without": (setter(locked(ON) + ON), []),
    "another lock at each site": (setter(locked(ON) + locked(ON, "&big")), []),
    "on one path": (setter(f"if (l->level) mutex_lock(&big); {ON}"), []),
    "a jump past the lock": (setter(f"if (r) goto go; mutex_lock(&big); go: {ON}"), []),
    "released in the loop": (
        setter(f"mutex_lock(&big); while (r) {{ {ON} mutex_unlock(&big); }}"),
        [],
    ),
    "held by all callers": (helper(ON) + setter(locked("helper(l);")), [LOCK]),
    "through recursion": (helper(ON + "if (l) helper(l);") + setter(locked("helper(l);")), [LOCK]),
    "dropped round the call": (
        helper(f"mutex_unlock(&l->lock); {ON} mutex_lock(&l->lock);")
        + setter(locked("helper(l);")),
        [],
    ),
    "taken by a wrapper": (helper("mutex_lock(&l->lock);") + setter("helper(l);" + ON), [LOCK]),
    "released by a wrapper": (
        helper("mutex_unlock(&big);") + setter("mutex_lock(&big); helper(l);" + ON),
        [],
    ),
    "given to a wrapper": (
        "static void take(struct mutex *m) { mutex_lock(m); }" + setter("take(&big);" + ON),
        [BIG],
    ),
    "taken if all goes well": (
        setter(f"r = mutex_lock_interruptible(&big); if (r < 0) return r; {ON}"),
        [BIG],
    ),
    "tried in vain": (setter(f"if (!mutex_trylock(&big)) {ON}"), []),
    "tried, and not tested": (setter(f"mutex_trylock(&big); {ON}"), []),
    "asserted": (setter("lockdep_assert_held(&l->lock);" + ON), [LOCK]),
    "asserted by a macro": (setter("ASSERT_RTNL();" + ON), ["rtnl"]),
    "a guard": (setter("guard(mutex)(&big);" + ON), [BIG]),
    "after a guard": (setter("{ guard(mutex)(&big); }" + ON), []),
    "a pointer to some lock": (setter(locked(ON, "l->outer")), []),
    "one of an array": (setter(locked(ON, "&l[r].lock")), []),
    "by a macro of the file": (
        "#define call(l, op) (l)->ops->op(l)\n" + setter(locked("call(l, on);")),
        [LOCK],
    ),
    "also through a local": (setter(locked(ON) + "int (*f)(void *) = l->ops->on; f(l);"), []),
    "also through a copy": (setter(locked("l->hook = l->ops->on;" + ON) + "l->hook(l);"), []),
    "also given away": (setter(locked(ON) + "later(l->ops->on);"), []),
    "also through an unknown type": (setter(locked(ON) + "find(l)->on(l);"), []),
    "also under an option": (setter(locked(ON) + f"\n#ifdef DEBUG\n{ON}\n#endif\n"), []),
    "also in code that cannot be parsed": (setter(locked(ON)) + helper(f"1 +; {ON}"), []),
    "a caller whose address is given away": (
        helper(ON) + setter(locked("helper(l); later(helper);")),
        [],
    ),
    "a caller that is run at once": (
        helper(ON)
        + "static void each(struct lamp *l, int (*f)(struct lamp *)) { f(l); }"
        + setter(locked("each(l, helper);")),
        [LOCK],
    ),
    "a caller in a table of the framework": (
        helper(ON)
        + "struct step { int (*run)(struct lamp *); }; static struct step one = { .run = helper };"
        + setter(locked("one.run(l);")),
        [LOCK],
    ),
    "a caller that drivers call": (setter(ON) + helper(locked("lamp_set(l);")), []),
}


@pytest.mark.parametrize(("core", "holds"), HOLDS.values(), ids=HOLDS)
def test_the_locks_held_at_all_sites(platform, core, holds):
    assert list(platform.learn(core).members["lamp_ops.on"].holds) == holds


def test_a_reader_only_shares_the_lock(platform):
    reading = "down_read(&l->sem);" + ON + "up_read(&l->sem);"
    writing = "down_write(&l->sem); l->ops->off(l);" + ON + "up_write(&l->sem);"
    members = platform.learn(setter(reading + writing)).members
    on, off = members["lamp_ops.on"], members["lamp_ops.off"]
    assert (on.holds, on.shares, off.holds) == ((), ("struct lamp.sem",), ("struct lamp.sem",))
    assert on.source == "drivers/lamp/core.c"


def test_a_site_in_another_folder_counts(platform):
    found = platform.learn(setter(locked(ON)), other="void f(struct lamp *l) { l->ops->on(l); }")
    assert found.members["lamp_ops.on"].holds == ()


CONTEXTS = {
    "under a mutex": (setter(locked(ON)), "task"),
    "after a sleep": (setter("might_sleep();" + ON), "task"),
    "from a work item": (helper(ON) + setter("INIT_WORK(&w, helper);"), "task"),
    "from a system call": (
        setter("") + f"SYSCALL_DEFINE1(f, int, n) {{ struct lamp *l; {ON} }}",
        "task",
    ),
    "from anywhere": (setter(ON), ""),
    "after a sleep on one path": (setter("if (r) msleep(1);" + ON), ""),
    "under a spinlock too": (setter(locked(ON) + "spin_lock(&l->spin);" + ON), "atomic"),
    "perhaps under one": (setter(locked("if (r) spin_lock(&l->spin);" + ON)), ""),
    "in a reader of RCU": (helper(ON) + setter(locked("rcu_read_lock(); helper(l);")), "atomic"),
    "from a timer": (helper(ON) + setter("timer_setup(&t, helper, 0);"), "atomic"),
}


@pytest.mark.parametrize(("core", "context"), CONTEXTS.values(), ids=CONTEXTS)
def test_the_context(platform, core, context):
    assert platform.learn(core).members["lamp_ops.on"].context == context


@pytest.mark.parametrize(
    ("stop", "waits"), [(locked("l->ops = 0;"), True), ("l->level = 0;", False)]
)
def test_the_calls_that_start_and_stop_it(platform, stop, waits):
    found = platform.learn(
        setter(locked(ON))
        + "int lamp_register(struct lamp *l) { mutex_init(&l->lock); return device_add(&l->dev); }"
        + f"void lamp_unregister(struct lamp *l) {{ {stop} }}"
        + "EXPORT_SYMBOL(lamp_register); EXPORT_SYMBOL(lamp_unregister);"
    )
    on = found.members["lamp_ops.on"]
    assert (on.starts, on.stops, on.waits) == (("lamp_register",), ("lamp_unregister",), waits)
    assert found.calls["lamp_register"].fails == "number"
    assert (found.locks[LOCK].makers, found.locks[LOCK].tables) == (
        ("lamp_register",),
        ("lamp_ops",),
    )


def test_a_question_about_a_section_enters_none(platform):
    found = platform.learn(setter(locked("rcu_read_lock_sched_held();" + ON)))
    assert found.members["lamp_ops.on"].context == "task"


@pytest.mark.parametrize(("depth", "context"), [(3, "atomic"), (6, "task")])
def test_a_section_is_followed_through_few_wrappers(platform, depth, context):
    chain = helper("spin_lock(&l->spin);", "take0")
    chain += "".join(helper(f"take{n}(l);", f"take{n + 1}") for n in range(depth))
    found = platform.learn(chain + setter(locked(f"take{depth}(l);" + ON)))
    assert found.members["lamp_ops.on"].context == context


def test_an_assertion_of_a_global_that_has_no_readers(platform):
    found = platform.learn(setter("lockdep_assert_held(&big);" + ON)).members["lamp_ops.on"]
    assert (found.holds, found.shares) == ((BIG,), ())
    reader = helper("down_read(&big); up_read(&big);")
    found = platform.learn(reader + setter("lockdep_assert_held(&big);" + ON)).members[
        "lamp_ops.on"
    ]
    assert (found.holds, found.shares) == ((), (BIG,))


def test_a_trace_event_of_the_same_name_is_no_caller(platform):
    core = helper(ON) + setter(locked("helper(l);")) + "DEFINE_EVENT(kind, helper, x);"
    assert platform.learn(core).members["lamp_ops.on"].holds == (LOCK,)


@pytest.mark.parametrize(("files", "holds"), [(1, (LOCK,)), (3, ())])
def test_the_few_callers_of_a_function_that_calls_back_are_read(platform, files, holds):
    core = setter("") + f"int lamp_poke(struct lamp *l) {{ {ON} }}"
    callers = {f"other{n}": helper(locked("lamp_poke(l);")) for n in range(files)}
    assert platform.learn(core, **callers).members["lamp_ops.on"].holds == holds


def test_a_call_about_something_else_stops_nothing(platform):
    stop = "void %s(struct lamp *l) { device_del(&l->dev); }\nEXPORT_SYMBOL(%s);\n"
    names = ("lamp_unregister", "lamp_unregister_alarm")
    core = setter(ON) + "".join(stop % (name, name) for name in names)
    found = platform.learn(core, "void lamp_unregister_alarm(struct lamp *l);")
    assert found.members["lamp_ops.on"].stops == ("lamp_unregister",)
