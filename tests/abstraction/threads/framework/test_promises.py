"""What the kernel does not promise. Each race has a twin that a real promise rules out."""

import pytest

from tests.grading.drivers import LOCKED

F = "static int f(struct priv *p) { return p->count++; }\n"
G = "static int g(struct priv *p) { return p->count++; }\n"
PROBE = """
static int probe(struct device *dev) {
    struct priv *p = kzalloc(sizeof(*p), 0);
    int i;
    %s;
    return 0;
}
static struct platform_driver driver = { .probe = probe };
"""
REQUEST = 'request_irq(%s, f, 0, "", p);'
CHANNELS = """
struct channel { struct priv *parent; struct work_struct work; struct hrtimer timer; int n; };
static struct channel *channels;
static void run(struct work_struct *work) {
    struct channel *c = container_of(work, struct channel, work);
    %s;
}
"""


def races(driver, text):
    result = driver.check(text)
    assert result.verdict not in ("error", "inconclusive"), result.message
    return any("struct priv.count" in finding.locations for finding in result.findings)


@pytest.mark.parametrize(
    ("table", "first", "second", "twin"),
    [
        ("net_device_ops", "ndo_change_mtu", "ndo_xsk_wakeup", "ndo_set_features"),
        ("net_device_ops", "ndo_change_mtu", "ndo_setup_tc", "ndo_set_features"),
        ("clk_ops", "enable", "is_enabled", "disable"),
        ("clk_ops", "prepare", "is_prepared", "set_rate"),
        ("rtc_class_ops", "set_time", "proc", "read_time"),
        ("watchdog_ops", "start", "get_timeleft", "set_timeout"),
        ("fb_ops", "fb_set_par", "fb_ioctl", "fb_blank"),
        ("net_device_ops", "ndo_set_rx_mode", "ndo_stop", "ndo_open"),
    ],
)
def test_callbacks_of_one_table(driver, table, first, second, twin):
    text = F + G + f"static struct {table} ops = {{ .{first} = f, .%s = g }};"
    assert races(driver, text % second)
    assert not races(driver, text % twin)


@pytest.mark.parametrize(
    ("racy", "twin"),
    [
        (REQUEST % 1 + REQUEST % 2, f"if (p->gone) {REQUEST % 1} else {REQUEST % 2}"),
        (f"for (i = 0; i < p->limit; i++) {REQUEST % 'i'}", REQUEST % 1),
        (
            f"if ({REQUEST[:-1] % 1}) return -1; {REQUEST % 2}",
            f"if ({REQUEST[:-1] % 1}) {REQUEST % 2}",
        ),
        ('kthread_run(f, p, ""); kthread_run(f, p, "")', 'kthread_run(f, p, "")'),
        (
            "INIT_WORK(&p->work, f); INIT_WORK(&p->other, f)",
            "INIT_WORK(&p->work, f); INIT_WORK(&p->work, f)",
        ),
        (
            "p->nb.notifier_call = f; register_acpi_notifier(&p->nb)",
            "p->nb.notifier_call = f; register_netdevice_notifier(&p->nb)",
        ),
        (
            "static struct net_device_ops o = { .ndo_start_xmit = f }; alloc_etherdev_mq(8, 4)",
            "static struct net_device_ops o = { .ndo_start_xmit = f }; alloc_etherdev(8)",
        ),
    ],
)
def test_a_callback_overlaps_with_itself(driver, racy, twin):
    assert races(driver, F + PROBE % racy)
    assert not races(driver, F + PROBE % twin)


def test_a_handler_that_tells_its_lines_apart_does_not_race_with_itself(driver):
    text = "static int f(int irq, struct priv *p) { if (irq == p->irq) p->count++; return 1; }"
    assert not races(driver, text + PROBE % (REQUEST % "p->irq" + REQUEST % 2))


@pytest.mark.parametrize("set_up", ["INIT_WORK(&%s.work, run)", "%s.timer.function = run"])
def test_the_items_of_channels_share_only_the_device(driver, set_up):
    probe = PROBE % f"for (i = 0; i < 4; i++) {set_up % 'channels[i]'}"
    assert races(driver, CHANNELS % "c->parent->count++" + probe)
    assert driver.verdict(CHANNELS % "c->n++" + probe) == "safe"


def test_an_exported_function_overlaps_with_itself(driver):
    text = "void %s(struct priv *p) { %s; }"
    assert races(driver, text % ("take", "p->count++"))
    assert not races(driver, text % ("take", LOCKED % "p->count++"))
    assert not races(driver, text % ("take_locked", "p->count++"))


@pytest.mark.parametrize(
    "register",
    [
        "p->nb.notifier_call = g; register_acpi_notifier(&p->nb)",
        "p->listener.event = g; acme_attach(&p->listener)",
        "acme_on_event(g, p)",
        "static struct acme_ops ops = { .event = g }; p->acme.ops = &ops; acme_add(&p->acme)",
    ],
)
def test_a_callback_runs_from_the_call_that_is_given_it(driver, register):
    text = "static int g(struct priv *p) { return p->count; }" + PROBE
    assert races(driver, text % f"{register}; p->count = 1")
    assert not races(driver, text % f"p->count = 1; {register}")


def test_a_call_that_only_prepares_starts_nothing(driver):
    text = "static int g(struct priv *p) { return p->count; }" + PROBE
    assert not races(driver, text % "p->acme.event = g; acme_init(&p->acme); p->count = 1")


def test_a_member_that_only_a_header_calls_is_called_from_outside(driver):
    header = "struct policy { int (*go)(); }; static inline void go(struct policy *p) { p->go(); }"
    (driver.folder / "policy.h").write_text(header)
    text = '#include "policy.h"\n' + F + "void make(struct policy *p) { p->go = f; }"
    assert "f" in driver.model(text).plan.entries


def test_an_unlisted_iterator_runs_its_function(driver):
    text = F + G + PROBE % REQUEST % 1 + "void all(struct priv *p) { acme_for_each(p, g); }"
    assert races(driver, text)


REARMED = (
    """
static void f(struct priv *p) { p->count++; }
static int isr(int irq, struct priv *p) { %s schedule_work(&p->work); return 1; }
static void clear_store(struct priv *p) { %s; }
"""
    + PROBE % 'INIT_WORK(&p->work, f); request_irq(p->irq, isr, 0, "", p)'
)


@pytest.mark.parametrize("wait", ["cancel_work_sync", "flush_work"])
def test_work_that_was_waited_for_can_be_queued_again(driver, wait):
    store = LOCKED % f"%s; {wait}(&p->work); p->count++"
    assert races(driver, REARMED % ("", store % ""))
    assert not races(driver, REARMED % ("", store % "disable_irq(p->irq)"))
    assert not races(driver, REARMED % ("if (!p->gone)", store % "p->gone = 1"))


def test_only_a_cancel_ends_work_that_queues_itself(driver):
    text = "static void f(struct priv *p) { p->count++; schedule_work(&p->work); }"
    text += "static void a_store(struct priv *p) { %s; }" % (LOCKED % "%s(&p->work); p->count++")
    text += PROBE % "INIT_WORK(&p->work, f)"
    assert races(driver, text % "flush_work")
    assert not races(driver, text % "cancel_work_sync")


def test_a_lock_of_the_framework_that_the_driver_takes_itself(driver):
    text = (
        F
        + "static int g(struct priv *p, struct input_dev *in) { %s; return 0; }"
        + "static struct input_dev input = { .open = f };"
        + "static struct file_operations fops = { .write = g };"
    )
    assert races(driver, text % "p->count = 0")
    assert not races(
        driver, text % "mutex_lock(&in->mutex); p->count = 0; mutex_unlock(&in->mutex)"
    )


def test_a_handler_runs_during_the_second_stage_of_probe(driver):
    text = F + G + PROBE % (REQUEST % 1) + "static struct %s second = { .probe = g };"
    assert races(driver, text % "snd_soc_component_driver")
    assert not races(driver, text % "i2c_driver")


@pytest.mark.parametrize(
    ("site", "named", "context"),
    [
        ("usb_gadget_driver.suspend", "", "atomic"),
        ("counter_ops.count_read", "counter_push_event", "atomic"),
        ("counter_ops.count_read", "", "task"),
        ("net_device_ops.ndo_change_rx_flags", "", "atomic"),
        ("spi_controller.unprepare_message", "spi_finalize_current_message", "atomic"),
    ],
)
def test_the_context_in_which_a_patch_must_work(driver, site, named, context):
    table, member = site.split(".")
    text = (
        F + PROBE % f"{named or 'nothing'}(p)" + f"static struct {table} t = {{ .{member} = f }};"
    )
    assert driver.model(text).plan.entries["f"].role.context == context


@pytest.mark.parametrize("call", ["atomic_add_negative", "atomic_fetch_add_relaxed"])
def test_an_atomic_operation_updates_its_second_argument(driver, call):
    text = f"static int g(struct priv *p) {{ return {call}(1, &p->count); }}"
    ops = "static struct clk_ops ops = { .enable = f, .prepare = g };"
    assert races(driver, F + text + ops)
