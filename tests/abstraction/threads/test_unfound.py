"""No pass while the source starts a task or a handler that is not among the threads."""

import re

import pytest
import yaml

from pytest_liss import check_file

TASK = "int n; static void NAME(void *arg) { for (;;) { n++; nap(); } }\n"
SOURCES = {
    "RT-Thread": (
        "#include <rtthread.h>\n"
        + TASK.replace("NAME", "rx_thread")
        + "static void tx(void *arg) { n = 0; }\n"
        + 'int main(void) { rt_thread_create("a", rx_thread); rt_thread_create("b", tx); }',
        "`threads: [main, rx_thread, tx]`",
    ),
    "RIOT, whose main is a thread too": (
        '#include "thread.h"\n'
        + TASK.replace("NAME", "blink_thread")
        + "int main(void) { thread_create(stack, 9, 1, 0, blink_thread, 0); n = 0; }",
        "`threads: [blink_thread, main]`",
    ),
    "NuttX": (
        "#include <nuttx/config.h>\n#include <pthread.h>\n"
        + TASK.replace("NAME", "serve")
        + "static int on_rx(int irq) { n = 0; }\n"
        + 'int main(void) { irq_attach(3, on_rx, 0); task_create("a", 1, 2, serve, 0); }',
        "`threads: [main, serve]`, `handlers: [on_rx]`",
    ),
    "ChibiOS, beside a handler that is found": (
        '#include "ch.h"\n#include "stm32f4xx.h"\n'
        + "int n, m; void TIM2_IRQHandler(void) { m = 1; }\n"
        + "static THD_FUNCTION(Blink, arg) { n++; }\n"
        + "int main(void) { chThdCreateStatic(area, 1, 2, Blink, 0); n++; }",
        "`threads: [Blink, main]`",
    ),
    "no thread at all": (
        TASK.replace("NAME", "run") + "int main(void) { OSTaskCreate(run, 0); n = 0; }",
        "`threads: [main, run]`",
    ),
}


def checked(tmp_path, source, **settings):
    (file := tmp_path / "a.c").write_text(source)
    return check_file(file, patch=False, **settings)


@pytest.mark.parametrize(("source", "advice"), SOURCES.values(), ids=SOURCES)
def test_a_kernel_with_no_profile_is_checked_once_the_advice_is_taken(source, advice, tmp_path):
    result = checked(tmp_path, source)
    assert result.verdict in ("inconclusive", "error")
    assert advice in result.message
    keys = yaml.safe_load("\n".join(re.findall(r"`(\w+: \[.*?\])`", result.message)))
    result = checked(tmp_path, source, api={"nap": "yield"}, **keys)
    assert result.verdict == "unsafe"
    assert any("n" in finding.locations for finding in result.findings)


def test_a_task_in_another_file_is_asked_for(tmp_path):
    main = 'int main(void) { xTaskCreate(here, "", 9, 0, 1, 0); xTaskCreate(far, "", 9, 0, 1, 0); }'
    result = checked(tmp_path, f'#include "FreeRTOS.h"\n{TASK.replace("NAME", "here")}{main}')
    assert result.verdict == "inconclusive"
    assert "xTaskCreate() (a.c:3) starts far(), which no file defines" in result.message
    assert "`sources`" in result.message


def test_an_interrupt_that_is_enabled_needs_a_handler(tmp_path):
    source = """#include "stm32f4xx.h"
    int n, m; void TIM2_IRQHandler(void) { m = 1; } void converted(void) { n = 0; }
    int main(void) { NVIC_EnableIRQ(TIM2_IRQn); NVIC_EnableIRQ(ADC_IRQn); for (;;) n++; }"""
    result = checked(tmp_path, source)
    assert result.verdict == "inconclusive"
    assert "enables interrupt ADC_IRQn, which has no handler" in result.message
    assert checked(tmp_path, source, handlers=["converted"]).verdict == "unsafe"


@pytest.mark.parametrize("given", ["tud_rx_cb", "on_data"])
def test_a_callback_of_an_unknown_library_is_a_thread_whose_races_warn(given, tmp_path):
    source = f"""#include "pico/stdlib.h"
    int n; void {given}(void) {{ n = 0; }}
    int main(void) {{ {"radio_listen(on_data);" * (given == "on_data")} for (;;) n++; }}"""
    result = checked(tmp_path, source)
    assert (result.verdict, sorted(result.threads)) == ("suspect", ["main", given])
