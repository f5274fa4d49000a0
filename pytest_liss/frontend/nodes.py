"""The nodes that GNU C and unexpanded macros add to those of `pycparser.c_ast`.

The `coord` of every statement, declaration and expression is a `Span`. Beyond that, the tree
differs from pycparser's in these ways:

- A block holds statements only. An expression is wrapped in `ExprStmt`, and the declarations
  that share one `;` in `DeclList`. `block_items` is never None.
- `Label`, `Case` and `Default` hold just the one statement that follows them.
- An argument of a call may be a `Typename`, as in `container_of(p, struct dev, list)`.
- Attributes, pragmas and static assertions are left out.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from pytest_liss.frontend.source import Span

if TYPE_CHECKING:
    Node = Any

    class _Base: ...

else:
    from pycparser.c_ast import Node

    _Base = Node


class _Extension(_Base):
    """Lets a node be walked as pycparser's own are."""

    __match_args__: ClassVar[tuple[str, ...]]

    def __iter__(self) -> Iterator[Node]:
        for name in self.__match_args__:
            value = getattr(self, name)
            for child in value if isinstance(value, list) else [value]:
                if hasattr(child, "coord"):
                    yield child

    def children(self) -> tuple[tuple[str, Node], ...]:
        return tuple(("child", child) for child in self)


@dataclass(eq=False)
class ExprStmt(_Extension):
    """`expr;`"""

    expr: Node
    coord: Span


@dataclass(eq=False)
class StmtExpr(_Extension):
    """`({ ... })`, whose value is that of the last statement of the `Compound`."""

    body: Node
    coord: Span


@dataclass(eq=False)
class Range(_Extension):
    """`low ... high`, as the `expr` of a `Case` or an `ArrayDesignator`."""

    low: Node
    high: Node
    coord: Span


@dataclass(eq=False)
class Asm(_Extension):
    """An `asm` statement. An operand that is both read and written is in both lists."""

    outputs: list[Node]
    inputs: list[Node]
    #: Where `asm goto` may jump.
    labels: list[str]
    coord: Span


@dataclass(eq=False)
class ComputedGoto(_Extension):
    """`goto *expr;`. A label's address is `UnaryOp("&&", ID(label))`."""

    expr: Node
    coord: Span


@dataclass(eq=False)
class MacroBlock(_Extension):
    """`name(args) stmt`, where `name` is a macro that was not expanded.

    Most are iterators, such as `for_each_cpu(cpu)`. `scoped_guard(mutex, &m)` is one too.
    Statements that are a macro's argument become a `StmtExpr` around one with no name.
    """

    name: str
    args: list[Node]
    stmt: Node
    coord: Span


@dataclass(eq=False)
class MacroDecl(_Extension):
    """`static name(args) = init;`, where `name` is a macro that was not expanded.

    In a function, only a call with a storage class or an initialiser becomes one. A bare
    `DEFINE_WAIT(w);` there cannot be told from a `FuncCall`.
    """

    name: str
    args: list[Node]
    storage: list[str]
    init: Node | None
    coord: Span


@dataclass(eq=False)
class MacroFunction(_Extension):
    """`name(args) { ... }` outside any function, such as `ISR(TIMER0_vect) { ... }`."""

    name: str
    args: list[Node]
    body: Node
    coord: Span


@dataclass(eq=False)
class Opaque(_Extension):
    """An argument of an unexpanded macro that is neither an expression nor a type.

    In a function it never holds a name, so it hides no access.
    """

    words: tuple[str, ...]
    coord: Span
