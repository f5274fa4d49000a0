"""Puts a registration after the set-up that it needs, where a plain move of it will not do.

Set-up that cannot fail is lifted above the registration. Otherwise the registration goes down, and
its rung of the function's ladder of error labels goes up:

    if (request_irq(...)) goto err;            if (!(buf = kmalloc(...))) goto err;
    if (!(buf = kmalloc(...))) goto err_irq;   if (request_irq(...)) goto err_buf;
    if (add(...)) goto err_buf;           →    if (add(...)) goto err_irq;
    ...                                        ...
    err_buf: kfree(buf);                       err_irq: free_irq(...);
    err_irq: free_irq(...);                    err_buf: kfree(buf);
    err: ...                                   err: ...
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.phrases import listed
from pytest_liss.program import FLAG_OPS, LOCK_OPS, Op
from pytest_liss.synthesis.direct import Candidate
from pytest_liss.synthesis.inference.rules import Reorder
from pytest_liss.synthesis.placement.moved_signals import (
    Postponement,
    changed,
    in_plain_text,
    independent,
    steps_of,
    stretch,
    used,
)
from pytest_liss.synthesis.rewriting.compose import Editor
from pytest_liss.synthesis.survey.calls import call_name
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import matches
from pytest_liss.synthesis.text.functions import JUMPS, LABELS, callee, contains, squeezed, stack_of


def candidates(driver: Driver, fixes: Sequence[Reorder]) -> Iterator[Candidate]:
    """The fixes are all for one signal."""
    moves = [move for fix in fixes if (move := stretch(driver, fix))]
    move = max(moves, key=lambda each: len(each.crossed), default=None)
    if move is None or not in_plain_text(driver, move):
        return
    pasts = (edge.step for fix in fixes for edge in driver.flow.taking.get(fix.past, ()))
    spans = [span for step in pasts if step for span in stack_of(step)]
    needed = [item for item in move.crossed if any(contains(item.coord, span) for span in spans)]
    yield from _lifted(driver, move, needed)
    if move.failure is not None and independent(driver, move):
        yield from _lowered(driver, move)


def _lifted(driver: Driver, move: Postponement, needed: list[Node]) -> Iterator[Candidate]:
    between = [*move.moved, *(item for item in move.crossed if item not in needed)]
    calls = [part for item in needed for part in walk(item) if callee(part) is not None]
    plain = all(isinstance(item, nodes.ExprStmt) for item in needed)
    if (
        not needed
        or not plain
        or not all(matches(call_name(c), driver.idiom.calls.initialises) for c in calls)
    ):
        return
    # What is stored must be known already, and nothing that it passes may touch the same thing.
    members = {_member(call) for call in calls}
    own = {step.target for step in steps_of(driver, needed)}
    crossed = [item for item in between if item.coord.start < needed[-1].coord.start]
    if changed(crossed) & used(needed) or (changed(needed) | members) & used(crossed):
        return
    for step in steps_of(driver, crossed):
        if (step.target in own and step.op is not Op.READ) or step.op in LOCK_OPS:
            return
    if any(isinstance(part, LABELS) for item in crossed for part in walk(item)):
        return
    editor = Editor(driver)
    style, first = editor.style(move.function.source), move.moved[0].coord.start
    if not all(
        style.starts_line(item.coord.start) and style.line_end(item.coord.end)
        for item in (*needed, move.moved[0])
    ):
        return
    at = style.above_comments(first)
    for item in needed:
        style.insert(at, style.take_lines(item.coord.start, item.coord.end))
    style.insert(at, style.newline(at))
    lines = listed([f"line {item.coord.line}" for item in needed], 4)
    yield Candidate(editor.finish(), f"move the set-up at {lines} above the call of {move.name}()")


def _member(call: Node) -> str:
    return squeezed(call.args.exprs[0].coord.text).lstrip("&") if call.args else ""


def _lowered(driver: Driver, move: Postponement) -> Iterator[Candidate]:
    function, calls, failing = move.function, driver.idiom.calls, _exit(move.failure)
    if failing is None or not _same_status(move, failing) or not (ladder := _ladder(driver, move)):
        return
    passed, later, rung, top = ladder
    undone = callee(rung.stmt.expr) if isinstance(rung.stmt, nodes.ExprStmt) else None
    undoes = not matches(move.name, calls.managed)
    if undoes and not (
        matches(undone or "", calls.stops) and _is_exit(failing, function.following.get(rung))
    ):
        return
    editor = Editor(driver)
    style, first = editor.style(function.source), move.moved[0].coord.start
    landing = style.line_end(move.crossed[-1].coord.end)
    if landing is None or not all(
        map(style.starts_line, (first, rung.coord.start, top.coord.start))
    ):
        return

    def redirect(jumps: list[Node], label: Node, text: str) -> None:
        for jump in jumps:
            if jump.name == label.name:
                style.replace(jump.coord.start, jump.coord.end, text)

    if undoes:
        redirect(passed, rung, failing.coord.text)
        if not later:
            style.take_lines(rung.coord.start, rung.coord.end)
        elif top is not rung:
            redirect(later, top, f"goto {rung.name};")
            style.insert(
                style.line_start(top.coord.start),
                style.take_lines(rung.coord.start, rung.coord.end),
            )
    text, newline = style.take_lines(first, move.moved[-1].coord.end), style.newline(landing)
    if not (undoes and top is rung):
        text = f"goto {top.name};".join(text.rsplit(failing.coord.text, 1))
    style.insert(landing, newline * 2 + text.removesuffix(newline))
    where = f"line {function.source.line_of(landing)} of {function.name}"
    yield Candidate(
        editor.finish(), f"move the call of {move.name}() below {where}, with its error path"
    )


class _Ladder(NamedTuple):
    #: The jumps of the code that is passed, and those of the code after it.
    passed: list[Node]
    later: list[Node]
    #: The label for a failure just after the registration, and for one just after the set-up.
    rung: Node
    top: Node


def _ladder(driver: Driver, move: Postponement) -> _Ladder | None:
    items = move.function.node.body.block_items
    parts = [part for item in move.crossed for part in walk(item)]
    waits = any(s.op in FLAG_OPS and not s.implicit for s in steps_of(driver, move.crossed))
    if move.moved[0] not in items or waits or any(isinstance(part, LABELS) for part in parts):
        return None
    after = items[items.index(move.crossed[-1]) + 1 :]
    labels = {item.name: item for item in after if isinstance(item, c_ast.Label)}
    rest = list(takewhile(lambda item: not isinstance(item, c_ast.Label), after))
    passed = [part for part in parts if isinstance(part, (c_ast.Goto, c_ast.Return))]
    later = [part for item in rest for part in walk(item) if isinstance(part, c_ast.Goto)]
    jumps = [*passed, *later]
    if not jumps or not all(getattr(jump, "name", None) in labels for jump in jumps):
        return None
    rung, top = labels[jumps[0].name], labels[(later or passed[-1:])[0].name]
    if later:
        # Its label must undo the set-up and no more, so nothing is acquired before its own call.
        reach = next(n for n, item in enumerate(rest) if contains(item.coord, later[0].coord))
        unmatched = rest[: max(reach - 1, 0)]
    else:
        # No label undoes the last step of the set-up, so it must need no undoing.
        reach = next(
            n for n, item in enumerate(move.crossed) if contains(item.coord, passed[-1].coord)
        )
        unmatched = [
            item for item in move.crossed[max(reach - 1, 0) :] if item is not move.crossed[reach]
        ]
        unmatched += _before_failing(move.crossed[reach], passed[-1])
    names = (call_name(p) for item in unmatched for p in walk(item) if callee(p) is not None)
    managed = all(matches(name, driver.idiom.calls.managed) for name in names)
    return (
        _Ladder(passed, later, rung, top)
        if managed and top.coord.start <= rung.coord.start
        else None
    )


def _before_failing(statement: Node, jump: Node) -> list[Node]:
    """The calls in the statement, but for those in the branch that ends with the jump."""
    tests = (p for p in walk(statement) if isinstance(p, c_ast.If))
    branches = [p.iftrue.coord for p in tests if contains(p.iftrue.coord, jump.coord)]
    calls = (part for part in walk(statement) if callee(part) is not None)
    innermost = max(branches, key=lambda span: span.start, default=jump.coord)
    return [call for call in calls if not contains(innermost, call.coord)]


def _exit(failure: Node) -> Node | None:
    """The jump with which an error check ends."""
    last = failure.block_items[-1] if getattr(failure, "block_items", None) else failure
    jumps = [part for part in walk(failure) if isinstance(part, JUMPS)]
    return last if jumps == [last] and last.coord.opens and last.coord.closes else None


def _is_exit(jump: Node, beneath: Node | None) -> bool:
    """Whether the jump does what the ladder does from `beneath` on."""
    if isinstance(jump, c_ast.Goto):
        return isinstance(beneath, c_ast.Label) and beneath.name == jump.name
    return beneath is not None and squeezed(beneath.coord.text) == squeezed(jump.coord.text)


def _same_status(move: Postponement, jump: Node) -> bool:
    """Whether a `goto` and this jump can stand in for each other: the result is in one variable."""
    if isinstance(jump, c_ast.Goto):
        return True
    last = move.function.node.body.block_items[-1]
    last = last.stmt if isinstance(last, c_ast.Label) else last
    named = isinstance(getattr(jump, "expr", None), c_ast.ID)
    return named and squeezed(last.coord.text) == squeezed(jump.coord.text)
