"""Patches for real code use its own locks, and keep its platform's rules."""

import shutil
from pathlib import Path

import pytest

from pytest_liss.check import check
from tests.synthesis.patching import applied, checked, patched, settings_for, shows
from tests.synthesis.templates import linux

EXAMPLES = Path(__file__).parents[3] / "examples" / "drivers"


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("linux_fan", "+\tmutex_lock(&fan->lock);"),
        ("linux_pulses", "+static DEFINE_SPINLOCK(pulses_lock);"),
        ("linux_button", "+\tbutton->input = devm_input_allocate_device(dev);"),
        ("pthread_log", "-\t\tpthread_mutex_lock(&log_lock);"),
        ("freertos_adc", "+\t\ttaskENTER_CRITICAL();"),
    ],
)
def test_examples(tmp_path, name, line):
    shutil.copy(EXAMPLES / f"{name}.c", tmp_path / "driver.c")
    result = check(settings_for(tmp_path))
    applied(tmp_path, result)
    assert line in result.patch.diff


def test_a_lock_shared_with_a_handler_is_a_member_taken_with_irqsave(tmp_path):
    text = patched(tmp_path, linux(handler="card->count++;", store="card->count = 0;"))
    shows(text, "|    spinlock_t count_lock; /* protects count */\n|    int count;")
    shows(text, "|        return -ENOMEM;\n|\n|    spin_lock_init(&card->count_lock);")
    shows(text, "|#include <linux/platform_device.h>\n|#include <linux/spinlock.h>")
    assert text.count("spin_lock_irqsave(&card->count_lock, flags);") == 2
    assert text.count("unsigned long flags;") == 2


def test_tasks_alone_get_a_mutex_and_declarations_stay_first(tmp_path):
    text = patched(tmp_path, linux(store="int old = card->count;\n\ncard->count = old + 1;"))
    assert "    mutex_init(&card->count_lock);\n" in text
    assert "    int old;\n" in text
    shows(text, "|    mutex_lock(&card->count_lock);\n|    old = card->count;")


def test_nothing_sleeps_under_a_spinlock(tmp_path):
    store = "\nif (card->count)\n    card->count = regmap_write(0, 1, 2);"
    result = checked(tmp_path, linux(handler="card->count++;", store=store))
    assert result.patch is None
    assert "regmap_write" in result.no_patch
    assert "not known never to sleep" in result.no_patch


def test_derived_facts_let_a_spinlock_go_round_a_call(tmp_path):
    store = "\nif (card->count)\n    card->count = crc16(0, buf, 2);"
    text = patched(tmp_path, linux(handler="card->count++;", store=store))
    assert text.count("spin_lock_irqsave(&card->count_lock, flags);") == 2


def test_no_lock_goes_round_a_call_that_might_come_back(tmp_path):
    result = checked(tmp_path, linux(store="\ncard->count = notify_core(card, card->count);"))
    assert result.patch is None
    assert "notify_core" in result.no_patch


@pytest.mark.parametrize(("form", "sections"), [("_irq", 1), ("", 2), ("_bh", 2)])
def test_a_handler_takes_a_spinlock_only_once_its_holders_mask_it(tmp_path, form, sections):
    store = f"\nspin_lock{form}(&card->lock);\ncard->count++;\nspin_unlock{form}(&card->lock);"
    parts = {"member": "spinlock_t lock;", "setup": "spin_lock_init(&card->lock);", "store": store}
    text = patched(tmp_path, linux(handler="card->count++;", **parts))
    assert text.count("spin_lock_irqsave(&card->lock, flags);") == sections


def test_a_lock_of_the_frameworks_is_not_reused(tmp_path):
    handler = "spin_lock(&card->port->lock);\ncard->count++;\nspin_unlock(&card->port->lock);"
    parts = {"member": "struct uart_port *port;", "store": "card->count--;"}
    result = checked(tmp_path, linux(handler=handler, **parts))
    assert result.patch is None
    assert "`struct uart_port.lock`" in result.no_patch


def test_no_lock_is_held_while_its_struct_is_freed(tmp_path):
    text = linux(store="\nif (!size)\n    kfree(card);\nelse\n    card->count++;")
    diff = checked(tmp_path, text).patch.diff
    assert " \t\tkfree(card);\n+\t} else {\n+\t\tmutex_lock(" in diff.replace("-\telse\n", "")


def test_saved_flags_are_not_shared_by_nested_sections(tmp_path):
    section = (
        "spin_lock_irqsave(&card->{0}, flags);\n{1}\nspin_unlock_irqrestore(&card->{0}, flags);"
    )
    store = ["unsigned long flags;\n", section.format("lock", "card->count++;")]
    store += ["size = card->count;", "card->count = size;"]
    store.insert(3, "spin_lock_irqsave(&card->io, flags);")
    store.append("spin_unlock_irqrestore(&card->io, flags);")
    handler = "unsigned long flags;\n" + section.format("lock", "card->count++;")
    text = linux(member="spinlock_t lock, io;", store="\n".join(store), handler=handler)
    diff = checked(tmp_path, text).patch.diff
    added = [line for line in diff.splitlines() if line.startswith("+\tspin_")]
    assert added
    assert not any(line.endswith(", flags);") for line in added)
    assert "-\tspin_" not in diff


def test_a_lock_is_not_taken_before_the_test_for_null(tmp_path):
    store = "\nif (!card)\n    return -ENODEV;\ncard->count++;"
    text = patched(tmp_path, linux(store=store))
    shows(text, "|        return -ENODEV;\n|    mutex_lock(&card->count_lock);")


def test_a_registration_does_not_move_past_what_would_need_undoing(tmp_path):
    parts = {"handler": "writel(1, card->base);"}
    moved = patched(tmp_path, linux(late="card->base = devm_ioremap(&pdev->dev, 0, 4);", **parts))
    assert moved.index("devm_ioremap") < moved.index("devm_request_irq")
    assert checked(tmp_path, linux(late="card->base = ioremap(0, 4);", **parts)).patch is None


PTHREAD = """
    #include <pthread.h>

    static int total;
    static pthread_mutex_t big = PTHREAD_MUTEX_INITIALIZER;

    static void add(void)
    {
        total++;
    }

    static void *worker(void *unused)
    {
        %s
        add();
        return unused;
    }

    int main(void)
    {
        pthread_t one, other;

        pthread_create(&one, 0, worker, 0);
        pthread_create(&other, 0, worker, 0);
        return 0;
    }
"""


def test_a_new_pthread_mutex(tmp_path):
    text = patched(tmp_path, PTHREAD % ";")
    assert "\nstatic pthread_mutex_t total_lock = PTHREAD_MUTEX_INITIALIZER;\n" in text


def test_a_helper_whose_caller_holds_the_mutex_does_not_take_it_again(tmp_path):
    before = "pthread_mutex_lock(&big); add(); pthread_mutex_unlock(&big); sched_yield();"
    text = patched(
        tmp_path, (PTHREAD % before).replace("<pthread.h>", "<pthread.h>\n    #include <sched.h>")
    )
    shows(text, "|{\n|    total++;\n|}")
    shows(text, "|    pthread_mutex_lock(&big);\n|    add();")


FREERTOS = """
    #include "FreeRTOS.h"
    #include "task.h"

    static int count;

    static void worker(void *unused)
    {
        for (;;) {
            %s
            vTaskDelay(1);
        }
    }
    %s
    int main(void)
    {
        xTaskCreate(worker, "a", 100, NULL, 1, NULL);
        xTaskCreate(worker, "b", 100, NULL, 1, NULL);
        vTaskStartScheduler();
    }
"""


def test_tasks_that_call_out_get_a_mutex_that_is_created_first(tmp_path):
    text = patched(tmp_path, FREERTOS % ("count = convert(count);", ""))
    shows(text, '|#include "FreeRTOS.h"\n|#include "semphr.h"')
    shows(text, "|{\n|    count_lock = xSemaphoreCreateMutex();\n|    configASSERT(count_lock);")
    assert "xSemaphoreTake(count_lock, portMAX_DELAY);" in text


def test_the_kernels_main_header_comes_before_its_others(tmp_path):
    source = (FREERTOS % ("count++;", "")).replace('"FreeRTOS.h"', '"board.h"')
    text = patched(tmp_path, source.replace('"task.h"', '"uart.h"'), profile="freertos")
    assert '#include "uart.h"\n#include "FreeRTOS.h"\n#include "task.h"\n' in text


def test_code_that_a_handler_shares_gets_no_critical_section_of_a_task(tmp_path):
    handler = "static void bump(void) { count++; }\n    void A_IRQHandler(void) { bump(); }"
    text = (FREERTOS % ("bump();", handler)).replace(
        "count;", "count;\n    static void bump(void);"
    )
    shows(patched(tmp_path, text), "|        taskENTER_CRITICAL();\n|        bump();")


def test_a_mistake_in_a_profiles_patch_key_costs_only_the_patch(tmp_path):
    (tmp_path / "own.yaml").write_text("extends: pthread\npatch: {locks: {mutex: {level: x}}}\n")
    result = checked(tmp_path, PTHREAD % ";", profile=str(tmp_path / "own.yaml"))
    assert result.patch is None
    assert "`patch.locks.mutex.level`" in result.no_patch
