"""Joining the reports of a run that was split into parts."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from itertools import islice

from pytest_liss.errors import InputError
from pytest_liss.phrases import listed
from pytest_liss.report.model import Report

_REMEDY = "Give each part of one run, once."
#: How many missing shards to name.
_NAMED = 8


def merge(reports: Sequence[Report]) -> Report:
    """One report of all the drivers. It is incomplete, and so no pass, if a shard is missing."""
    if not reports:
        raise _error("there is no report to join")
    if len({(each.base, each.shard and each.shard[1]) for each in reports}) > 1:
        raise _error("the reports differ in their number of shards or the folder of liss.yaml")
    if len({each.since for each in reports}) > 1:
        raise _error("the reports judge the change against different commits")
    shards = [each.shard for each in reports if each.shard]
    items = [item for each in reports for item in each.items]
    names = [f"shard {part}/{parts}" for part, parts in shards]
    names += [f"the driver {item.result.name}" for item in items]
    for name, times in Counter(names).items():
        if times > 1:
            raise _error(f"{name} is there {times} times")
    reasons = [*(each.incomplete for each in reports), _missing(shards)]
    incomplete = " ".join(dict.fromkeys(filter(None, reasons)))
    return Report(
        items=items,
        base=reports[0].base,
        incomplete=incomplete,
        since=reports[0].since,
        unchanged=sorted({name for each in reports for name in each.unchanged}),
    )


def _missing(shards: list[tuple[int, int]]) -> str:
    if not shards:
        return ""
    parts = shards[0][1]
    present = set(shards)
    absent = (part for part in range(1, parts + 1) if (part, parts) not in present)
    named = [f"{part}/{parts}" for part in islice(absent, _NAMED)]
    if not named:
        return ""
    more = ", among others" if parts - len(present) > _NAMED else ""
    return f"There is no report of shard {listed(named, _NAMED)}{more}."


def _error(cause: str) -> InputError:
    return InputError("merge", None, cause, _REMEDY)
