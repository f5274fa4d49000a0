"""A scratch project, in which pytest runs as a user runs it."""

import importlib
import json
import pkgutil
from pathlib import Path

import pytest

import pytest_liss

# An in-process run forgets the modules that it imports, and the next would import them again.
for module in pkgutil.walk_packages(pytest_liss.__path__, "pytest_liss."):
    if not module.name.endswith("__main__"):
        importlib.import_module(module.name)

ROOT = Path(pytest_liss.__file__).parent.parent
PLUGIN = ("-p", "pytest_liss.plugin", "--assert=plain")
SOURCES = {
    "racy": "int count;\nvoid thread_a(void)\n{\n\tcount++;\n}\n"
    "void thread_b(void)\n{\n\tcount = 0;\n}\n",
    "safe": "int up;\nvoid thread_a(void) { up = 1; }\nvoid thread_b(void) { up = 0; }\n",
    "broken": "void thread_a(void) { if }\n",
}


class Project:
    def __init__(self, pytester):
        self.pytester = pytester
        self.path = pytester.path

    def write(self, name, text):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
        return path

    def driver(self, name, kind, more=""):
        return self.write(name, f'#include "liss.h"\n{SOURCES[kind]}{more}')

    def configure(self, *drivers, **defaults):
        self.write("liss.yaml", json.dumps({"defaults": defaults, "drivers": drivers}, indent=1))

    def run(self, *arguments):
        return self.pytester.runpytest_inprocess(*PLUGIN, *arguments)

    def spawn(self, *arguments):
        return self.pytester.runpytest_subprocess(*PLUGIN, *arguments)

    def collected(self, *arguments):
        lines = self.run("--collect-only", "-q", *arguments).outlines
        return [line for line in lines if "::" in line]

    def report(self, folder="out"):
        return json.loads((self.path / folder / "report.json").read_text())

    def checked(self, *arguments):
        """Run, and give each driver of the report by name."""
        self.run("--liss-only", "--liss-report=out", *arguments)
        return {driver["name"]: driver for driver in self.report()["drivers"]}


@pytest.fixture
def empty(pytester, monkeypatch):
    for variable in ("GITHUB_ACTIONS", "GITHUB_STEP_SUMMARY", "CI", "BUILD_NUMBER"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setenv("PYTEST_DISABLE_PLUGIN_AUTOLOAD", "1")
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setenv("COLUMNS", "200")
    return Project(pytester)


@pytest.fixture
def project(empty):
    """With a safe driver `phy` and a racy one `uart`."""
    empty.driver("drivers/phy.c", "safe")
    empty.driver("drivers/uart.c", "racy")
    empty.configure("drivers/*.c")
    return empty


@pytest.fixture
def checks(monkeypatch):
    """The names of the drivers that are really checked.

    `before[name]` is called ahead of that check, and `changes[name]` is laid over its result.
    """
    module = importlib.import_module("pytest_liss.check")
    real = module.check

    class Checks(list):
        def __init__(self):
            self.before = {}
            self.changes = {}

    def check(settings, **options):
        seen.append(settings.name)
        seen.before.get(settings.name, lambda: None)()
        result = real(settings, **options)
        vars(result).update(seen.changes.get(settings.name, {}))
        return result

    seen = Checks()
    monkeypatch.setattr(module, "check", check)
    return seen
