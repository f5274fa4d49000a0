"""Marks the waits that have no time limit, with what can end each: a signal, or a write."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable, Iterator
from functools import cache, cached_property

from pytest_liss import terms
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Edge, Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.values.reading import read_of
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING
from pytest_liss.program import ANY_CONDITION, Hazard

_WAITS = ("wait", "wait_reset", "join")


def mark(draft: Draft) -> None:
    heard: set[str] = set()
    for graph in draft.graphs:
        thread = _Thread(draft, graph)
        for action in graph.actions():
            if action.verb in _WAITS and _is_endless(draft, action):
                action.hazard = Hazard(endless=True)
            elif action.verb == "yield" and (hazard := thread.hazard(action)):
                action.hazard = hazard
                heard |= hazard.conditions
    for action in draft.actions():
        listens = action.verb == "listen" and action.target in heard
        if listens or (action.verb == "rouse" and heard & {action.target, ANY_CONDITION}):
            action.verb = "reset" if listens else "notify"
            action.implicit, action.hazard = listens, Hazard(brief=True)


def _is_endless(draft: Draft, action: Action) -> bool:
    node = action.node
    if isinstance(node, ir.Effect) and node.verb in ("take", "try_take"):
        return node.verb == "take" and all(map(action.frame.is_forever, node.more))
    return len(draft.meaning(action)) == 1 or bool(draft.verbs(action) & {"endless", "meet"})


class _Thread:
    def __init__(self, draft: Draft, graph: Graph) -> None:
        self._draft, self._graph = draft, graph
        self._within = cache(self._actions_within)

    def hazard(self, sleep: Action) -> Hazard | None:
        """What ends the loop round a yield, and for a sleep what decides on it."""
        inside = self._loop(sleep)
        watches = self._watched(sleep, inside) if inside else frozenset()
        conditions = self._conditions.get(sleep, frozenset())
        around = self._leading(sleep, inside).keys() & inside if watches else ()
        frees = frozenset(one.target for one in around if one.verb in UNLOCKING)
        hazard = Hazard(watches=watches, frees=frees)
        if not conditions or "endless" not in self._draft.verbs(sleep):
            return hazard if watches else None
        guards = tuple(map(self._draft.reader.test, self._guards(sleep, inside)))
        return hazard._replace(conditions=conditions, guards=guards, retests=bool(_until(sleep)))

    @cached_property
    def _conditions(self) -> dict[Action, frozenset[str]]:
        """For each action, what its thread may be listening for."""

        def step(action: Action, heard: frozenset[str]) -> frozenset[str]:
            if action.verb == "listen":
                return frozenset([action.target])
            return heard if action.verb != "yield" or _until(action) else frozenset()

        listens = any(action.verb == "listen" for action in self._graph.actions())
        return self._graph.before(step) if listens else {}

    @cached_property
    def _sources(self) -> dict[Action, list[int]]:
        found = defaultdict(list)
        for source, action, _ in self._graph.labelled():
            found[action].append(source)
        return found

    @cached_property
    def _locations(self) -> dict[terms.Read, set[str]]:
        found = defaultdict(set)
        for action in self._graph.actions():
            if action.verb in ACCESSES:
                found[read_of(action)].add(action.target)
        return found

    def _loop(self, sleep: Action) -> set[Action]:
        """The actions of the innermost loop that holds it."""
        node = sleep.node
        for frame in sleep.frame.outwards():
            function = frame.context.function
            ranges = [_until(sleep)] * (frame is sleep.frame)
            ranges += [range(one.first, one.last) for one in function.loops.values()]
            for span in ranges:
                if node.index in span:
                    return self._within(frame, span)
            node = frame.call or node
        return set()

    def _actions_within(self, frame: Frame, span: range) -> set[Action]:
        named, own = (
            self._draft.named,
            frame.inside([frame.context.function.nodes[n] for n in span]),
        )
        places = {_place(one) for each in own for one in named.get(each, [each])}
        return {one for place in places for one in self._at.get(place, ())}

    @cached_property
    def _at(self) -> dict[Hashable, list[Action]]:
        found = defaultdict(list)
        for action in self._graph.actions():
            found[_place(action)].append(action)
        return found

    def _read(self, branch: Action) -> set[str]:
        found = terms.reads(self._draft.reader.test(branch))
        return {name for read in found for name in self._locations.get(read, ())}

    def _watched(self, sleep: Action, inside: set[Action]) -> frozenset[str]:
        """The locations that every way out depends on, if only other threads change them."""
        gives_up = len(self._draft.meaning(sleep)) > 1 and "endless" not in self._draft.verbs(sleep)
        if gives_up:
            return frozenset()
        leading = self._leading(sleep, inside)
        exits = [
            branch
            for branch in inside
            if branch.verb == "branch" and branch not in leading
            if not leading.keys().isdisjoint(self._at[_place(branch)])
        ]
        if not all(one.polling or terms.is_exact(self._draft.reader.test(one)) for one in exits):
            return frozenset()  # a counter of its own may end it
        tests = [self._read(one) for one in exits]
        written = {one.target for one in inside if one.verb in ("write", "update")}
        if written and self._draft.plan.framework:
            return frozenset()  # it is at work, by calls that may well change what it tests
        watched = frozenset(name for names in tests for name in names)
        return watched if all(tests) and watched.isdisjoint(written) else frozenset()

    @cached_property
    def _arriving(self) -> list[list[Edge]]:
        found: list[list[Edge]] = [[] for _ in self._graph.edges]
        for source, out in enumerate(self._graph.edges):
            for action, to in out:
                found[to].append((action, source))
        return found

    def _leading(
        self, sleep: Action, inside: set[Action], barred: Hashable = None
    ) -> dict[Action, Action | None]:
        """The actions from which the sleep is reached within the loop, without passing `barred`.

        Each has the one that comes next on a shortest way there.
        """
        self._graph.tick()
        found: dict[Action, Action | None] = {}
        work: list[tuple[int, Action | None]] = [(state, None) for state in self._sources[sleep]]
        seen = set(self._sources[sleep])
        for state, following in work:
            for one, source in self._arriving[state]:
                if one:
                    found.setdefault(one, following)
                    if (inside and one not in inside) or (barred and _place(one) == barred):
                        continue
                if source not in seen:
                    seen.add(source)
                    work.append((source, one or following))
        return found

    def _guards(self, sleep: Action, inside: set[Action]) -> Iterator[Action]:
        """The ways that the thread must take to sleep."""
        frames, at = set(sleep.frame.outwards()), sleep.position()
        locks = (one.position() for one in self._graph.actions() if one.verb in LOCKING)
        locked = max((one for one in locks if one < at), default=[])
        leading = self._leading(sleep, inside)
        for branch in self._graph.actions():
            if (
                branch.verb != "branch"
                or branch not in leading
                or not (branch in inside if inside else branch.frame in frames)
            ):
                continue
            if not (inside or self._read(branch) or branch.position() > locked):
                continue  # whatever it tests, a signal can still come before the lock is taken
            ways, direct = self._at[_place(branch)], leading
            if any(_comes_back(one, leading) for one in ways):
                direct = self._leading(sleep, inside, _place(branch))
            if branch in direct and not all(one in direct for one in ways):
                yield branch


def _comes_back(way: Action, leading: dict[Action, Action | None]) -> bool:
    """Whether its shortest way to the sleep passes the same test again."""
    action = leading.get(way)
    while action and not (action.node is way.node and action.frame is way.frame):
        action = leading[action]
    return action is not None


def _place(action: Action) -> Hashable:
    return action.frame, action.node


def _until(sleep: Action) -> range:
    """The nodes of the loop that a call such as `wait_event` makes round this yield, if any."""
    node = sleep.node
    if isinstance(node, ir.Effect) and node.verb == "yield" and node.more:
        return range(node.index, int(str(node.more[0])))
    return range(0)
