"""`liss init` on modules and programs of several files."""

import json

from pytest_liss import config
from pytest_liss.cli import main

HEAD = "#include <linux/module.h>\nextern int depth;\nvoid push(void);\n"
DEVICE = (
    HEAD
    + """static DEFINE_MUTEX(lock);
static long ioctl(struct file *f) { mutex_lock(&lock); push(); mutex_unlock(&lock); return 0; }
static const struct file_operations fops = { .unlocked_ioctl = ioctl };
MODULE_LICENSE("GPL");
"""
)
COMMON = HEAD + "int depth;\nvoid push(void) { depth++; }\nvoid pop(void) { depth--; }\n"
TASKS = """#include "FreeRTOS.h"
void work(void *);
int main(void) { xTaskCreate(work, "", 0, 0, 1, 0); vTaskStartScheduler(); }
"""
WORK = "int n;\nvoid work(void *p) { for (;;) n++; }\n"
HANDLER = "extern int n;\nvoid TIM2_IRQHandler(void) { n = 0; }\n"


def init(project, files, *paths):
    for name, text in files.items():
        project.write(name, text)
    assert main(["init", *paths]) == 0
    return {
        driver.name: [file.relative_to(project.path).as_posix() for file in driver.files]
        for driver in config.load(project.path / "liss.yaml").drivers
    }


def left_out(project):
    lines = (project.path / "liss.yaml").read_text().splitlines()
    return dict(line[4:].split(": ", 1) for line in lines if line.startswith("#   "))


def test_a_shared_file_is_checked_in_each_module_and_only_exports_are_entries(empty):
    kbuild = "obj-m := one.o two.o\none-y := common.o a.o\ntwo-y := common.o b.o\n"
    exporting = DEVICE + "void pop(void);\nvoid drop(void) { pop(); }\nEXPORT_SYMBOL(drop);\n"
    files = {"Kbuild": kbuild, "common.c": COMMON, "a.c": DEVICE, "b.c": exporting}
    assert init(empty, files) == {"one": ["a.c", "common.c"], "two": ["b.c", "common.c"]}
    one, two = empty.checked().values()
    assert (one["verdict"], one["threads"]) == ("safe", ["ioctl#1", "ioctl#2"])
    assert two["findings"][0]["locations"] == ["depth"]


def test_a_named_file_brings_its_module_with_its_options(empty):
    kbuild = "obj-m := m.o\nm-y := a.o c.o\nccflags-y := -I$(src)/h -DN=y -DS='\"a: b\"'"
    old_style = COMMON + "int init_module(void) { return 0; }\n"
    files = {"d/Makefile": kbuild, "d/a.c": DEVICE, "d/c.c": old_style, "d/h/x.h": ""}
    assert init(empty, files, "d/c.c") == {"m": ["d/a.c", "d/c.c"]}
    (driver,) = config.load(empty.path / "liss.yaml").drivers
    assert (driver.include, driver.define) == ((empty.path / "d/h",), {"N": "y", "S": '"a: b"'})
    assert "init_module" in empty.checked()["m"]["threads"]


def test_each_file_that_is_left_out_has_its_reason(empty, capsys):
    kbuild = "obj-m := m.o\nm-y := m_main.o\nifndef CONFIG_PM\nm-y += stub.o\nendif"
    tool = "#include <stdio.h>\n#include <linux/types.h>\nint main(void) {}\n"
    files = {"Makefile": kbuild, "m_main.c": DEVICE + '#include "part.c"\n', "tool.c": tool}
    others = ["stub.c", "part.c", "m.mod.c", "tests/t.c", "build/b.c", ".old/o.c"]
    files |= {**dict.fromkeys(others, COMMON), "test_m.c": tool, "crc.c": "int crc;"}
    assert init(empty, files) == {"m": ["m_main.c"]}
    reasons = left_out(empty)
    assert reasons.pop("crc.c").startswith("there are no threads")
    assert reasons == {
        ".old/o.c": ".old/ holds hidden files",
        "build/b.c": "build/ holds build output",
        "m.mod.c": "Kbuild writes it",
        "part.c": "it is read as a part of m_main.c",
        "stub.c": "Makefile builds it only under other options",
        "test_m.c": "it is a test",
        "tests/t.c": "tests/ holds tests",
        "tool.c": "it is a program for user space, with no threads",
    }
    said = capsys.readouterr()
    assert all(name in said.out for name in reasons)
    assert "Reading module 1 of 1" in said.err


def test_a_module_that_cannot_be_read_stays_in_the_gate(empty, capsys):
    files = {"Kbuild": "obj-m := a.o b.o", "a.c": DEVICE, "b.c": HEAD + "/* open"}
    assert list(init(empty, files)) == ["a", "b"]
    assert "b.c:4: this comment is never closed" in capsys.readouterr().out


def test_a_firmware_application_is_one_driver(empty):
    files = {"Core/main.c": TASKS, "Core/it.c": HANDLER, "App/work.c": WORK, "port/it.c": HANDLER}
    files |= dict.fromkeys(["Drivers/STM32F4xx_HAL_Driver/hal.c", "examples/main.c"], TASKS)
    files |= dict.fromkeys(["os/tasks.c", "os/queue.c", "os/list.c"], WORK)
    assert init(empty, files) == {"main": ["Core/main.c", "App/work.c", "Core/it.c"]}
    reasons = left_out(empty)
    assert reasons["port/it.c"] == "it defines `TIM2_IRQHandler`, as Core/it.c does"
    assert reasons["os/list.c"] == "os/ holds a vendor's code"
    assert len(reasons) == 6
    assert empty.checked()["main"]["findings"][0]["locations"] == ["n"]


def test_two_applications_share_what_both_use(empty):
    files = {"a/main.c": TASKS, "a/it.c": HANDLER, "b/main.c": TASKS, "lib/work.c": WORK}
    assert init(empty, files) == {
        "a-main": ["a/main.c", "a/it.c", "lib/work.c"],
        "b-main": ["b/main.c", "lib/work.c"],
    }


def test_a_database_in_a_build_folder_is_used(empty, capsys):
    commands = [
        {"directory": str(empty.path), "file": file, "command": "cc -DHANDLER=TIM2_IRQHandler"}
        for file in ("main.c", "work.c")
    ]
    files = {"main.c": TASKS, "work.c": WORK + "void HANDLER(void) { n = 0; }", "old.c": "int k;"}
    files["build/debug/compile_commands.json"] = json.dumps(commands)
    files["compile_commands.json"] = "["
    assert init(empty, files) == {"main": ["main.c", "work.c"]}
    said = capsys.readouterr().out
    assert "Used build/debug/compile_commands.json" in said
    assert "Could not use compile_commands.json: this is not JSON" in said
    assert "TIM2_IRQHandler" in empty.checked()["main"]["threads"]


def test_a_folder_that_is_named_is_searched(empty, capsys):
    empty.driver("examples/a.c", "safe")
    assert main(["init"]) == 2
    assert "`liss init examples`" in capsys.readouterr().err
    assert init(empty, {}, "examples") == {"a": ["examples/a.c"]}
