"""Orders the end of a waiting loop after the write that it waits for.

In `while (!ready) pthread_cond_wait(...)` the way out is not open while `ready` still has its first
value. So each write that may change the variable sets a flag, and that way assumes the flag before
its read. This removes only runs that the values rule out.
"""

from __future__ import annotations

from collections import defaultdict

from pytest_liss.abstraction import ir, numbers
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph, Ways
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.numbers import Known
from pytest_liss.abstraction.passes.draft import Draft


def order(draft: Draft) -> None:
    """What unreached functions write, or external code was handed, may change at any time."""
    graphs, elsewhere = draft.graphs, draft.written_elsewhere
    first: dict[str, int] = {}
    for graph in graphs:
        for source, read, branch, target in _exits(graph):
            variable = _variable(read)
            if not variable or variable in elsewhere or not isinstance(variable.initial, int):
                continue
            assert isinstance(branch[1].node, ir.Branch)
            held = numbers.truth(_evaluate(branch[1].node.value, read, variable.initial))
            if held is not None and held != (branch[1].target == "true"):
                first[read.target] = variable.initial
                graph.edges[branch[0]].remove((branch[1], target))
                changed = read.like("assume", _flag(read), implicit=True)
                graph.connect(source, [changed, read, branch[1]], target)

    def ways(action: Action) -> Ways | None:
        if action.verb not in ("write", "update") or action.target not in first:
            return None
        stored = getattr(action.node, "more", ())
        if stored and action.frame.constant(stored[0]) == first[action.target]:
            return None
        return [[action, action.like("notify", _flag(action), implicit=True)]]

    for graph in graphs if first else ():
        graph.rewrite(ways)


def _flag(access: Action) -> str:
    return f"{access.target} has changed"


def _exits(graph: Graph) -> list[tuple[int, Action, tuple[int, Action], int]]:
    """Each polling test that is reached only from its read: the two actions, and their states."""
    into: dict[int, list[tuple[int, Action | None]]] = defaultdict(list)
    for source, out in enumerate(graph.edges):
        for action, target in out:
            into[target].append((source, action))
    found = []
    for state, branch, target in graph.labelled():
        if branch.verb != "branch" or not branch.polling or branch.target not in ("true", "false"):
            continue
        source, read = state, None
        while not read and len(into[source]) == 1:
            source, read = into[source][0]
        if read and read.verb == "read" and read.polling:
            found.append((source, read, (state, branch), target))
    return found


def _variable(read: Action) -> Object | None:
    objects = {target.object for target in read.targets}
    variable = objects.pop() if len(objects) == 1 else None
    return variable if variable and read.target.partition(".")[0] == variable.name else None


def _evaluate(value: ir.Value, read: Action, fetched: int) -> Known:
    if isinstance(value, ir.Load):
        return fetched if value.access is read.node else None
    if not isinstance(value, ir.Calculation):
        return read.frame.constant(value)
    left, right = _evaluate(value.left, read, fetched), _evaluate(value.right, read, fetched)
    if value.op == "!":
        return numbers.unary("!", left)
    return numbers.compare(value.op, left, right) if value.op in numbers.COMPARISONS else None
