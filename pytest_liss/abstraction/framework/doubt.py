"""Which races the profile stands behind. The rest make warnings, with the guess they rest on."""

from __future__ import annotations

from collections.abc import Mapping

from pytest_liss.abstraction.framework.callbacks import Callback
from pytest_liss.abstraction.framework.catalogue import SETUP, Catalogue
from pytest_liss.abstraction.framework.lifetimes import Lifetimes
from pytest_liss.abstraction.framework.locking import Locking
from pytest_liss.abstraction.plan import Location
from pytest_liss.program import Access


class Doubt:
    def __init__(
        self,
        catalogue: Catalogue,
        callbacks: Mapping[str, Callback],
        lifetimes: Lifetimes,
        locking: Locking,
        locations: Mapping[str, Location],
    ) -> None:
        self._catalogue = catalogue
        self._callbacks = callbacks
        self._lifetimes = lifetimes
        self._locking = locking
        self._locations = locations

    def __call__(self, one: Access, other: Access) -> str | None:
        if one.held & other.held:
            return None
        for access in one, other:
            if access.api in self._catalogue.marked:
                return f"{access.api}() marks the access as one that may race"
        callbacks = [self._callbacks[access.thread.entry] for access in (one, other)]
        if any(callback.role.phase in SETUP for callback in callbacks):
            return None
        if (one.held | other.held) & self._locking.locks:
            return None
        for callback in callbacks:
            if callback.role.runs == "unknown":
                return f"the callers of {callback.function} may serialise it"
        return None
