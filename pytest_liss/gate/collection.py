"""The hooks that work wherever items run: adding the drivers, and sending off their results."""

from __future__ import annotations

import itertools
import json
from collections.abc import Generator
from typing import Any

import pytest

from pytest_liss.gate.nodes import DriverFile, DriverItem, account_width
from pytest_liss.gate.plan import Plan
from pytest_liss.gate.runner import Runner


class Collection:
    def __init__(self, config: pytest.Config, plan: Plan) -> None:
        self._plan = plan
        self._runner = Runner(config, plan)
        #: Drivers were selected, and all of them are unchanged or belong to other shards.
        self.nothing_due = bool(plan.unchanged and not plan.drivers)

    @pytest.hookimpl(wrapper=True, trylast=True)
    def pytest_make_collect_report(
        self, collector: pytest.Collector
    ) -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
        """Hang the drivers on the session itself, where no path or ignore rule can hide them."""
        report = yield
        if isinstance(collector, pytest.Session) and report.passed:
            report.result += [
                DriverFile.from_parent(collector, drivers=list(drivers), runner=self._runner)
                for _, drivers in itertools.groupby(self._plan.drivers, lambda each: each.file_id)
            ]
        return report

    @pytest.hookimpl(trylast=True)
    def pytest_collection_modifyitems(
        self, config: pytest.Config, items: list[pytest.Item]
    ) -> None:
        ours = [item for item in items if isinstance(item, DriverItem)]
        if others := [item for item in ours if not self._plan.in_shard(item.driver)]:
            dropped = set(others)
            items[:] = [item for item in items if item not in dropped]
            config.hook.pytest_deselected(items=others)
            self.nothing_due = len(others) == len(ours)
            getattr(config, "workeroutput", {})["liss_nothing_due"] = self.nothing_due

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_makereport(
        self, item: pytest.Item
    ) -> Generator[None, pytest.TestReport, pytest.TestReport]:
        report = yield
        if isinstance(item, DriverItem) and item.checked:
            vars(report)["liss"] = json.dumps(item.checked, default=vars)
            item.checked = None
        return report

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        is_worker = hasattr(session.config, "workerinput")
        nothing = session.exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED
        if nothing and self.nothing_due and not is_worker:
            session.exitstatus = pytest.ExitCode.OK

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Any) -> None:
        node.workerinput["liss_width"] = account_width(node.config)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        self.nothing_due |= getattr(node, "workeroutput", {}).get("liss_nothing_due", False)
