"""One program as all of the engine's analyses share it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from pytest_liss.budget import Budget
from pytest_liss.engine.automata.conflicts import Conflicts
from pytest_liss.engine.automata.labelled import Graph, Label
from pytest_liss.engine.automata.minimise import contract
from pytest_liss.engine.automata.primitives import NOTHING, Effect, Primitives, Sync
from pytest_liss.engine.automata.stalls import let_stay
from pytest_liss.engine.automata.unfolding import Edge, Unfolding, View, unfold
from pytest_liss.engine.outcome import Options, Reduction
from pytest_liss.graphs import Lazy, closure
from pytest_liss.program import Automaton, Program, Step

#: Ends the key of a violation that has no conflict, after the name of a lock or flag.
ORDER_OF = " (order)"


class OutOfReachError(Exception):
    """A search that has a fallback met more states than it was allowed."""


class Taken(NamedTuple):
    """An edge of a thread's unfolding, as part of a run."""

    thread: int
    label: Label
    step: Step | None


def sync_view(label: Label, step: Step | None) -> Label:
    """Sees only what can hold up a preemptive run."""
    return label if isinstance(label, Sync) and label.pre else None


class Prepared:
    def __init__(self, program: Program, options: Options, budget: Budget) -> None:
        self.program = program
        self.options = options
        self.budget = budget
        self.primitives = Primitives(program)
        self.conflicts = Conflicts(program, self.primitives, options, budget)
        #: How many states the searches have met, and the highest bound k that one has needed.
        self.states = self.bound = 0
        #: There were too many possible deadlocks to try them all.
        self.deadlocks_left = False
        #: The locations whose values have ruled out some scene.
        self.ruled_out: set[str] = set()
        made: dict[Automaton, Unfolding] = {}
        for thread in program.threads:
            if thread.automaton not in made:
                site = partial(self.conflicts.site, thread)
                made[thread.automaton] = unfold(
                    thread.automaton, options.switch, self.primitives, site, budget
                )
        if program.modelled:
            let_stay(list(made.values()), self.primitives)
        self.unfoldings = [made[thread.automaton] for thread in program.threads]
        self.conflicts.settle()
        self._graphs: dict[tuple[Unfolding, View, int], Graph] = {}
        self._bystanders = Lazy(self._stands_by)
        self._paths: dict[object, list[Edge]] = {}
        self._effects: dict[object, Effect] = {}

    def uses(self, reduction: Reduction) -> bool:
        return reduction in self.options.reductions

    def waive(self, keys: Iterable[str]) -> None:
        """Takes the conflicts, or the orders on a lock or flag, that these name as harmless."""
        for key in keys:
            self.conflicts.waive(key)
            if key.endswith(ORDER_OF):
                names = self.primitives.names.items()
                self.primitives.waived |= sum(bit for bit, name in names if name + ORDER_OF == key)

    def stands_by(self, thread: int) -> bool:
        """Whether it need not run, and opens nothing by running. No other thread's run needs it."""
        return self._bystanders[self.unfoldings[thread]]

    def _stands_by(self, unfolding: Unfolding) -> bool:
        if not self.program.modelled or unfolding.flags.sets or unfolding.flags.clears:
            return False
        edges = unfolding.edges
        unseen = closure([0], lambda at: [to for _, step, to in edges[at] if not step])
        return not unfolding.final.isdisjoint(unseen)

    def sites(self, threads: Sequence[int]) -> int:
        mask = 0
        for thread in threads:
            mask |= self.conflicts.of(self.program.threads[thread])
        return mask

    def graph(self, thread: int, view: View, start: int = 0) -> Graph:
        key = (self.unfoldings[thread], view, start)
        if key not in self._graphs:
            self._graphs[key] = contract(key[0].seen_by(view), self.budget, start)
        return self._graphs[key]

    def effect(self, label: Label, thread: int, cooperative: bool = False) -> Effect:
        if not isinstance(label, Sync):
            return NOTHING
        key = (label, thread, cooperative, self.primitives.waived)
        if key not in self._effects:
            self._effects[key] = self.primitives.effect(label, thread, cooperative)
        return self._effects[key]

    def lift(
        self,
        threads: Sequence[int],
        moves: Sequence[tuple[int, Label]],
        view: View,
        starts: Mapping[int, int] | None = None,
        complete: bool = True,
    ) -> tuple[list[Taken], list[int]]:
        """The run that `view` sees as `moves`, and the index in it of each move.

        Threads set out from their `starts`, and go on to their ends if it is to be `complete`.
        """
        words: dict[int, list[Label]] = {thread: [] for thread in threads}
        for thread, label in moves:
            words[thread].append(label)
        paths = {}
        for thread, word in words.items():
            unfolding = self.unfoldings[thread]
            key = (unfolding, view, tuple(word), complete, starts.get(thread, 0) if starts else 0)
            if key not in self._paths:
                self._paths[key] = unfolding.path(view, word, self.budget, *key[3:])
            paths[thread] = self._paths[key]
        return interleave(paths, [thread for thread, _ in moves], view)


def interleave(
    paths: Mapping[int, Sequence[Edge]], turns: Iterable[int], view: View
) -> tuple[list[Taken], list[int]]:
    """At each turn a thread goes on to the next edge that `view` sees. Also gives their indices.

    What the view leaves out cannot hold up another thread, so it may go anywhere.
    """
    left = {thread: iter(path) for thread, path in paths.items()}
    run: list[Taken] = []
    places = []
    for thread in turns:
        for label, step, _ in left[thread]:
            run.append(Taken(thread, label, step))
            if view(label, step) is not None:
                break
        places.append(len(run) - 1)
    for thread, rest in left.items():
        run += [Taken(thread, label, step) for label, step, _ in rest]
    return run, places
