"""The locks that a patch can bring with it: where each is declared, and where initialised."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from pycparser import c_ast

from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.synthesis.placement.own_locks import Existing, Form, Lock
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import Kind, matches
from pytest_liss.synthesis.text.functions import Function, callee, mentioned, own_nodes
from pytest_liss.synthesis.text.scope import is_name, pointee, steady

# A lock's price is above that of any number of the driver's own, which cost 1 each.
_NEW = 100


@dataclass(eq=False)
class Declared(Lock):
    """A variable at file scope, or with `owner` a member of that struct."""

    identifier: str = ""
    owner: Node | None = None
    #: The statement that initialises it, and the function and statement that this goes before.
    setup: tuple[str, Function, Node] | None = None

    @functools.cached_property
    def too_early(self) -> dict[int, None]:
        flow = self.driver.flow
        entering = flow.entering.get(self.setup[2], []) if self.setup else []
        return flow.leading_to(edge.source for edge in entering)

    def _form(self, function: Function) -> Form | None:
        if self.owner is None:
            return super()._form(function)
        argument = self.kind.argument.replace("{name}", "{root}->" + self.identifier)
        return self._through(function, self.kind, f"struct {self.owner.name}", argument)


class NewLocks:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._home = functools.cache(functools.partial(_home, driver))
        self._made = functools.cache(self._make)
        self._builtin = functools.cache(self._find_builtin)

    def named(self, name: str, locations: Sequence[str]) -> list[Lock]:
        """One for each way to do it. They cost more in the order in which the profile has them."""
        known = [self._driver.marked.locations.get(location) for location in locations]
        structs = {place.struct for place in known if place and place.kind == "field"}
        outside = any(not place or place.kind == "variable" for place in known)
        tag = min(structs).removeprefix("struct ") if len(structs) == 1 and not outside else None
        return self._made(name, tag)

    def _make(self, name: str, tag: str | None) -> list[Lock]:
        driver, home = self._driver, tag and self._home(tag)
        found: list[Lock] = []
        for number, kind in enumerate(driver.idiom.kinds.values()):
            price = _NEW + number
            if kind.builtin and (lock := self._builtin(kind.name, price)):
                found.append(lock)
            if home and kind.type and kind.initialise and not _is_bare(kind):
                owner, variable, function, statement = home
                setup = _setup(kind, f"{variable}->{name}"), function, statement
                found.append(
                    Declared(driver, f"struct {tag}.{name}", kind, price, name, owner, setup)
                )
            start = _start(driver) if _is_bare(kind) else None
            if kind.declare and (start or not _is_bare(kind)):
                first = start and (_setup(kind, name), *start)
                found.append(Declared(driver, name, kind, price + _NEW // 2, name, None, first))
        return found

    def _find_builtin(self, kind_name: str, price: int) -> Lock | None:
        driver, kind = self._driver, self._driver.idiom.kinds[kind_name]
        used = kind.builtin in driver.uses
        lock = Existing.fitting(driver, kind.builtin) if used else Lock(driver, kind.builtin, kind)
        return lock and replace(lock, price=price)


def _is_bare(kind: Kind) -> bool:
    """Its definition does not initialise it."""
    return bool(kind.initialise) and kind.declare.endswith(f"{kind.type} {{name}};")


def _setup(kind: Kind, name: str) -> str:
    return kind.initialise.replace("{lock}", kind.argument.replace("{name}", name))


def _start(driver: Driver) -> tuple[Function, Node] | None:
    """The statement before which no thread exists, if one function starts them all."""
    starts = driver.idiom.calls.starts
    starters = [f for f in driver.outline.functions if any(matches(n, starts) for n in f.names)]
    if len(starters) != 1 or not driver.editable(function := starters[0]):
        return None
    if sum(function.name in other.names for other in driver.outline.functions) > 1:
        return None
    items = function.node.body.block_items
    first = next(item for item in items if any(matches(n, starts) for n in mentioned(item)))
    return (function, first) if first.coord.opens else None


def _home(driver: Driver, tag: str) -> tuple[Node, str, Function, Node] | None:
    """A struct's definition, and where its one allocation has succeeded."""
    items = [item for file in driver.marked.unit.files for item in file.items]
    uses = [node for item in items for node in walk(item) if _is_struct(node, tag)]
    definitions = [node for node in uses if node.decls]
    by_value = any(_holds_one(node, tag) for item in items for node in walk(item))
    if len(definitions) != 1 or by_value:
        return None
    main = [file.source for file in driver.marked.unit.files]
    span = definitions[0].coord
    # One with no pointer in it may be a format for the hardware or the wire.
    pointers = any(isinstance(node, c_ast.PtrDecl) for node in walk(definitions[0]))
    if not pointers or "packed" in span.source.text[span.start : span.end + 40]:
        return None
    found = [each for f in driver.outline.functions for each in _allocations(driver, f, tag)]
    if len(found) != 1 or found[0] is None or span.source not in main or not span.closes:
        return None
    return definitions[0], *found[0]


def _is_struct(node: Node, tag: str) -> bool:
    return isinstance(node, c_ast.Struct) and node.name == tag


def _holds_one(node: Node, tag: str) -> bool:
    """A variable, member, array or typedef of the struct itself: an object made some other way."""
    named = isinstance(node, (c_ast.Decl, c_ast.Typedef, c_ast.ArrayDecl))
    return named and isinstance(node.type, c_ast.TypeDecl) and _is_struct(node.type.type, tag)


def _allocations(
    driver: Driver, function: Function, tag: str
) -> Iterator[tuple[str, Function, Node] | None]:
    """For each statement that makes such an object, the place to initialise it, if there is one."""
    pointers = [v for v in function.variables if pointee(v) == f"struct {tag}"]
    for statement in function.parents:
        sizes = [
            n for n in own_nodes(statement) if isinstance(n, c_ast.UnaryOp) and n.op == "sizeof"
        ]
        if not any(_measures(size.expr, tag, pointers) for size in sizes):
            continue
        call: Node = getattr(getattr(statement, "expr", None), "rvalue", None)
        single = (
            isinstance(statement, nodes.ExprStmt)
            and matches(callee(call) or "", driver.idiom.calls.allocates)
            and any(argument in sizes for argument in call.args or ())
        )
        extent = steady(function, pointers[0]) if single and len(pointers) == 1 else None
        items = function.node.body.block_items
        later = [item for item in items if extent and item.coord.start >= extent[0]]
        if later and statement in items and later[0].coord.opens and driver.editable(function):
            yield pointers[0].name, function, later[0]
        else:
            yield None


def _measures(operand: Node, tag: str, pointers: list[Node]) -> bool:
    if isinstance(operand, c_ast.Typename):
        return isinstance(operand.type, c_ast.TypeDecl) and _is_struct(operand.type.type, tag)
    pointed = isinstance(operand, c_ast.UnaryOp) and operand.op == "*"
    return pointed and any(is_name(operand.expr, pointer.name) for pointer in pointers)
