"""A store to a bit-field reads and rewrites those beside it (C11 3.14).

That undoes another thread's store to one of them, but changes nothing that a reader sees. So each
field keeps its own name, and the rewriting conflicts only with stores.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from dataclasses import replace

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.ctype import Field
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.program import Part


def rewrite_neighbours(draft: Draft) -> None:
    storers: dict[Field, Counter[Graph]] = defaultdict(Counter)
    for task in draft.tasks.all:
        for action in task.graph.actions():
            if action.verb == "write" and (field := _bit_field(action)):
                storers[field][task.graph] = task.entry.instances
    rewritten: list[Action] = []
    for graph in draft.graphs if len(storers) > 1 else ():
        rivals = [field for field, by in storers.items() if by.total() > (graph in by)]
        rewritten += _rewrite(graph, rivals)
    if rewritten and draft.profile.real_code:
        reads = [one for one in draft.actions() if one.verb == "read" and _bit_field(one)]
        draft.keep_apart(rewritten, [*rewritten, *reads])


def _rewrite(graph: Graph, rivals: list[Field]) -> list[Action]:
    made: list[Action] = []
    notes: dict[Field, Part] = {}

    def ways(store: Action) -> Ways | None:
        field = _bit_field(store) if store.verb == "write" else None
        if not field:
            return None
        beside = [one for one in rivals if one.struct == field.struct and one.name in field.beside]
        note = Part(f"a store to the bit-field `{field.name}` also rewrites those beside it")
        note = notes.setdefault(field, note)
        reads, writes = (
            [_access(store, verb, one, note) for one in beside] for verb in ("read", "write")
        )
        made.extend(reads + writes)
        return [[*reads, store, *writes]]

    graph.rewrite(ways)
    return made


def _bit_field(action: Action) -> Field | None:
    address = getattr(action.node, "operand", None)
    return address.field if isinstance(address, ir.Member) and address.field.beside else None


def _access(store: Action, verb: str, field: Field, note: Part) -> Action:
    assert isinstance(store.node, ir.Effect)
    assert isinstance(store.node.operand, ir.Member)
    node = ir.Effect(verb, ir.Member(store.node.operand.base, field), store.span, field.type)
    node.index, node.next = store.node.index, store.node.next
    if verb == "write":  # it stores what was there
        node.swap = ir.Swap(ir.Load(ir.ANY, field.type, node))
    own = store.node.operand.field
    targets = frozenset(
        one.parent.child(field) for one in store.targets if one.parent and one.fields[-1] is own
    )
    return replace(store, verb=verb, node=node, targets=targets, parts=store.parts | {note})
