"""Turns semaphores, queues and task notifications into locks and flags.

One that is only ever given back by whoever took it is a lock. Any other counts with two flags:
its own for "at least one", and a second for "more than one", which a take may leave set. So it
never blocks where the real one would not.
"""

from __future__ import annotations

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.numbers import Known
from pytest_liss.abstraction.passes import barriers
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task

#: The operand by which a task takes its own notifications.
_OWN = "self"
_TAKES = ("take", "try_take")


def are_used(draft: Draft) -> bool:
    return any(action.verb in (*_TAKES, "give", "meet") for action in draft.actions())


def lower(draft: Draft) -> None:
    tasks = draft.tasks.all
    _address_notifications(tasks)
    actions = draft.actions()
    made = {action.target: _counts(action) for action in actions if action.verb == "semaphore"}
    for action in actions:  # the elements of an array are all made alike
        if (array := action.target.partition("[")[0]) in made:
            made.setdefault(action.target, made[array])
    barriers.lower(tasks, made)
    signals = {name for task in tasks for name in _signals(task.graph)}
    locks = {
        action.target
        for action in actions
        if action.verb in _TAKES
        if made.get(action.target) == ("mutex",)
        or (action.target not in signals and made.get(action.target, (1,))[0] in (0, 1))
    }
    given = {action.target for action in actions if action.verb == "give"}
    for task in tasks:
        task.graph.rewrite(lambda action: _ways(action, made, locks, given))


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


def _signals(graph: Graph) -> set[str]:
    """Those that the thread gives without having taken them, or takes and never gives."""

    def step(action: Action, held: frozenset[str]) -> frozenset[str]:
        if action.verb in _TAKES:
            return held | {action.target}
        return held - {action.target} if action.verb == "give" else held

    gives = {one: held for one, held in graph.before(step).items() if one.verb == "give"}
    taken = {action.target for action in graph.actions() if action.verb in _TAKES}
    returned = {action.target for action in gives}
    return (taken - returned) | {
        one.target for one, held in gives.items() if one.target not in held
    }


def _ways(
    action: Action, made: dict[str, tuple[Known, ...]], locks: set[str], given: set[str]
) -> Ways | None:
    verb, name = action.verb, action.target
    if verb not in (*_TAKES, "give", "semaphore"):
        return None
    blocks = verb == "take" and all(action.frame.is_forever(one) for one in _operands(action))
    if name in locks:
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
