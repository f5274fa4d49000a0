"""Accesses to different bits or elements of one location do not conflict.

An atomic operation on a bit leaves the other bits alone. Nor does the order matter in which two
threads set one bit, or clear it, if neither looks at what it was.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable
from itertools import combinations

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes.origins import Accesses
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue

_MOST_PARTS = 64


def separate(draft: Draft, accesses: Accesses, catalogue: Catalogue) -> None:
    parts: dict[Hashable, dict[int, list[Action]]] = defaultdict(lambda: defaultdict(list))
    blind: dict[Hashable, list[Action]] = defaultdict(list)
    for action in accesses.to:
        node = action.node
        if not isinstance(node, ir.Effect):
            continue
        if not (node.swap and node.swap.bit):
            if element := _element(action, node):
                parts[action.target, element[0]][element[1]].append(action)
            continue
        bit, verbs = action.frame.constant(node.swap.bit), draft.verbs(action)
        if isinstance(bit, int) and "write" not in verbs:
            parts[action.target, "bit"][bit].append(action)
            if "store" in verbs:
                blind[action.target, bit, action.frame.constant(node.swap.new)].append(action)
    for some in parts.values():
        for ones, others in combinations(some.values(), 2) if len(some) <= _MOST_PARTS else ():
            draft.keep_apart(ones, others)
    for stores in blind.values():
        accesses.separate(stores, stores)


def _element(action: Action, node: ir.Effect) -> tuple[object, int] | None:
    """The array that it names, and its constant subscript. A call may go on past that element."""
    place = None if node.api else node.operand
    while isinstance(place, ir.Member):
        place = place.base
    if not isinstance(place, ir.Calculation) or place.op != "[]":
        return None
    array, index = place.left, action.frame.constant(place.right)
    whole = array.field if isinstance(array, ir.Member) else getattr(array, "object", None)
    is_array = isinstance(array, ir.Member | ir.Address) and whole and whole.type.kind == "array"
    in_union = any(field.whole for part in action.targets for field in part.fields)
    return (whole, index) if is_array and isinstance(index, int) and not in_union else None
