"""Marks where a thread may take a lock that it holds, and that does not let its owner do so."""

from __future__ import annotations

from collections.abc import Hashable

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.abstraction.values.reading import Use
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING
from pytest_liss.program import Hazard

_BLOCKING = ("lock", "lock_shared", "lock_nested")
_LONGEST_PATH = 24


def mark(draft: Draft) -> None:
    plain = plain_locks(draft)
    for task in draft.tasks.all:
        for action, earlier in _retaken(task).items():
            if blocks_owner(draft, action, plain) and any(
                _collide(draft, action, one) for one in earlier
            ):
                action.hazard = Hazard(once=True)
                action.verb = "lock_nested" if action.verb == "lock" else action.verb


def plain_locks(draft: Draft) -> dict[str, bool]:
    """For each lock that a call makes, whether every such call gives it the default attributes."""
    calls = [one for one in draft.actions() if one.verb == "attributes"]

    def is_default(call: Action, depth: int = 1) -> bool:
        for value in getattr(call.node, "more", ()):
            if isinstance(value, ir.Value) and call.frame.constant(value) != 0:
                given = draft.pointers.targets(value, call.frame.context)
                makers = [one for one in calls if one.targets & given]
                if not (depth and makers and all(is_default(one, 0) for one in makers)):
                    return False
        return True

    plain: dict[str, bool] = {}
    for call in calls:
        plain[call.target] = is_default(call) and plain.get(call.target, True)
    return plain


def _retaken(task: Task) -> dict[Action, list[Action]]:
    """Each step that waits for a lock, with the steps that may have taken it already."""

    def step(action: Action, held: frozenset[Action]) -> frozenset[Action]:
        if action.verb in LOCKING:
            return held | {action}
        if action.verb in UNLOCKING:
            return frozenset(one for one in held if one.target != action.target)
        return held

    if not any(action.verb in _BLOCKING for action in task.graph.actions()):
        return {}
    callers = frozenset(task.action("lock", lock) for lock in task.entry.holds)
    found = {
        action: [one for one in held if one.target == action.target]
        for action, held in task.graph.before(step, callers).items()
        if held and action.verb in _BLOCKING and not action.implicit
    }
    return {action: earlier for action, earlier in found.items() if earlier}


def blocks_owner(draft: Draft, action: Action, plain: dict[str, bool]) -> bool:
    node = action.node
    if not isinstance(node, ir.Effect) or action.api.endswith("_nested"):
        return False  # the kernel's way to say that it is another lock of the same class
    if not action.targets:  # a mask, or one of the framework's locks
        return node.verb == "lock" and bool(draft.plan.framework)
    if node.verb in ("lock", "lock_shared"):
        return True
    if "once" not in draft.verbs(action):
        return False
    return node.verb == "take" or plain.get(action.target, draft.cells.initial(action) == 0)


def _collide(draft: Draft, action: Action, earlier: Action) -> bool:
    if action.verb == "lock_shared" and earlier.verb.endswith("_shared"):
        return False
    if action.node is earlier.node and _is_called_through_pointer(action, earlier):
        return False  # a method that hands on to that of another object, which is not known
    if not action.targets or not earlier.targets:
        return True
    if draft.cells.is_one(action) and draft.cells.is_one(earlier):
        return True
    path = _operand(draft, action)
    return action is not earlier and path is not None and path == _operand(draft, earlier)


def _is_called_through_pointer(action: Action, earlier: Action) -> bool:
    outer = set(earlier.frame.outwards())
    calls = (one.call for one in action.frame.outwards() if one not in outer)
    return any(call and not isinstance(call.callee, ir.Address) for call in calls)


def _operand(draft: Draft, action: Action) -> Hashable:
    """Equal for two addresses that are computed alike, from the same definitions."""
    assert isinstance(action.node, ir.Effect)

    def path(use: Use, fuel: int) -> Hashable:
        value = use.value
        if isinstance(value, ir.Register) and fuel:
            given = draft.reader.source(use)
            fixed = value.position is not None and not value.values
            return path(given, fuel - 1) if given else (use.frame, value) if fixed else None
        if isinstance(value, ir.Address | ir.Constant):
            return value.object if isinstance(value, ir.Address) else value.known
        parts = [part for part in _parts(value) if part is not ir.ANY]
        inner = [path(use._replace(value=part), fuel - 1) for part in parts if fuel]
        name = value.field if isinstance(value, ir.Member) else getattr(value, "op", "*")
        return (name, *inner) if inner and None not in inner else None

    operand = action.node.operand
    is_value = isinstance(operand, ir.Value)
    return path(Use(action.frame, action.node, operand), _LONGEST_PATH) if is_value else None  # type: ignore[arg-type]


def _parts(value: ir.Value) -> tuple[ir.Value, ...]:
    if isinstance(value, ir.Calculation):
        return value.left, value.right
    if isinstance(value, ir.Member):
        return (value.base,)
    return (value.address,) if isinstance(value, ir.Load) else ()
