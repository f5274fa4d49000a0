"""Marks where a thread asks for something, then clears the sign that it is done, and then waits.

If the answer comes before the clearing, it is wiped out. Nothing between the clearing and the wait
may ask again, so only steps that no device or thread can notice are allowed there.
"""

from __future__ import annotations

from pytest_liss import terms
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.program import Hazard

_UNNOTICED = frozenset({"read", "branch", "enter", "leave", "keep_out", "let_in", "back"})
#: The step that has asked, and the one that has cleared since.
_Since = frozenset[tuple[Action, Action | None]]


def mark(draft: Draft) -> None:
    for graph in draft.graphs:
        sleeps = [one for one in graph.actions() if one.hazard and _awaited(one)]
        if sleeps:
            _mark(draft, graph, sleeps)


def _awaited(sleep: Action) -> frozenset[str]:
    assert sleep.hazard
    if sleep.verb == "wait" and sleep.hazard.endless and not sleep.implicit:
        return frozenset([sleep.target])
    return sleep.hazard.watches if sleep.hazard.conditions else frozenset()


def _mark(draft: Draft, graph: Graph, sleeps: list[Action]) -> None:
    assert draft.plan.framework
    catalogue, own_nodes = draft.plan.framework.catalogue, {(s.frame, s.api) for s in sleeps}
    families = [group.family for group in draft.plan.lifetimes.groups.values()]
    awaited = frozenset().union(*map(_awaited, sleeps))

    def clears(action: Action) -> bool:
        if action.verb not in ("write", "update") or action.target not in awaited:
            return False
        return action.api in catalogue.clearers or _keeps_asleep(draft, action, sleeps)

    def asks(action: Action) -> bool:
        to_device = action.verb == "write" and action.target.startswith("register ")
        return to_device or (bool(action.api) and any(action.api in one.arms for one in families))

    def step(action: Action, since: _Since) -> _Since:
        if asks(action):
            return frozenset([(action, None)])
        if clears(action):
            return frozenset((asked, action) for asked, _ in since)
        locking = "lock" in action.verb and not action.implicit
        if action.verb in _UNNOTICED or locking or (action.frame, action.api) in own_nodes:
            return since
        return frozenset(one for one in since if not one[1] and action.verb != "yield")

    before = graph.before(step) if any(map(clears, graph.actions())) else {}
    added: dict[Action, Ways] = {}
    for sleep in sleeps:
        for asked, cleared in before.get(sleep, ()):
            if cleared and cleared.target in _awaited(sleep):
                assert sleep.hazard
                sleep.hazard = sleep.hazard._replace(erased=cleared.target)
                for action, verb in (asked, "assume"), (cleared, "reset"):
                    sign = action.like(verb, cleared.target)
                    sign.hazard = Hazard(brief=True, erased=cleared.target)
                    added[action] = [[sign, action] if action is cleared else [action, sign]]
    graph.rewrite(added.get)


def _keeps_asleep(draft: Draft, write: Action, sleeps: list[Action]) -> bool:
    """Whether it stores a constant, or a bit, with which a sleeper's test fails."""
    stored = terms.substitute(draft.reader.stored(write), lambda _: 0)
    guards = [
        terms.substitute(guard, lambda _: stored)
        for sleep in sleeps
        if sleep.hazard and sleep.hazard.watches == {write.target}
        for guard in sleep.hazard.guards
    ]
    constant = stored == terms.substitute(draft.reader.stored(write), lambda _: 1) or (
        write.verb == "update" and stored == 0
    )
    return constant and bool(guards) and all(isinstance(one, int) and one for one in guards)
