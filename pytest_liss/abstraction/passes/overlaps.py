"""Gives a second thread to each callback that nothing keeps from overlapping with itself.

A handler, work item or timer is kept from itself for one registration only. A function that is
registered twice runs twice at once. If both runs are given one object, they share it. If each has
its own, they share only the driver's variables and the struct of the whole device.

Nothing is promised to a function whose callers are unknown, unless its name says that it sets up,
takes down, or is called with a lock.
"""

from __future__ import annotations

from collections.abc import Hashable

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes import origins
from pytest_liss.abstraction.threads.entry import CONTAINER, OWN, RUNNING, SETUP, Entry
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.frontend.source import Span
from pytest_liss.profiles.meaning import LOCKING

_DEPTH = 8


def double(draft: Draft) -> None:
    if draft.settings.threads is not None:
        return
    registering = _registering(draft)
    for task in draft.tasks.all:
        entry = task.entry
        if entry.instances > 1:
            continue
        if entry.role.object == OWN:
            _double_apart(draft, task, "")
        elif pairs := _twice(draft, entry, registering.get(entry, [])):
            _double_registered(draft, task, pairs)
        elif _is_unconstrained(entry) and _could_disturb_itself(task.graph):
            entry.instances = 2
            made = [one for one in task.graph.actions() if one.verb in ACCESSES and _is_new(one)]
            draft.keep_apart(made, made)
    draft.tasks.name()


def _is_unconstrained(entry: Entry) -> bool:
    return entry.role.runs == "unknown" and entry.phase in RUNNING and not entry.holds


def _could_disturb_itself(graph: Graph) -> bool:
    locks = [one for one in graph.actions() if one.verb in LOCKING and not one.implicit]
    return len(locks) > 1 or any(one.verb in ("write", "update") for one in graph.actions())


def _registering(draft: Draft) -> dict[Entry, list[tuple[Task, Action]]]:
    """The steps that register each callback whose promise is made for one registration."""
    found: dict[Entry, list[tuple[Task, Action]]] = {}
    by_place: dict[object, list[Entry]] = {}
    for entry in draft.plan.entries.values():
        for node in entry.handed_at if entry.role.object else ():
            by_place.setdefault(_place(node.coord), []).append(entry)
    for task in draft.tasks.all if by_place else ():
        for action in task.graph.actions():
            for entry in by_place.get(_place(action.span), ()):
                lock = draft.plan.lifetimes.groups[entry.function].lock
                stores = action.verb == "write" and not action.api
                if stores or (action.verb == "unlock" and action.target == lock):
                    found.setdefault(entry, []).append((task, action))
    return found


def _place(span: Span) -> tuple[object, int]:
    return span.source, span.start


def _twice(
    draft: Draft, entry: Entry, steps: list[tuple[Task, Action]]
) -> list[tuple[Action, Action | None]]:
    """Pairs of registrations that stand together. None is the same one, in another call."""
    lock = draft.plan.lifetimes.groups[entry.function].lock
    pairs: list[tuple[Action, Action | None]] = []
    for task, first in steps:
        graph = task.graph
        after = graph.reachable(
            (to for _, action, to in graph.labelled() if action is first),
            lambda one: not (one.verb in LOCKING and one.target == lock),
        )
        later = {action for state in after for action, _ in graph.edges[state]}
        for _, second in steps:
            # An item that is set up again is still one item.
            items = (_item(entry, one) for one in (first, second))
            again = entry.role.family.arms and _same(*zip((first, second), items, strict=True))
            pairs += [(first, second)] * (second in later and not again)
        made = origins.of_value(first.frame, _given(entry, first))
        if task.entry.phase in RUNNING and any(map(origins.is_allocation, made)):
            pairs += [(first, None)] * (task.entry.role.phase not in SETUP)
    return pairs


def _double_registered(draft: Draft, task: Task, pairs: list[tuple[Action, Action | None]]) -> None:
    entry, graph = task.entry, task.graph
    if not any(
        second and _same((first, _given(entry, first)), (second, _given(entry, second)))
        for first, second in pairs
    ):
        first = pairs[0][0]
        _double_apart(draft, task, _struct(first.frame, _given(entry, first)))
        return
    entry.instances, entry.reason = 2, f"{entry.reason} more than once"
    entry.holds = tuple(lock for lock in entry.holds if lock in entry.role.holds)
    selected = [one for one in graph.actions() if one.verb in ACCESSES and _is_element(one)]
    for own in (selected, *_by_line(task)):
        draft.keep_apart(own, own)


def _double_apart(draft: Draft, task: Task, struct: str) -> None:
    """Each run has a `struct` of its own, and whatever hangs from that."""
    assert draft.plan.framework
    devices = draft.plan.framework.device_structs(draft.plan.entries) - {struct}
    accesses = [one for one in task.graph.actions() if one.verb in ACCESSES]
    common = {one for one in accesses if _is_common(one, devices, struct)}
    if any(one.verb != "read" for one in common):
        task.entry.instances = 2
        task.entry.reason += ", for each of several objects"
        own = [one for one in accesses if one not in common]
        draft.keep_apart(own, own)


def _by_line(task: Task) -> list[list[Action]]:
    """The accesses behind each way of a test on the first argument, such as `irq == priv->rx`."""
    graph, first = task.graph, task.frame.context.function.parameters[:1]
    tests: dict[tuple[Frame, ir.Node], dict[Action, list[int]]] = {}
    for _, action, to in graph.labelled():
        if isinstance(action.node, ir.Branch):
            parts = (action.frame.resolve(one)[1] for one in ir.operands(action.node.value))
            if any(part in first for part in parts):
                tests.setdefault((action.frame, action.node), {}).setdefault(action, []).append(to)
    found = []
    for ways in tests.values():
        behind = [
            {one for at in graph.reachable(ends) for one, _ in graph.edges[at] if one}
            for ends in ways.values()
        ]
        everywhere = set.intersection(*behind)
        found += [[one for one in own - everywhere if one.verb in ACCESSES] for own in behind]
    return found


def _spine(access: Action) -> list[ir.Value]:
    address = access.node.operand if isinstance(access.node, ir.Effect) else ""
    if isinstance(address, str) or not access.targets:
        return []
    return [value for _, value in access.frame.spine(address)]


def _is_new(access: Action) -> bool:
    """It is to an object that this very call has allocated."""
    return bool(access.targets) and all(
        part.object.kind == "heap" and part.object.origin for part in access.targets
    )


def _is_element(access: Action) -> bool:
    return any(
        isinstance(one, ir.Calculation) and one.op in ("[]", "+") and not _is_number(one.right)
        for one in _spine(access)
    )


def _is_number(value: ir.Value) -> bool:
    return isinstance(value, ir.Constant)


def _is_common(access: Action, devices: set[str], own: str) -> bool:
    spine = _spine(access)
    structs = {one.field.struct for one in spine if isinstance(one, ir.Member)}
    if not spine or own in structs or _is_element(access):
        return False
    root = spine[-1]
    return bool(structs & devices) or (
        isinstance(root, ir.Address) and root.object.kind == "global"
    )


def _item(entry: Entry, step: Action) -> ir.Value:
    """The work item or timer that a registration sets up."""
    node = step.node
    assert isinstance(node, ir.Effect)
    if node.verb == "write":
        return node.operand.base if isinstance(node.operand, ir.Member) else ir.ANY
    return _argument(node, entry.role.handle)


def _given(entry: Entry, step: Action) -> ir.Value:
    """The object that the callback is run for."""
    assert isinstance(step.node, ir.Effect)
    if entry.role.object != CONTAINER:
        return _argument(step.node, int(entry.role.object))
    spine = (value for frame, value in step.frame.spine(_item(entry, step)) if frame is step.frame)
    return next((one.base for one in spine if isinstance(one, ir.Member)), _item(entry, step))


def _argument(call: ir.Effect, number: int) -> ir.Value:
    found = call.more[number - 1 : number] if number > 0 else call.more[number:][:1]
    return found[0] if found and isinstance(found[0], ir.Value) else ir.ANY


def _struct(frame: Frame, value: ir.Value) -> str:
    """The struct that a value points to."""
    if isinstance(value, ir.Register | ir.Load) and value.type.pointee.record:
        return value.type.pointee.name
    if isinstance(value, ir.Member | ir.Address):
        type = (value.field if isinstance(value, ir.Member) else value.object).type
        return type.element.name
    if isinstance(value, ir.Calculation):
        return _struct(frame, value.left)
    source = frame.resolve(value)
    return "" if source[1] is value else _struct(*source)


def _same(one: tuple[Action, ir.Value], other: tuple[Action, ir.Value]) -> bool:
    first, second = (_key(step.frame, value, step.loops()) for step, value in (one, other))
    return first is not None and first == second


def _key(frame: Frame, value: ir.Value, loops: list[ir.Loop], depth: int = _DEPTH) -> Hashable:
    """Equal for two values that are sure to be equal. None for one that `loops` may change."""
    if isinstance(value, ir.Register):
        given = frame.argument(value)
        if given and not value.values:
            return _key(*given, loops, depth)
        function = frame.context.function
        own = [one for one in loops if one.back in function.loops]
        changes = (len(loops) > len(own) and not frame.first and value.position is None) or any(
            isinstance(node, ir.Assign) and node.register is value and node.value is not ir.PERHAPS
            for loop in own
            for node in function.nodes[loop.first : loop.last]
        )
        return None if changes or value.stepped else (frame, value)
    if isinstance(value, ir.Constant | ir.Address):
        return (value.known,) if isinstance(value, ir.Constant) else value.object
    if isinstance(value, ir.Member | ir.Load):
        label: object = value.field if isinstance(value, ir.Member) else "*"
        parts = [value.base if isinstance(value, ir.Member) else value.address]
    elif isinstance(value, ir.Calculation):
        label, parts = value.op, [value.left, value.right]
    else:
        return None
    keys = [_key(frame, part, loops, depth - 1) if depth else None for part in parts]
    return None if None in keys else (label, *keys)
