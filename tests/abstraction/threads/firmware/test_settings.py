"""A chip or a platform that the user describes, as docs/firmware.md says to."""

import re
from pathlib import Path

import pytest
import yaml

from pytest_liss import InputError, check_file

PAGE = (Path(__file__).parents[4] / "docs" / "firmware.md").read_text("utf-8")
SETTINGS, PROFILE = re.findall(r"```yaml\n(.*?)```", PAGE, re.S)


def checked(folder, source, **settings):
    (file := folder / "uart.c").write_text(source)
    return check_file(file, patch=False, **settings)


@pytest.mark.parametrize(("irq", "races"), [(3, ["b", "c"]), (5, ["a", "c"]), (-1, ["c"])])
def test_any_other_chip(irq, races, tmp_path):
    source = f"""int a, b, c;
    void uart_isr(void) {{ a = 0; c = 0; }}
    void timer_isr(void) {{ b = 0; c++; }}
    int main(void) {{ for (;;) {{ irq_disable({irq}); a++; irq_enable({irq});
                                 irq_disable({irq}); b++; irq_enable({irq}); }} }}"""
    (keys,) = yaml.safe_load(SETTINGS)["drivers"]
    del keys["file"]
    result = checked(tmp_path, source, **keys)
    lost = [each for one in result.findings for each in (one, *one.related)]
    assert sorted({one.locations[0] for one in lost if len(one.locations) == 1}) == races


def test_a_profile_of_ones_own(tmp_path):
    (profile := tmp_path / "own.yaml").write_text(f"extends: [baremetal]\n{PROFILE}")
    source = """int early, late; static void on_pin(void) { early++; late = 0; }
    int main(void) { pin_attach(4, on_pin); early++; pin_enable(4); for (;;) late++; }"""
    result = checked(tmp_path, source, profile=profile)
    assert (result.verdict, [one.locations for one in result.findings]) == ("unsafe", [["late"]])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("cpu: {core_count: 2}", "own.yaml:2: `core_count` is not a key of `cpu`"),
        ("callbacks: {a: {kind: task}}", "own.yaml:2: `kind` must be one of"),
        ("variants: {a: {includes: 3}}", "own.yaml:2: `includes` must be a list of names"),
    ],
)
def test_a_bad_profile_is_named_with_its_line(keys, cause, tmp_path):
    (profile := tmp_path / "own.yaml").write_text(f"extends: [baremetal]\n{keys}\n")
    result = checked(tmp_path, "int main(void) {}", profile=profile)
    assert result.verdict == "error"
    assert cause in result.message


def test_a_misspelt_handler_gets_the_nearest_name(tmp_path):
    result = checked(tmp_path, "void uart_isr(void) {} int main(void) {}", handlers=["uart_irs"])
    assert result.verdict == "error"
    assert "Did you mean `uart_isr`?" in result.message


def test_a_priority_is_a_number(tmp_path):
    with pytest.raises(InputError, match="priority"):
        checked(tmp_path, "void isr(void) {}", handlers={"isr": {"priority": "high"}})


def test_a_comment_does_not_choose_the_kernel(tmp_path):
    (file := tmp_path / "a.c").write_text("""#include "cmsis_os2.h"
/* Ported from FreeRTOS. */
static int n;
static void run(void *argument)
{
    for (;;) {
        n++;
        osDelay(1);
    }
}
int main(void)
{
    osKernelInitialize();
    osThreadNew(run, NULL, NULL);
    osThreadNew(run, NULL, NULL);
    osKernelStart();
}
""")
    diff = check_file(file).patch.diff
    assert "osKernelLock" in diff
    assert "taskENTER_CRITICAL" not in diff
