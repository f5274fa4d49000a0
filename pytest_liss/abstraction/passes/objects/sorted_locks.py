"""Code that sorts two objects by address, or by a key, before it locks both has one order for them.

Which order is not known, and by symmetry does not matter, so that of their names is taken.
"""

from __future__ import annotations

from pytest_liss.abstraction import ir, numbers
from pytest_liss.abstraction.identity import terms
from pytest_liss.abstraction.identity.spots import Spot
from pytest_liss.abstraction.identity.terms import Fetched, Inside, Merged, Operation, Start, Term
from pytest_liss.abstraction.identity.values import Values
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.profiles.meaning import LOCKING


class Sorting:
    def __init__(self, values: Values, graph: Graph) -> None:
        self._values, self._graph = values, graph
        self._locks = [one for one in graph.actions() if one.verb in LOCKING]

    def pointers(self) -> dict[Term, Start]:
        """The object that each pointer is to, where a sorting has set two that are locked."""
        roots = {terms.root(self._values.operand(one)) for one in self._locks}
        found = {one: self._settled(one) for one in roots if isinstance(one, Merged)}
        known: dict[Term, Start] = {one: start for one, start in found.items() if start}
        return known if len(set(known.values())) > 1 else {}

    def drop_other_order(self) -> None:
        """Where a test picks which of the two to lock first, leaves it one way to go."""
        for out in self._graph.edges if len(self._locks) > 3 else ():
            way = out[0][0] if len(out) == 2 else None
            if not way or not isinstance(way.node, ir.Branch):
                continue
            if None in (firsts := {self._first_locked(to) for _, to in out}):
                continue
            test = self._values.of(way.node.value, Spot.of(way))
            if firsts == set(self._compared(test) or ()):
                del out[int((way.target == "true") == self._holds(test))]

    def _first_locked(self, state: int) -> Term | None:
        graph = self._graph
        idle = graph.reachable([state], lambda one: one.verb in ("read", "enter", "leave"))
        locks = [one for at in idle for one, _ in graph.edges[at] if one and one.verb in LOCKING]
        return self._object(locks[0]) if locks else None

    def _object(self, lock: Action) -> Term:
        return terms.root(self._values.resolved(self._values.operand(lock)))

    def _settled(self, pointer: Merged) -> Start | None:
        values = self._values
        left = [
            terms.root(values.resolved(given))
            for given, spot in values.ways_into(pointer)
            if False not in map(self._holds, self._on_the_way(spot, pointer.spot))
        ]
        if len(left) == 1 and isinstance(left[0], Merged) and left[0] != pointer:
            return self._settled(left[0])
        return left[0] if len(left) == 1 and isinstance(left[0], Start) else None

    def _on_the_way(self, spot: Spot, later: Spot) -> set[Term]:
        return set(self._values.conditions(spot)) - set(self._values.conditions(later))

    def _holds(self, test: Term) -> bool | None:
        if isinstance(test, Operation) and test.op == "==" and test.right == terms.ZERO:
            inner = self._holds(test.left)
            return None if inner is None else not inner
        if not (compared := self._compared(test)) or not isinstance(test, Operation):
            return None
        earlier = compared[0].object.name < compared[1].object.name
        return bool(numbers.compare(test.op, int(not earlier), int(earlier)))

    def _compared(self, test: Term) -> tuple[Start, Start] | None:
        """The two objects whose addresses, or whose keys that never change, it compares."""
        if not isinstance(test, Operation) or test.op not in ("<", "<=", ">", ">="):
            return None
        values, found, fields = self._values, [], set()
        for side in test.left, test.right:
            side = values.resolved(side)
            if isinstance(side, Fetched) and isinstance(side.address, Inside):
                fields.add(side.address.field)
                side = values.resolved(side.address.base) if values.is_fixed(side) else side
            found.append(terms.root(side))
        one, other = found
        if isinstance(one, Start) and isinstance(other, Start) and len(fields) < 2:
            return (one, other) if one.object.name != other.object.name else None
        return None
