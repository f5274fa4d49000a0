"""Callbacks that never meet, and interrupts that cannot fire yet. Each has a twin that races."""

import pytest

from tests.grading.drivers import LOCKED, functions

UPDATE = LOCKED % "p->count++"


def table(struct, name, more="", **bodies):
    return functions(struct, **bodies).replace(" ops = {", f" {name} = {{ {more}")


@pytest.mark.parametrize(
    ("other", "sleeper", "safe"),
    [
        (table("file_operations", "f", write=UPDATE), "dev_pm_ops", True),
        (table("device_attribute", "a", store=UPDATE), "platform_driver", True),
        (table("device_attribute", "a", store=UPDATE), "usb_driver", False),
        (table("gpio_chip", "g", set=UPDATE), "dev_pm_ops", False),
    ],
)
def test_user_space_is_frozen_during_system_sleep(driver, other, sleeper, safe):
    text = other + table(sleeper, "pm", suspend="p->count--")
    assert (driver.verdict(text) == "safe") == safe


@pytest.mark.parametrize(
    ("store", "safe"),
    [
        (f"if (pm_runtime_resume_and_get(p)) return 1; {UPDATE}; pm_runtime_put(p)", True),
        (f"pm_runtime_get_sync(p); {UPDATE}; pm_runtime_put_autosuspend(p)", True),
        (f"if (pm_runtime_get_if_in_use(p) <= 0) return 0; {UPDATE}; pm_runtime_put(p)", True),
        (f"pm_runtime_get_sync(p); pm_runtime_put(p); {UPDATE}", False),
        (f"pm_runtime_get(p); {UPDATE}; pm_runtime_put(p)", False),
        ("pm_runtime_get_sync(p); p->count++; pm_runtime_put(p)", False),
    ],
)
def test_a_usage_count_keeps_runtime_pm_out_and_nothing_else(driver, store, safe):
    text = table("device_attribute", "a", store=store)
    text += table("dev_pm_ops", "pm", runtime_suspend="p->count--")
    assert (driver.verdict(text) == "safe") == safe


def test_a_usage_count_does_not_keep_system_sleep_out(driver):
    text = table("gpio_chip", "g", set=f"pm_runtime_get_sync(p); {UPDATE}; pm_runtime_put(p)")
    text += table("dev_pm_ops", "pm", suspend="p->count--", runtime_suspend="")
    assert driver.verdict(text) != "safe"


@pytest.mark.parametrize(
    ("owner", "safe"), [(".owner = THIS_MODULE,", True), (".owner = NULL,", False), ("", False)]
)
def test_a_module_is_not_unloaded_under_the_files_that_it_owns(driver, owner, safe):
    text = table("file_operations", "f", owner, write=UPDATE)
    text += "static struct priv *all; static void leave(void) { all->count--; } module_exit(leave);"
    assert (driver.verdict(text + "void keep(struct priv *p) { all = p; }") == "safe") == safe


ISR = "static int isr(int irq, struct priv *p) { spin_lock(&p->spin); spin_unlock(&p->spin); }\n"
FLAGS = "static int flags(int low) { if (low) return %s | 1; return IRQF_NO_AUTOEN; }\n"


def probe(before="", flags="0", between="", after=""):
    request = f'if (request_irq(p->irq, isr, {flags}, "", p)) return 1'
    steps = [before, request, between, "spin_lock_init(&p->spin)", after]
    return ISR + functions("platform_driver", probe="; ".join(steps))


@pytest.mark.parametrize(
    ("text", "safe"),
    [
        (probe(flags="IRQF_NO_AUTOEN", after="enable_irq(p->irq)"), True),
        (probe(flags="IRQF_NO_AUTOEN", between="enable_irq(p->irq)"), False),
        (FLAGS % "IRQF_NO_AUTOEN" + probe(flags="flags(p->gone)"), True),
        (FLAGS % "IRQF_ONESHOT" + probe(flags="flags(p->gone)"), False),
        (probe("int f = 1; f |= IRQF_NO_AUTOEN", "f"), True),
        (probe("int f = 1; if (p->gone) f |= IRQF_NO_AUTOEN", "f"), False),
        (probe("irq_set_status_flags(p->irq, IRQ_NOAUTOEN)"), True),
    ],
)
def test_a_line_that_is_requested_off_stays_off_until_it_is_enabled(driver, text, safe):
    assert driver.verdict(text) == ("safe" if safe else "unsafe")


OFF, ON = "writel(0, p->buffer + INT_ENABLE)", "writel(1, p->buffer + INT_ENABLE)"


@pytest.mark.parametrize(
    ("text", "safe"),
    [
        (probe(OFF, after=ON), True),
        (probe(OFF), True),
        (probe("writel(0, p->buffer + 8)", after="writel(3, p->buffer + 8)"), True),
        (probe("regmap_write(p, IRQ_MASK, ~0)", after="regmap_write(p, IRQ_MASK, 0)"), True),
        (probe("writel(~0, p->buffer + IDR)", after="writel(1, p->buffer + IER)"), True),
        (probe("writel(~0, p->buffer + IDR)", between="writel(1, p->buffer + IER)"), False),
        (probe(OFF, between=ON), False),
        (probe(OFF, "IRQF_SHARED", after=ON), False),
        (probe(f"{OFF}; {ON}", after=ON), False),
        (probe(f"if (p->gone) {OFF}", after=ON), False),
        (probe(after=ON), False),
    ],
)
def test_a_masked_interrupt_is_assumed_not_to_fire(driver, text, safe):
    result = driver.check(text)
    assert result.verdict == ("safe-bounded" if safe else "unsafe")
    assert ("stays masked" in result.message) == safe


@pytest.mark.parametrize(
    ("table", "member", "start", "stop", "waits"),
    [
        ("proc_ops", "proc_write", 'proc_create("", 0, 0, &ops)', "proc_remove(p->gone)", True),
        ("file_operations", "write", "debugfs_create_file(0, &ops)", "debugfs_remove(0)", True),
        ("file_operations", "write", "register_chrdev(0, &ops)", "debugfs_remove(0)", False),
    ],
)
def test_removing_some_files_waits_for_their_operations(driver, table, member, start, stop, waits):
    text = functions(table, **{member: LOCKED % "p->count++"})
    life = functions("platform_driver", probe=start, remove=f"{stop}; p->count--")
    assert (driver.verdict(text + life.replace(" ops ", " life ")) == "safe") == waits
