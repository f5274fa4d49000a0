"""Inlines a thread's calls, and so makes its graph.

A state is a node of some frame, with what is known of the locals there and in the frames that
wait for it. Where tracking copies a place, the copies share their actions, so they are one event.

A large thread of real code follows each call once for each set of locks that it is made under.
Where it meets the call again, it uses a summary.
"""

from __future__ import annotations

import heapq
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining import summaries, tracking
from pytest_liss.abstraction.inlining.effects import Effects
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Edge, Graph
from pytest_liss.abstraction.inlining.summaries import Held, Summary, Way
from pytest_liss.abstraction.inlining.tracking import Facts
from pytest_liss.abstraction.inlining.unrolling import Extent, Sharing, Sizes
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.abstraction.numbers import Known
from pytest_liss.budget import Budget
from pytest_liss.program import Call

#: Copies of one place, after which a further one forgets what it knows. Forgetting adds runs.
_MOST_COPIES = 24
_LONGEST_SKIP = 24
#: What lets another thread run. A call is followed anew after each of the first few.
_STARTING = ("spawn", "start", "notify")
_MOST_STARTS = 4


@dataclass(eq=False, slots=True)
class _Visit:
    """A frame, for one state of the frames that wait for it."""

    frame: Frame
    live: list[int] | None
    caller: _Visit | None = None
    waiting: Facts = field(default_factory=dict)
    depth: int = 0
    #: The states that return from it, each with the result and the locks.
    exits: dict[int, tuple[Known, Held]] = field(default_factory=dict)


class Inliner:
    def __init__(self, effects: Effects, budget: Budget, track: bool, sizes: Sizes) -> None:
        #: The functions whose recursion was cut off, and at what depth.
        self.recursive: dict[str, int] = {}
        #: Those whose accesses a summary has left out somewhere.
        self.summarised: dict[str, None] = {}
        self.reached: set[ir.Function] = set()
        self.effects = effects
        self.budget = budget
        self.liveness = tracking.Liveness() if track else None
        self.sizes = sizes

    def thread(
        self, context: Context, entry: str, origin: Action | None = None, ordinal: int = 0
    ) -> tuple[Graph, Frame]:
        """`origin` is the action of another thread that starts this one, in round `ordinal`."""
        function = context.function
        extent = self.sizes.extent(context)
        for past_the_bound in (False, True):
            frame = Frame(context, name=function.name)
            if origin and isinstance(origin.node, ir.Effect):
                frame.caller = origin.frame.in_round(origin.node, ordinal)
                frame.call = origin.frame.context.function.spawns[origin.node]
            walk = _Walk(self, frame, entry, extent, past_the_bound)
            walk.run()
            if not walk.cut or 0 in walk.graph.completing():
                break
        return walk.graph, frame


class _Walk:
    """Makes one graph. A call past the bound on recursion is no run, or else does nothing."""

    def __init__(
        self, inliner: Inliner, frame: Frame, entry: str, extent: Extent, past_the_bound: bool
    ) -> None:
        self.graph = Graph(inliner.budget.tick)
        self.cut = False
        self._inliner = inliner
        self._first = frame
        self._entry = entry
        self._past_the_bound = past_the_bound
        self._states: dict[tuple[_Visit, ir.Node, object, Held], int] = {}
        self._copies: dict[tuple[Frame, ir.Node], int] = {}
        self._visits: dict[tuple[Frame, _Visit, object], _Visit] = {}
        #: A heap. A call is followed to its end before its caller goes on, in the text's order.
        self._work: list[tuple[int, int, int, _Visit, ir.Node, Facts, Held]] = []
        self._depth, self._sharing = extent
        #: Where each call was first followed, and the summaries that have been asked for.
        self._followed: dict[Hashable, tuple[_Visit, int]] = {}
        self._summaries: dict[Hashable, Summary] = {}
        self._repeats: dict[tuple[Frame, Hashable], list[Way]] = {}
        self._starts: set[Hashable] = set()

    def run(self) -> None:
        first = _Visit(self._first, self._live(self._first.context, False))
        self._inliner.reached.add(self._first.context.function)
        self._work.append((0, 0, 0, first, self._first.context.function.nodes[0], {}, frozenset()))
        tick, edges = self.graph.tick, self.graph.edges
        while self._work:
            tick()
            _, _, state, visit, node, facts, held = heapq.heappop(self._work)
            if node is visit.frame.context.function.exit:
                edges[state].append((None, self._return(state, visit, facts, held)))
            else:
                edges[state] += self._leave(visit, node, facts, held)

    def _live(self, context: Context, tested: bool) -> list[int] | None:
        liveness = self._inliner.liveness
        return liveness.of(context, tested) if liveness else None

    def _state(self, visit: _Visit, node: ir.Node, facts: Facts, held: Held) -> int:
        node, facts = self._skip(visit, node, facts)
        facts = _kept(facts, visit.live[node.index] if visit.live else 0)
        key = (visit, node, frozenset(facts.items()) if facts else None, held)
        if key not in self._states and facts:
            place = (visit.frame, node)
            self._copies[place] = self._copies.get(place, 0) + 1
            if self._copies[place] > _MOST_COPIES:
                key, facts = (visit, node, None, held), {}
        if (state := self._states.get(key)) is None:
            self._states[key] = state = self.graph.state()
            heapq.heappush(self._work, (-visit.depth, node.index, state, visit, node, facts, held))
        return state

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

    def _leave(self, visit: _Visit, node: ir.Node, facts: Facts, held: Held) -> Iterator[Edge]:
        frame = visit.frame
        if isinstance(node, ir.Effect):
            yield from self._effect(visit, node, facts, held)
        elif isinstance(node, ir.Branch):
            if node not in frame.actions:
                span = node.span
                frame.actions[node] = [
                    Action("branch", way, span, frame, node) if span else None for way in node.ways
                ]
            for way, after in tracking.ways(node, facts):
                yield frame.actions[node][way], self._state(visit, node.next[way], after, held)
        elif isinstance(node, ir.Invoke):
            yield from self._call(visit, node, facts, held)
        else:
            if isinstance(node, ir.Assign) and visit.live:
                facts = tracking.assign(facts, node.register, tracking.evaluate(node.value, facts))
            for following in node.next:
                yield None, self._state(visit, following, facts, held)

    def _effect(self, visit: _Visit, node: ir.Effect, facts: Facts, held: Held) -> Iterator[Edge]:
        frame = visit.frame
        if node.verb == "expire" and frame.is_forever(node.operand):
            return
        actions = self._actions(frame, node)
        if self._sharing:
            held = summaries.after(actions, held)
            for one in actions if len(self._starts) < _MOST_STARTS else ():
                if one and one.verb in _STARTING and (one.implicit or one.verb != "notify"):
                    self._starts.add(one.target or node)
        if node.verb in ("exit", "halt", "start"):
            yield self._through(actions, 1)
        else:
            for following in node.next:
                yield self._through(actions, self._state(visit, following, facts, held))

    def _through(self, actions: Sequence[Action | None], target: int) -> Edge:
        """The first edge of a path that takes the actions and ends at `target`."""
        for action in actions[:0:-1]:
            following, target = target, self.graph.state()
            self.graph.edges[target].append((action, following))
        return actions[0] if actions else None, target

    def _call(self, visit: _Visit, node: ir.Invoke, facts: Facts, held: Held) -> Iterator[Edge]:
        frame = visit.frame
        if node.api == ir.IF_OUTERMOST and not frame.first:
            return
        if node not in frame.children:
            frame.children[node] = [
                self._frame(frame, node, one) for one in frame.context.callees[node]
            ]
        live = visit.live[node.next[0].index] if visit.live else 0
        waiting = _kept(facts, live & ~(1 << node.result.index))
        for child in frame.children[node]:
            if child is None:
                if self._past_the_bound:
                    yield None, self._state(visit, node.next[0], waiting, held)
                continue
            function, tested = child.context.function, bool(live >> node.result.index & 1)
            given: Facts = {}
            if (wanted := self._live(child.context, tested)) and not node.api:
                for parameter, value in zip(function.parameters, node.arguments, strict=False):
                    given = tracking.assign(given, parameter, tracking.evaluate(value, facts))
                given = _kept(given, wanted[0])
            call = self._identity(child, given, tested, held)
            if ways := self._repeated(call, child):
                for actions, result in ways:
                    then = tracking.assign(waiting, node.result, result)
                    end = self._state(visit, node.next[0], then, summaries.after(actions, held))
                    yield self._through(actions, end)
                continue
            inner = self._visit(visit, child, node, waiting, wanted)
            start = self._state(inner, function.nodes[0], given, held)
            if call:
                self._followed.setdefault(call, (inner, start))
            yield None, start

    def _visit(
        self, caller: _Visit, frame: Frame, call: ir.Invoke, waiting: Facts, live: list[int] | None
    ) -> _Visit:
        key = (frame, caller, frozenset(waiting.items()))
        if key not in self._visits and waiting:
            place = (frame, call)
            self._copies[place] = self._copies.get(place, 0) + 1
            if self._copies[place] > _MOST_COPIES // 2:
                key, waiting = (frame, caller, frozenset()), {}
        if key not in self._visits:
            self._visits[key] = _Visit(frame, live, caller, waiting, caller.depth + 1)
        return self._visits[key]

    def _identity(self, frame: Frame, given: Facts, tested: bool, held: Held) -> Hashable:
        """Equal for the calls that one summary may stand for. None if it is always followed."""
        sizes, context = self._inliner.sizes, frame.context
        if not self._sharing or sizes.is_small(context):
            return None
        place = frame.call if self._sharing is Sharing.BY_CALL else None
        does = (self._inliner.effects.shared_by(context), frozenset(given.items()), tested)
        return context.function, place, does, frame.ignored, held, len(self._starts)

    def _repeated(self, call: Hashable, frame: Frame) -> list[Way] | None:
        """The ways through a call that has been followed to its end before."""
        if call not in self._followed:
            return None
        visit, start = self._followed[call]
        if call not in self._summaries:
            if visit.frame in frame.outwards() and visit.frame is not frame:
                return None
            self._summaries[call] = summaries.summarise(self.graph, visit.frame, start, visit.exits)
        summary = self._summaries[call]
        if (frame, call) not in self._repeats:
            self._repeats[frame, call] = summary.made_in(frame)
            self._inliner.effects.unseen |= summary.written
            if summary.partial and summary.ways:
                self._inliner.summarised[frame.name] = None
        return self._repeats[frame, call]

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

    def _return(self, state: int, visit: _Visit, facts: Facts, held: Held) -> int:
        call = visit.frame.call
        if not visit.caller or not call:
            return 1
        result = facts.get(visit.frame.context.function.result.index)
        visit.exits[state] = result, held
        then = tracking.assign(visit.waiting, call.result, result)
        return self._state(visit.caller, call.next[0], then, held)


def _kept(facts: Facts, live: int) -> Facts:
    return {index: known for index, known in facts.items() if live >> index & 1} if facts else facts
