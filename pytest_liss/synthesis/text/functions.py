"""What synthesis needs to know of the C text: its functions, statements, calls and names."""

from __future__ import annotations

import bisect
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from pycparser import c_ast

from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Source, Span
from pytest_liss.frontend.unit import Unit
from pytest_liss.graphs import closure
from pytest_liss.program import Step

JUMPS = (c_ast.Return, c_ast.Goto, c_ast.Break, c_ast.Continue, nodes.ComputedGoto)
LABELS = (c_ast.Label, c_ast.Case, c_ast.Default)
LOOPS = (c_ast.While, c_ast.DoWhile, c_ast.For, nodes.MacroBlock)

_NOT_CODE = re.compile(
    r"""/\*.*?\*/ | //(?:\\\r?\n|[^\r\n])* | "(?:\\.|[^"\\\r\n])*" | '(?:\\.|[^'\\\r\n])*'""",
    re.S | re.X,
)
_DECLARING_MACRO = re.compile(r"(DEFINE|DECLARE)_\w+\s*\(")


def substatements(node: Node) -> list[Node]:
    match node:
        case c_ast.Compound():
            return list(node.block_items)
        case c_ast.If():
            return [branch for branch in (node.iftrue, node.iffalse) if branch is not None]
        case c_ast.Case() | c_ast.Default():
            return list(node.stmts or ())
        case _:
            return [node.stmt] if isinstance(node, (*LOOPS, c_ast.Switch, c_ast.Label)) else []


def own_nodes(statement: Node) -> Iterator[Node]:
    """All that is in a statement but not in a statement inside it: of an `if`, its condition."""
    inner = set(substatements(statement))
    for child in statement:
        if child not in inner:
            yield from walk(child)


def callee(node: Node) -> str | None:
    """The name that a call names, which is empty for a call through an expression."""
    if not isinstance(node, c_ast.FuncCall):
        return None
    return str(node.name.name) if isinstance(node.name, c_ast.ID) else ""


def mentioned(node: Node) -> set[str]:
    return {inner.name for inner in walk(node) if isinstance(inner, c_ast.ID)}


def assignments(node: Node) -> Iterator[tuple[Node, Node]]:
    """Each part of `node` that may change something, with the expression or `Decl` it changes."""
    for inner in walk(node):
        if isinstance(inner, c_ast.Assignment):
            yield inner, inner.lvalue
        elif isinstance(inner, c_ast.UnaryOp) and inner.op in ("++", "--", "p++", "p--", "&"):
            yield inner, inner.expr
        elif isinstance(inner, c_ast.Decl) and inner.init is not None:
            yield inner, inner


def is_declaration(statement: Node) -> bool:
    declares = isinstance(statement, (c_ast.DeclList, nodes.MacroDecl))
    return declares or bool(
        _DECLARING_MACRO.match(statement.coord.source.text, statement.coord.start)
    )


def squeezed(text: str) -> str:
    return "".join(text.split())


def contains(outer: Span, inner: Span) -> bool:
    return outer.source is inner.source and outer.start <= inner.start and inner.end <= outer.end


def stack_of(step: Step) -> list[Span]:
    """Where the thread stands in each function, from its entry down to the step."""
    return [*(call.span for call in step.calls), step.span]


@dataclass(eq=False)
class Function:
    name: str
    node: Node
    #: Each statement, in the order of the text, with the one around it. The body has none.
    parents: dict[Node, Node] = field(default_factory=dict)

    def __post_init__(self) -> None:
        stack = [(inner, self.node.body) for inner in reversed(substatements(self.node.body))]
        while stack:
            statement, self.parents[statement] = stack.pop()
            stack.extend((inner, statement) for inner in reversed(substatements(statement)))

    @property
    def source(self) -> Source:
        span: Span = self.node.body.coord
        return span.source

    @cached_property
    def variables(self) -> list[Node]:
        """The declarations of its parameters and locals."""
        found = (node for node in walk(self.node) if isinstance(node, c_ast.Decl))
        return [node for node in found if not isinstance(node.type, c_ast.FuncDecl)]

    @cached_property
    def names(self) -> set[str]:
        return mentioned(self.node.body)

    @property
    def text(self) -> str:
        return str(self.node.body.coord.text)

    def statement_at(self, span: Span) -> Node | None:
        """The innermost statement that holds the span; of a macro's, the outermost."""
        found = None
        for statement in self.parents:
            if contains(statement.coord, span) and (
                found is None or not contains(statement.coord, found.coord)
            ):
                found = statement
        return found

    def near(self, offsets: Iterable[int], reach: int) -> set[Node]:
        """The statements that are at most `reach` others away from one of the offsets."""
        statements = list(self.parents)
        starts = [statement.coord.start for statement in statements]
        middles = {bisect.bisect(starts, offset) for offset in offsets}
        found = {each for at in middles for each in statements[max(at - reach, 0) : at + reach]}
        return found.union(self.node.body.block_items[:reach])

    @cached_property
    def _items(self) -> dict[Node, Node]:
        items: dict[Node, Node] = {}
        for statement, parent in self.parents.items():
            items[statement] = items[parent] if isinstance(parent, LABELS) else statement
        return items

    def item_of(self, statement: Node) -> Node:
        """The statement together with the labels in front of it."""
        return self._items[statement]

    def in_block(self, statement: Node) -> bool:
        """Whether another statement can go beside it with no new braces."""
        return isinstance(self.parents[self.item_of(statement)], c_ast.Compound)

    @cached_property
    def following(self) -> dict[Node, Node]:
        """For an item of a block, the next one."""
        blocks = [node for node in (self.node.body, *self.parents) if type(node) is c_ast.Compound]
        return {
            item: successor
            for block in blocks
            for item, successor in zip(block.block_items, block.block_items[1:], strict=False)
        }


class Outline:
    """The functions of a driver."""

    def __init__(self, unit: Unit) -> None:
        self.unit = unit
        self.functions = [
            Function(item.decl.name if isinstance(item, c_ast.FuncDef) else item.name, item)
            for file in unit.files
            for item in file.items
            if isinstance(item, (c_ast.FuncDef, nodes.MacroFunction))
        ]
        self.named = {function.name: function for function in self.functions}
        self._around: dict[tuple[Source, int], Function | None] = {}
        self._code: dict[Source, str] = {}

    def around(self, span: Span) -> Function | None:
        """The function whose body holds the span."""
        key = span.source, span.start
        if key not in self._around:
            found = (f for f in self.functions if contains(f.node.body.coord, span))
            self._around[key] = next(found, None)
        return self._around[key]

    def stack(self, step: Step) -> list[Function]:
        """The functions that are running at a step, from the thread's entry down."""
        return [function for span in stack_of(step) if (function := self.around(span))]

    def called_by(self, parts: Iterable[Node]) -> list[Function]:
        """The driver's functions that these nodes call or pass on, and all that those name."""
        named = self.named
        first = (named[p.name] for p in parts if isinstance(p, c_ast.ID) and p.name in named)
        return list(closure(first, lambda f: (named[name] for name in f.names if name in named)))

    def precedes(self, name: str, function: Function) -> bool:
        """False if the driver declares `name` at file scope, but not before the function."""
        declared = False
        for file in self.unit.files:
            at = file.items.index(function.node) if function.node in file.items else 0
            found = [n for n, item in enumerate(file.items) if name in declared_names(item)]
            if found and found[0] < at:
                return True
            declared |= bool(found)
        return not declared

    def code(self, source: Source) -> str:
        if source not in self._code:
            self._code[source] = blanked(source.text)
        return self._code[source]

    def unused(self, name: str, taken: set[str]) -> str:
        """`name`, with a number if a file or `taken` has it already."""
        for source in self.unit.sources.values():
            taken = taken | set(re.findall(rf"\b{name}\d*\b", self.code(source)))
        return numbered(name, taken)


def declared_names(item: Node) -> set[str]:
    if isinstance(item, nodes.MacroDecl):
        return {argument.name for argument in item.args[:1] if isinstance(argument, c_ast.ID)}
    return {getattr(getattr(item, "decl", item), "name", "")}


def numbered(name: str, taken: set[str]) -> str:
    candidates = [name, *(f"{name}{number}" for number in range(2, len(taken) + 3))]
    return next(candidate for candidate in candidates if candidate not in taken)


def blanked(text: str) -> str:
    """With comments and literals blanked out, every offset and line end kept."""
    return _NOT_CODE.sub(_blank, text)


def _blank(match: re.Match[str]) -> str:
    return re.sub(r"[^\r\n]", " " if match[0].startswith("/") else '"', match[0])
