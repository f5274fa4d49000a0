"""Lifts the initialisation of an object's locks, lists and work items above its registration.

Such a call cannot fail and needs nothing but the object, so it can go to any place that has the
object, in another function too:

    int start(struct card *card)               int probe(...)
    {                                          {
        spin_lock_init(&card->lock);     →         spin_lock_init(&priv->lock);
        ...                                        request_irq(..., priv);
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

from pycparser import c_ast

from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.phrases import listed
from pytest_liss.program import ACCESSES, LOCK_OPS, Op, Step
from pytest_liss.synthesis.direct import Candidate
from pytest_liss.synthesis.inference.rules import Reorder
from pytest_liss.synthesis.rewriting.compose import Editor
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import matches
from pytest_liss.synthesis.text.functions import Function, callee, contains, stack_of
from pytest_liss.synthesis.text.objects import rerooted
from pytest_liss.synthesis.text.scope import variables_in


def candidates(driver: Driver, fixes: Sequence[Reorder]) -> Iterator[Candidate]:
    """The fixes are all for one signal."""
    taking = driver.flow.taking
    signal = next((edge.step for edge in taking.get(fixes[0].signal, ())), None)
    pasts = (edge.step for fix in fixes for edge in taking.get(fix.past, ()))
    for past in filter(None, dict.fromkeys(pasts)) if signal else ():
        assert signal is not None
        home = driver.outline.around(past.span)
        statement = home and home.statement_at(past.span)
        if home and statement and _owner(driver, home, statement) is not None:
            for function in reversed(driver.outline.stack(signal)):
                yield from _lifted(driver, home, statement, function, signal, past)


def _owner(driver: Driver, function: Function, statement: Node) -> str | None:
    """The one local that an initialisation names, or an empty text if it names none."""
    call: Node = statement.expr if isinstance(statement, nodes.ExprStmt) else None
    if not matches(callee(call) or "", driver.idiom.calls.initialises) or not call.args:
        return None
    whole = statement.coord.opens and statement.coord.closes
    if not whole or function.parents[statement] is not function.node.body:
        return None
    member, *others = call.args.exprs
    local = {variable.name for variable in function.variables}
    loads = any(isinstance(p, (c_ast.StructRef, c_ast.FuncCall)) for o in others for p in walk(o))
    fixed = all(
        name.isupper() or name in driver.outline.named for o in others for name in variables_in(o)
    )
    direct = re.fullmatch(r"&\(?\w+(->\w+)?(\.\w+)*\)?", member.coord.text)
    if loads or not fixed or not direct:
        return None
    return min(variables_in(member) & local, default="")


def _lifted(
    driver: Driver, home: Function, needed: Node, function: Function, signal: Step, past: Step
) -> Iterator[Candidate]:
    if not (driver.editable(home) and driver.editable(function)):
        return
    inner = [
        each for each in driver.outline.stack(past) if each not in driver.outline.stack(signal)
    ]
    shared = [f for f in driver.outline.stack(signal) if f not in driver.outline.stack(past)]
    shared = shared[: shared.index(function) + 1] if function in shared else []
    if not all(_called_once(driver, each) for each in (*inner, *shared)):
        return
    owner = _owner(driver, home, needed) or ""
    variable = next((each for each in home.variables if each.name == owner), None)
    tag, depth = driver.objects.struct_of(variable)
    roots = driver.objects.roots(function, tag) if owner else []
    if owner and not (depth == len(roots) == 1 and roots[0].extent):
        return
    start = roots[0].extent[0] if owner and roots[0].extent else 0
    anchor = _first_signal(driver, function, start, signal)
    if anchor is None:
        return
    items = home.node.body.block_items
    later = items[items.index(anchor) :] if anchor in items else items
    moved = [each for each in later if _owner(driver, home, each) == owner]
    moved = [each for each in moved if _commutes(driver, anchor, each)]
    names = {name for each in moved for name in variables_in(each)} & driver.outline.named.keys()
    if needed not in moved or not all(driver.outline.precedes(name, function) for name in names):
        return
    editor = Editor(driver)
    style, target = editor.style(home.source), editor.style(function.source)
    spans = [each.coord for each in moved]
    if not target.starts_line(anchor.coord.start) or not all(
        style.starts_line(span.start) and style.line_end(span.end) for span in spans
    ):
        return
    runs = [[spans[0]]]
    for span in spans[1:]:
        if style.code[runs[-1][-1].end : span.start].strip():
            runs.append([])
        runs[-1].append(span)
    text = "".join(style.take_lines(run[0].start, run[-1].end) for run in runs)
    text = rerooted(text, owner, roots[0].prefix, roots[0].pointer) if owner else text
    at = target.above_comments(anchor.coord.start)
    target.insert(at, text + target.newline(at))
    what = listed([re.findall(r"\w+", each.expr.args.exprs[0].coord.text)[-1] for each in moved], 4)
    call = next(filter(None, map(callee, walk(anchor))), signal.api)
    yield Candidate(editor.finish(), f"initialise {what} before {function.name} calls {call}()")


def _called_once(driver: Driver, function: Function) -> bool:
    uses = len(re.findall(rf"\b{function.name}\b", driver.outline.code(function.source)))
    declared = sum(
        getattr(getattr(item, "decl", item), "name", "") == function.name
        for file in driver.marked.unit.files
        for item in file.items
    )
    return uses == declared + 1 and "static" in getattr(
        getattr(function.node, "decl", None), "storage", ()
    )


def _first_signal(driver: Driver, function: Function, start: int, signal: Step) -> Node | None:
    """The function's first statement from `start` on that starts a thread, up to the signal's."""
    steps = (step for _, step, _ in driver.flow.edges if step and step.op is Op.NOTIFY and step.api)
    spans = {span for step in steps for span in stack_of(step)}
    items = [item for item in function.node.body.block_items if item.coord.start >= start]
    if not any(contains(item.coord, span) for item in items for span in stack_of(signal)):
        return None
    first = next(item for item in items if any(contains(item.coord, span) for span in spans))
    return None if isinstance(first, (c_ast.DeclList, c_ast.Label)) else first


def _commutes(driver: Driver, anchor: Node, statement: Node) -> bool:
    """Whether nothing between the two uses the member that the statement initialises."""
    flow = driver.flow
    ends = flow.entering.get(statement, [])
    after = flow.following(edge.source for edge in flow.entering.get(anchor, ()))
    between = after.keys() & flow.leading_to(edge.source for edge in ends)
    steps = [edge.step for state in between for edge in flow.out[state] if edge.step]
    own = {
        e.step.target for end in ends for e in flow.within(end) if e.step and e.step.op is Op.WRITE
    }
    if not ends or any(edge.target in between for edge in ends):
        return False
    if any(s.target in own and (s.op in ACCESSES or s.op in LOCK_OPS) for s in steps):
        return False
    # A member that no thread shares has no steps, so the text must tell.
    word = re.findall(r"\w+", statement.expr.args.exprs[0].coord.text)[-1]
    plain = {s.node for s in steps if s.op is Op.ENTER and isinstance(s.node, nodes.ExprStmt)}
    texts = (each.coord.text for each in plain - {statement})
    uses = re.compile(rf"\b{word}\b" if own else rf"\b({word}|memset|memcpy)\b")
    return not any(map(uses.search, texts))
