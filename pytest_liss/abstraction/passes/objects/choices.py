"""A pointer that may be to any of several objects is to one of them at a time.

So after `lock(&p->lock)` has been taken to lock one object, `p->count` is that object's.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace

from pytest_liss.abstraction.identity import terms
from pytest_liss.abstraction.identity.spots import Spot
from pytest_liss.abstraction.identity.terms import Start, Term
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.memory.references import Reference
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.held_locks import copy_states
from pytest_liss.abstraction.passes.objects.sorted_locks import Sorting
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

_MOST_OBJECTS = 8


def choose(draft: Draft) -> None:
    for graph in draft.graphs:
        _choose(draft, graph)


def _choose(draft: Draft, graph: Graph) -> None:
    memory = draft.pointers.memory
    sorting = Sorting(draft.values, graph)
    sorting.drop_other_order()
    in_order = sorting.pointers()
    unsure: dict[Action, tuple[Term, dict[Object, set[Reference]]]] = {}
    for action in graph.actions():
        if len(action.targets) < 2 or action.verb not in (*ACCESSES, *LOCKING, *UNLOCKING):
            continue
        objects = defaultdict(set)
        for target in action.targets:
            objects[memory.age(target).object].add(target)
        pointer = terms.root(draft.values.operand(action))
        own = None
        if isinstance(pointer, Start) and pointer.spot:
            own = pointer.object if pointer.spot.thread is Spot.of(action).thread else None
        if made := frozenset(one for one in action.targets if one.object is own):
            action.targets = made  # an allocation is still as its maker holds it
            continue
        pointer = in_order.get(pointer, pointer)
        known = (
            memory.age(memory.root(pointer.object)).object if isinstance(pointer, Start) else None
        )
        if known and known in objects:
            action.targets = frozenset(objects[known])
        elif 1 < len(objects) <= _MOST_OBJECTS:
            unsure[action] = pointer, objects
    locked = {pointer: None for one, (pointer, _) in unsure.items() if one.verb in LOCKING}
    numbers = {pointer: f"{number} " for number, pointer in enumerate(locked)}
    choices: dict[Action, tuple[str, str]] = {}

    def ways(action: Action) -> Ways | None:
        if action not in unsure or unsure[action][0] not in locked:
            return None
        pointer, objects = unsure[action]
        each = {
            replace(action, targets=frozenset(objects[one])): (numbers[pointer], one.name)
            for one in sorted(objects, key=lambda one: one.name)
        }
        choices.update(each)
        return [[one] for one in each]

    def step(action: Action, chosen: tuple[str, ...]) -> tuple[Action, tuple[str, ...]] | None:
        if action not in choices:
            return action, chosen
        pointer, name = choices[action]
        rest = tuple(one for one in chosen if not one.startswith(pointer))
        if action.verb in LOCKING:
            return action, tuple(sorted((*rest, pointer + name)))
        if rest != chosen and pointer + name not in chosen:
            return None
        return action, rest if action.verb in UNLOCKING else chosen

    if locked:
        before = Graph(graph.tick, [list(out) for out in graph.edges], set(graph.parked))
        graph.rewrite(ways)
        if not copy_states(graph, step):
            graph.become(before)
