"""Moves a signal down its block, past what the thread that it releases needs.

The statement may be the signal, or a call that does nothing else that threads can see. A
registration takes its error check with it, if failing later needs no more undoing than failing
where it did.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from pycparser import c_ast

from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.program import ACCESSES, MARKS, WAITS, Op, Step
from pytest_liss.synthesis.inference.rules import Reorder
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import matches
from pytest_liss.synthesis.text.edits import Rewrite
from pytest_liss.synthesis.text.functions import (
    JUMPS,
    LABELS,
    Function,
    assignments,
    callee,
    contains,
    is_declaration,
    mentioned,
    own_nodes,
    squeezed,
    stack_of,
    substatements,
)
from pytest_liss.synthesis.text.scope import is_name, variables_in
from pytest_liss.synthesis.text.style import Style


@dataclass
class Postponement:
    """Items `moved` of a block go after the last of `crossed`, which follow them."""

    function: Function
    signal: Step
    moved: list[Node]
    crossed: list[Node]
    #: What the error check does on failure, if there is one.
    failure: Node | None

    @property
    def name(self) -> str:
        """The function whose call is moved."""
        calls = (callee(node) for node in walk(self.moved[0]))
        return next(filter(None, calls), self.signal.api)

    def fails_at(self, step: Step, rewrite: Rewrite) -> bool:
        """Whether the step, of the original or of the patched text, enters `failure`."""
        if self.failure is None or step.op is not Op.ENTER:
            return False
        fresh = step.span.source is not self.function.source and rewrite.original(step) is None
        return step.node is self.failure or (fresh and step.span.text == self.failure.coord.text)

    def write(self, style: Style) -> None:
        first, last, anchor = self.moved[0].coord, self.moved[-1].coord, self.crossed[-1].coord
        end, landing = style.line_end(last.end), style.line_end(anchor.end)
        if end is None or landing is None or not style.starts_line(first.start):
            style.after(anchor.end, [" ".join(each.coord.text for each in self.moved)], "")
            for each in self.moved:
                style.remove(each.coord)
            return
        newline, start = style.newline(end), style.above_comments(first.start)
        text, end = style.text[start:end], end + len(newline)
        paragraph = style.text.startswith(newline, end) and style.text.endswith(
            newline * 2, 0, start
        )
        following = style.text[landing:].lstrip(" \t").removeprefix(newline).lstrip(" \t")
        crowded = paragraph and not following.startswith((newline, "}"))
        style.insert(landing, newline * (1 + paragraph) + text + newline * crowded)
        style.cut(first.start, last.end, start, end + len(newline) * paragraph)


def postponements(driver: Driver, fixes: Sequence[Reorder]) -> list[Postponement] | None:
    """One for each statement that the fixes move. None if one of them cannot be moved."""
    found: dict[Node, Postponement] = {}
    for fix in fixes:
        move = _postponement(driver, fix)
        if move is None:
            return None
        other = found.setdefault(move.moved[0], move)
        if len(move.crossed) > len(other.crossed):
            found[move.moved[0]] = move
    moves = sorted(found.values(), key=lambda move: move.moved[0].coord.start)
    for move in moves:
        if any(move.crossed[-1] in other.moved for other in moves):
            return None
    return moves


def _postponement(driver: Driver, fix: Reorder) -> Postponement | None:
    if (least := stretch(driver, fix)) is None:
        return None
    block = least.function.parents[least.moved[0]].block_items
    rest = _rest_of_paragraph(block[block.index(least.crossed[-1]) :]) if driver.real_code else []
    for move in (replace(least, crossed=least.crossed + rest), least):
        if all(
            test(driver, move) for test in (in_plain_text, _unwinds, independent, _only_signals)
        ):
            return move
    return None


def stretch(driver: Driver, fix: Reorder) -> Postponement | None:
    """The least move that the fix asks for, whether or not it can be made."""
    signals, pasts = (driver.flow.taking.get(name) for name in (fix.signal, fix.past))
    signal, past = (edges[0].step if edges else None for edges in (signals, pasts))
    if signal is None or past is None:
        return None
    parted = ((a, b) for a, b in zip(stack_of(signal), stack_of(past), strict=False) if a != b)
    here, there = next(parted, (signal.span, signal.span))
    function = driver.outline.around(here)
    statement = function and function.statement_at(here)
    if function is None or statement is None or not driver.editable(function):
        return None
    block = function.parents[statement]
    if not isinstance(block, c_ast.Compound):
        return None
    later = block.block_items[block.block_items.index(statement) :]
    reach = next((n for n, item in enumerate(later) if contains(item.coord, there)), 0)
    moved, failure = _with_check(later, driver.real_code)
    crossed = later[len(moved) : reach + 1]
    if not moved or not crossed:
        return None
    if driver.real_code:
        crossed += _its_check(later[reach:])
    return Postponement(function, signal, moved, crossed, failure)


def _rest_of_paragraph(items: list[Node]) -> list[Node]:
    """The plain statements that follow the first with no blank line. They belong together."""
    rest = []
    for previous, item in pairwise(items):
        gap = item.coord.source.text[previous.coord.end : item.coord.start]
        if gap.count("\n") > 1 or not isinstance(item, nodes.ExprStmt):
            break
        rest.append(item)
    return rest


def _with_check(items: list[Node], real_code: bool) -> tuple[list[Node], Node | None]:
    """The statement with the `if` that tests its result, and what that does on failure."""
    first = items[0]
    if isinstance(first, nodes.ExprStmt):
        check = _its_check(items) if real_code else []
        return [first, *check], check[0].iftrue if check else None
    if real_code and isinstance(first, c_ast.If) and first.iffalse is None:
        return [first], first.iftrue
    return [], None


def _its_check(items: list[Node]) -> list[Node]:
    change = getattr(items[0], "expr", None)
    if len(items) < 2 or not isinstance(change, c_ast.Assignment):
        return []
    test = items[1]
    if not isinstance(test, c_ast.If) or test.iffalse is not None:
        return []
    return [test] if mentioned(change.lvalue) <= mentioned(test.cond) else []


def steps_of(driver: Driver, items: list[Node], without: Node | None = None) -> Iterator[Step]:
    for _, step, _ in driver.flow.edges:
        if step and step.op not in MARKS:
            spans = stack_of(step)
            inside = any(contains(item.coord, span) for item in items for span in spans)
            if inside and not (without and any(contains(without.coord, span) for span in spans)):
                yield step


def _only_signals(driver: Driver, move: Postponement) -> bool:
    """The moved code does nothing but signal, and the crossed code never waits."""
    own = list(steps_of(driver, move.moved, move.failure))
    allowed = (Op.NOTIFY, Op.READ, Op.BRANCH) if driver.real_code else (Op.NOTIFY,)
    if any(step.op not in allowed for step in own):
        return False
    flags = {step.target for step in own if step.op is Op.NOTIFY}
    read = {step.target for step in own if step.op in ACCESSES}
    return not any(
        step.op in (*WAITS, Op.LOCK, Op.YIELD)
        or step.polling
        or (step.target in read if step.op is Op.WRITE else step.target in flags)
        for step in steps_of(driver, move.crossed)
    )


def changed(items: list[Node]) -> set[str]:
    changes = (pair for item in items for pair in assignments(item))
    return {
        target.name if isinstance(target, c_ast.Decl) else _spelling(target)
        for change, target in changes
        if getattr(change, "op", "") != "&" or isinstance(target, c_ast.ID)
    }


def used(items: list[Node]) -> set[str]:
    parts = [part for item in items for part in walk(item)]
    members = {_spelling(part) for part in parts if isinstance(part, c_ast.StructRef)}
    return members.union(*(variables_in(item) for item in items))


def independent(driver: Driver, move: Postponement) -> bool:
    """Neither part uses a variable that the other sets, apart from a status set afresh."""
    clash = changed(move.moved) & used(move.crossed) | changed(move.crossed) & used(move.moved)
    status = getattr(getattr(move.moved[0], "expr", None), "lvalue", None)
    if move.failure is not None and isinstance(status, c_ast.ID):
        after = move.function.following.get(move.crossed[-1])
        rest = move.function.node.body.block_items
        ends = rest[rest.index(after) :] if after in rest else [move.function.node.body]
        if _set_before_use(status.name, move.crossed) and _set_before_use(status.name, ends):
            clash.discard(status.name)
    return not clash


def _spelling(node: Node) -> str:
    return squeezed(node.coord.text)


def _set_before_use(name: str, items: list[Node]) -> bool:
    """A `goto` uses it, as the code at the label may."""
    for item in items:
        if isinstance(item, c_ast.Return) and name not in mentioned(item):
            return True
        if isinstance(item, (c_ast.If, c_ast.Compound)) and not any(
            is_name(part, name) for part in own_nodes(item)
        ):
            inner = substatements(item)
            arms = [[each] for each in inner] if isinstance(item, c_ast.If) else [inner]
            if not all(_set_before_use(name, arm) for arm in arms):
                return False
        elif name in mentioned(item) or any(isinstance(p, c_ast.Goto) for p in walk(item)):
            change: Node = getattr(item, "expr", None)
            plain = isinstance(change, c_ast.Assignment) and change.op == "="
            return (
                plain and _spelling(change.lvalue) == name and name not in mentioned(change.rvalue)
            )
    return True


def _unwinds(driver: Driver, move: Postponement) -> bool:
    """Every way out of the crossed code is still right, and so is failing after it."""
    parts = [part for item in move.crossed for part in walk(item)]
    if any(isinstance(part, LABELS) for part in parts):
        return False
    jumps = [part for part in parts if isinstance(part, JUMPS)]
    if not driver.real_code:
        return not jumps
    calls, named = driver.idiom.calls, driver.outline.named
    for function in driver.outline.called_by(parts):
        parts += walk(function.node.body)
    names = [name for part in parts if (name := callee(part)) is not None and name not in named]
    if not all(isinstance(jump, c_ast.Return) for jump in jumps):
        return False
    if move.failure is None and not jumps:
        return not any(matches(name, calls.never) for name in names)
    return all(matches(name, calls.managed) for name in names)


def in_plain_text(driver: Driver, move: Postponement) -> bool:
    items = [*move.moved, *move.crossed]
    code = driver.outline.code(move.function.source)
    whole = all(item.coord.opens and item.coord.closes for item in items)
    declares = any(is_declaration(item) for item in move.moved)
    return whole and not declares and "#" not in code[items[0].coord.start : items[-1].coord.end]
