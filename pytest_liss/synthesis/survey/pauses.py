"""Where a program's threads must be left to run side by side, whatever lock a patch brings.

Read cooperatively, a worker's whole loop is one step, and so is a function that blocks on a pipe
half way. A lock that kept them so would run the workers one after the other, or hang. So a patch
is proved against the original with a switch point added between two rounds of such a loop, and at
such a call. So it is before a thread reads what those that it has just started are working on, and
between two data that the program itself guards in different ways. All that is done only where
nothing read from the racing data is carried across.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import replace
from math import inf

from pycparser import c_ast

from pytest_liss.abstraction import Model
from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Span
from pytest_liss.graphs import closure
from pytest_liss.profiles.meaning import verbs
from pytest_liss.program import ACCESSES, FLAG_OPS, MARKS, Automaton, Op, Step
from pytest_liss.synthesis.survey.calls import Callees, Conduct
from pytest_liss.synthesis.survey.discipline import PAUSE, Discipline, edges_of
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
        handlers = (
            t for t in marked.program.threads if marked.contexts.get(t.entry) == "interrupt"
        )
        self._interrupted = any(s.target in racing for t in handlers for s in t.automaton.steps())
        #: The loops in whose rounds a worker touches racing data.
        self.loops = [loop for f in self._touches for loop in f.parents if self._works(f, loop)]
        #: For each location, the locks under which it is written, and those for reading it.
        self._guards: defaultdict[tuple[str, Op], set[str]] = defaultdict(set)
        #: For each function, where it synchronises, and on what.
        self._meetings: defaultdict[Function, list[tuple[Span, Step]]] = defaultdict(list)
        #: The locations that a thread updates across a switch point of its own, and so loses
        #: updates whatever is locked, each with that step.
        self.straddled: dict[str, Step] = {}
        #: For each kind of pause that was added, the lines of those that part racing accesses.
        self.added: dict[str, set[int]] = {}

    def model(self, discipline: Discipline) -> Model:
        """The marked model with its pauses."""
        for automaton, held in discipline.held().items():
            for state, step, _ in edges_of(automaton):
                if step and step.op in ACCESSES:
                    self._guards[step.target, step.op] |= held[state]
                if step and step.op is Op.YIELD and step.api and not (held[state] or step.implicit):
                    self.straddled |= dict.fromkeys(self._updated_across(step), step)
                if step and (step.op in FLAG_OPS or step.op is Op.LOCK or "atomic" in step.api):
                    for span in stack_of(step):
                        if function := self._outline.around(span):
                            self._meetings[function].append((span, step))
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
        ahead = False
        loop = function.parents[node] if mark.op is Op.ENTER else node
        if loop in self.loops and (loop is node or loop.stmt is node):
            where, why = loop, "between two rounds of a loop"
        elif mark.op is Op.ENTER and self._blocks(node) and self._one_datum(mark):
            where, why = node, "at a call that may take long"
        elif mark.op is Op.ENTER and (why := self._parts(function, node)):
            where, ahead = node, True
        else:
            return False
        callers = [(self._outline.around(call.span), call.span) for call in mark.calls]
        frames = [(f, f.statement_at(span)) for f, span in callers if f]
        if self._carries(function, where, ahead) or any(
            at and self._carries(f, at) for f, at in frames
        ):
            return False
        starts = [span.start for span, _ in self._touches[function]]
        inside = any(contains(loop.coord, where.coord) for loop in self.loops) or mark.calls
        parts = min(starts, default=inf) < where.coord.start <= max(starts, default=0)
        self.added.setdefault(why, set()).update(
            [where.coord.line] * bool(inside or parts or ahead)
        )
        return True

    def _parts(self, function: Function, statement: Node) -> str:
        """Why the statement has nothing to do with the last one before it that threads can see."""
        items = getattr(function.parents[statement], "block_items", [])
        seen = [*self._touches[function], *self._meetings[function]]
        steps = [
            [step for span, step in seen if contains(item.coord, span)]
            for item in items[: items.index(statement) + 1 if items else 0]
        ]
        earlier = [each for each in steps[:-1] if each]
        if not (earlier and steps[-1] and statement.coord.opens):
            return ""
        meanings = (self._marked.profile.api.meaning(s.api) for s in earlier[-1] if s.api)
        starts = any("spawn" in verbs(meaning or ()) for meaning in meanings)
        first = min(steps[-1], key=lambda step: (step.span.line, step.op is not Op.READ))
        if starts and first.op is Op.READ:
            return "after a thread is started"
        if starts or not any(step.op in ACCESSES for step in (*earlier[-1], *steps[-1])):
            return ""
        apart = self._concerns(earlier[-1]).isdisjoint(self._concerns(steps[-1]))
        return "between data that is guarded separately" * apart

    def _concerns(self, steps: list[Step]) -> set[str]:
        """The locks that guard what the steps touch. All that none guards is one concern."""
        data = {s.target for s in steps if s.op in ACCESSES and "atomic" not in s.api}
        locks = (self._guards[each, Op.WRITE] or self._guards[each, Op.READ] for each in data)
        guards = {lock for each in locks for lock in each or {""}}
        return guards | {s.target for s in steps if s.op not in ACCESSES or "atomic" in s.api}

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
        """Whether it makes a call that blocks, or polls the outside in its condition.

        Where a handler races, any call that is not known to be quick is too long to mask it for.
        """
        spans = (span for touches in self._touches.values() for span, _ in touches)
        aside = self._interrupted and not any(contains(statement.coord, span) for span in spans)
        slow = isinstance(statement, LOOPS) or aside
        least = Conduct.UNPROVED if slow else Conduct.BLOCKS
        parts = [part for part in own_nodes(statement) if self._callees.is_external(part)]
        return statement not in self.loops and any(self._callees.conduct(p) >= least for p in parts)

    def _one_datum(self, mark: Step) -> bool:
        """Two locations that change on either side of a call may have to change together."""
        functions = self._outline.stack(mark)
        written = (s for f in functions for _, s in self._touches[f] if s.op is Op.WRITE)
        return len({step.target for step in written}) < 2

    def _updated_across(self, pause: Step) -> Iterator[str]:
        """The locations that are read before the step, and stored from that value after it."""
        for span in stack_of(pause):
            function = self._outline.around(span)
            statement = function and function.statement_at(span)
            touches = self._touches[function] if function and statement else []
            for where, write in (each for each in touches if each[1].op is Op.WRITE):
                assert function is not None
                reads = [at for at, s in touches if s.op is Op.READ and s.target == write.target]
                store = getattr(function.statement_at(where), "expr", None)
                later = where.start > span.start and isinstance(store, c_ast.Assignment)
                if later and _loaded(function, statement, reads) & mentioned(store):
                    yield write.target

    def _carries(self, function: Function, statement: Node, ahead: bool = False) -> bool:
        """Whether what was read from racing data before a pause in the statement, or just `ahead`
        of it, decides anything after.
        """
        reads = [span for span, step in self._touches[function] if step.op is Op.READ]
        start, loaded = statement.coord.start, _loaded(function, statement, reads)
        for other in function.parents:
            parts = list(own_nodes(other))
            uses = any(isinstance(part, c_ast.ID) and part.name in loaded for part in parts)
            test = getattr(other, "cond", None)
            decides = test is not None and (uses or any(contains(test.coord, s) for s in reads))
            decides &= not (ahead and contains(statement.coord, other.coord))
            if decides and contains(other.coord, statement.coord):
                return True
            touches = any(contains(other.coord, span) for span, _ in self._touches[function])
            if uses and touches and other.coord.start >= start:
                return True
        return False


def _loaded(function: Function, statement: Node, reads: list[Span]) -> set[str]:
    """The locals whose value at the statement may come from one of the reads."""
    loaded, in_scope = set[str](), _in_scope(function, statement)
    for change, target in assignments(function.node.body):
        named = isinstance(target, (c_ast.ID, c_ast.Decl)) and target.name in in_scope
        racy = any(contains(change.coord, span) for span in reads) or mentioned(change) & loaded
        if named and racy and change.coord.start < statement.coord.start:
            loaded.add(target.name)
    return loaded


def _in_scope(function: Function, statement: Node) -> set[str]:
    """The variables of the blocks around it. In a macro's body no offset would tell."""
    blocks = closure([statement], lambda n: [function.parents[n]] if n in function.parents else [])
    declarations = (each for each in function.parents if isinstance(each, c_ast.DeclList))
    gone = {
        decl for each in declarations if function.parents[each] not in blocks for decl in each.decls
    }
    return {each.name for each in function.variables if each not in gone}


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
