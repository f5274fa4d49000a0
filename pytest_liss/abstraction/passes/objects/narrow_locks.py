"""Under a framework, finds the locks that there is one of for each file, request or device.

Such a lock does not guard what those objects have in common: a variable, or for a lock that is not
the device's, the device's struct. An object that is reached from a variable, or from the data
itself, is taken to be the only one.
"""

from __future__ import annotations

from pytest_liss.abstraction.identity import terms, ties
from pytest_liss.abstraction.identity.terms import Start, Term
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.objects.pairs import Alike, surely_held
from pytest_liss.abstraction.threads.entry import RUNNING
from pytest_liss.profiles.meaning import LOCKING


class NarrowLocks:
    def __init__(self, draft: Draft) -> None:
        framework = draft.plan.framework
        self._draft, self._described = draft, draft.locations.described
        self._devices = framework.device_structs(draft.plan.entries) if framework else set()
        made = {f"struct {tag}" for tag, _ in framework.allocations} if framework else set()
        locks = {one.target for one in draft.actions() if one.verb in LOCKING and not one.implicit}
        homes = {one: self._described[one].struct for one in locks & self._described.keys()}
        self._homes = {name: struct for name, struct in homes.items() if struct in made}

    def suspects(self) -> set[str]:
        """Those under which a callback writes wider data."""
        found: set[str] = set()
        for task in self._draft.tasks.all:
            writes = [
                one
                for one in (task.graph.actions() if task.entry.phase in RUNNING else ())
                if one.verb == "write" and any(self._is_wider(one.target, o) for o in self._homes)
            ]
            held = surely_held(task) if writes else {}
            found.update(o for one in writes for o, _ in held[one] if self._is_wider(one.target, o))
        return found

    def is_narrow(self, access: Alike, name: str, locks: list[Term]) -> bool:
        if access.task.entry.phase not in RUNNING or not self._is_wider(access.location, name):
            return False
        sources = {one for lock in locks for one in ties.origins(self._draft.values, lock)}
        variables = (one for one in sources if isinstance(one, Start))
        fixed = any(one.object.kind == "global" and one.object.declared for one in variables)
        return not fixed and terms.root(access.address) not in sources

    def _is_wider(self, data: str, lock: str) -> bool:
        place = self._described.get(data)
        if not place or lock not in self._homes:
            return False
        shared = place.struct in self._devices and self._homes[lock] not in self._devices
        return shared or place.kind == "variable"
