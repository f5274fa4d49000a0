"""One driver's turn: its result, from the cache or a check, held against what is known."""

from __future__ import annotations

import functools
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from pytest_liss.budget import seldom_collecting
from pytest_liss.gate.cache import Slot
from pytest_liss.gate.outcomes import judge
from pytest_liss.gate.plan import Driver, Plan
from pytest_liss.gate.progress import Progress
from pytest_liss.report import Item
from pytest_liss.result import Result
from pytest_liss.settings import Settings

if TYPE_CHECKING:
    from pytest_liss.revisions import Base


class Runner:
    def __init__(self, config: pytest.Config, plan: Plan) -> None:
        self._config = config
        self._plan = plan
        self._progress = Progress(config)

    def run(self, driver: Driver) -> tuple[Item, bool]:
        """The driver's item, and whether it deserves a pytest warning."""
        started = time.perf_counter()
        plan, settings = self._plan, driver.settings
        known = known_to(plan, settings)
        result, cached = self._result(settings, known)
        notes = []
        if plan.update_baseline:
            for finding in result.findings:
                finding.known = settings.expect == "safe"
        elif plan.baseline and known:
            notes = [
                f"A baseline entry no longer matches ({entry}). --liss-update-baseline drops it."
                for entry in plan.baseline.stale(result)
            ]
        judgement = judge(result, settings)
        item = Item(
            result=result,
            outcome=judgement.outcome,
            reason=judgement.reason,
            position=driver.position,
            seconds=time.perf_counter() - started,
            cached=cached,
            notes=notes,
        )
        return item, judgement.warns

    def _result(self, settings: Settings, known: dict[str, int] | None) -> tuple[Result, bool]:
        # Findings that the baseline accepts are worth a patch only when patches are asked for.
        updating, asked = self._plan.update_baseline, self._plan.patches is not None
        request: dict[str, Any] = {
            "known": known,
            "patch": asked or not updating,
            "patch_known": asked or not known,
            "exhaustive": updating and settings.expect == "safe",
        }
        since = since_for(self._plan, settings)
        request["patch_known"] &= not since
        slot = self._cache and Slot(self._cache, settings, (request, since and since.commit))
        if slot and self._plan.reuse_results and (result := slot.read()):
            return result, True
        with seldom_collecting(), self._progress.of(settings.name) as progress:
            from pytest_liss.check import check  # a run that is all cached does without it
            from pytest_liss.gate.earlier import earlier

            if since:
                reuse = self._plan.reuse_results
                request["earlier"] = earlier(
                    since, settings, self._cache, reuse=reuse, progress=progress
                )
            result = check(settings, progress=progress, **request)
        if slot:
            slot.write(result)
        return result, False

    @functools.cached_property
    def _cache(self) -> Path | None:
        """None if pytest's cache is turned off, or cannot be written."""
        cache: pytest.Cache | None = getattr(self._config, "cache", None)
        try:
            return cache.mkdir("liss") if cache else None
        except OSError:
            return None


def since_for(plan: Plan, settings: Settings) -> Base | None:
    """What this driver is judged against. One that is meant to be unsafe has no old findings."""
    return plan.since if settings.expect == "safe" else None


def known_to(plan: Plan, settings: Settings) -> dict[str, int] | None:
    """The conflicts that a check of this driver may take as known."""
    if not plan.baseline or plan.update_baseline or settings.expect == "unsafe":
        return None
    return plan.baseline.known(settings.name) or None
