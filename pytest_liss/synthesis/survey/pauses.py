"""Where a program's threads must be left to run side by side, whatever lock a patch brings.

Read cooperatively, a worker's whole loop is one step, and so is a function that blocks on a pipe
half way. A lock that kept them so would run the workers one after the other, or hang. So a patch
is proved against the original with a switch point added between two rounds of such a loop, and at
such a call. That is done only where nothing read from the racing data is carried across.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace

from pycparser import c_ast

from pytest_liss.abstraction import Model
from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Span
from pytest_liss.program import ACCESSES, MARKS, Automaton, Op, Step
from pytest_liss.synthesis.survey.calls import Callees, Conduct
from pytest_liss.synthesis.survey.discipline import PAUSE, Discipline
from pytest_liss.synthesis.text.functions import (
    LOOPS,
    Function,
    Outline,
    assignments,
    contains,
    mentioned,
    own_nodes,
    stack_of,
)
from pytest_liss.synthesis.text.sites import literal


class Pauses:
    def __init__(
        self, marked: Model, outline: Outline, callees: Callees, racing: Collection[str]
    ) -> None:
        self._marked, self._outline, self._callees = marked, outline, callees
        #: For each function, the accesses to racing data that it makes, with where it does.
        self._touches: defaultdict[Function, list[tuple[Span, Step]]] = defaultdict(list)
        for automaton in {thread.automaton for thread in marked.program.threads}:
            for step in automaton.steps():
                for span in stack_of(step) if step.op in ACCESSES and step.target in racing else ():
                    if function := outline.around(span):
                        self._touches[function].append((span, step))
        #: The loops in whose rounds a worker touches racing data.
        self.loops = [loop for f in self._touches for loop in f.parents if self._works(f, loop)]
        #: What was added, for the report.
        self.added: dict[str, None] = {}

    def model(self, discipline: Discipline) -> Model:
        """The marked model with its pauses."""
        paused = {each: self._pause(each, reached) for each, reached in discipline.held().items()}
        program = self._marked.program
        threads = [replace(one, automaton=paused[one.automaton]) for one in program.threads]
        return replace(self._marked, program=replace(program, threads=threads))

    def _pause(self, automaton: Automaton, held: list[frozenset[str]]) -> Automaton:
        edges = [list(out) for out in automaton.edges]
        pauses: dict[Step, Step | None] = {}
        for state, out in enumerate(automaton.edges):
            for number, (step, target) in enumerate(out):
                if step is None or step.op not in MARKS or held[state]:
                    continue
                if step not in pauses:
                    pause = Step(Op.YIELD, PAUSE, step.span, step.function, step.calls)
                    pauses[step] = replace(pause, implicit=True) if self._pauses(step) else None
                if pauses[step]:
                    # A call blocks inside its statement. A round ends outside the next one's.
                    inside = step.op is Op.ENTER and self._blocks(step.node)
                    first, second = (step, pauses[step]) if inside else (pauses[step], step)
                    edges[state][number] = first, len(edges)
                    edges.append([(second, target)])
        return replace(automaton, edges=edges)

    def _pauses(self, mark: Step) -> bool:
        function, node = self._outline.around(mark.span), mark.node
        if function is None or node not in function.parents or mark.target == "else":
            return False
        loop = function.parents[node] if mark.op is Op.ENTER else node
        if loop in self.loops and (loop is node or loop.stmt is node):
            where, why = loop, "between two rounds of the loop"
        elif mark.op is Op.ENTER and self._blocks(node) and self._one_datum(mark):
            where, why = node, "while the thread waits"
        else:
            return False
        callers = [(self._outline.around(call.span), call.span) for call in mark.calls]
        frames = [(f, f.statement_at(span)) for f, span in callers if f]
        if any(at and self._carries(f, at) for f, at in [*frames, (function, where)]):
            return False
        self.added[f"{why} at line {where.coord.line}"] = None
        return True

    def _works(self, function: Function, loop: Node) -> bool:
        """Whether it is a loop that comes back to racing data, rather than one that walks it."""
        if not isinstance(loop, LOOPS) or literal(getattr(loop, "cond", None)) == 0:
            return False
        steps = [step for span, step in self._touches[function] if contains(loop.coord, span)]
        stepping = {
            target.name
            for part in own_nodes(loop)
            for _, target in assignments(part)
            if isinstance(target, (c_ast.ID, c_ast.Decl))
        }
        if isinstance(loop, (c_ast.While, c_ast.DoWhile)):
            changed = (target for _, target in assignments(loop.stmt))
            stepping = {t.name for t in changed if isinstance(t, c_ast.ID)} & mentioned(loop.cond)
        walks = any(
            stepping & set(_selectors(part)) and any(contains(part.coord, s.span) for s in steps)
            for part in walk(loop)
        )
        return bool(steps) and not walks

    def _blocks(self, statement: Node) -> bool:
        """Whether it makes a call that blocks, or polls the outside in its condition."""
        least = Conduct.UNPROVED if isinstance(statement, LOOPS) else Conduct.BLOCKS
        parts = [part for part in own_nodes(statement) if self._callees.is_external(part)]
        return statement not in self.loops and any(self._callees.conduct(p) >= least for p in parts)

    def _one_datum(self, mark: Step) -> bool:
        """Two locations that change on either side of a call may have to change together."""
        functions = self._outline.stack(mark)
        written = (s for f in functions for _, s in self._touches[f] if s.op is Op.WRITE)
        return len({step.target for step in written}) < 2

    def _carries(self, function: Function, statement: Node) -> bool:
        """Whether what was read from racing data before the statement decides anything after."""
        reads = [span for span, step in self._touches[function] if step.op is Op.READ]

        def racy(node: Node) -> bool:
            return any(contains(node.coord, span) for span in reads)

        start, loaded = statement.coord.start, set[str]()
        for change, target in assignments(function.node.body):
            named = isinstance(target, (c_ast.ID, c_ast.Decl)) and change.coord.start < start
            local = named and any(each.name == target.name for each in function.variables)
            if local and (racy(change) or mentioned(change) & loaded):
                loaded.add(target.name)
        for other in function.parents:
            parts = list(own_nodes(other))
            uses = any(isinstance(part, c_ast.ID) and part.name in loaded for part in parts)
            test = getattr(other, "cond", None)
            decides = test is not None and (uses or racy(test))
            if decides and contains(other.coord, statement.coord):
                return True
            touches = any(contains(other.coord, span) for span, _ in self._touches[function])
            if uses and touches and other.coord.start >= start:
                return True
        return False


def _selectors(node: Node) -> Iterator[str]:
    """The variables that choose an element or an object, as in `a[i + 1]` and `p->next`."""
    index = None
    if isinstance(node, c_ast.ArrayRef):
        index = node.subscript
    elif isinstance(node, c_ast.StructRef) and node.type == "->":
        index = node.name
    elif isinstance(node, c_ast.UnaryOp) and node.op == "*":
        index = node.expr
    if index is not None and not any(
        isinstance(part, (c_ast.ArrayRef, c_ast.FuncCall)) or getattr(part, "op", "") in ("%", "&")
        for part in walk(index)
    ):
        yield from mentioned(index)
