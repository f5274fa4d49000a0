"""C in, a short text of its tree or its tokens out."""

from pathlib import Path

from pycparser import c_ast

from pytest_liss import frontend
from pytest_liss.budget import Budget
from pytest_liss.frontend.includes import Files
from pytest_liss.frontend.preprocessor import Preprocessor
from pytest_liss.frontend.source import Source
from pytest_liss.frontend.unit import Unit
from pytest_liss.settings import Flags

LINUX = {
    "prelude": [Path(frontend.__file__).parents[1] / "profiles/prelude/linux.h"],
    "assume_defined": ["CONFIG_*"],
}


def parse(folder, text, **options):
    path = folder / "driver.c"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return frontend.parse([path], project=folder, **options)


def preprocess(text, keep=(), assume_defined=(), define=None):
    reader = Preprocessor(Files((), (), {}, {}), Unit(), keep, assume_defined, Budget())
    return [
        token.value
        for token in reader.run(Source(Path("driver.c"), text), (), Flags(define=define or {}))
    ]


def items(unit):
    assert [skipped.message for skipped in unit.skipped] == []
    return unit.files[0].items


def body(folder, statements, **options):
    """The statements of a function, with `g` and `h` as global variables."""
    unit = parse(folder, f"int g, h;\nvoid f(void)\n{{\n{statements}\n}}\n", **options)
    return items(unit)[-1].body.block_items


def show(node):
    """`(Kind details children)`, with names, constants and plain types as they are written."""
    match node:
        case c_ast.ID():
            return node.name
        case c_ast.Constant():
            return node.value
        case c_ast.IdentifierType():
            return "-".join(node.names)
        case c_ast.TypeDecl() | c_ast.Typename():
            return show(node.type)
        case c_ast.PtrDecl():
            return show(node.type) + "*"
        case c_ast.ExprList() | c_ast.ParamList() | c_ast.DeclList():
            return " ".join(map(show, node))
    if type(node).__name__ == "ExprStmt":
        return show(node.expr)
    head = getattr(node, "op", None) or type(node).__name__
    name = getattr(node, "name", None)
    parts = [head, name] if name and isinstance(name, str) else [head]
    parts += [show(child) for child in node if not isinstance(child, c_ast.Attribute)]
    return "(" + " ".join(parts) + ")"
