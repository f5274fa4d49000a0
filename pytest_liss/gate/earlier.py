"""A driver's earlier source, checked once for each commit that changes are judged against."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from pytest_liss.change import Record
from pytest_liss.check import record
from pytest_liss.errors import InputError
from pytest_liss.gate.cache import Slot
from pytest_liss.revisions import Base
from pytest_liss.settings import Settings


def earlier(
    base: Base,
    settings: Settings,
    cache: Path | None = None,
    *,
    reuse: bool = True,
    progress: Callable[[str], None] | None = None,
) -> Record | str:
    """What the earlier source has, or else why that is not known, as a clause."""
    try:
        sources = base.sources(settings)
    except InputError as error:
        return f"its earlier source cannot be read: {error}"
    if sources is None:
        return "none of its source files existed before the change"
    slot = cache and Slot(cache, sources.settings, (base.commit, sources.renamed), "earlier")
    if slot and reuse and (data := slot.load()):
        return Record.from_data(data["record"])
    result, found = record(sources.settings, sources, progress)
    if found is None:
        return f"its earlier source cannot be decided: {result.unfinished or result.message}"
    if slot and result.repeatable:
        inputs = {
            path: hash_ for path, hash_ in result.inputs.items() if not sources.is_fixed(path)
        }
        slot.store({"inputs": inputs, "record": found.to_data()})
    return found
