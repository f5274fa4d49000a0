"""The hook of `.pre-commit-hooks.yaml`, started as pre-commit starts it."""

import os
import shlex
import shutil
import subprocess
import sys

import pytest
import yaml

from tests.github.origin import git
from tests.github.runner import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="needs git")

OLD_RACE = "int users, bytes;\nvoid work(void)\n{\n\tusers++;\n}\n"


def hook(folder, **environment):
    [declared] = yaml.safe_load((ROOT / ".pre-commit-hooks.yaml").read_text())
    command = [sys.executable, *shlex.split(declared["entry"])[1:]]
    environment = {**os.environ, **environment}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def test_only_the_change_is_judged_whatever_the_projects_own_tests_need(tmp_path):
    (tmp_path / "liss.yaml").write_text("drivers: [{file: a.c, threads: [work, work]}]\n")
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = --cov\nrequired_plugins = absent\n")
    (tmp_path / "conftest.py").write_text("import absent\n")
    (tmp_path / "a.c").write_text(OLD_RACE)
    git(tmp_path, "init", "-q")
    git(tmp_path, "add", "-A")
    git(tmp_path, "commit", "-qm", "Start")
    assert hook(tmp_path).returncode == 1  # nothing has changed, so all is judged

    (tmp_path / "a.c").write_text("/* A comment. */\n" + OLD_RACE)
    done = hook(tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr

    (tmp_path / "a.c").write_text(OLD_RACE.replace("\tusers", "\tbytes++;\n\tusers"))
    git(tmp_path, "commit", "-qam", "Count bytes")
    pushed = hook(tmp_path, PRE_COMMIT_FROM_REF="HEAD~1")
    assert (pushed.returncode, "`bytes`" in pushed.stdout) == (1, True), pushed.stdout
