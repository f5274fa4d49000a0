"""Parts declarations from their initialisers, where no statement may come before a declaration.

u32 mask = priv->mask;        u32 mask;
int ret = 0;             →    int ret = 0;

                              mutex_lock(&priv->lock);
                              mask = priv->mask;
"""

from __future__ import annotations

from pycparser import c_ast

from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.synthesis.text.functions import Function, is_declaration


def declarations_from(function: Function, first: Node) -> tuple[list[Node], Node] | None:
    """The declarations from `first` on and the statement after them, if all can be split."""
    run, item = [], first
    while item is not None and is_declaration(item):
        if not isinstance(item, c_ast.DeclList) or not all(
            _splits(item, d) for d in computed(item)
        ):
            return None
        run.append(item)
        item = function.following.get(item)
    if item is None or not item.coord.opens or isinstance(item, (c_ast.Label, c_ast.Case)):
        return None
    between = function.source.text[first.coord.start : item.coord.start]
    return None if "#" in between else (run, item)


def computed(declaration: Node) -> list[Node]:
    """Its declarators that evaluate anything but constants."""
    return [
        decl
        for decl in declaration.decls
        if any(isinstance(part, c_ast.ID) and not _is_constant(part.name) for part in walk(decl))
    ]


def _is_constant(name: str) -> bool:
    return name.isupper() or name in ("true", "false")


def _splits(declaration: Node, decl: Node) -> bool:
    span = declaration.coord
    if not isinstance(decl, c_ast.Decl) or decl.storage:
        return False
    if decl.init is None or isinstance(decl.init, c_ast.InitList) or decl.attributes:
        return False
    scalar = isinstance(decl.type, (c_ast.TypeDecl, c_ast.PtrDecl))
    written = span.opens and span.closes and "=" in span.text and decl.init.coord.opens
    written &= len(declaration.decls) == 1 or decl.init.coord.closes
    return bool(scalar and written and "const" not in decl.type.quals)
