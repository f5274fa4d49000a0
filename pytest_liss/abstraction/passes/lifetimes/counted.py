"""Whoever drops the last reference to an object has it to itself.

A reference passes from one callback to another, so it is an assumption that a thread holds one on
what it is handed. What it finds in a place that changes is safe only under a lock, or once it has
taken a reference.
Taking and dropping references are themselves synchronisation, and do not race.
"""

from __future__ import annotations

from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes import origins
from pytest_liss.abstraction.passes.lifetimes.origins import Accesses, Origin, Origins
from pytest_liss.abstraction.threads.entry import SETUP
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue


def separate(draft: Draft, accesses: Accesses, catalogue: Catalogue) -> None:
    puts = [one for one in accesses.to if one.api in catalogue.puts]
    counts = {one.target for one in puts}
    gets = [one for one in accesses.to if one.api in catalogue.gets and one.target in counts]
    if not puts:
        return
    # A list that the release function itself leaves has no reference, so the count may be 0 there.
    weak = any(one.api in catalogue.unlinks and _release(one, catalogue) for one in accesses.to)
    sure = [one for one in gets if not weak or one.api in catalogue.careful_gets]
    taken, dropped = _since(accesses, sure, puts), _since(accesses, puts, gets)
    dying = [
        one
        for one in accesses.to
        if _releases(one, accesses, catalogue)
        or (one.api in catalogue.frees and accesses.all_to(one, dropped[one].__contains__))
    ]
    found = _finding(accesses, catalogue)
    holding = [
        one
        for one in accesses.to
        if one in accesses.locked or found.isdisjoint(accesses.to[one] - taken[one])
    ]
    racing = accesses.separate([*gets, *puts], [*gets, *puts])
    racing += accesses.separate(dying, [*holding, *dying, *puts])
    if racing:
        draft.bounded.append("a callback holds a reference to each counted object that it is given")


def _since(accesses: Accesses, steps: list[Action], others: list[Action]) -> dict[Action, Origins]:
    """The objects on which, on every path, one of the steps came later than any of the others."""
    adding, removing = set(steps), set(others)

    def step(action: Action, objects: Origins) -> Origins:
        if action in adding:
            return objects | accesses.to[action]
        return objects - accesses.to[action] if action in removing else objects

    before = dict.fromkeys(accesses.to, Origins())
    for task in dict.fromkeys(accesses.task[one] for one in steps):
        before |= origins.surely(task.graph, frozenset(), step)
    return before


def _release(action: Action, catalogue: Catalogue) -> Frame | None:
    """The call of a release function that it is in."""
    frames = action.frame.outwards()
    return next((one for one in frames if one.call and one.call.api in catalogue.puts), None)


def _releases(action: Action, accesses: Accesses, catalogue: Catalogue) -> bool:
    """It is a release function's, and is to the object or frees what hangs from that."""
    release = _release(action, catalogue)
    if not release:
        return False
    given = [origins.of_value(release, one) for one in release.context.function.parameters]
    own = accesses.all_to(action, Origins().union(*given).__contains__)
    return action.api in catalogue.frees or (own and action.api not in catalogue.unlinks)


def _finding(accesses: Accesses, catalogue: Catalogue) -> set[Origin]:
    """The pointers that are read from a list, or from a place that is stored to after set-up."""
    changing = {
        one.target
        for one, task in accesses.task.items()
        if one.verb != "read" and task.entry.role.phase not in SETUP
        if one.api not in catalogue.frees and one.target not in catalogue.handles
    }
    reads = {(one.frame, one.node) for one in accesses.to if one.target in changing}
    return {
        origin
        for origin in Origins().union(*accesses.to.values())
        if any((origin[0], read) in reads for read in origins.fetches(origin))
    }
