"""What belongs to one call of a callback, though a second call may run the same code.

Its locals do. So, by assumption, does a request that its caller hands it: an object that comes only
as a parameter other than the device, and that the driver neither keeps nor ever changes under a
lock. And a function that registers or frees the one object that it is given has that to itself.
"""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes import origins
from pytest_liss.abstraction.passes.lifetimes.origins import Accesses, Origin
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.phrases import listed

_MOST_NAMES = 4


def separate(draft: Draft, accesses: Accesses, catalogue: Catalogue) -> None:
    locals_ = [one for one in accesses.to if accesses.all_to(one, _is_local)]
    accesses.separate(locals_, locals_)
    requests = [
        f"`{name}`"
        for name, own in _requests(accesses, catalogue).items()
        if accesses.separate(own, own)
    ]
    if requests:
        draft.bounded.append(f"each call is given its own {listed(requests, _MOST_NAMES)}")
    managing = [
        one
        for task in draft.tasks.all
        if task.entry.role.runs == "unknown" and f"_{task.entry.function}_" in catalogue.managers
        for one in _to_its_object(task, accesses, catalogue)
    ]
    racing = accesses.separate(managing, managing)
    if names := dict.fromkeys(f"`{accesses.task[one].entry.function}`" for one in racing):
        draft.bounded.append(
            f"one caller at a time gives an object to {listed([*names], _MOST_NAMES)}"
        )


def _is_local(origin: Origin) -> bool:
    """A variable on the stack, which the access reaches by no pointer in shared memory."""
    found = origin[1].object if isinstance(origin[1], ir.Address) else None
    return found is not None and found.kind == "local" and not found.static


def _holders(origin: Origin) -> origins.Origins:
    """Itself, or else the struct whose member it is, where that is unread and may be an array."""
    frame, value = origin
    place = value.address if isinstance(value, ir.Load) else None
    is_unread = isinstance(place, ir.Member) and place.field.foreign
    return (origins.of_value(frame, place) if place and is_unread else None) or frozenset({origin})


def _pointers(task: Task) -> list[ir.Register]:
    parameters = task.frame.context.function.parameters
    return [one for one in parameters if one.type.kind == "pointer"]


def _requests(accesses: Accesses, catalogue: Catalogue) -> dict[str, list[Action]]:
    """The accesses to each struct, or buffer, that is nothing but a request."""
    by_owner: defaultdict[str, list[Action]] = defaultdict(list)
    kept: set[Origin] = set()
    for action in accesses.to:
        by_owner[action.target.lstrip("*").partition(".")[0]].append(action)
        kept |= origins.stored(action)
        kept |= accesses.to[action] if action.api in catalogue.links else set()

    def is_handed_in(action: Action, owner: str) -> bool:
        task = accesses.task[action]
        later = {
            (task.frame, one)
            for one in _pointers(task)[1:]
            if one.type.pointee.name == owner or not owner.startswith("struct ")
        }
        return accesses.all_to(action, lambda origin: _holders(origin) <= later - kept)

    return {
        owner: own
        for owner, own in by_owner.items()
        if all(is_handed_in(one, owner) and one.target not in accesses.guarded for one in own)
    }


def _to_its_object(task: Task, accesses: Accesses, catalogue: Catalogue) -> list[Action]:
    """A list's links are left out, as they lead to other objects."""
    given = [(task.frame, one) for one in _pointers(task)]
    return [
        one
        for one in accesses.of(task)
        if len(given) == 1 and accesses.all_to(one, given.__contains__)
        if one.api not in catalogue.links and one.api not in catalogue.unlinks
        if one.target not in accesses.guarded
    ]
