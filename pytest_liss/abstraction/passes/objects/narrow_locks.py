"""Under a framework, finds where a lock that each file, channel or device has is used for more.

Such a lock does not guard what those objects have in common: a variable, or the struct of their
device. An object that is reached from a variable, or from the data itself, is taken to be the only
one. Nor does it guard another object of its own type, which others use under that object's lock.
"""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction.identity import terms, ties
from pytest_liss.abstraction.identity.terms import Start
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes import origins
from pytest_liss.abstraction.passes.objects.pairs import Alike, surely_held
from pytest_liss.abstraction.threads.entry import RUNNING
from pytest_liss.profiles.meaning import LOCKING

#: An access, with the steps that may have taken the lock which it holds.
Side = tuple[Alike, list[Action]]


class NarrowLocks:
    def __init__(self, draft: Draft) -> None:
        self._draft, self._described = draft, draft.locations.described
        self._homes: dict[str, str] = {}
        if framework := draft.plan.framework:
            actions = draft.actions()
            many = {one.type.name for one in draft.repeated} | _elements(actions)
            self._devices = framework.device_structs(draft.plan.entries) - many
            made = many | {f"struct {tag}" for tag, _ in framework.allocations}
            locks = {one.target for one in actions if one.verb in LOCKING and not one.implicit}
            homes = {one: self._described[one].struct for one in locks & self._described.keys()}
            self._homes = {name: home for name, home in homes.items() if home and home in made}

    def suspects(self) -> set[str]:
        """Those under which a callback writes wider data, or another object's."""
        found: set[str] = set()
        for task in self._draft.tasks.all if self._homes else ():
            actions = task.graph.actions() if task.entry.phase in RUNNING else []
            locks: defaultdict[Frame, list[Action]] = defaultdict(list)
            for one in actions:
                locks[one.frame] += [one] * (one.verb in LOCKING and one.target in self._homes)
            doubts = [
                (write, name)
                for write in actions
                if write.verb == "write"
                for name in self._homes
                if self._is_wider(write.target, name)
                or any(o.target == name and self._is_others(write, o) for o in locks[write.frame])
            ]
            held = surely_held(task) if doubts else {}
            found.update(name for write, name in doubts if (name, False) in held[write])
        return found

    def may_differ(self, name: str, one: Side, other: Side) -> bool:
        """Whether the two may be at one address, though each holds a lock of that name."""
        if any(access.task.entry.phase not in RUNNING for access, _ in (one, other)):
            return False
        if self._is_wider(one[0].location, name):
            return self._is_any(*one) and self._is_any(*other)
        ours, theirs = (
            all(self._is_others(access.actions[0], lock) for lock in locks)
            for access, locks in (one, other)
        )
        return ours != theirs

    def _is_any(self, access: Alike, locks: list[Action]) -> bool:
        values = self._draft.values
        sources = {one for lock in locks for one in ties.origins(values, values.operand(lock))}
        variables = (one for one in sources if isinstance(one, Start))
        fixed = any(one.object.kind == "global" and one.object.declared for one in variables)
        return not fixed and terms.root(access.address) not in sources

    def _is_wider(self, data: str, lock: str) -> bool:
        place = self._described.get(data)
        if not place or lock not in self._homes:
            return False
        shared = place.struct in self._devices and self._homes[lock] not in self._devices
        return shared or place.kind == "variable"

    def _is_others(self, access: Action, lock: Action) -> bool:
        """Whether one function has two pointers to the lock's type, and mixes them."""
        place, home = self._described.get(access.target), self._homes.get(lock.target)
        if not place or place.struct != home or home in self._devices:
            return False
        ours, theirs = (
            origins.of_value(one.frame, getattr(one.node, "operand", "")) for one in (access, lock)
        )
        return access.frame is lock.frame and bool(ours and theirs) and ours.isdisjoint(theirs)


def _elements(actions: list[Action]) -> set[str]:
    """The structs of which the driver has arrays."""
    fields = {field for one in actions for part in one.targets for field in part.fields}
    return {one.type.element.name for one in fields if one.type.kind == "array"}
