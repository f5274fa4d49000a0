"""Two stores of one constant leave the same memory in either order, so they do not conflict."""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes.origins import Accesses
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue


def separate(draft: Draft, accesses: Accesses, catalogue: Catalogue) -> None:
    equal: defaultdict[object, list[Action]] = defaultdict(list)
    for action in accesses.to:
        node = action.node
        plain = action.verb == "write" and not action.api
        if plain and isinstance(node, ir.Effect) and node.more and _is_whole(action, node):
            value = node.more[0]
            known = None if isinstance(value, str) else action.frame.constant(value)
            equal[known] += [action] * isinstance(known, int)
    for stores in equal.values():
        accesses.separate(stores, stores)


def _is_whole(store: Action, node: ir.Effect) -> bool:
    """It is to a field or variable by name, and not to a bit-field's neighbour or in a union."""
    place = node.operand
    if isinstance(place, ir.Member):
        return store.target.endswith(f".{place.field.name}")
    return isinstance(place, ir.Address) and store.target == place.object.name
