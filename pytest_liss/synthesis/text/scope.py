"""Whether an expression that names a lock means the same thing at another place in a function."""

from __future__ import annotations

from collections.abc import Iterable

from pycparser import c_ast

from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.graphs import closure
from pytest_liss.synthesis.text.functions import (
    JUMPS,
    Function,
    assignments,
    callee,
    contains,
    squeezed,
    substatements,
)

#: From one offset to another in the function's file.
Extent = tuple[int, int]
EVERYWHERE = (0, 2**62)


def variables_in(expression: Node) -> set[str]:
    """The names in an expression, but not those of members or of the functions it calls."""
    parts = list(walk(expression))
    others = {id(part.field) for part in parts if isinstance(part, c_ast.StructRef)}
    others |= {id(part.name) for part in parts if isinstance(part, c_ast.FuncCall)}
    return {part.name for part in parts if isinstance(part, c_ast.ID) and id(part) not in others}


def visible(function: Function, variable: Node) -> Extent:
    """Where the variable is in scope."""
    holders = [s for s in function.parents if contains(s.coord, variable.coord)]
    if not holders:
        return function.node.body.coord.start, function.node.body.coord.end
    statement = holders[-1]
    if isinstance(statement, c_ast.For):
        return statement.stmt.coord.start, statement.coord.end - 1
    return statement.coord.end, function.parents[statement].coord.end - 1


def steady(function: Function, variable: Node) -> Extent | None:
    """Where the variable has its one value, and has passed any test for null."""
    name, body = variable.name, function.node.body
    start, end = visible(function, variable)
    changes = [
        change
        for change, target in assignments(body)
        if isinstance(target, (c_ast.ID, c_ast.Decl)) and target.name == name
    ]
    if len(changes) == 2 and changes[0] is variable and variable.init.coord.text in ("NULL", "0"):
        del changes[0]
    loops = [
        node
        for node in function.parents
        if isinstance(node, nodes.MacroBlock) and any(is_name(a, name) for a in node.args)
    ]
    if sum(other.name == name for other in function.variables) > 1:
        return None
    if len(loops) == 1 and not changes:
        return loops[0].stmt.coord.start, loops[0].stmt.coord.end
    if loops or len(changes) != contains(body.coord, variable.coord):
        return None
    if changes and changes[0] is not variable:
        setting = next(
            (s for s in function.parents if getattr(s, "expr", None) is changes[0]), None
        )
        if setting is None or not isinstance(changes[0], c_ast.Assignment):
            return None
        block = function.parents[setting]
        if not isinstance(block, c_ast.Compound):
            return None
        start, end = setting.coord.end, min(end, block.coord.end - 1)
    # A pointer that is worked out from another is no better than that one.
    origins = (_tested(function, each) for each in _origins(function, name))
    return common([(start, end), _tested(function, name), *filter(None, origins)])


def _origins(function: Function, name: str) -> Iterable[str]:
    """The variables from which its declaration computes the variable, directly or not."""
    initial = {each.name: each.init for each in function.variables if each.init is not None}
    return closure([name], lambda each: variables_in(initial[each]) if each in initial else ())


def lasting(function: Function, expression: Node) -> Extent | None:
    """As `steady`, for a variable or for a path of members and elements that starts at one."""
    names = variables_in(expression)
    extents = [steady(function, each) for each in function.variables if each.name in names]
    changed = {
        squeezed(target.coord.text)
        for change, target in assignments(function.node.body)
        if getattr(change, "op", "") != "&"
    }
    for part in walk(expression):
        if isinstance(part, (c_ast.FuncCall, c_ast.Assignment, c_ast.UnaryOp)):
            return None
        local = isinstance(part, c_ast.ID) and any(v.name == part.name for v in function.variables)
        if not local and (not isinstance(part, c_ast.ID) or part.name in names):
            text = part.name if isinstance(part, c_ast.ID) else squeezed(part.coord.text)
            extents.append(None if text in changed else _tested(function, text))
    return common(extents)


def common(extents: Iterable[Extent | None]) -> Extent | None:
    start, end = EVERYWHERE
    for extent in extents:
        if extent is None:
            return None
        start, end = max(start, extent[0]), min(end, extent[1])
    return start, end


def _tested(function: Function, pointer: str) -> Extent | None:
    """Where the pointer has passed each test for null that the function makes of it."""
    extents: list[Extent | None] = []
    for statement in function.parents:
        test = getattr(statement, "cond", None)
        if test is None or not _tests(test, pointer):
            continue
        if not isinstance(statement, c_ast.If):
            return None
        while isinstance(test, c_ast.BinaryOp) and test.op == "&&":
            test = test.left
        if _bails_out(statement, pointer):
            extents.append((statement.coord.end, EVERYWHERE[1]))
        else:
            body = statement.iftrue.coord
            extents.append((body.start, body.end) if _spells(test, pointer) else None)
    return common(extents)


def is_name(node: Node, name: str) -> bool:
    return isinstance(node, c_ast.ID) and node.name == name


def _spells(node: Node, text: str) -> bool:
    path = isinstance(node, (c_ast.StructRef, c_ast.ArrayRef))
    return squeezed(node.coord.text) == text if path else is_name(node, text)


def _tests(condition: Node, name: str) -> bool:
    """Whether the condition turns on the pointer itself, rather than on what it points to."""
    if isinstance(condition, c_ast.FuncCall):
        checks = (callee(condition) or "").startswith(("IS_ERR", "WARN", "likely", "unlikely"))
        return checks and any(_tests(argument, name) for argument in condition.args or ())
    if isinstance(condition, c_ast.BinaryOp) and condition.op not in ("&&", "||"):
        null = any(operand.coord.text in ("NULL", "0") for operand in condition)
        return null and any(_tests(operand, name) for operand in condition)
    if isinstance(condition, (c_ast.UnaryOp, c_ast.BinaryOp)):
        return any(_tests(operand, name) for operand in condition)
    return _spells(condition, name)


def _bails_out(statement: Node, name: str) -> bool:
    """`if (!p) return ...;` and the like."""
    last = statement.iftrue
    while isinstance(last, c_ast.Compound) and last.block_items:
        last = substatements(last)[-1]
    negative = any(
        (isinstance(part, c_ast.UnaryOp) and part.op == "!" and _spells(part.expr, name))
        or (isinstance(part, c_ast.BinaryOp) and part.op == "==" and _tests(part, name))
        or (callee(part) or "").startswith("IS_ERR")
        for part in walk(statement.cond)
    )
    return negative and isinstance(last, JUMPS)
