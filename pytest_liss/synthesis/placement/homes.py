"""Where a new lock can live in a struct, and where each object's lock can then be initialised."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import matches
from pytest_liss.synthesis.text.functions import Function, callee, own_nodes
from pytest_liss.synthesis.text.scope import steady


class Setup(NamedTuple):
    """Before `statement`, the object that `prefix` names is new and no other thread has it."""

    function: Function
    statement: Node
    prefix: str = ""


class Home(NamedTuple):
    tag: str
    struct: Node
    #: Either its objects are all made at one place, or there is just this one variable.
    setup: Setup | None = None
    variable: Node | None = None


def home_in(driver: Driver, tag: str) -> Home | None:
    struct = driver.objects.structs.get(tag)
    if struct is None or not struct.coord.closes or not driver.owns(struct.coord.source):
        return None
    span = struct.coord
    if "packed" in span.source.text[span.start : span.end + 40] or "uapi" in span.source.path.parts:
        return None
    made = [each for f in driver.outline.functions for each in _allocations(driver, f, tag)]
    held = by_value(driver, tag)
    if not made and len(held) == 1 and held[0] in driver.objects.globals.values():
        single = driver.objects.struct_of(held[0]) == (tag, 0) and "extern" not in held[0].storage
        listed = held[0].init is None or isinstance(held[0].init, c_ast.InitList)
        return Home(tag, struct, variable=held[0]) if single and listed else None
    # One with no pointer and no lock in it may be a format for the hardware or the wire.
    plain = not any(isinstance(node, c_ast.PtrDecl) for node in walk(struct))
    beside = _beside_others(driver, tag)
    if len(made) == 1 and made[0] and not held and (beside or not plain or not driver.framework):
        return Home(tag, struct, made[0])
    return Home(tag, struct, beside) if beside and len(made) + len(held) < 2 else None


def by_value(driver: Driver, tag: str) -> list[Node]:
    """The variables, members and arrays that are objects of the struct, and not pointers to one."""
    items = (item for file in driver.marked.unit.files for item in file.items)
    declared = (node for item in items for node in walk(item) if isinstance(node, c_ast.Decl))
    return [
        node
        for node in declared
        if node.name and driver.objects.struct_of(node) == (tag, _dimensions(node.type))
    ]


def _dimensions(kind: Node) -> int:
    return 1 + _dimensions(kind.type) if isinstance(kind, c_ast.ArrayDecl) else 0


def _beside_others(driver: Driver, tag: str) -> Setup | None:
    """The first statement that initialises another member, if one function has all that do."""
    found = []
    for function in driver.outline.functions:
        for statement in function.parents:
            call: Node = statement.expr if isinstance(statement, nodes.ExprStmt) else None
            if matches(callee(call) or "", driver.idiom.calls.initialises) and call.args:
                member: Node = getattr(call.args.exprs[0], "expr", None)
                owner: Node = member.name if isinstance(member, c_ast.StructRef) else None
                if driver.objects.type_of(function, owner)[0] == tag:
                    found.append(Setup(function, statement, owner.coord.text + member.type))
    if len({(each.function, each.prefix) for each in found}) != 1:
        return None
    function, statement, prefix = found[0]
    written = statement.coord.opens and f"&{prefix}" in statement.coord.text
    sure = function.parents[statement] is function.node.body and driver.editable(function)
    return found[0] if written and sure else None


def _allocations(driver: Driver, function: Function, tag: str) -> Iterator[Setup | None]:
    """For each statement that makes such an object, the place to initialise it, if there is one."""
    calls, objects = driver.idiom.calls, driver.objects
    pointers = [each for each in function.variables if objects.struct_of(each) == (tag, 1)]
    for statement in function.parents:
        parts = list(own_nodes(statement))
        sizes = [part for part in parts if _measures(driver, function, part, tag)]
        if not sizes:
            continue
        single = any(
            any(argument in sizes for argument in call.args or ())
            and (
                matches(name, calls.allocates)
                or (
                    matches(name, calls.allocates_many)
                    and re.search(r"[(,]\s*1\s*[,)]", call.coord.text)
                )
            )
            for call in parts
            if (name := callee(call))
        )
        extent = steady(function, pointers[0]) if single and len(pointers) == 1 else None
        block = function.parents[statement]
        start = max(extent[0], statement.coord.end) if extent else block.coord.end
        later = (item for item in getattr(block, "block_items", ()) if item.coord.start >= start)
        first = next((item for item in later if not isinstance(item, c_ast.DeclList)), None)
        fits = first and first.coord.opens and driver.editable(function)
        yield Setup(function, first, f"{pointers[0].name}->") if fits else None


def _measures(driver: Driver, function: Function, node: Node, tag: str) -> bool:
    """Whether it is the size of an object of the struct."""
    objects = driver.objects
    if callee(node) == "struct_size" and node.args:
        return objects.type_of(function, node.args.exprs[0]) == (tag, 1)
    if not isinstance(node, c_ast.UnaryOp) or node.op != "sizeof":
        return False
    if isinstance(node.expr, c_ast.Typename):
        return objects.struct_of(node.expr) == (tag, 0)
    pointed = isinstance(node.expr, c_ast.UnaryOp) and node.expr.op == "*"
    return pointed and objects.type_of(function, node.expr.expr) == (tag, 1)
