"""Keeps a guess at what an unknown call does only where the driver shows that it would matter.

That is where the call is given a part of the driver's data which the driver writes under a lock,
and the part has no lock of its own for the call to take. The other guesses are left to the bound
that names the call.
"""

from __future__ import annotations

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.held_locks import holding
from pytest_liss.profiles.meaning import LOCKING


def keep_guarded(draft: Draft) -> None:
    actions = draft.actions()
    guesses = {one for one in actions if one.verb in ACCESSES and _is_guess(draft, one)}
    if not guesses:
        return
    locks = [one for one in actions if one.verb in LOCKING and not one.implicit]
    names = {one.target for one in locks}
    locking = {part for one in locks for lock in one.targets for part in lock.outwards()}
    targets, guarded = {one.target for one in guesses}, set()
    for graph in draft.graphs:
        writes = [one for one in graph.actions() if one.verb == "write" and one.target in targets]
        held = graph.before(holding) if set(writes) - guesses else {}
        guarded |= {one.target for one in writes if one not in guesses and held[one] & names}
    idle = {one for one in guesses if one.target not in guarded or one.targets & locking}
    for graph in draft.graphs:
        graph.drop(lambda action, _: action in idle)


def _is_guess(draft: Draft, access: Action) -> bool:
    return bool(access.api) and not draft.meaning(access)
