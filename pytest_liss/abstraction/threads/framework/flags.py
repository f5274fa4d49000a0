"""Which flags a call is given, followed through variables, parameters and helpers."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cache

from pycparser import c_ast

from pytest_liss.abstraction.threads.entry import Globs
from pytest_liss.abstraction.threads.framework.handovers import References, arguments, handle
from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node

_DEPTH = 6


def always_passes(references: References, within: str, call: Node, flags: Globs) -> bool:
    search = _Search(references, flags, surely=True)
    return any(search.has(within, argument, _DEPTH) for argument in arguments(call))


def may_pass(references: References, within: str, call: Node, flags: Globs) -> bool:
    search = _Search(references, flags, surely=False)
    return any(search.has(within, argument, _DEPTH) for argument in arguments(call))


class _Search:
    def __init__(self, references: References, flags: Globs, surely: bool) -> None:
        self._references = references
        self._flags = flags
        self._surely = surely
        self.has = cache(self._has)
        self._each: Callable[[Iterable[bool]], bool] = all if surely else any

    def _has(self, within: str, node: Node | None, depth: int) -> bool:
        if isinstance(node, c_ast.Cast):
            return self.has(within, node.expr, depth)
        if isinstance(node, c_ast.BinaryOp) and node.op == "|":
            return self.has(within, node.left, depth) or self.has(within, node.right, depth)
        if isinstance(node, c_ast.TernaryOp):
            return self._each(self.has(within, one, depth) for one in (node.iftrue, node.iffalse))
        if isinstance(node, c_ast.ID) and node.name in self._flags:
            return True
        if not depth:
            return False
        if (
            isinstance(node, c_ast.FuncCall)
            and (name := handle(node.name)) in self._references.functions
        ):
            body = walk(self._references.functions[name])
            results = [(name, one.expr) for one in body if isinstance(one, c_ast.Return)]
            return self._all_have(results, depth)
        if isinstance(node, c_ast.ID | c_ast.StructRef):
            return self._variable_has(within, node, depth)
        return False

    def _all_have(self, values: list[tuple[str, Node]], depth: int) -> bool:
        return bool(values) and self._each(self.has(*value, depth - 1) for value in values)

    def _variable_has(self, within: str, node: Node, depth: int) -> bool:
        """A member may be set in any function. An `|=` is sure only if it is in no branch."""
        functions, name = self._references.functions, handle(node)
        values = self._arguments(within, name) if isinstance(node, c_ast.ID) else []
        for function, one in self._references.settings.get(name, ()):
            if not function or (isinstance(node, c_ast.ID) and function != within):
                continue
            if isinstance(one, c_ast.Decl):
                values.append((function, one.init))
            elif one.op != "|=":
                values.append((function, one.rvalue))
            else:
                outermost = functions[function].body.block_items or ()
                counts = not self._surely or any(one is getattr(it, "expr", it) for it in outermost)
                if counts and self.has(function, one.rvalue, depth - 1):
                    return True
        return self._all_have(values, depth)

    def _arguments(self, function: str, name: str) -> list[tuple[str, Node]]:
        """What the function's callers give the parameter of that name."""
        parameters = getattr(self._references.functions[function].decl.type, "args", None) or ()
        names = [getattr(parameter, "name", None) for parameter in parameters]
        return [
            (caller, argument)
            for caller, call in self._references.calls_by_name
            if call.name.name == function and caller
            for parameter, argument in zip(names, arguments(call), strict=False)
            if parameter == name
        ]
