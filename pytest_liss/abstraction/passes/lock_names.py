"""Gives synchronisation its names, and models the locks that `Program` has no step for."""

from __future__ import annotations

from collections import Counter, defaultdict

from pytest_liss.abstraction.identity.ties import selectors
from pytest_liss.abstraction.inlining.frames import Action, subscripts
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.held_locks import holding
from pytest_liss.frontend.nodes import Node
from pytest_liss.profiles.meaning import LOCKING, SIGNALLING, UNLOCKING

_NAMED = LOCKING | UNLOCKING | SIGNALLING | {"semaphore"}


def name_objects(draft: Draft) -> None:
    """A name may stand for several locks: an array's, or those of one allocation. That is a bound.

    The elements of an array are told apart if every use of it has a constant subscript.
    """
    graphs, locations, memory = draft.graphs, draft.locations, draft.pointers.memory
    names: dict[Action, list[str]] = {}
    uses: dict[str, set[str | None]] = defaultdict(set)
    arrays: set[str] = set()
    repeated = draft.repeated = _repeated_allocations(draft)
    unsettled = {
        action
        for task in draft.tasks.all
        for action in (() if task.counted else task.graph.actions())
        if action.verb in LOCKING and selectors(draft.values.operand(action))
    }
    for action in draft.actions():
        if action.verb in _NAMED and action.verb not in ("join", "wake"):
            names[action] = locations.objects(action)
            in_array = any(
                part.type.kind == "array" for one in action.targets for part in one.outwards()
            )
            in_array |= any(memory.age(one).object in repeated for one in action.targets)
            for name in names[action]:
                if action.verb != "semaphore":
                    uses[name].add(None if action in unsettled else subscripts(action) or None)
                if in_array and action.verb in (*LOCKING, "take"):
                    arrays.add(name)
    merged = {name for name in arrays if None in uses[name]}
    draft.several |= merged

    def ways(action: Action) -> Ways | None:
        if action not in names:
            return None
        held_alone = action.targets and all(
            one.object.kind == "local" and not memory.escaped(one.object) for one in action.targets
        )
        if held_alone and action.verb in LOCKING | UNLOCKING:
            return [[]]  # each thread has its own, so it excludes nobody
        if action.verb == "semaphore":  # in a loop, it makes each element that is used
            own = subscripts(action)
            elements = [
                name + (one or "")
                for name in names[action]
                for one in ({""} if None in uses[name] else {own} if own else uses[name])
            ]
            return [[action.like(action.verb, one) for one in sorted(elements)]]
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
    if not draft.profile.framework:  # there, all objects of one type are one in any case
        draft.bounded += [f"all the locks `{name}` taken as one" for name in sorted(merged)]


def _repeated_allocations(draft: Draft) -> set[Object]:
    """Those that are made more than once, or that make an array."""
    made: Counter[Object] = Counter()
    for task in draft.tasks.all:
        for action in (one for one in task.graph.actions() if one.verb == "alloc"):
            many = action.loops() or _counts_elements(getattr(action.node, "syntax", None))
            for target in action.targets:
                made[draft.pointers.memory.age(target).object] += (
                    2 if many else task.entry.instances
                )
    return {object for object, count in made.items() if count > 1}


def _counts_elements(call: Node) -> bool:
    """As `calloc(n, size)` and `malloc(n * size)` do."""
    sizes = getattr(getattr(call, "args", None), "exprs", [])
    if any(getattr(one, "op", "") == "*" for one in sizes):
        return True
    single = any(getattr(one, "value", "") == "1" for one in sizes)
    return bool(sizes) and not single and call.name.name.endswith(("calloc", "_array"))


def release_on_halt(draft: Draft) -> None:
    """When the whole program stops, nobody is left waiting for the locks of this thread."""
    for task in draft.tasks.all:
        if task.entry.function == "main" and draft.profile.real_code:
            task.graph.wrap([], [task.action("halt", "")])
        _release(task.graph)


def _release(graph: Graph) -> None:
    if not any(action.verb == "halt" for action in graph.actions()):
        return
    held = graph.before(holding)
    graph.rewrite(
        lambda action: (
            [[action.like("unlock", lock, implicit=True) for lock in sorted(held[action])]]
            if action.verb == "halt"
            else None
        )
    )


def drop_unanswered(draft: Draft) -> None:
    """In real code, a flag that no thread sets is set by code that is not in these files."""
    raised = {one.target for one in draft.actions() if one.verb == "notify"}
    for graph in draft.graphs:
        graph.rewrite(
            lambda action: (
                [[]]
                if action.verb in ("wait", "wait_reset")
                and not action.implicit
                and action.target not in raised
                else None
            )
        )
