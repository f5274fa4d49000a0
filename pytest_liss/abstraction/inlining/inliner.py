"""Inlines a thread's calls, and so makes its graph.

A state is a node of some frame, with what is known of the locals there and in the frames that
wait for it. Where tracking copies a place, the copies share their actions, so they are one event.

In a large driver, a call is followed once for each set of locks that it is made under. Where it is
met again, as `sharing` defines that, a summary stands for it.
"""

from __future__ import annotations

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from pytest_liss import limits
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining import sharing, summaries, tracking
from pytest_liss.abstraction.inlining.effects import Effects
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Edge, Graph
from pytest_liss.abstraction.inlining.sharing import Kin, Sharing
from pytest_liss.abstraction.inlining.summaries import Held, Summary, Way
from pytest_liss.abstraction.inlining.tracking import Facts
from pytest_liss.abstraction.inlining.unrolling import Sizes
from pytest_liss.abstraction.memory.pointers import Context
from pytest_liss.abstraction.numbers import Known
from pytest_liss.budget import Budget
from pytest_liss.program import Call

#: Copies of one place, after which a further one forgets some of what it knows, which adds runs.
_MOST_COPIES = 24
_MOST_LOCK_SETS = 3
_LONGEST_SKIP = 24
#: What lets another thread run. A call is followed anew after each of the first few.
_STARTING = ("spawn", "start", "notify")
_MOST_STARTS = 4
_Made = tuple[Graph, Frame]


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


@dataclass(eq=False, slots=True)
class _Followed:
    """Where a call was first followed."""

    graph: Graph
    visit: _Visit
    start: int
    summary: Summary | None = None
    #: How many threads of its kin have followed it.
    followers: int = 0

    def summarised(self) -> Summary:
        frame, exits = self.visit.frame, self.visit.exits
        self.summary = self.summary or summaries.summarise(self.graph, frame, self.start, exits)
        return self.summary


class Inliner:
    def __init__(self, effects: Effects, budget: Budget, track: bool, real: bool) -> None:
        """Only in `real` code are there summaries."""
        #: The functions whose recursion was cut off, and at what depth.
        self.recursive: dict[str, int] = {}
        #: Those whose accesses a summary has left out somewhere.
        self.summarised: dict[str, None] = {}
        self.reached: set[ir.Function] = set()
        self.effects = effects
        self.budget = budget
        self.liveness = tracking.Liveness() if track else None
        self.sizes = Sizes()
        self.sharing: Sharing | None = None
        #: By kin, the calls that finished threads have followed.
        self.followed: defaultdict[Hashable, dict[Hashable, _Followed]] = defaultdict(dict)
        self._real = real

    def entries(self, entries: Sequence[tuple[Context, str, Kin | None]]) -> list[_Made]:
        """The small ones come first, so that it is the large that are left with summaries."""
        order = list(range(len(entries)))
        if self._real:
            self.sharing = sharing.choose(self.sizes, [(one, kin) for one, _, kin in entries])
        if self.sharing and self.sharing.among:
            order.sort(key=lambda n: self.sizes.whole(entries[n][0], limits.FOLLOWED_IN_ALL))
        made = {n: self.thread(entries[n][0], entries[n][1], kin=entries[n][2]) for n in order}
        return [made[n] for n in sorted(made)]

    def thread(
        self,
        context: Context,
        entry: str,
        origin: Action | None = None,
        ordinal: int = 0,
        kin: Kin | None = None,
    ) -> _Made:
        """`origin` is the action of another thread that starts this one, in round `ordinal`."""
        function, most = context.function, limits.INLINED_SIZE.most
        if not self._real and self.sizes.whole(context, most) > most:
            raise limits.INLINED_SIZE.error(function.span.source.path, function.span.line)
        depth = self.sizes.depth(context)
        family = self.sharing and self.sharing.kin(kin)
        others = self.followed[family] if family else None
        for past_the_bound in (False, True):
            frame = Frame(context, name=function.name)
            if origin and isinstance(origin.node, ir.Effect):
                frame.caller = origin.frame.in_round(origin.node, ordinal)
                frame.call = origin.frame.context.function.spawns[origin.node]
            walk = _Walk(self, frame, entry, depth, past_the_bound, others)
            walk.run()
            if not walk.cut or 0 in walk.graph.completing():
                break
        if kin and others is not None:
            for call, followed in walk.followed.items():
                others.setdefault(call, followed).followers += kin.threads
        return walk.graph, frame


class _Walk:
    """Makes one graph. A call past the bound on recursion is no run, or else does nothing."""

    def __init__(
        self,
        inliner: Inliner,
        frame: Frame,
        entry: str,
        depth: int,
        past_the_bound: bool,
        others: Mapping[Hashable, _Followed] | None,
    ) -> None:
        self.graph = Graph(inliner.budget.tick)
        self.cut = False
        self._inliner = inliner
        self._first = frame
        self._entry = entry
        self._past_the_bound = past_the_bound
        self._states: dict[tuple[_Visit, ir.Node, object, Held], int] = {}
        self._copies: dict[Hashable, tuple[int, Facts]] = {}
        self._most_copies = inliner.sharing.copies if inliner.sharing else _MOST_COPIES
        self._visits: dict[tuple[Frame, _Visit, object], _Visit] = {}
        #: A heap. A call is followed to its end before its caller goes on, in the text's order.
        self._work: list[tuple[int, int, int, _Visit, ir.Node, Facts, Held]] = []
        self._depth, self._sharing = depth, inliner.sharing
        #: The calls that it has followed, and those that other threads of its kin have.
        self.followed: dict[Hashable, _Followed] = {}
        self._others = others or {}
        #: A thread that stands for others too is not the one that starts them.
        self._most_starts = _MOST_STARTS if others is None else 0
        self._repeats: dict[tuple[Frame, Hashable], list[Way]] = {}
        self._lock_sets: defaultdict[Hashable, dict[Held, None]] = defaultdict(dict)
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
        if held:
            held = self._lock_set((visit.frame, node), held)
        key = (visit, node, frozenset(facts.items()) if facts else None, held)
        if key not in self._states and facts:
            facts = self._copy((visit.frame, node, held), facts, self._most_copies)
            key = (visit, node, frozenset(facts.items()) if facts else None, held)
        if (state := self._states.get(key)) is None:
            self._states[key] = state = self.graph.state()
            heapq.heappush(self._work, (-visit.depth, node.index, state, visit, node, facts, held))
        return state

    def _lock_set(self, place: Hashable, held: Held) -> Held:
        """Locks that seem to leak make ever more sets. Past a few, one counts as a smaller one."""
        sets = self._lock_sets[place]
        if held not in sets and len(sets) >= _MOST_LOCK_SETS:
            return max((one for one in sets if one < held), key=len, default=frozenset())
        sets[held] = None
        return held

    def _copy(self, place: Hashable, facts: Facts, most: int) -> Facts:
        """Past `most` copies of a place, a further one knows only what all of them do."""
        count, common = self._copies.get(place, (0, facts))
        if count:
            common = {index: known for index, known in common.items() if facts.get(index) == known}
        self._copies[place] = count + 1, common
        return facts if count < most else common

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
            for one in actions if len(self._starts) < self._most_starts else ():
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
            inner = self._visit(visit, child, held, waiting, wanted)
            start = self._state(inner, function.nodes[0], given, held)
            if call and call not in self.followed:
                self.followed[call] = _Followed(self.graph, inner, start)
            yield None, start

    def _visit(
        self, caller: _Visit, frame: Frame, held: Held, waiting: Facts, live: list[int] | None
    ) -> _Visit:
        key = (frame, caller, frozenset(waiting.items()))
        if key not in self._visits and waiting:
            waiting = self._copy((frame, held), waiting, self._most_copies // 2)
            key = (frame, caller, frozenset(waiting.items()))
        if key not in self._visits:
            self._visits[key] = _Visit(frame, live, caller, waiting, caller.depth + 1)
        return self._visits[key]

    def _identity(self, frame: Frame, given: Facts, tested: bool, held: Held) -> Hashable:
        """Equal for the calls that one summary may stand for. None if it is always followed."""
        sizes, context = self._inliner.sizes, frame.context
        if not self._sharing or sizes.is_within(context, self._sharing.small):
            return None
        place = self._sharing.place(frame.call)
        does = (self._inliner.effects.shared_by(context), frozenset(given.items()), tested)
        return context.function, place, does, frame.ignored, held, len(self._starts)

    def _repeated(self, call: Hashable, frame: Frame) -> list[Way] | None:
        """The ways through a call that has been followed to its end before."""
        if followed := self.followed.get(call):
            first = followed.visit.frame
            if not followed.summary and first is not frame and first in frame.outwards():
                return None
            summary = followed.summarised()
        elif (followed := self._others.get(call)) and followed.followers >= sharing.FOLLOWERS:
            if not (lent := followed.summarised().for_others()):
                return None
            summary = lent
        else:
            return None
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
