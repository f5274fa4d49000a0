"""The nodes of pytest's collection tree: a C file, and the check of one driver in it."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, cast

import pluggy
import pytest

from pytest_liss.gate.plan import Driver
from pytest_liss.gate.runner import Runner
from pytest_liss.report import Item, first_screen, terminal, wording
from pytest_liss.report.text import inert, visible
from pytest_liss.result import Result


class LissWarning(pytest.PytestWarning):
    """A driver passed without a proof."""


class DriverFile(pytest.Collector):
    """Not a `pytest.File`, because `--lf` skips those that lie outside rootdir."""

    def __init__(self, *, drivers: list[Driver], runner: Runner, **arguments: Any) -> None:
        first = drivers[0]
        super().__init__(
            name=first.file_id, nodeid=first.file_id, path=first.settings.file, **arguments
        )
        self._drivers = drivers
        self._runner = runner

    def collect(self) -> Iterator[DriverItem]:
        for driver in self._drivers:
            yield DriverItem.from_parent(self, driver=driver, runner=self._runner)


class DriverItem(pytest.Item):
    def __init__(self, *, driver: Driver, runner: Runner, **arguments: Any) -> None:
        super().__init__(name=driver.name_id, nodeid=driver.nodeid, **arguments)
        self.add_marker("liss")
        self.driver = driver
        #: Set by `runtest`, until its report takes it.
        self.checked: Item | None = None
        self._runner = runner

    def runtest(self) -> None:
        item, warns = self._check()
        self.checked = item
        if item.outcome == "failed":
            pytest.fail(self._account(item), pytrace=False)
        if item.outcome == "xfailed":
            raise pytest.xfail.Exception(_one_line(item), pytrace=False)
        if warns and not self._warn(f"{_one_line(item)} {item.reason}"):
            item.reason = "It fails because pytest is set to make warnings errors."
            pytest.fail(self._account(item), pytrace=False)

    def repr_failure(self, excinfo: pytest.ExceptionInfo[BaseException], style: Any = None) -> Any:
        """The whole account, but one sentence of it wherever pytest wants a short form."""
        failure = super().repr_failure(excinfo, style)
        if self.checked and (crash := getattr(failure, "reprcrash", None)):
            item = self.checked
            self_evident = not item.reason or any(
                each.severity == "error" and not each.known for each in item.result.findings
            )
            crash.message = _one_line(item) if self_evident else inert(item.reason)
            crash.path, crash.lineno = self.driver.file_id, _racing_line(item.result)
        return failure

    def reportinfo(self) -> tuple[Path, int, str]:
        return self.config.rootpath / self.driver.file_id, 0, f"[liss] {self.name}"

    @property
    def ihook(self) -> pluggy.HookRelay:
        """The hooks, with those of each `conftest.py` above the driver or in rootdir.

        pytest would leave out even these for a folder that it has not walked itself.
        """
        manager = self.config.pluginmanager
        elsewhere = [
            plugin
            for name, plugin in manager.list_name_plugin()
            if name.endswith("conftest.py")
            and (folder := Path(name).parent) != self.config.rootpath
            and not self.path.is_relative_to(folder)
        ]
        return cast(pluggy.HookRelay, _Hooks(manager, elsewhere)) if elsewhere else manager.hook

    def _check(self) -> tuple[Item, bool]:
        try:
            return self._runner.run(self.driver)
        except KeyboardInterrupt:
            pass
        # Raised afresh, or pytest would format each frame of the search with all its states.
        raise KeyboardInterrupt(f"while checking {self.name}")

    def _warn(self, text: str) -> bool:
        """False if the warning is filtered as an error. Line 0 keeps Python from quoting C."""
        try:
            warnings.warn_explicit(LissWarning(text), None, self.driver.file_id, 0)
        except LissWarning:
            return False
        return True

    def _account(self, item: Item) -> str:
        render = terminal.render if self.config.getoption("verbose") > 0 else first_screen.render
        width = account_width(self.config)
        return render(item.result, width=width, reason=item.reason, notes=item.notes)


def account_width(config: pytest.Config) -> int:
    """The terminal's width. A worker has no terminal, so the controller tells it."""
    if hasattr(config, "workerinput"):
        return int(config.workerinput.get("liss_width", terminal.WIDTH))
    if config.pluginmanager.get_plugin("terminalreporter"):
        return config.get_terminal_writer().fullwidth
    return terminal.WIDTH


def _one_line(item: Item) -> str:
    return inert(visible(terminal.verdict(item.result)))


def _racing_line(result: Result) -> int:
    """The first line of the driver's own file that is on a conflict cycle."""
    findings = wording.unknown_first(result.findings)
    steps = (each.trace[earlier] for each in findings for earlier, _ in each.cycle)
    return next((step.line for step in steps if step.file == result.file), 1)


class _Hooks:
    def __init__(self, manager: pytest.PytestPluginManager, without: list[object]) -> None:
        self._manager = manager
        self._without = without

    def __getattr__(self, name: str) -> pluggy.HookCaller:
        return self._manager.subset_hook_caller(name, self._without)
