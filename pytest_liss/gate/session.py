"""The start of a run: its plan, and the plugins that carry it out."""

from __future__ import annotations

import pytest

from pytest_liss.errors import InputError
from pytest_liss.gate import actions
from pytest_liss.gate.collection import Collection
from pytest_liss.gate.controller import Controller
from pytest_liss.gate.plan import make_plan
from pytest_liss.report.text import inert, visible

#: The options with which pytest lists or sets up items, and runs none.
_DRY_RUNS = (
    "cacheshow",
    "collectonly",
    "setuponly",
    "setupplan",
    "showfixtures",
    "show_fixtures_per_test",
)


def register(config: pytest.Config) -> None:
    is_worker = hasattr(config, "workerinput")
    try:
        plan = make_plan(config)
    except InputError as error:
        if not is_worker:
            actions.announce_error(error, config.invocation_params.dir)
        raise pytest.UsageError(inert(visible(str(error)))) from None
    config.args[:] = plan.other_arguments
    collection = Collection(config, plan)
    config.pluginmanager.register(collection, "liss-collection")
    if not is_worker and not any(config.getoption(option, False) for option in _DRY_RUNS):
        config.pluginmanager.register(Controller(config, plan, collection), "liss-controller")
