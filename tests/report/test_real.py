"""From C to words: what the real check's findings say."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from pytest_liss import config
from pytest_liss.check import check
from pytest_liss.report import terminal, wording
from pytest_liss.settings import Settings

ROOT = Path(__file__).parents[2]


def checked(tmp_path, first, second):
    """Two threads, with one statement on each line from line 3."""
    path = tmp_path / "driver.c"
    bodies = f"void thread_a(void) {{\n{first}\n}} void thread_b(void) {{\n{second}\n}}\n"
    path.write_text("int x, y, flag, other;\n" + bodies.replace("; ", ";\n"))
    return check(Settings(name="driver", file=path, base=tmp_path, project=tmp_path), patch=False)


@pytest.mark.parametrize(
    ("first", "second", "sentence"),
    [
        (
            "x++;",
            "x = 0;",
            "thread_b wrote `x` (line 5) between thread_a's read (line 3) and its write (line 3).",
        ),
        (
            "y = x + x;",
            "x = 0;",
            "thread_b wrote `x` (line 5) between thread_a's two reads (line 3).",
        ),
        (
            "x = 0; y = 0;",
            "other = x - y;",
            "thread_b read `x` and `y` (line 6) between thread_a's writes of `x` and `y` "
            "(lines 3 and 4).",
        ),
        (
            "choose(); put();",
            "poke();",
            "thread_b called poke() (line 6) between thread_a's calls of choose() and put() "
            "(lines 3 and 4).",
        ),
        (
            "notify(flag); x = 1;",
            "wait(flag); y = x;",
            "thread_a signalled `flag` (line 3) too early: thread_b ran and read `x` (line 7) "
            "before thread_a's write (line 4).",
        ),
    ],
)
def test_the_sentence(tmp_path, first, second, sentence):
    assert checked(tmp_path, first, second).message == sentence


def test_a_race_among_seven_threads_is_one_short_sentence_and_seven_columns(tmp_path):
    path = tmp_path / "ring.c"
    threads = [f"void thread_{n}(void) {{\nv{n} = 1;\nv{(n + 1) % 7} = 2; }}" for n in range(7)]
    path.write_text("\n".join(["int v0, v1, v2, v3, v4, v5, v6;", *threads]))
    result = check(Settings(name="ring", file=path, base=tmp_path, project=tmp_path), patch=False)
    assert re.match(r"6 other threads ran between thread_\d's writes of `v\d` and", result.message)
    lines = terminal.render(result).splitlines()
    assert max(map(len, lines)) <= 80
    assert len({line.index("^") for line in lines if "^" in line}) == 7


def test_a_free_is_called_one_and_a_struct_is_named_once(tmp_path):
    def sentence(second):
        path = tmp_path / "driver.c"
        path.write_text(
            "struct port { int head, tail; };\n"
            "int level(struct port *p) { return p->head - p->tail; }\n"
            f"void stop(struct port *p) {{ {second} }}\n"
        )
        more = {"profile": "pthread", "threads": ("level", "stop")}
        settings = Settings(name="driver", file=path, base=tmp_path, project=tmp_path, **more)
        return check(settings, patch=False).message

    assert sentence("p->head = 0; p->tail = 0;").count("struct port") == 1
    assert re.search("stop freed the object|while stop was in free", sentence("free(p);"))


PLATFORM_DRIVER = """\
#include <linux/platform_device.h>
struct priv { int *buffer; struct work_struct work; struct mutex lock; };
static irqreturn_t on_irq(int irq, void *data)
{ struct priv *p = data; p->buffer[0] = 1; return IRQ_HANDLED; }
static void later(struct work_struct *work)
{
    struct priv *p = container_of(work, struct priv, work);
    mutex_lock(&p->lock);
    mutex_unlock(&p->lock);
}
static int probe(struct platform_device *device)
{
    struct priv *p = platform_get_drvdata(device);
    INIT_WORK(&p->work, later);
    request_irq(5, on_irq, 0, "x", p);
    p->buffer = kzalloc(4, GFP_KERNEL);
    schedule_work(&p->work);
    return 0;
}
static int unbind(struct platform_device *device)
{
    struct priv *p = platform_get_drvdata(device);
    mutex_lock(&p->lock);
    cancel_work_sync(&p->work);
    mutex_unlock(&p->lock);
    return 0;
}
static struct platform_driver driver = { .probe = probe, .remove = unbind };
"""


def test_what_a_framework_does_is_told_by_its_calls(tmp_path):
    path = tmp_path / "driver.c"
    path.write_text(PLATFORM_DRIVER)
    settings = Settings(name="driver", file=path, base=tmp_path, project=tmp_path)
    found = check(settings, patch=False, exhaustive=True).findings
    text = " ".join(" ".join(map(terminal.finding, found)).split())
    assert "unbind waits in cancel_work_sync() (line 24) for later to return" in text
    assert "Release the lock before cancel_work_sync()" in text
    assert "[1] probe calls request_irq() before [2] on_irq starts" in text


def test_a_preemption_inside_a_statement_is_named_so(tmp_path):
    assert "partway through the line" in terminal.render(checked(tmp_path, "x++;", "x = 0;"))
    assert "partway" not in terminal.render(checked(tmp_path, "x = 1; x = 2;", "y = x;"))


def test_a_race_between_external_calls_says_how_to_separate_them(tmp_path):
    result = checked(tmp_path, "choose(); put();", "poke();")
    text = terminal.render(result)
    assert wording.title(result.findings[0]) == "Atomicity violation on the device"
    assert "^ calls poke()" in text
    assert "`interfaces`" in text


def test_the_manual_shows_a_real_counterexample():
    (ring,) = [each for each in config.load(ROOT / "liss.yaml").drivers if each.name == "tx_ring"]
    shown = terminal.finding(check(ring, patch=False).findings[0])
    assert f"```text\n{shown}\n```" in (ROOT / "docs/reports.md").read_text("utf-8")


def test_an_example_reads_the_same_on_every_run(tmp_path):
    def summary(seed):
        folder = tmp_path / seed
        flags = ["--liss-only", "--liss-no-cache", f"--liss-report={folder}", "-k", "tx_ring"]
        environment = {k: v for k, v in os.environ.items() if not k.startswith("GITHUB_")}
        subprocess.run(
            [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *flags],
            cwd=ROOT,
            env=environment | {"PYTHONHASHSEED": seed},
            check=True,
            capture_output=True,
        )
        return [(folder / name).read_text("utf-8") for name in ("summary.md", "index.html")]

    first = summary("1")
    assert all("is preempted here" in text for text in first)
    assert first == summary("2")
