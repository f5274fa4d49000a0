"""Writes a critical section as the file writes its own: with `guard()`, or with one way out.

mutex_lock(&m);                 guard(mutex)(&m);        mutex_lock(&m);
if (busy) {                     if (busy)                if (busy) {
    mutex_unlock(&m);      →        return -EBUSY;   or      ret = -EBUSY;
    return -EBUSY;              ...                          goto out;
}                                                        }
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pycparser import c_ast

from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.synthesis.placement.holds import Change
from pytest_liss.synthesis.rewriting.lock_statements import Writer
from pytest_liss.synthesis.text.functions import LABELS, Function, contains, is_declaration
from pytest_liss.synthesis.text.sites import Site, Where
from pytest_liss.synthesis.text.style import Style

_GUARD = re.compile(r"\b(scoped_)?guard\s*\(\s*\w+\s*[,)]")
_UNLOCKING_LABEL = re.compile(r"^[ \t]?(\w+):\s*\w*unlock\w*\s*\(", re.M | re.I)


def write_changes(writer: Writer, style: Style, changes: Sequence[Change]) -> None:
    """All the changes of one function, in the file's habit if it has one that fits."""
    function = changes[0].function
    takes = [change.site for change in changes if change.takes]
    gives = [change.site for change in changes if not change.takes]
    plain = all(change.site.where is not Where.ITSELF for change in changes)
    simple = plain and len(takes) == 1 and takes[0].where in (Where.BEFORE, Where.AFTER)
    rest = _from(function, takes[0]) if simple and gives else []
    if rest and _GUARD.search(style.code) and _guard(writer, style, changes[0], rest, gives):
        return
    labels = Counter(_UNLOCKING_LABEL.findall(style.code))
    if labels and len(rest) > 1:
        # These two are one place, and the label goes with the `return`.
        same = {Site(Where.AFTER, rest[-2]): Site(Where.BEFORE, rest[-1])}
        if exits := _early_exits(function, rest, [same.get(site, site) for site in gives]):
            writer.change([replace(each, site=same.get(each.site, each.site)) for each in changes])
            writer.funnel(exits, labels.most_common(1)[0][0])
            return
    writer.change(changes)


def _from(function: Function, take: Site) -> list[Node]:
    """The statements from the site to the end of its block."""
    block = function.parents[take.statement]
    items = block.block_items if isinstance(block, c_ast.Compound) else []
    return items[items.index(take.statement) + (take.where is Where.AFTER) :] if items else []


def _at_return(site: Site) -> bool:
    return isinstance(site.statement, c_ast.Return)


def _guard(
    writer: Writer, style: Style, change: Change, rest: list[Node], gives: list[Site]
) -> bool:
    form = change.lock.form(change.function)
    jumps = any(isinstance(node, (c_ast.Goto, c_ast.Label)) for node in change.function.parents)
    if not (form and form.kind and form.kind.guard) or jumps or is_declaration(rest[0]):
        return False
    ends = [site for site in gives if not _at_return(site)]
    covered = rest
    if len(ends) == 1 and ends[0].statement in rest:
        covered = rest[: rest.index(ends[0].statement) + (ends[0].where is Where.AFTER)]
    elif ends:
        return False
    left = rest[len(covered) :]
    if not left or (isinstance(left[0], c_ast.Return) and not _calls(left[0])):
        if any(isinstance(item, LABELS) for item in rest) or _leaves_early(gives):
            return False
        writer.add(Site(Where.BEFORE, rest[0]), f"guard({form.kind.guard})({form.argument});")
        return True
    loose = (c_ast.Break, c_ast.Continue, c_ast.DeclList, c_ast.Return, *LABELS)
    if not covered or any(isinstance(node, loose) for item in covered for node in walk(item)):
        return False
    start, end = covered[0].coord.start, covered[-1].coord.end
    if not style.starts_line(start) or "#" in style.code[start:end]:
        return False
    brace = len(covered) > 1 or "\n" in covered[0].coord.text
    margin = style.margin(start)
    head = f"scoped_guard({form.kind.guard}, {form.argument})" + " {" * brace
    style.before(start, [head], margin)
    first = style.above_comments(start)
    for line in re.compile(r"^(?=[^\r\n])", re.M).finditer(style.text, first, end):
        style.insert(line.start(), style.unit)
    style.after(end, ["}"] * brace, margin)
    return True


def _calls(statement: Node) -> bool:
    return any(isinstance(node, c_ast.FuncCall) for node in walk(statement))


def _leaves_early(gives: list[Site]) -> bool:
    """Whether the lock is released before a `return` makes a call, which a guard would cover."""
    return any(
        site.where is Where.BEFORE and _at_return(site) and _calls(site.statement) for site in gives
    )


def _early_exits(function: Function, rest: list[Node], gives: list[Site]) -> list[Node]:
    """The `return` statements that could leave by the function's last, which unlocks as they do."""
    body, last = function.node.body, rest[-1]
    if function.parents[last] is not body or not isinstance(last, c_ast.Return):
        return []
    exits = [site.statement for site in gives if site.statement is not last]
    whole = all(
        _at_return(s) and s.statement.coord.opens and s.statement.coord.closes for s in gives
    )
    inside = all(any(contains(item.coord, each.coord) for item in rest) for each in exits)
    fits = whole and inside and len(exits) < len(gives) and not _leaves_early(gives)
    return exits if fits and not any(map(is_declaration, rest)) else []
