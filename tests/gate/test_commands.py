"""The command `liss`."""

import json
import os
import subprocess
import sys

import pytest

from pytest_liss import __version__, config
from pytest_liss.cli import main


def configured(project):
    return config.load(project.path / "liss.yaml").drivers


def test_init_on_a_tree_gives_a_configuration_that_runs(empty, capsys):
    empty.driver("src/8250: [a] \xe9.c", "safe")
    empty.driver("src/net/uart.c", "racy", '#include "hw/regs.h"\n')
    empty.write("include/hw/regs.h", '#include "bits.h"\n#include <string.h>\n')
    empty.write("lib/bits.h", "")
    empty.write("boot/string.h", "")
    empty.write("lib/crc.c", "int crc(int x) { return x; }")
    empty.driver("lib/bad.c", "broken")
    empty.write("env/pyvenv.cfg", "")
    for ignored in ("env/a.c", ".hidden/a.c", "src/a.mod.c"):
        empty.driver(ignored, "racy")
    assert main(["init"]) == 0
    assert "with 2 drivers" in capsys.readouterr().out
    assert configured(empty)[1].include == (empty.path / "include", empty.path / "lib")
    assert "#   lib/crc.c: " in (empty.path / "liss.yaml").read_text("utf-8")
    assert [each["verdict"] for each in empty.checked().values()] == ["safe", "unsafe"]


def test_init_keeps_a_named_file_and_asks_for_its_threads(empty, capsys):
    empty.driver("a.c", "safe")
    empty.driver("b.c", "safe")
    empty.write("open.c", "int users;\nvoid open_dev(void) { users++; }")
    assert main(["init", "a*.c", "open.c"]) == 0
    assert "No threads were found in open.c" in capsys.readouterr().out
    assert {name: each["verdict"] for name, each in empty.checked().items()} == {
        "a": "safe",
        "open": "error",
    }


@pytest.mark.parametrize(("paths", "words"), [([], "no C file"), (["nope"], "no such file")])
def test_init_with_nothing_to_list_writes_nothing(empty, capsys, paths, words):
    assert main(["init", *paths]) == 2
    assert words in capsys.readouterr().err
    assert not (empty.path / "liss.yaml").exists()


def test_init_never_overwrites_but_adds_workflows(project, capsys):
    before = (project.path / "liss.yaml").read_bytes()
    assert main(["init"]) == 2
    assert "exists already" in capsys.readouterr().err
    assert main(["init", "--github"]) == 0
    assert "liss.yml" in os.listdir(".github/workflows")
    assert (project.path / "liss.yaml").read_bytes() == before


@pytest.mark.parametrize("name", ["uart", "drivers/uart.c", "drivers/uart.c::uart"])
def test_show(project, capsys, name):
    assert main(["show", name]) == 0
    shown = capsys.readouterr().out
    assert all(word in shown for word in ("thread_a", "thread_b", "count"))


@pytest.mark.parametrize(
    ("name", "words"),
    [("urat", "Did you mean `uart`?"), ("zzz", "It lists bad, phy and uart."), ("bad", "bad.c:2")],
)
def test_show_explains_what_it_cannot_show(project, capsys, name, words):
    project.driver("drivers/bad.c", "broken")
    assert main(["show", name]) == 2
    assert words in capsys.readouterr().err


def test_suggest_takes_a_report_of_the_gate(project, capsys, monkeypatch):
    for variable in ("GITHUB_TOKEN", "GH_TOKEN", "GITHUB_EVENT_PATH"):
        monkeypatch.delenv(variable, raising=False)
    project.run("--liss-report=out")
    capsys.readouterr()
    assert main(["suggest", "out", "--dry-run"]) == 0
    assert "drivers/uart.c" in capsys.readouterr().out


def test_schema(capsys):
    assert main(["schema"]) == 0
    assert json.loads(capsys.readouterr().out)["title"] == "liss.yaml"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [([], 0, "pytest --liss"), (["shwo"], 2, "invalid choice"), (["merge", "-h"], 0, "--output")],
)
def test_help(capsys, arguments, status, words):
    with pytest.raises(SystemExit) as exit_:
        main(arguments)
    assert exit_.value.code == status
    assert words in "".join(capsys.readouterr())


def test_it_runs_as_a_module(empty):
    command = [sys.executable, "-m", "pytest_liss", "--version"]
    assert subprocess.check_output(command, text=True) == f"pytest-liss {__version__}\n"
