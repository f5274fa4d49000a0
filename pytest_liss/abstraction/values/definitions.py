"""Follows a local back to the one expression that it was given, through calls and returns."""

from __future__ import annotations

from typing import NamedTuple

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Frame
from pytest_liss.graphs import closure


class Use(NamedTuple):
    """A value as it is at one node of one frame."""

    frame: Frame
    node: ir.Node
    value: ir.Value


class Definitions:
    def __init__(self) -> None:
        self._before: dict[ir.Function, list[list[ir.Node]]] = {}
        self._setters: dict[tuple[ir.Node, ir.Register], list[ir.Node | None]] = {}

    def of(self, use: Use) -> Use | None:
        """What the register was last given, if that is the same on every way to the use."""
        frame, node, register = use
        assert isinstance(register, ir.Register)
        setters = self._reaching(frame.context.function, node, register)
        if len(setters) != 1:
            return None
        if isinstance(setter := setters[0], ir.Assign):
            return Use(frame, setter, setter.value)
        if setter is None:
            given = None if frame.first else frame.argument(register)
            return Use(given[0], frame.call, given[1]) if given and frame.call else None
        children = frame.children.get(setter, ())
        if len(children) != 1 or not (child := children[0]):
            return None
        return Use(child, child.context.function.exit, child.context.function.result)

    def _reaching(
        self, function: ir.Function, node: ir.Node, register: ir.Register
    ) -> list[ir.Node | None]:
        """The nodes that may have set it last. None stands for the function's start."""
        if (node, register) not in self._setters:
            before = self._predecessors(function)

            def sets(one: ir.Node) -> bool:
                if isinstance(one, ir.Assign):
                    return one.register is register
                return isinstance(one, ir.Invoke) and one.result is register

            met = closure(before[node.index], lambda one: () if sets(one) else before[one.index])
            found: list[ir.Node | None] = [one for one in met if sets(one)]
            self._setters[node, register] = found + [None] * (function.nodes[0] in met)
        return self._setters[node, register]

    def _predecessors(self, function: ir.Function) -> list[list[ir.Node]]:
        if function not in self._before:
            before: list[list[ir.Node]] = [[] for _ in function.nodes]
            for node in closure(function.nodes[:1], lambda one: one.next):
                for following in node.next:
                    before[following.index].append(node)
            self._before[function] = before
        return self._before[function]
