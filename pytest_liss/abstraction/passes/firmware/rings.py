"""Takes a ring buffer for synchronisation, if each of its two indices has one writer.

Each side must move its index only after it has used the slot, or be a handler that the other side
cannot interrupt. The two then never use one slot at once, and a stale index only makes the ring
seem fuller or emptier. That the arithmetic is right is not checked, so this is a bound.
"""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.firmware.sources import Sources, stored
from pytest_liss.abstraction.threads.tasks import Task

_Side = dict[Task, set[Action]]


def recognise(draft: Draft) -> None:
    accesses: defaultdict[str, list[tuple[Task, Action]]] = defaultdict(list)
    for task in draft.tasks.all:
        for action in (one for one in task.graph.actions() if one.verb in ACCESSES):
            accesses[action.target].append((task, action))
    sources = Sources(draft.actions())
    shared = {name: some for name, some in accesses.items() if len({t for t, _ in some}) > 1}
    #: For each location that is stepped, the threads that step it.
    movers = {
        name: {task for task, one in some if one.verb != "read" and _is_step(one, sources)}
        for name, some in accesses.items()
    }
    for name, some in shared.items():
        sides: defaultdict[str, _Side] = defaultdict(lambda: defaultdict(set))
        for task, action in some:
            for read in sources.of_address(action):
                if task in movers[read.target]:
                    sides[read.target][task].add(action)
        if len(sides) != 2 or shared.keys().isdisjoint(sides):
            continue
        (first, ones), (second, others) = sides.items()
        if not movers[first].isdisjoint(movers[second]):
            continue
        pairs = (first, ones, second, others), (second, others, first, ones)
        if all(_is_orderly(draft, *pair) for pair in pairs):
            draft.keep_apart(set().union(*ones.values()), set().union(*others.values()))
            for index, _, _, rivals in pairs:
                _publish(draft, accesses[index], movers[index], rivals)
            draft.bounded.append(f"`{name}` taken as a ring buffer of `{first}` and `{second}`")


def _is_step(write: Action, sources: Sources) -> bool:
    return write.verb == "update" or bool(sources.updated_by(write))


def _outranks(draft: Draft, task: Task, rivals: _Side) -> bool:
    return task.is_handler and all(
        draft.machine.together(task, rival) and not rival.is_handler for rival in rivals
    )


def _is_orderly(draft: Draft, index: str, side: _Side, other: str, rivals: _Side) -> bool:
    return all(
        _outranks(draft, task, rivals) or not _moves_early(task, slots, index, other)
        for task, slots in side.items()
    )


def _moves_early(task: Task, slots: set[Action], index: str, other: str) -> bool:
    """Whether it can move the index before it has used a slot, and then go on to use one."""

    def step(action: Action, facts: frozenset[str]) -> frozenset[str]:
        if action in slots:
            return frozenset()
        if action.verb in ("write", "update") and action.target == index:
            return frozenset({"unused", "early"} if "unused" in facts else {"unused"})
        anew = action.verb == "yield" or (action.verb == "read" and action.target == other)
        return facts - {"early"} if anew else facts

    facts = task.graph.before(step, frozenset({"unused"}))
    return any("early" in facts[slot] for slot in slots)


def _publish(
    draft: Draft, accesses: list[tuple[Task, Action]], movers: set[Task], rivals: _Side
) -> None:
    """A store of a constant, which resets the ring or wraps it in a second step, still races."""
    moves = []
    for task, action in accesses:
        if task in movers and action.verb != "read":
            value = stored(action)
            resets = value is not None and action.frame.constant(value) is not None
            moves += [action] * (not resets or _outranks(draft, task, rivals))
    draft.keep_apart(moves, [a for task, a in accesses if a.verb == "read" and task not in movers])
