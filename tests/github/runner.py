"""Enough of GitHub's runner to run a workflow's job, with this repository's Actions in it.

Shell steps run as they are written. Each third-party action is played by a method, which takes
only inputs that the real one has.
"""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path

import yaml

from pytest_liss.github.api import lookup

ROOT = Path(__file__).parents[2]
_OPERATORS = {"&&": "and", "||": "or", "!": "not ", "cancelled()": "False"}


def evaluate(expression, context):
    def python(match):
        word = match[0]
        if word.startswith("'"):
            return word
        return _OPERATORS.get(word) or repr(lookup(context, word) or "")

    expression = expression.strip().removeprefix("${{").removesuffix("}}").strip()
    return eval(re.sub(r"'[^']*'|&&|\|\||!(?!=)|cancelled\(\)|[a-z][\w.-]*", python, expression))


def expand(values, context):
    return {
        key: re.sub(r"\$\{\{.*?\}\}", lambda match: str(evaluate(match[0], context)), str(value))
        for key, value in values.items()
    }


@dataclass
class Job:
    passed: bool = True
    skipped: bool = False
    log: str = ""
    summary: str = ""
    outputs: dict = field(default_factory=dict)


class Runner:
    def __init__(self, folder, repository, temp, env):
        self.folder, self.repository, self.temp, self.env = folder, repository, temp, env
        self.workspace = folder / "workspace"
        self.artifacts, self.caches, self.scans = {}, {}, {}
        #: An `Origin` and its commit to check out. Without them, the repository is copied.
        self.source = None

    def run(self, workflow, name, event_name="push", event=None, **inputs):
        """Run one job. `inputs` are added to those that it gives to this repository's Action."""
        workflows = self.repository / ".github/workflows"
        definition = yaml.safe_load((workflows / workflow).read_bytes())["jobs"][name]
        for leftover in (self.workspace, self.temp / "liss-cache"):
            shutil.rmtree(leftover, ignore_errors=True)
        self.workspace.mkdir()
        self.github = {
            "event_name": event_name,
            "event": event or {},
            "repository": self.env["GITHUB_REPOSITORY"],
            "token": self.env["GITHUB_TOKEN"],
            "run_id": 99,
            "sha": os.urandom(20).hex(),
        }
        self.job = Job(skipped=not evaluate(definition.get("if", "1"), {"github": self.github}))
        for step in [] if self.job.skipped else definition["steps"]:
            if ours := re.search(r"\.github/actions/[\w-]+", step["uses"]):
                self._composite(ROOT / ours[0], step.get("with", {}) | inputs)
            else:
                self._third_party(step, {})
        return self.job

    def _composite(self, path, given):
        action = yaml.safe_load((path / "action.yml").read_bytes())
        context = {"github": self.github, "steps": {}}
        defaults = {name: each["default"] for name, each in action["inputs"].items()}
        assert given.keys() <= defaults.keys()
        context["inputs"] = expand(defaults | given, context)
        for step in action["runs"]["steps"]:
            condition = step.get("if", "1")
            if (self.job.passed or "cancelled()" in condition) and evaluate(condition, context):
                outputs = (
                    self._shell(step, context, path)
                    if "run" in step
                    else self._third_party(step, context)
                )
                context["steps"][step.get("id")] = {"outputs": outputs}
        values = {name: each["value"] for name, each in action.get("outputs", {}).items()}
        self.job.outputs = expand(values, context)

    def _shell(self, step, context, path):
        files = self._new_folder()
        output, summary, event = (files / name for name in ("output", "summary", "event"))
        output.touch()
        summary.touch()
        event.write_text(json.dumps(self.github["event"]))
        env = {
            **{name: value for name, value in self.env.items() if name != "GITHUB_TOKEN"},
            "GITHUB_ACTIONS": "true",
            "GITHUB_ACTION_PATH": path,
            "GITHUB_EVENT_PATH": event,
            "GITHUB_OUTPUT": output,
            "GITHUB_REF": "refs/heads/main",
            "GITHUB_SERVER_URL": self.source[0].server if self.source else "",
            "GITHUB_STEP_SUMMARY": summary,
            "GITHUB_WORKSPACE": self.workspace,
            "RUNNER_TEMP": self.temp,
            **expand(step.get("env", {}), context),
        }
        done = subprocess.run(
            [step["shell"], "--noprofile", "--norc", "-eo", "pipefail", "-c", step["run"]],
            cwd=self.workspace,
            env=env,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=300,
        )
        self.job.log += done.stdout
        self.job.summary += summary.read_text()
        self.job.passed &= done.returncode == 0
        return dict(line.split("=", 1) for line in output.read_text().splitlines())

    def _third_party(self, step, context):
        name = step["uses"].partition("@")[0].rpartition("/")[2]
        inputs = expand(step.get("with", {}), context)
        keywords = {key.replace("-", "_"): value for key, value in inputs.items()}
        return getattr(self, name.replace("-", "_"))(**keywords)

    def _new_folder(self):
        return Path(tempfile.mkdtemp(dir=self.folder))

    def _copy(self, path):
        return shutil.copytree(path, self._new_folder(), dirs_exist_ok=True)

    def checkout(self, persist_credentials):
        if self.source:
            self.source[0].check_out(self.workspace, self.source[1])
        else:
            shutil.copytree(self.repository, self.workspace, dirs_exist_ok=True)

    def setup_python(self, python_version, update_environment):
        python = self.temp / "tools/bin/python"
        python.parent.mkdir(parents=True, exist_ok=True)
        python.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
        python.chmod(0o755)
        return {"python-path": str(python)}

    def restore(self, path, key, restore_keys):
        if found := [name for name in self.caches if name.startswith(restore_keys)]:
            shutil.copytree(self.caches[found[-1]], path)
        return {"cache-primary-key": key, "cache-hit": str(key in found).lower()}

    def save(self, path, key):
        assert key
        if os.path.exists(path):
            self.caches[key] = self._copy(path)

    def upload_artifact(self, name, path, if_no_files_found, overwrite):
        assert os.listdir(path)
        self.artifacts[name] = self._copy(path)

    def download_artifact(self, pattern, path, run_id, github_token):
        assert run_id == "99"
        stem, endings = re.fullmatch(r"(.*)\{(.*)\}", pattern).groups()
        globs = [stem + ending for ending in endings.split(",")]
        names = [name for name in self.artifacts if any(fnmatchcase(name, g) for g in globs)]
        for name in names:
            target = Path(path, name if len(names) > 1 else "")
            shutil.copytree(self.artifacts[name], target, dirs_exist_ok=True)

    def upload_sarif(self, sarif_file, category):
        self.scans[category] = json.loads(Path(sarif_file).read_bytes())
