"""The workflows of this repository, and those that `liss init --github` writes."""

import json
import os
import re
import shutil
import subprocess
import sysconfig
from importlib import metadata
from pathlib import Path
from types import SimpleNamespace

import pytest
import yaml

from pytest_liss.errors import InputError
from pytest_liss.github import workflows

ROOT = Path(__file__).parents[2]
COMMIT = "0123456789abcdef0123456789abcdef01234567"
ACTION = f"acme/pytest-liss@{COMMIT}"
OWN = sorted(ROOT.glob(".github/workflows/*.yml"))
ACTIONS = sorted(ROOT.glob(".github/actions/*/action.yml"))
PATH = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])


def lint(tool, *arguments):
    command = [shutil.which(tool, path=PATH) or tool, *arguments]
    done = subprocess.run(
        command, cwd=ROOT, env={**os.environ, "PATH": PATH}, capture_output=True, text=True
    )
    return done.stdout + done.stderr if done.returncode else ""


def actionlint(*files):
    """Call it last: it skips the test where the program is missing."""
    if not shutil.which("actionlint", path=PATH):
        pytest.skip("needs actionlint, which `make test` installs with micromamba or go")
    return lint("actionlint", *files)


def zizmor(*files):
    return lint("zizmor", "--offline", "--persona=pedantic", "--strict-collection", *files)


def written(project, action=ACTION, config="liss.yaml"):
    said = "\n".join(workflows.write(project, project / config, action))
    return said, sorted(project.glob(".github/workflows/*"))


def gate_step(project):
    workflow = yaml.safe_load((project / ".github/workflows/liss.yml").read_bytes())
    return workflow["jobs"]["liss"]["steps"][-1]


def installed_from(monkeypatch, record):
    distribution = SimpleNamespace(read_text=lambda _: record and json.dumps(record))
    monkeypatch.setattr(metadata, "distribution", lambda _: distribution)


def test_every_workflow_passes_actionlint_and_zizmor(tmp_path, monkeypatch):
    installed_from(monkeypatch, None)
    files = [*OWN, *written(tmp_path / "named")[1], *written(tmp_path / "unknown", None)[1]]
    assert len(files) == 7
    assert lint("check-jsonschema", "--builtin-schema=vendor.github-workflows", *files) == ""
    assert zizmor(*files, *ACTIONS) == ""
    assert actionlint(*files) == ""


def test_the_linters_do_object(tmp_path):
    file = written(tmp_path)[1][1]
    file.write_text(file.read_text() + "      - run: echo ${{ github.event.pull_request.title }}\n")
    assert "template-injection" in zizmor(file)
    assert "untrusted" in actionlint(file)


def test_the_actions_fit_their_schema_and_pass_shellcheck(tmp_path):
    assert lint("check-jsonschema", "--builtin-schema=vendor.github-actions", *ACTIONS) == ""
    scripts = list(ROOT.glob(".github/actions/*/*.sh"))
    for action in ACTIONS:
        for step in yaml.safe_load(action.read_bytes())["runs"]["steps"]:
            if "run" in step:
                scripts.append(tmp_path / f"{action.parent.name} {step['name']}")
                scripts[-1].write_text(step["run"])
    assert lint("shellcheck", "--shell=bash", *scripts) == ""


def test_this_repository_runs_what_users_get(tmp_path):
    def shape(path):
        workflow = yaml.safe_load(path.read_bytes())
        jobs = {
            name: (job.get("if"), job.get("needs"), re.search(r"actions/[\w-]+", step["uses"])[0])
            for name, job in workflow["jobs"].items()
            for step in job["steps"][-1:]
        }
        return workflow["name"], list(workflow[True]), jobs  # YAML reads `on` as true.

    for file in written(tmp_path)[1]:
        assert shape(file) == shape(ROOT / ".github/workflows" / file.name)


def test_the_workflow_for_forks_checks_nothing_out(tmp_path):
    forks = yaml.safe_load(written(tmp_path)[1][0].read_bytes())
    suggest = f"acme/pytest-liss/.github/actions/liss-suggest@{COMMIT}"
    assert [job["steps"] for job in forks["jobs"].values()] == [[{"uses": suggest}]]


@pytest.mark.parametrize("config", ["liss.yaml", "src: #é/<ref>/liss.yml"])
def test_the_configuration_is_named(tmp_path, config):
    written(tmp_path, config=config)
    assert gate_step(tmp_path)["with"] == {"config": config, "since": "auto"}


@pytest.mark.parametrize(
    "url", ["https://github.com/acme/liss.git", "ssh://git@github.com/acme/liss"]
)
def test_the_action_is_taken_from_where_pip_took_the_plugin(tmp_path, monkeypatch, url):
    installed_from(monkeypatch, {"url": url, "vcs_info": {"commit_id": COMMIT}})
    written(tmp_path, None)
    assert gate_step(tmp_path)["uses"] == f"acme/liss/.github/actions/liss@{COMMIT}"


@pytest.mark.parametrize(
    "record", [None, {"url": "file:///src/liss", "vcs_info": {"commit_id": COMMIT}}]
)
def test_an_unknown_source_is_not_guessed(tmp_path, monkeypatch, record):
    installed_from(monkeypatch, record)
    assert "cannot run yet" in written(tmp_path, None)[0]
    assert gate_step(tmp_path)["uses"].endswith("@" + "0" * 40)


def test_a_tag_is_taken_with_a_warning(tmp_path):
    assert "full commit hash is safer" in written(tmp_path, "acme/liss@v1")[0]


def test_a_workflow_is_never_overwritten(tmp_path):
    forks, gate = written(tmp_path)[1]
    gate.write_text("mine")
    forks.unlink()
    assert "Kept .github/workflows/liss.yml" in written(tmp_path)[0]
    assert gate.read_text() == "mine"
    assert forks.exists()


@pytest.mark.parametrize(
    ("action", "config"),
    [("acme/liss", "liss.yaml"), ("a/b@c\nrun: x", "liss.yaml"), (ACTION, "${{ x }}/liss.yaml")],
)
def test_what_a_workflow_cannot_hold_is_refused(tmp_path, action, config):
    with pytest.raises(InputError):
        written(tmp_path, action, config)
    assert not list(tmp_path.iterdir())


def test_the_matrix_in_the_docs_passes_the_linters(tmp_path):
    [jobs] = re.findall(r"```yaml\n(.*?)```", (ROOT / "docs/github.md").read_text(), re.DOTALL)
    jobs = jobs.replace("OWNER/REPO", "acme/liss").replace("COMMIT", COMMIT)
    file = written(tmp_path)[1][1]
    text = re.sub(r"^  liss:\n.*?\n\n", jobs, file.read_text(), flags=re.DOTALL | re.MULTILINE)
    file.write_text(text)
    assert list(yaml.safe_load(text)["jobs"]) == ["shard", "liss", "suggest"]
    assert zizmor(file) == ""
    assert actionlint(file) == ""


def test_the_recipe_for_gitlab_fits_its_schema(tmp_path):
    page = (ROOT / "docs/elsewhere.md").read_text()
    file = tmp_path / ".gitlab-ci.yml"
    file.write_text(re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)[-1])
    assert lint("check-jsonschema", "--builtin-schema=vendor.gitlab-ci", file) == ""
