"""Gives synchronisation its names, and models the locks that `Program` has no step for."""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.frames import Frame
from pytest_liss.abstraction.graph import Action, Graph, Ways
from pytest_liss.abstraction.locations import Locations
from pytest_liss.abstraction.memory import Memory
from pytest_liss.profiles.meaning import LOCKING, SIGNALLING, UNLOCKING

_NAMED = LOCKING | UNLOCKING | SIGNALLING | {"semaphore"}
_DEEPEST = 3  # levels of one lock that are counted


def subscripts(action: Action) -> str | None:
    """The constant subscripts of the action's operand, or None if they are not all known."""
    operand = action.node.operand if isinstance(action.node, ir.Effect) else ""
    if isinstance(operand, str):
        return ""
    frame: Frame
    frame, value = action.frame.resolve(operand)
    return frame.subscripts(value.address if isinstance(value, ir.Load) else value)


def name_objects(graphs: list[Graph], locations: Locations, memory: Memory) -> list[str]:
    """Returns the arrays of locks that had to be taken as one lock.

    The elements of an array are told apart if every use of it has a constant subscript.
    """
    names: dict[Action, list[str]] = {}
    uses: dict[str, set[str | None]] = defaultdict(set)
    arrays: set[str] = set()
    for action in (one for graph in graphs for one in graph.actions()):
        if action.verb in _NAMED and action.verb not in ("join", "wake"):
            names[action] = locations.objects(action)
            in_array = any(
                part.type.kind == "array" for one in action.targets for part in one.outwards()
            )
            for name in names[action]:
                uses[name].add(subscripts(action) or None)
                if in_array and action.verb in LOCKING:
                    arrays.add(name)
    merged = {name for name in arrays if None in uses[name]}

    def ways(action: Action) -> Ways | None:
        if action not in names:
            return None
        held_alone = action.targets and all(
            one.object.kind == "local" and not memory.escaped(one.object) for one in action.targets
        )
        if held_alone and action.verb in LOCKING | UNLOCKING:
            return [[]]  # each thread has its own, so it excludes nobody
        made = []
        for name in names[action]:
            nests = name in merged and action.verb in ("lock", "trylock")
            target = name if None in uses[name] else f"{name}{subscripts(action)}"
            made.append(
                action.like(action.verb + "_nested" * nests, target, implicit=action.implicit)
            )
        # Releasing a lock that is not held does nothing, so all that it may be are released.
        return [made] if action.verb in UNLOCKING else [[one] for one in made]

    for graph in graphs:
        graph.rewrite(ways)
    return sorted(merged)


def count_nested(graph: Graph) -> None:
    """Of a lock that counts how often it is taken, keeps only the outermost lock and unlock."""
    counted = {action.target for action in graph.actions() if action.verb.endswith("_nested")}
    if not counted:
        return
    old, parked = graph.edges, graph.parked
    graph.edges, graph.parked = [[], []], set()
    states: dict[tuple[int, tuple[str, ...]], int] = {(0, ()): 0}
    work = list(states)
    while work:
        source, held = key = work.pop()
        if source in parked:
            graph.parked.add(states[key])
        for action, target in old[source]:
            after = list(held)
            if action and action.target in counted and action.verb in LOCKING:
                after += [action.target] * (held.count(action.target) < _DEEPEST)
                action = None if action.target in held else action
            elif action and action.verb in UNLOCKING and action.target in held:
                after.remove(action.target)
                action = None if action.target in after else action
            following = (target, tuple(sorted(after)))
            if following not in states:
                states[following] = 1 if target == 1 else graph.state()
                work.append(following)
            graph.edges[states[key]].append((action, states[following]))


def release_on_halt(graph: Graph) -> None:
    """When the whole program stops, nobody is left waiting for the locks of this thread."""
    actions = graph.actions()
    locks = sorted({action.target for action in actions if action.verb in LOCKING})
    graph.rewrite(
        lambda action: (
            [[action.like("unlock", lock, implicit=True) for lock in locks]]
            if action.verb == "halt"
            else None
        )
    )


def drop_unanswered(graphs: list[Graph]) -> None:
    """In real code, a flag that no thread sets is set by code that is not in these files."""
    raised = {one.target for graph in graphs for one in graph.actions() if one.verb == "notify"}
    for graph in graphs:
        graph.rewrite(
            lambda action: (
                [[]]
                if action.verb in ("wait", "wait_reset")
                and not action.implicit
                and action.target not in raised
                else None
            )
        )
