"""Threads that are each given an element of one array, or an allocation, of their own.

An array is one location, so such threads would seem to race. Of all that share the array, only the
first keeps its accesses to its own element: they stand for those of the rest against other threads.
"""

from __future__ import annotations

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Graph

_MOST_VALUES = 64


def are_distinct(one: Action, other: Action) -> bool:
    """Whether two creations, or two rounds of one, pass different elements."""
    (frame, ours), (their_frame, theirs) = _argument(one), _argument(other)
    if one is other:
        return _counter(frame, ours) is not None or _is_fresh(one, ours)
    mine, yours = frame.subscripts(ours), their_frame.subscripts(theirs)
    return bool(mine and yours and mine != yours)


def drop_own(graph: Graph, first: Frame) -> None:
    """Leaves out what a thread does to the very thing that its argument points to."""
    parameters = first.context.function.parameters[:1]
    given = [pair for one in parameters if (pair := first.argument(one)) and not one.values]
    own = [frame.resolve(value) for frame, value in given]
    graph.rewrite(lambda action: [[]] if own and _reaches(action, own[0]) else None)


def drop_preparation(graph: Graph, spawn: Action) -> None:
    """Leaves out what the creating loop does to an element before it passes that on."""
    frame, element = _argument(spawn)
    counter = _counter(frame, element)
    if counter is None or not isinstance(element, ir.Calculation):
        return
    loop = spawn.loops()[0]
    nodes = spawn.frame.context.function.nodes[loop.first : spawn.node.index]
    array = frame.element(element)[1]
    early = {
        action
        for action in spawn.frame.inside(nodes)
        for inner, part in _spine(action)
        if isinstance(part, ir.Calculation) and _counter(inner, part) is counter
        if inner.element(part)[1] == array
    }
    graph.rewrite(lambda action: [[]] if action in early else None)


def is_element(access: Action) -> bool:
    in_array = any(part.type.kind == "array" for one in access.targets for part in one.outwards())
    return in_array or any(isinstance(value, ir.Calculation) for _, value in _spine(access))


def follows_argument(access: Action) -> bool:
    """Whether the address is computed from the argument that the thread was started with."""
    *_, first = access.frame.outwards()
    work = _spine(access)[:1]
    seen: set[tuple[Frame, ir.Value]] = set()
    while work and len(seen) < _MOST_VALUES:
        frame, value = pair = work.pop()
        if [*frame.outwards()][-1] is not first:
            return True
        if pair not in seen:
            seen.add(pair)
            registers = [part for part in ir.operands(value) if isinstance(part, ir.Register)]
            work += [source for one in registers for source in frame.sources(one)]
    return False


def given(first: Frame) -> object:
    """Equal for two threads whose arguments are not known to differ."""
    if not first.caller or not first.call:
        return None
    value = first.call.arguments[0]
    spine = list(first.caller.spine(value))
    indices = [one.constant(part.right) for one, part in spine if isinstance(part, ir.Calculation)]
    known = first.caller.constant(value)
    return (first.caller.element(value)[1], indices) if known is None else known


def _argument(spawn: Action) -> tuple[Frame, ir.Value]:
    assert isinstance(spawn.node, ir.Effect)
    return spawn.frame.resolve(spawn.frame.context.function.spawns[spawn.node].arguments[0])


def _counter(frame: Frame, address: ir.Value) -> ir.Register | None:
    """The `i` of `&array[i]`."""
    if not isinstance(address, ir.Calculation) or address.op not in ("[]", "+"):
        return None
    index = frame.resolve(address.right)[1]
    return index if isinstance(index, ir.Register) and index.stepped else None


def _is_fresh(spawn: Action, value: ir.Value) -> bool:
    """Whether the loop that makes the thread also allocates the value."""
    made = [part.object for part in ir.operands(value) if isinstance(part, ir.Address)]
    loop, nodes = spawn.loops()[:1], spawn.frame.context.function.nodes
    inside = spawn.frame.inside(nodes[loop[0].first : loop[0].last] if loop else [])
    return any(
        one.verb == "alloc" and part.object in made for one in inside for part in one.targets
    )


def _spine(action: Action) -> list[tuple[Frame, ir.Value]]:
    address = getattr(action.node, "operand", None)
    is_access = action.verb in ACCESSES and isinstance(address, ir.Value)
    return list(action.frame.spine(address)) if is_access and address else []


def _reaches(action: Action, element: tuple[Frame, ir.Value]) -> bool:
    spine = _spine(action)
    if element not in spine:
        return False
    above = spine[spine.index(element) - 1] if spine[0] != element else None
    # `mine[1]` and `mine + 1` are a neighbour's.
    return (
        not above
        or not isinstance(above[1], ir.Calculation)
        or above[0].constant(above[1].right) == 0
    )
