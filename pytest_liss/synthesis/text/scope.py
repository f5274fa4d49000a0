"""Whether an expression that names a lock means the same thing at another place in a function."""

from __future__ import annotations

from pycparser import c_ast

from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.synthesis.text.functions import (
    JUMPS,
    Function,
    assignments,
    callee,
    contains,
    substatements,
)

#: From one offset to another in the function's file.
Extent = tuple[int, int]


def pointee(variable: Node) -> str | None:
    """What a variable points to, if it is a pointer to a struct or a named type."""
    pointer = variable.type
    if isinstance(pointer, c_ast.TypeDecl):  # a typedef may hide the `*`
        return " ".join(getattr(pointer.type, "names", ())) or None
    if not isinstance(pointer, c_ast.PtrDecl) or not isinstance(pointer.type, c_ast.TypeDecl):
        return None
    base = pointer.type.type
    if isinstance(base, c_ast.Struct):
        return f"struct {base.name}"
    return " ".join(getattr(base, "names", ())) + " *"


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
    iterated = any(
        isinstance(node, nodes.MacroBlock) and any(is_name(a, name) for a in node.args)
        for node in function.parents
    )
    is_local = contains(body.coord, variable.coord)
    namesakes = sum(other.name == name for other in function.variables)
    if iterated or namesakes > 1 or len(changes) != is_local:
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
    for statement in function.parents:
        test = getattr(statement, "cond", None)
        if test is not None and _tests(test, name):
            if not (isinstance(statement, c_ast.If) and _bails_out(statement, name)):
                return None
            start = max(start, statement.coord.end)
    return start, end


def is_name(node: Node, name: str) -> bool:
    return isinstance(node, c_ast.ID) and node.name == name


def _tests(condition: Node, name: str) -> bool:
    """Whether the condition turns on the pointer itself, rather than on what it points to."""
    if isinstance(condition, c_ast.FuncCall):
        checks = (callee(condition) or "").startswith(("IS_ERR", "WARN", "likely", "unlikely"))
        return checks and any(_tests(argument, name) for argument in condition.args or ())
    if isinstance(condition, (c_ast.UnaryOp, c_ast.BinaryOp)):
        return any(_tests(operand, name) for operand in condition)
    return is_name(condition, name)


def _bails_out(statement: Node, name: str) -> bool:
    """`if (!p) return ...;` and the like."""
    last = statement.iftrue
    while isinstance(last, c_ast.Compound) and last.block_items:
        last = substatements(last)[-1]
    negative = any(
        (isinstance(part, c_ast.UnaryOp) and part.op == "!" and is_name(part.expr, name))
        or (isinstance(part, c_ast.BinaryOp) and part.op == "==" and _tests(part, name))
        or (callee(part) or "").startswith("IS_ERR")
        for part in walk(statement.cond)
    )
    return negative and isinstance(last, JUMPS)
