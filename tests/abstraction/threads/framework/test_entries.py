"""Which functions become threads."""

import pytest

from pytest_liss.abstraction import describe

F = "static int f(struct priv *p) { return p->count++; }\n"
PROBE = "int set_up(struct priv *p) { %s; return 0; }"


@pytest.mark.parametrize(
    ("text", "family", "instances"),
    [
        ("static struct file_operations fops = { .read = f };", "files", 2),
        ("static struct net_device_ops ops = { .ndo_open = &f };", "network devices", 1),
        ("static struct i2c_driver d = { .driver = { .name = 0 }, .probe = f };", "driver core", 1),
        ("static struct iio_info all[] = { [1] = { .read_raw = f } };", "industrial I/O", 2),
        ("static DEVICE_ATTR(count, 0444, f, NULL);", "sysfs", 2),
        ("static SIMPLE_DEV_PM_OPS(pm, f, NULL);", "system sleep", 1),
        ("static struct dev_pm_ops pm = { .suspend = pm_sleep_ptr(f) };", "system sleep", 1),
        ("static DECLARE_WORK(work, f);", "work items", 1),
        ("module_init(f);", "module", 1),
        (PROBE % "p->chip.get = f", "GPIO", 2),
        (PROBE % 'request_irq(p->irq, f, 0, "", p)', "interrupts", 1),
        (
            PROBE % 'irq_handler_t h = p->gone ? NULL : f; request_irq(1, h, 0, "", p)',
            "interrupts",
            1,
        ),
        (
            'static void hook(irq_handler_t h) { request_irq(1, h, 0, "", 0); }'
            + PROBE % "hook(f)",
            "interrupts",
            1,
        ),
        (PROBE % 'kthread_run(f, p, "")', "kernel threads", 1),
        ("static struct unheard_of_ops ops = { .go = f };", "", 2),
        (PROBE % "unheard_of_register(f)", "", 2),
        ("EXPORT_SYMBOL_GPL(f);", "", 2),
    ],
)
def test_a_function_that_is_handed_over_is_a_thread(driver, text, family, instances):
    model = driver.model(F + text)
    assert model.plan.entries["f"].role.family.name == family
    assert [thread.entry for thread in model.program.threads].count("f") == instances


@pytest.mark.parametrize(
    "text",
    [
        PROBE % "f(p)",
        PROBE % "kref_put(&p->ref, f)",
        "struct ops { int (*go)(struct priv *); }; static struct ops own = { f };"
        + PROBE % "own.go(p)",
    ],
)
def test_a_function_that_only_the_driver_calls_is_none(driver, text):
    assert list(driver.model(F + text).coverage.entries) == ["set_up"]


def test_an_attribute_is_known_by_its_name(driver):
    text = "static int count_store(struct priv *p) { return p->count++; } DEVICE_ATTR_WO(count);"
    assert driver.check(text).threads == ["count_store#1", "count_store#2"]


def test_listed_threads_replace_those_found_and_are_taken_to_overlap(driver):
    text = F + PROBE % "f(p)"
    result = driver.check(text, threads=("f", "f"))
    assert (result.threads, result.verdict) == (["f#1", "f#2"], "unsafe")


def test_an_unknown_thread_is_an_error(driver):
    result = driver.check(F, threads=("g",))
    assert result.verdict == "error"
    assert "`g`" in result.message


def test_functions_that_a_drivers_other_file_calls_are_not_entry_points(driver):
    other = driver.folder / "other.c"
    other.write_text("void helper(void) {} static void work(void) {} DECLARE_WORK(w, work);")
    model = driver.model("void entry(void) { helper(); }", sources=(other,))
    assert list(model.coverage.entries) == ["entry", "work"]


def test_contexts_say_what_cannot_sleep(driver):
    text = """
    static void hard(void) {} static void soft(void) {} static void slow(void) {}
    static int probe(struct priv *p) {
        timer_setup(&p->timer, soft, 0);
        return request_threaded_irq(p->irq, hard, slow, 0, "", p);
    }
    static struct platform_driver d = { .probe = probe };
    """
    assert driver.model(text).contexts == {"hard": "interrupt", "soft": "softirq"}


def test_show_explains_what_overlaps(driver):
    text = """
    static int isr(struct priv *p) { return p->count++; }
    static int up(struct priv *p) { return request_irq(p->irq, isr, 0, "", p); }
    static int down_(struct priv *p) { free_irq(p->irq, p); return 0; }
    static struct net_device_ops ops = { .ndo_open = up, .ndo_stop = down_ };
    """
    shown = " ".join(describe(driver.model(text)).split())
    assert "can run once up has called request_irq(); stops when down_ calls free_irq()" in shown
    assert "runs under rtnl" in shown


def test_static_functions_of_one_name_in_two_files_are_both_checked(driver):
    work = "static void work(void) { %s; } static DECLARE_WORK(item, work);"
    other = driver.folder / "other.c"
    other.write_text("extern int total; " + work % "total--")
    result = driver.check("int total; " + work % "total++", sources=(other,))
    assert result.verdict == "unsafe"
    assert len(set(result.threads)) == 2


def test_the_other_branch_of_an_option_that_is_assumed_is_explained_as_such(driver):
    text = "#ifdef CONFIG_PM\n#else\nint a;\n#endif\n#ifdef DEBUG\nint b;\n#endif\nvoid f(void) {}"
    assert list(driver.model(text).coverage.skipped.values()) == [
        "is left out, as CONFIG_PM is taken as set unless `define` makes it 0",
        "is left out, as `define` does not give DEBUG",
    ]


@pytest.mark.parametrize(
    ("arguments", "calls"), [("p", False), ("p, file", False), ("inode, file", True)]
)
def test_a_member_of_an_unread_struct_holds_no_function_of_another_type(driver, arguments, calls):
    text = f"""
    static int opening(struct inode *inode, struct file *file) {{
        struct priv *p = find(inode);
        mutex_lock(&p->lock);
        p->chip.hooks->open({arguments});
        mutex_unlock(&p->lock);
    }}
    static struct file_operations ops = {{ .open = opening }};
    """
    assert any("recursion" in bound for bound in driver.model(text).bounded) == calls
