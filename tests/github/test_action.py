"""The generated workflows and the Actions' shell steps, run against a scratch repository."""

import os
import re
import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

from pytest_liss import cli
from pytest_liss.report import FILE_NAMES, load
from tests.github.origin import Origin, git
from tests.github.runner import ROOT, Runner
from tests.github.server import TOKEN

pytestmark = pytest.mark.skipif(
    not (shutil.which("bash") and shutil.which("git")), reason="needs bash and git"
)

RACY = b"""\
#include "liss.h"
int users;

void open_dev(void)
{
\tusers++;
}
"""
SAFE = RACY.replace(b"users++", b"users = 1")
CONFIG = """\
version: 1
defaults: {threads: [open_dev, open_dev]}
drivers: [uart.c, timer.c]
"""


@pytest.fixture(scope="module")
def machine(tmp_path_factory):
    """The runner's temporary folder, and an environment in which pip needs no index.

    The plugin is really built and installed, once. Its dependencies are those of this test run.
    Python does not start without its libraries on LD_LIBRARY_PATH, as in a container.
    """
    packages, temp = tmp_path_factory.mktemp("packages"), tmp_path_factory.mktemp("temp")
    (packages / "sitecustomize.py").write_text(
        f"import os\nif {str(temp / 'tools/lib')!r} not in os.getenv('LD_LIBRARY_PATH', ''):\n"
        "    os._exit(127)\n"
    )
    for entry in Path(sysconfig.get_path("purelib")).iterdir():
        if not re.match(r"pytest_liss|.*(hypothesis|xdist)", entry.name):
            (packages / entry.name).symlink_to(entry)
    offline = {"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_NO_BUILD_ISOLATION": "0"}
    return temp, {"PYTHONPATH": str(packages), **offline}


@pytest.fixture
def repository(tmp_path, monkeypatch):
    path = tmp_path / "repository"
    (path / "my src").mkdir(parents=True)
    subprocess.run(["git", "init", "-q"], cwd=path, check=True)
    (path / "my src/liss.yaml").write_text(CONFIG)
    (path / "my src/uart.c").write_bytes(RACY)
    (path / "my src/timer.c").write_bytes(SAFE)
    monkeypatch.chdir(path / "my src")
    assert cli.main(["init", "--github", "--action", "acme/pytest-liss@v1"]) == 0
    return path


@pytest.fixture
def runner(tmp_path, repository, machine, github):
    temp, env = machine
    return Runner(tmp_path, repository, temp, {**os.environ, **env})


def test_from_a_race_to_an_accepted_fix(runner, repository, github):
    github.push({"my src/uart.c": RACY})
    event = "pull_request", github.event()
    gate = runner.run("liss.yml", "liss", *event, **{"upload-sarif": "true"})
    assert not gate.passed
    report = Path(gate.outputs.pop("report"))
    counts = {"drivers": "2", "failed": "1", "patches": "1"}
    assert gate.outputs == {"passed": "false", "artifact": "liss", "since": "", **counts}, gate.log
    assert {*FILE_NAMES, "patches"} == set(os.listdir(runner.artifacts["liss"]))
    assert re.search(r"^::error file=my src/uart.c,line=6,", gate.log, re.MULTILINE)
    assert "`uart`" in gate.summary
    assert runner.scans["liss"]["runs"][0]["results"]
    assert not runner.caches

    suggest = runner.run("liss.yml", "suggest", *event)
    assert suggest.passed, suggest.log
    assert TOKEN not in suggest.log
    assert runner.run("liss-forks.yml", "suggest", "workflow_run", github.event("run")).skipped
    [comment] = github.comments["pulls"]
    github.accept(comment)
    subprocess.run(["git", "apply", report / "patches/uart.patch"], cwd=repository, check=True)
    assert (repository / "my src/uart.c").read_bytes() == github.head["my src/uart.c"]

    event = "pull_request", github.event()
    gate = runner.run("liss.yml", "liss", *event)
    assert (gate.passed, gate.outputs["passed"]) == (True, "true"), gate.log
    github.clock.sleep(60)
    assert runner.run("liss.yml", "suggest", *event).passed
    assert "is gone" in comment["body"]


def test_a_fork_is_judged_by_its_change_after_the_base_has_moved(runner, repository, github):
    timer, uart = "my src/timer.c", "my src/uart.c"
    head_text = SAFE.replace(b"users;", b"users; lock_t guard;")
    head_text += b"\nvoid close_dev(void)\n{\n\tusers--;\n}\n"
    config = CONFIG.replace("[uart.c, timer.c]", "[uart.c, {file: timer.c, threads: [close_dev]}]")
    config = config.replace("[close_dev]", "[close_dev, close_dev]")
    base_text = head_text.replace(
        b"\tusers--;\n", b"\tlock(guard);\n\tusers--;\n\tunlock(guard);\n"
    )
    with Origin(repository) as origin:
        fork = origin.commit({timer: base_text, "my src/liss.yaml": config.encode()})
        base = origin.commit({timer: b"/*\n * A timer.\n */\n" + base_text})
        head = origin.commit({timer: head_text, uart: RACY + b"/* The end. */\n"}, on=fork)
        github.source, github.base = "stranger/drivers", {timer: base_text}
        github.push({timer: head_text})
        github.sha = head
        runner.source = origin, origin.merge(base, head)
        event = "pull_request", github.event()
        gate = runner.run("liss.yml", "liss", *event, **{"upload-sarif": "true"})
    assert (gate.passed, gate.outputs["since"], gate.outputs["failed"]) == (False, base, "1"), (
        gate.log
    )
    assert re.findall(r"^::\w+ file=(.*?),line=(\d+),", gate.log, re.MULTILINE) == [(timer, "11")]
    assert "where this is line 14" in gate.log
    assert TOKEN not in gate.log
    [alert] = runner.scans["liss"]["runs"][0]["results"]
    assert alert["locations"][0]["physicalLocation"]["region"] == {"startLine": 14}

    suggest = runner.run("liss-forks.yml", "suggest", "workflow_run", github.event("workflow_run"))
    assert github.comments["pulls"], (suggest.log, github.comments)
    [comment] = github.comments["pulls"]
    assert comment["path"] == timer
    assert (comment["start_line"] or comment["line"]) <= 11 == comment["line"]
    github.accept(comment)
    mended = rb"\{\n\tlock\((\w+)\);\n\tusers--;\n\tunlock\(\1\);\n\}\n$"
    assert re.search(mended, github.head[timer])


def test_adding_the_gate_is_green_and_closes_no_alert(runner, repository):
    with Origin(repository) as origin:
        git(repository, "add", "*.c")
        git(repository, "commit", "-qm", "Add drivers")
        before = git(repository, "rev-parse", "HEAD")
        runner.source = origin, origin.commit()
        scan = {"upload-sarif": "true"}
        gate = runner.run("liss.yml", "liss", "push", {"before": before}, **scan)
        assert (gate.passed, gate.outputs["since"], runner.scans) == (True, before, {}), gate.log
        manual = runner.run("liss.yml", "liss", "workflow_dispatch", **scan)
    assert (manual.passed, manual.outputs["since"]) == (False, "")
    assert len(runner.scans["liss"]["runs"][0]["results"]) == 1


def test_a_fork_with_shards(runner, repository, github):
    github.source = "stranger/drivers"
    github.push({"my src/uart.c": RACY})
    for planted in ("conftest.py", "my src/conftest.py", "pytest.py", "yaml.py", "plugin.py"):
        (repository / planted).write_text("raise SystemExit('the fork ran')")
    (repository / "pytest.ini").write_text(
        "[pytest]\naddopts = -p plugin --cov\npythonpath = .\nrequired_plugins = pytest-cov\n"
        "strict = true\nasyncio_mode = auto\nfilterwarnings = ignore::plugin.Warning\n"
    )
    event = "pull_request", github.event()
    shards = [runner.run("liss.yml", "liss", *event, shard=f"{part}/2") for part in (1, 2)]
    assert sorted(shard.passed for shard in shards) == [False, True], shards[0].log
    assert set(runner.artifacts) == {"liss-shard-1-of-2", "liss-shard-2-of-2"}
    assert runner.run("liss.yml", "suggest", *event).skipped

    suggest = runner.run("liss-forks.yml", "suggest", "workflow_run", github.event("workflow_run"))
    assert suggest.passed, suggest.log
    assert "incomplete" not in suggest.log
    assert len(github.comments["pulls"]) == 1


def test_results_of_a_push_serve_branches_and_not_forks(runner, repository, github):
    def cached(*event):
        assert runner.run("liss.yml", "liss", *event).passed
        return {item.cached for item in load(runner.artifacts["liss"]).items}

    (repository / "my src/uart.c").write_bytes(SAFE)
    assert cached("push") == {False}
    assert cached("pull_request", github.event()) == {True}
    github.source = "stranger/drivers"
    assert cached("pull_request", github.event()) == {False}


@pytest.mark.parametrize("name", ["config", "baseline"])
def test_a_gate_that_cannot_start_fails_and_offers_nothing(runner, github, name):
    (runner.repository / "$(exit) x").write_text("]")
    event = "pull_request", github.event()
    gate = runner.run("liss.yml", "liss", *event, **{name: "$(exit) x"})
    assert (gate.passed, gate.outputs["passed"], runner.artifacts) == (False, "false", {})
    assert "$(exit) x" in gate.log
    assert "Traceback" not in gate.log
    assert "nothing to offer" in runner.run("liss.yml", "suggest", *event).log


@pytest.mark.parametrize(
    ("name", "value"),
    [("artifact", "../x"), ("shard", "1"), ("cache", "no"), ("upload-sarif", "yes")],
)
def test_a_bad_input_is_named(runner, name, value):
    gate = runner.run("liss.yml", "liss", **{name: value})
    assert not gate.passed
    assert f"The input {name} takes" in gate.log


def test_the_docs_list_every_input_and_output():
    page = (ROOT / "docs/github.md").read_text()
    for action in ROOT.glob(".github/actions/*/action.yml"):
        names = re.findall(r"^  ([\w-]+):\n    description", action.read_text(), re.MULTILINE)
        assert names
        assert [name for name in names if f"| `{name}` |" not in page] == []
