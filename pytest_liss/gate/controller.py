"""The hooks of the one process that sees every report, which under xdist runs no item.

It alone writes reports, patches, sources and the baseline. An item's result reaches it as JSON on
pytest's report, with or without xdist.
"""

from __future__ import annotations

import json
import sys
from collections.abc import Sequence
from typing import Any

import pytest

from pytest_liss.files import relative
from pytest_liss.gate import summary
from pytest_liss.gate.collection import Collection
from pytest_liss.gate.outputs import Outputs
from pytest_liss.gate.plan import Driver, Plan
from pytest_liss.phrases import count, listed
from pytest_liss.report import Item, Report
from pytest_liss.report.text import inert, visible
from pytest_liss.result import Result


class Controller:
    def __init__(self, config: pytest.Config, plan: Plan, collection: Collection) -> None:
        self._config = config
        self._plan = plan
        self._collection = collection
        self._drivers = {driver.nodeid: driver for driver in plan.drivers}
        self._selected: list[str] = []
        self._skipped: set[str] = set()
        self._items: dict[str, Item] = {}
        self._outputs: Outputs | None = None

    def pytest_report_header(self) -> str:
        loaded = self._plan.configuration
        path = visible(relative(loaded.path, self._plan.start))
        return inert(f"liss: {count(len(loaded.drivers), 'driver')} in {path}")

    def pytest_collection_finish(self, session: pytest.Session) -> None:
        self._select([item.nodeid for item in session.items])

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_node_collection_finished(self, ids: Sequence[str]) -> None:
        self._select(ids)

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        driver = self._drivers.get(report.nodeid)
        if stored := vars(report).get("liss"):
            data = json.loads(stored)
            item = Item(**data | {"result": Result.from_data(data["result"])})
            if report.failed:  # a mark or another plugin may have had the last word
                item.outcome = "failed"
            elif hasattr(report, "wasxfail") and report.skipped:
                item.outcome = "xfailed"
            self._items[item.result.name] = item
        elif driver and report.failed and report.when != "teardown":
            self._items[driver.settings.name] = _unfinished(driver, report)
        elif driver and report.skipped:
            self._skipped.add(driver.settings.name)

    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        codes = pytest.ExitCode
        if session.exitstatus == codes.USAGE_ERROR:
            return
        # Under xdist, -x ends a run as an interruption does.
        cut_short = session.exitstatus in (codes.INTERRUPTED, codes.INTERNAL_ERROR)
        cut_short = cut_short and not session.shouldfail
        missing = [name for name in self._selected if name not in self._items]
        loaded = self._plan.configuration
        report = Report(
            items=list(self._items.values()),
            base="" if loaded.base == loaded.project else relative(loaded.base, loaded.project),
            shard=self._plan.shard,
            since=self._plan.since.name if self._plan.since else "",
            unchanged=[d.settings.name for d in self._plan.unchanged if self._plan.in_shard(d)],
            incomplete=self._incomplete(missing, cut_short),
        )
        self._outputs = Outputs(self._plan, report)
        try:
            self._outputs.write(cut_short=cut_short)
        except KeyboardInterrupt:
            self._outputs.errors.append("Interrupted. Each file is either complete or untouched.")
        if session.exitstatus == codes.OK and self._outputs.errors:
            session.exitstatus = codes.USAGE_ERROR
        elif session.exitstatus == codes.OK and not self._skipped.issuperset(missing):
            session.exitstatus = codes.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._outputs:
            summary.show(terminalreporter, self._plan, self._outputs)

    def pytest_unconfigure(self) -> None:
        for error in self._outputs.errors if self._outputs else ():
            print(inert(visible(f"ERROR: {error}")), file=sys.stderr)

    def _select(self, ids: Sequence[str]) -> None:
        self._selected = [self._drivers[id_].settings.name for id_ in ids if id_ in self._drivers]

    def _incomplete(self, missing: list[str], cut_short: bool) -> str:
        if missing:
            why = "The run stopped early, or skipped them"
            why = "The run was interrupted" if cut_short else why
            return f"{count(len(missing), 'driver')} not checked: {listed(missing, 5)}. {why}."
        if self._items or self._collection.nothing_due:
            return ""
        why = "The run was interrupted" if cut_short else "Every driver was deselected"
        return f"No driver was checked. {why}."


def _unfinished(driver: Driver, report: pytest.TestReport) -> Item:
    """The item of a driver that failed with no result, as when its worker is killed."""
    settings = driver.settings
    crash = getattr(report.longrepr, "reprcrash", None)
    cause = crash.message if crash else report.longreprtext
    result = Result(
        name=settings.name,
        file=relative(settings.file, settings.base),
        verdict="error",
        message=f"The check did not finish: {cause}",
    )
    return Item(result=result, outcome="failed", position=driver.position)
