"""Inlines a thread's calls, and so makes its graph.

A state is a node of some frame, with what is known of the locals there and in the frames that
wait for it. Where tracking copies a place, the copies share their actions, so they are one event.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining import tracking
from pytest_liss.abstraction.inlining.effects import Effects
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.inlining.tracking import Facts
from pytest_liss.abstraction.inlining.unrolling import Sizes
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.budget import Budget
from pytest_liss.program import Call

#: Copies of one place, after which a further one forgets what it knows. Forgetting adds runs.
_MOST_COPIES = 24
_LONGEST_SKIP = 24


@dataclass(eq=False, slots=True)
class _Visit:
    """A frame, for one state of the frames that wait for it."""

    frame: Frame
    live: list[int] | None
    caller: _Visit | None = None
    waiting: Facts = field(default_factory=dict)


class Inliner:
    def __init__(self, effects: Effects, budget: Budget, track: bool) -> None:
        #: The functions whose recursion was cut off, and at what depth.
        self.recursive: dict[str, int] = {}
        self.reached: set[ir.Function] = set()
        self.effects = effects
        self.budget = budget
        self.liveness = tracking.Liveness() if track else None
        self._sizes = Sizes()

    def thread(
        self, context: Context, entry: str, origin: Action | None = None, ordinal: int = 0
    ) -> tuple[Graph, Frame]:
        """`origin` is the action of another thread that starts this one, in round `ordinal`."""
        function = context.function
        depth = self._sizes.depth(context)
        for past_the_bound in (False, True):
            frame = Frame(context, name=function.name)
            if origin and isinstance(origin.node, ir.Effect):
                frame.caller = origin.frame.in_round(origin.node, ordinal)
                frame.call = origin.frame.context.function.spawns[origin.node]
            walk = _Walk(self, frame, entry, depth, past_the_bound)
            walk.run()
            if not walk.cut or 0 in walk.graph.completing():
                break
        return walk.graph, frame


class _Walk:
    """Makes one graph. A call past the bound on recursion is no run, or else does nothing."""

    def __init__(
        self, inliner: Inliner, frame: Frame, entry: str, depth: int, past_the_bound: bool
    ) -> None:
        self.graph = Graph(inliner.budget.tick)
        self.cut = False
        self._inliner = inliner
        self._first = frame
        self._entry = entry
        self._past_the_bound = past_the_bound
        self._states: dict[tuple[_Visit, ir.Node, object], int] = {}
        self._copies: dict[tuple[Frame, ir.Node], int] = {}
        self._visits: dict[tuple[Frame, _Visit, object], _Visit] = {}
        self._work: list[tuple[int, _Visit, ir.Node, Facts]] = []
        self._depth = depth

    def run(self) -> None:
        first = _Visit(self._first, self._live(self._first.context, False))
        self._inliner.reached.add(self._first.context.function)
        self._work.append((0, first, self._first.context.function.nodes[0], {}))
        tick, edges = self.graph.tick, self.graph.edges
        while self._work:
            tick()
            state, visit, node, facts = self._work.pop()
            edges[state] += self._leave(visit, node, facts)

    def _live(self, context: Context, tested: bool) -> list[int] | None:
        liveness = self._inliner.liveness
        return liveness.of(context, tested) if liveness else None

    def _state(self, visit: _Visit, node: ir.Node, facts: Facts) -> int:
        node, facts = self._skip(visit, node, facts)
        facts = _kept(facts, visit.live[node.index] if visit.live else 0)
        key = (visit, node, frozenset(facts.items()) if facts else None)
        if key not in self._states and facts:
            place = (visit.frame, node)
            self._copies[place] = self._copies.get(place, 0) + 1
            if self._copies[place] > _MOST_COPIES:
                key, facts = (visit, node, None), {}
        if key not in self._states:
            self._states[key] = self.graph.state()
            self._work.append((self._states[key], visit, node, facts))
        return self._states[key]

    def _skip(self, visit: _Visit, node: ir.Node, facts: Facts) -> tuple[ir.Node, Facts]:
        """Goes past nodes at which nothing is to be seen, as most are. They need no state."""
        for _ in range(_LONGEST_SKIP):
            if len(node.next) != 1:
                break
            if isinstance(node, ir.Assign):
                if visit.live:
                    facts = tracking.assign(
                        facts, node.register, tracking.evaluate(node.value, facts)
                    )
            elif isinstance(node, ir.Effect):
                if node.verb == "expire" or self._actions(visit.frame, node):
                    break
            elif type(node) not in (ir.Node, ir.Jump):
                break
            node = node.next[0]
        return node, facts

    def _actions(self, frame: Frame, node: ir.Effect) -> list[Action | None]:
        if node not in frame.actions:
            frame.actions[node] = [*self._inliner.effects.actions(node, frame, self._entry)]
        return frame.actions[node]

    def _leave(
        self, visit: _Visit, node: ir.Node, facts: Facts
    ) -> Iterator[tuple[Action | None, int]]:
        frame = visit.frame
        if isinstance(node, ir.Effect):
            yield from self._effect(visit, node, facts)
        elif isinstance(node, ir.Branch):
            if node not in frame.actions:
                span = node.span
                frame.actions[node] = [
                    Action("branch", way, span, frame, node) if span else None for way in node.ways
                ]
            for way, after in tracking.ways(node, facts):
                yield frame.actions[node][way], self._state(visit, node.next[way], after)
        elif isinstance(node, ir.Invoke):
            yield from ((None, state) for state in self._call(visit, node, facts))
        elif node is frame.context.function.exit:
            yield None, self._return(visit, facts)
        else:
            if isinstance(node, ir.Assign) and visit.live:
                facts = tracking.assign(facts, node.register, tracking.evaluate(node.value, facts))
            for following in node.next:
                yield None, self._state(visit, following, facts)

    def _effect(
        self, visit: _Visit, node: ir.Effect, facts: Facts
    ) -> Iterator[tuple[Action | None, int]]:
        frame = visit.frame
        if node.verb == "expire" and frame.is_forever(node.operand):
            return
        ends = node.verb in ("exit", "halt", "start")
        first, *rest = self._actions(frame, node) or [None]
        for target in [1] if ends else [self._state(visit, one, facts) for one in node.next]:
            for action in reversed(rest):
                following, target = target, self.graph.state()
                self.graph.edges[target].append((action, following))
            yield first, target

    def _call(self, visit: _Visit, node: ir.Invoke, facts: Facts) -> Iterator[int]:
        frame = visit.frame
        if node not in frame.children:
            frame.children[node] = [
                self._frame(frame, node, one) for one in frame.context.callees[node]
            ]
        live = visit.live[node.next[0].index] if visit.live else 0
        waiting = _kept(facts, live & ~(1 << node.result.index))
        for child in frame.children[node]:
            if child is None:
                if self._past_the_bound:
                    yield self._state(visit, node.next[0], waiting)
                continue
            function = child.context.function
            key = (child, visit, frozenset(waiting.items()))
            if key not in self._visits and waiting:
                place = (child, node)
                self._copies[place] = self._copies.get(place, 0) + 1
                if self._copies[place] > _MOST_COPIES // 2:
                    key, waiting = (child, visit, frozenset()), {}
            if key not in self._visits:
                tested = bool(live >> node.result.index & 1)
                self._visits[key] = _Visit(child, self._live(child.context, tested), visit, waiting)
            given: Facts = {}
            if visit.live and not node.api:
                for parameter, value in zip(function.parameters, node.arguments, strict=False):
                    given = tracking.assign(given, parameter, tracking.evaluate(value, facts))
            yield self._state(self._visits[key], function.nodes[0], given)

    def _frame(self, caller: Frame, call: ir.Invoke, context: Context) -> Frame | None:
        function = context.function
        if sum(one.context.function is function for one in caller.outwards()) > self._depth:
            cut = self._inliner.recursive
            cut[function.name] = min(self._depth, cut.get(function.name, self._depth))
            self.cut = True
            return None
        self._inliner.reached.add(function)
        name, calls = caller.name, caller.calls
        if not function.stub:
            name, calls = function.name, (*calls, Call(function.name, call.span))
        return Frame(context, caller, call, False, name, calls, caller.ignored or call.ignored)

    def _return(self, visit: _Visit, facts: Facts) -> int:
        call = visit.frame.call
        if not visit.caller or not call:
            return 1
        result = facts.get(visit.frame.context.function.result.index)
        return self._state(
            visit.caller, call.next[0], tracking.assign(visit.waiting, call.result, result)
        )


def _kept(facts: Facts, live: int) -> Facts:
    return {index: known for index, known in facts.items() if live >> index & 1} if facts else facts
