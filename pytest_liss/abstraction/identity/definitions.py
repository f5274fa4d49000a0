"""For each node of a function, the assignments that it sees and the tests that lead to it."""

from __future__ import annotations

import operator
from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from pytest_liss import graphs
from pytest_liss.abstraction import ir


class Meet(NamedTuple):
    """Paths that bring different values of a register come together at `node`."""

    node: ir.Node


#: None is the value that the register has when the function starts.
Definition = ir.Assign | ir.Invoke | Meet | None
#: A branch, and the number of one of its ways.
Way = tuple[ir.Branch, int]


class Definitions:
    """Static single assignment, worked out for one register at a time."""

    def __init__(self, function: ir.Function) -> None:
        self._nodes = nodes = function.nodes
        heads = {one.entry: [nodes[one.first]] for one in function.loops.values() if one.entry}
        self._next = [heads.get(node, node.next) for node in nodes]
        reached = graphs.closure(nodes[:1], lambda node: self._next[node.index])
        self.before: dict[ir.Node, list[ir.Node]] = {node: [] for node in nodes if node in reached}
        self._setters: dict[ir.Register, list[ir.Assign | ir.Invoke]] = defaultdict(list)
        for node in self.before:
            for following in self._next[node.index]:
                self.before[following].append(node)
            if isinstance(node, ir.Invoke):
                self._setters[node.result].append(node)
            elif isinstance(node, ir.Assign) and node.value is not ir.PERHAPS:
                self._setters[node.register].append(node)
        self._seen: dict[ir.Register, dict[ir.Node, Definition]] = {}

    def at(self, register: ir.Register, node: ir.Node) -> Definition:
        """What the register holds just before `node`."""
        setters = self._setters[register]
        if len(setters) + (register.position is not None) < 2:
            return setters[0] if setters else None
        seen = self._seen.setdefault(register, {self._nodes[0]: None})
        if node not in seen and node in self.before:
            self._solve({one: one for one in setters}, seen, node)
        return seen.get(node)

    def after(self, register: ir.Register, node: ir.Node) -> Definition:
        own = [one for one in self._setters[register] if one is node]
        return own[0] if own else self.at(register, node)

    def _solve(
        self, setters: dict[ir.Node, Definition], seen: dict[ir.Node, Definition], last: ir.Node
    ) -> None:
        """Adds to `seen` the nodes from which the value at `last` comes.

        A meet that only brings back its own value is none, so a loop is looked at again.
        """
        region = graphs.closure(
            [last], lambda at: [it for it in self.before[at] if not (it in setters or it in seen)]
        )
        nodes = sorted(region, key=lambda node: node.index)
        for _ in self._nodes:
            changed = False
            for node in nodes:
                given = {
                    setters[one] if one in setters else seen[one]
                    for one in self.before[node]
                    if one in setters or one in seen
                }
                if len(given) > 1:
                    given.discard(Meet(node))
                if given:
                    found = Meet(node) if len(given) > 1 else given.pop()
                    changed |= node not in seen or seen[node] != found
                    seen[node] = found
            if not changed:
                break

    def ways_to(self, node: ir.Node) -> list[Way]:
        """The ways that every path to the node takes."""
        ways, masks = self._ways
        return [ways[number] for number in graphs.bits(masks.get(node.index, 0))]

    @cached_property
    def _ways(self) -> tuple[list[Way], dict[int, int]]:
        ways: list[Way] = []
        edges: list[list[tuple[int | None, int]]] = []
        for node, following in zip(self._nodes, self._next, strict=True):
            edges.append([])
            for number, target in enumerate(following):
                edges[-1].append(
                    (1 << len(ways) if isinstance(node, ir.Branch) else None, target.index)
                )
                ways += [(node, number)] if isinstance(node, ir.Branch) else []
        return ways, graphs.flow(edges, 0, operator.or_, operator.and_)
