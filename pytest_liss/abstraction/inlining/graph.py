"""A thread while it is being built: an automaton whose edges can still be rewritten."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TypeVar

from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.graphs import closure, distances, flow, reverse
from pytest_liss.program import Automaton

T = TypeVar("T")


Edge = tuple[Action | None, int]
#: Sequences of actions, any one of which is taken.
Ways = Sequence[Sequence[Action]]
#: The edges of each state, the states that end the thread, and those that park it.
Compact = tuple[list[list[tuple[T | None, int]]], frozenset[int], frozenset[int]]


@dataclass(eq=False)
class Graph:
    """State 0 is the start, and state 1 the end."""

    tick: Callable[[], None]
    edges: list[list[Edge]] = field(default_factory=lambda: [[], []])
    parked: set[int] = field(default_factory=set)
    _actions: list[Action] | None = None

    def state(self) -> int:
        self.edges.append([])
        return len(self.edges) - 1

    def actions(self) -> list[Action]:
        if self._actions is None:
            self._actions = list(
                {action: None for out in self.edges for action, _ in out if action}
            )
        return self._actions

    def become(self, other: Graph) -> None:
        self.edges, self.parked, self._actions = other.edges, other.parked, None

    def labelled(self) -> list[tuple[int, Action, int]]:
        return [
            (at, action, to) for at, out in enumerate(self.edges) for action, to in out if action
        ]

    def connect(self, source: int, actions: Sequence[Action], target: int) -> None:
        self._actions = None
        for action in actions[:-1]:
            self.edges[source].append((action, source := self.state()))
        self.edges[source].append((actions[-1] if actions else None, target))

    def rewrite(self, ways_of: Callable[[Action], Ways | None]) -> None:
        """Replaces each action for which there are ways. It is asked once about each."""
        self.tick()
        ways: dict[Action | None, Ways] = {
            one: found for one in self.actions() if (found := ways_of(one)) is not None
        }
        for source, out in enumerate(self.edges[:] if ways else ()):
            for action, _ in out:
                if action in ways:
                    break
            else:
                continue
            self.edges[source] = []
            for action, target in out:
                if action in ways:
                    for way in ways[action]:
                        self.connect(source, way, target)
                else:
                    self.edges[source].append((action, target))
        if ways:
            self._actions = None

    def drop(self, unwanted: Callable[[Action, int], bool]) -> None:
        """Leaves each edge that is unwanted, by its action and its end, with no action."""
        for out in self.edges:
            for number, (action, to) in enumerate(out):
                if action and unwanted(action, to):
                    out[number], self._actions = (None, to), None

    def wrap(self, before: Sequence[Action], after: Sequence[Action]) -> tuple[int, int]:
        """Adds actions at both ends, and returns the old ones."""
        start, end = self.state(), self.state()
        moved = {0: start, 1: end}
        self.edges[start], self.edges[0] = self.edges[0], []
        for out in self.edges:
            for _, to in out:
                if to < 2:
                    out[:] = [(action, moved.get(to, to)) for action, to in out]
                    break
        self.connect(0, before, start)
        self.connect(end, after, 1)
        return start, end

    def reachable(
        self, starts: Iterable[int], passes: Callable[[Action], bool] = lambda _: True
    ) -> set[int]:
        self.tick()
        edges = self.edges
        return set(
            closure(starts, lambda at: [to for one, to in edges[at] if one is None or passes(one)])
        )

    def reaching(self, ends: Iterable[int]) -> set[int]:
        self.tick()
        return set(distances(reverse([[to for _, to in out] for out in self.edges]), ends))

    def backwards(self) -> Graph:
        """With every edge turned round, so that it starts at this one's end."""
        turned = Graph(self.tick, [[] for _ in self.edges])
        ends = {0: 1, 1: 0}
        for source, out in enumerate(self.edges):
            for action, to in out:
                turned.edges[ends.get(to, to)].append((action, ends.get(source, source)))
        return turned

    def completing(self) -> set[int]:
        """The states from which the thread can end or be parked, if no guard stops it."""
        return self.reaching([1, *self.parked])

    def flow(
        self, start: frozenset[T], step: Callable[[Action, frozenset[T]], frozenset[T]]
    ) -> dict[int, frozenset[T]]:
        """For each reachable state, the union over all paths of what `step` makes of `start`."""
        return flow(self.edges, start, step, tick=self.tick)

    def before(
        self,
        step: Callable[[Action, frozenset[T]], frozenset[T]],
        start: frozenset[T] = frozenset(),
    ) -> dict[Action, frozenset[T]]:
        """For each action, the union of what `flow` finds wherever it stands."""
        found: dict[Action, frozenset[T]] = dict.fromkeys(self.actions(), frozenset())
        if not (start or any(step(action, start) for action in found)):
            return found
        facts = self.flow(start, step)
        for source, action, _ in self.labelled():
            if here := facts.get(source):
                found[action] = found[action] | here if found[action] else here
        return found

    def automaton(self) -> Automaton:
        return Automaton(*self.compact(Action.step))

    def compact(self, label: Callable[[Action], T | None]) -> Compact[T]:
        """Without the states that only lead on to one other, and numbered in the order of a run."""
        steps = {action: label(action) for action in self.actions()}
        edges = [
            [(steps[action] if action else None, to) for action, to in out] for out in self.edges
        ]
        onward = list(range(len(edges)))

        def skip(state: int) -> int:
            passed: dict[int, None] = {}
            while state not in passed:
                passed[state] = None
                out = edges[state]
                if onward[state] != state:
                    state = onward[state]
                elif len(out) == 1 and out[0][0] is None and state not in self.parked:
                    state = out[0][1]
            for one in passed:
                onward[one] = state
            return state

        numbers: dict[int, int] = {}
        work = [skip(0)]
        while work:
            if (state := work.pop()) not in numbers:
                numbers[state] = len(numbers)
                work += [skip(to) for _, to in reversed(edges[state])]
        return (
            [list({(step, numbers[onward[to]]): None for step, to in edges[at]}) for at in numbers],
            frozenset([numbers[1]] if 1 in numbers else []),
            frozenset(numbers[state] for state in self.parked if state in numbers),
        )
