"""Turns semaphores, queues and task notifications into locks and flags.

One that is only ever given back by whoever took it is a lock. Any other counts with two flags:
its own for "at least one", and a second for "more than one", which a take may leave set. So it
never blocks where the real one would not. Where a profile calls a semaphore a lock, it stays one
only if it starts at 1.
"""

from __future__ import annotations

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.ctype import UNKNOWN, Type
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.numbers import Known
from pytest_liss.abstraction.passes import barriers, batons
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

#: The operand by which a task takes its own notifications.
_OWN = "self"
_TAKES = ("take", "try_take")


def are_used(draft: Draft) -> bool:
    verbs = (*_TAKES, "give", "meet", "semaphore")
    return any(one.verb in verbs or _declared(one) is not None for one in draft.actions())


def lower(draft: Draft) -> None:
    tasks = draft.tasks.all
    _address_notifications(tasks)
    actions = draft.actions()
    made: dict[str, tuple[Known, ...]] = {}
    for action in actions:
        if action.verb == "semaphore":
            counts = _counts(action)
            agreed = made.setdefault(action.target, counts)
            made[action.target] = counts if agreed == counts else _either(agreed, counts)
        elif (first := _declared(action)) is not None:
            made.setdefault(action.target, (first, None))
    barriers.lower(draft, made)
    signals = {name for task in tasks for name in _signals(task.graph)}
    locks = {
        action.target
        for action in actions
        if action.verb in _TAKES
        if made.get(action.target, ())[:1] == ("mutex",)
        or (action.target not in signals and made.get(action.target, (1,))[0] in (0, 1))
    }
    for name in batons.find(draft, made.keys() - locks, _adds):
        made[name] = (made[name][0], 1)
    given = {action.target for action in actions if action.verb == "give"}
    idle = made.keys() & {action.target for action in actions if action.verb in LOCKING}
    for task in tasks:
        task.graph.rewrite(lambda action: _ways(action, made, locks, given, idle))


def _address_notifications(tasks: list[Task]) -> None:
    waiting = {}
    for task in tasks:
        for action in task.graph.actions():
            if action.verb in _TAKES and action.target == _OWN:
                action.target = waiting[task] = f"notification of {task.names[0]}"

    def ways(action: Action) -> Ways | None:
        if action.verb != "wake":
            return None
        named = [task for task in tasks if task.origin and task.origin.targets & action.targets]
        return [
            [action.like("give", waiting[one])] for one in named or tasks if one in waiting
        ] or [[]]

    for task in tasks:
        task.graph.rewrite(ways)


def _operands(action: Action) -> tuple[ir.Value | str, ...]:
    return action.node.more if isinstance(action.node, ir.Effect) else ()


def _counts(action: Action) -> tuple[Known, ...]:
    """What it starts at and the most that it holds, or `mutex`."""
    return tuple(
        (int(one) if one.isdigit() else one) if isinstance(one, str) else action.frame.constant(one)
        for one in _operands(action)
    )


def _adds(action: Action) -> int:
    if action.verb == "semaphore":
        first = (*_counts(action), None)[0]
        return first if isinstance(first, int) else batons.MANY
    return (action.verb == "give") - (action.verb in _TAKES)


def _either(one: tuple[Known, ...], other: tuple[Known, ...]) -> tuple[Known, ...]:
    """The larger counts, where several semaphores go by one name."""
    return tuple(
        max(ours, theirs)
        if isinstance(ours, int) and isinstance(theirs, int)
        else ours
        if ours == theirs
        else None
        for ours, theirs in zip(one, other, strict=False)
    )


def _declared(action: Action) -> Known:
    """The count that the macro which declares a lock gives it."""
    objects = [one.object for one in action.targets] if action.verb in LOCKING else []
    return next((one.initial for one in objects if _is_opaque(one.type) and one.initial), None)


def _is_opaque(type: Type) -> bool:
    return type is UNKNOWN or (type.record and type.members is None)


def _signals(graph: Graph) -> set[str]:
    """Those that the thread gives without having taken them, or takes and never gives."""

    if not any(action.verb in (*_TAKES, "give") for action in graph.actions()):
        return set()

    def step(action: Action, held: frozenset[str]) -> frozenset[str]:
        again = f"{action.target} again"
        if action.verb in _TAKES:
            return held | {again if action.target in held else action.target}
        return held - {again if again in held else action.target} if action.verb == "give" else held

    gives = {one: held for one, held in graph.before(step).items() if one.verb == "give"}
    taken = {action.target for action in graph.actions() if action.verb in _TAKES}
    returned = {action.target for action in gives}
    return (taken - returned) | {
        one.target for one, held in gives.items() if one.target not in held
    }


def _ways(
    action: Action,
    made: dict[str, tuple[Known, ...]],
    locks: set[str],
    given: set[str],
    idle: set[str],
) -> Ways | None:
    verb, name = action.verb, action.target
    if verb in LOCKING | UNLOCKING and made.get(name, (1,))[0] not in (1, "mutex"):
        waits = verb == "lock" and made[name][0] == 0
        return [[action.like("yield", "")] if waits else []]
    if verb not in (*_TAKES, "give", "semaphore"):
        return None
    blocks = verb == "take" and all(action.frame.is_forever(one) for one in _operands(action))
    if name in locks or (verb == "semaphore" and name in idle):
        op = "unlock" if verb == "give" else "lock_nested" if blocks else "trylock_nested"
        return [[] if verb == "semaphore" else [action.like(op, name)]]

    def steps(*words: str) -> list[Action]:
        """A word that ends in `+` is on the second flag."""
        return [
            action.like(word[:-1], f"{name} (more)", implicit=True)
            if word.endswith("+")
            else action.like(
                word, "" if word == "yield" else name, implicit=word.startswith("assume")
            )
            for word in words
        ]

    first, most = (*made.get(name, (0,)), None)[:2]
    if verb == "semaphore":
        return [steps(*["notify", "notify+"][: first if isinstance(first, int) else 2])]
    if verb == "give":
        return (
            [steps("notify")]
            if most == 1
            else [steps("assume_not", "notify"), steps("assume", "notify+")]
        )
    sleeps = verb == "take" and all(
        isinstance(one, str) or action.frame.constant(one) != 0 for one in _operands(action)
    )
    pause = ["yield"] if sleeps else []
    if name not in given and not first:
        return [steps(*pause)]  # it is given by code that is not in these files
    taking = steps(*pause, *([] if blocks else ["assume"]), "wait_reset")
    if most == 1:
        return [taking]
    rests = (["assume_not+"], ["assume+", "notify"], ["assume+", "reset+", "notify"])
    return [taking + steps(*rest) for rest in rests]
