"""Widens a section that is a block, such as `ATOMIC_BLOCK` or `scoped_guard`, over its neighbours.

ATOMIC_BLOCK(...) {            ATOMIC_BLOCK(...) {
    seen = count;        →         seen = count;
}                                  count = 0;
count = 0;                     }
"""

from __future__ import annotations

from collections.abc import Iterator

from pycparser import c_ast

from pytest_liss.engine import Violation
from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.program import LOCK_OPS
from pytest_liss.synthesis.direct import Candidate
from pytest_liss.synthesis.rewriting.compose import Editor
from pytest_liss.synthesis.survey.calls import Conduct
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.functions import JUMPS, Function, callee, contains, mentioned


def candidates(driver: Driver, violation: Violation) -> Iterator[Candidate]:
    spans = [violation.run[index].step.span for pair in violation.cycle for index in pair]
    for function in filter(driver.editable, driver.outline.functions):
        own = [span.start for span in spans if span.source.path == function.source.path]

        def races(statement: Node, offsets: list[int] = own) -> bool:
            return any(statement.coord.start <= at < statement.coord.end for at in offsets)

        for block in function.parents:
            if not (isinstance(block, nodes.MacroBlock) and races(block)):
                continue
            if _is_section(driver, function, block):
                items = function.parents[block].block_items
                at = items.index(block)
                for neighbour in filter(races, [*items[at + 1 : at + 2], *items[at - 1 : at]]):
                    if _can_enter(driver, neighbour, block):
                        yield from _pulled(driver, function, block, neighbour)


def _is_section(driver: Driver, function: Function, block: Node) -> bool:
    body, flow = block.stmt, driver.flow
    braced = isinstance(body, c_ast.Compound) and body.coord.opens and body.block_items
    if not (braced and isinstance(function.parents[block], c_ast.Compound)):
        return False
    steps = (edge.step for enter in flow.entering.get(block, ()) for edge in flow.within(enter))
    inner = [item.coord for item in body.block_items]
    locks = any(
        step and step.op in LOCK_OPS and not any(contains(span, step.span) for span in inner)
        for step in steps
    )
    return locks and not any(isinstance(part, JUMPS) for part in walk(body))


def _can_enter(driver: Driver, statement: Node, block: Node) -> bool:
    """It is one plain statement that any lock may be held around, and no name changes meaning."""
    calls = [part for part in walk(statement) if callee(part) is not None]
    quick = all(
        driver.callees.is_external(call) and driver.callees.conduct(call) is Conduct.QUICK
        for call in calls
    )
    declared = {part.name for part in walk(block) if isinstance(part, c_ast.Decl)}
    plain = isinstance(statement, nodes.ExprStmt) and statement.coord.opens
    return plain and statement.coord.closes and quick and not declared & mentioned(statement)


def _pulled(
    driver: Driver, function: Function, block: Node, statement: Node
) -> Iterator[Candidate]:
    editor, span, items = Editor(driver), statement.coord, block.stmt.block_items
    style = editor.style(function.source)
    after = span.start > block.coord.start
    at = block.stmt.coord.end - 1 if after else items[0].coord.start
    if not (style.starts_line(at) and style.starts_line(span.start) and style.line_end(span.end)):
        return
    if "#" in style.code[min(at, span.start) : max(at, span.start)]:
        return
    if not after and isinstance(items[0], c_ast.DeclList):
        return
    lines = style.take_lines(span.start, span.end).splitlines(keepends=True)
    at = style.line_start(at) if after else style.above_comments(at)
    style.insert(at, "".join(style.unit + line for line in lines))
    yield Candidate(
        editor.finish(), f"move line {span.line} of {function.name} into the section beside it"
    )
