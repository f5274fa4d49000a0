"""Gives synchronisation its names, and models the locks that `Program` has no step for."""

from __future__ import annotations

from collections import Counter, defaultdict

from pytest_liss.abstraction.inlining.frames import Action, subscripts
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.memory.contents import Memory
from pytest_liss.abstraction.passes.held_locks import holding
from pytest_liss.abstraction.passes.location_names import Locations
from pytest_liss.profiles.meaning import LOCKING, SIGNALLING, UNLOCKING

_NAMED = LOCKING | UNLOCKING | SIGNALLING | {"semaphore"}


def name_objects(graphs: list[Graph], locations: Locations, memory: Memory) -> list[str]:
    """Returns the names that stand for several locks: an array's, or those of one allocation.

    The elements of an array are told apart if every use of it has a constant subscript.
    """
    names: dict[Action, list[str]] = {}
    uses: dict[str, set[str | None]] = defaultdict(set)
    arrays: set[str] = set()
    repeated = _repeated_allocations(graphs, memory)
    for action in (one for graph in graphs for one in graph.actions()):
        if action.verb in _NAMED and action.verb not in ("join", "wake"):
            names[action] = locations.objects(action)
            in_array = any(
                part.type.kind == "array" for one in action.targets for part in one.outwards()
            )
            in_array |= any(memory.age(one).object in repeated for one in action.targets)
            for name in names[action]:
                if action.verb != "semaphore":
                    uses[name].add(subscripts(action) or None)
                if in_array and action.verb in (*LOCKING, "take"):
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
            target = (
                name
                if None in uses[name] or action.verb == "semaphore"
                else f"{name}{subscripts(action)}"
            )
            made.append(
                action.like(action.verb + "_nested" * nests, target, implicit=action.implicit)
            )
        # Releasing a lock that is not held does nothing, so all that it may be are released.
        return [made] if action.verb in UNLOCKING else [[one] for one in made]

    for graph in graphs:
        graph.rewrite(ways)
    return sorted(merged)


def _repeated_allocations(graphs: list[Graph], memory: Memory) -> set[Object]:
    made: Counter[Object] = Counter()
    for action in (one for graph in graphs for one in graph.actions() if one.verb == "alloc"):
        for target in action.targets:
            made[memory.age(target).object] += 2 if action.loops() else 1
    return {object for object, count in made.items() if count > 1}


def release_on_halt(graph: Graph) -> None:
    """When the whole program stops, nobody is left waiting for the locks of this thread."""
    if not any(action.verb == "halt" for action in graph.actions()):
        return
    facts = graph.flow(frozenset(), holding)
    held: dict[Action, set[str]] = defaultdict(set)
    for source, action, _ in graph.labelled():
        if action.verb == "halt":
            held[action].update(facts.get(source, ()))
    graph.rewrite(
        lambda action: (
            [[action.like("unlock", lock, implicit=True) for lock in sorted(held[action])]]
            if action in held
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
