"""Every unsafe case but the deadlock gets a patch that applies, compiles and passes."""

import shutil
import subprocess
import sys

import pytest
import yaml

from pytest_liss.check import check
from tests.synthesis.patching import CASES, LISS, applied, checked, settings_for, shows

ENTRIES = yaml.safe_load((CASES / "liss.yaml").read_text())["drivers"]
UNSAFE = {e["file"]: e for e in ENTRIES if e.get("expect") == "unsafe" and e["file"] != "abba.c"}


def repaired(folder, name):
    shutil.copy(CASES / name, folder)
    keys = {"threads": tuple(UNSAFE[name]["threads"])} if "threads" in UNSAFE[name] else {}
    result = check(settings_for(folder, name, **keys))
    text = applied(folder, result, name, **keys).decode().replace("\t", "    ")
    assert result.patch.fixes == [finding.fingerprint for finding in result.findings]
    assert all(finding.constraint for finding in result.findings)
    return result, text


@pytest.mark.parametrize("name", UNSAFE)
def test_is_repaired(tmp_path, name):
    result, text = repaired(tmp_path, name)
    original = (CASES / name).read_text().replace("\t", "    ").split()
    kept = iter(text.split())
    moved = ("lock(", "unlock(", "notify(")
    assert all(word in kept for word in original if not word.startswith(moved))
    assert bool(result.patch.caveat) == (name == "recursion.c")


def test_an_early_signal_is_moved(tmp_path):
    result, text = repaired(tmp_path, "early_signal.c")
    shows(text, "|    buffer = 1;\n|    notify(irq_on);")
    assert "lock(" not in text
    assert result.findings[0].constraint == (
        "thread_probe's write of `buffer` (line 10) must come before its call of notify() "
        "(line 9), which lets thread_irq reach its read of `buffer` (line 16)."
    )


def test_unrelated_races_get_a_lock_each(tmp_path):
    _, text = repaired(tmp_path, "two_races.c")
    shows(text, "|lock_t rx_count_lock;\n|lock_t tx_count_lock;")
    shows(text, "|{\n|    uptime = 1;\n|    lock(rx_count_lock);")


def test_the_guarding_lock_is_widened(tmp_path):
    result, text = repaired(tmp_path, "check_then_lock.c")
    assert result.patch.summary == "Widen queue_lock to guard queued in thread_dequeue."
    shows(
        text,
        """
        |    lock(queue_lock);
        |    if (queued > 0) {
        |        queued = queued - 1;
        |    }
        |    unlock(queue_lock);
        """,
    )


def test_a_deadlock_says_why_it_has_none(tmp_path):
    result = checked(tmp_path, (CASES / "abba.c").read_bytes())
    assert result.patch is None
    assert "deadlock" in result.no_patch


def test_a_polling_loop_says_why_it_has_none(tmp_path):
    text = "int stop, work;\nvoid thread_a(void) { while (!stop) work++; }\n"
    result = checked(tmp_path, LISS + text + "void thread_b(void) { stop = 1; }\n")
    assert result.patch is None
    assert "line 3 polls" in result.no_patch


def test_z3_is_not_imported_for_a_safe_driver():
    script = "import sys, pytest_liss as p; "
    script += "print(p.check_file(sys.argv[1]).verdict, 'z3' in sys.modules)"
    command = [sys.executable, "-c", script, CASES / "fields.c"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=CASES.parent.parent)
    assert done.stdout == "safe False\n", done.stderr
