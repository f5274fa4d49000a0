"""Finds a run that plays a scene, or proves that none does.

Only a cast of threads takes part, at first those that have cues. A test of a flag that a thread
outside the cast could open is taken to pass, which only adds runs. So if the cast cannot play the
scene, no run does. If it can, but only through such a test, the threads that open it join the cast.

A lock that nobody holds at a cue, or at a step on a flag that is tested, is free whenever the
threads change. It holds nothing up, and is left out.
"""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Graph, Label, leading_to, retrace
from pytest_liss.engine.automata.minimise import contract
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken, interleave
from pytest_liss.engine.automata.primitives import Effect, Sync, merged
from pytest_liss.engine.automata.product import Act, Product
from pytest_liss.engine.automata.unfolding import Unfolding
from pytest_liss.engine.runs.routes import Routes
from pytest_liss.engine.runs.scenes import AGAIN, Cue, Marked, Part, Tracking, part
from pytest_liss.program import FLAG_OPS, LOCK_OPS, Step

#: How many states one search may meet in a model of real code.
_MODEL_STATES = 5000


class Played(NamedTuple):
    """A run up to the end of a scene. The steps that wait are in it, with no label."""

    run: list[Taken]
    #: The index in `run` of each cue.
    at: list[int]
    #: Where it leaves the threads that took part, and the locks and flags.
    places: dict[int, int]
    state: int
    #: Some thread runs more than once in it, so it is no run of the program as it stands.
    repeats: bool


class Stage:
    def __init__(self, prepared: Prepared, threads: Sequence[int]) -> None:
        self.prepared = prepared
        self.threads = threads
        #: How many states have been made and searched, as a measure of the time spent.
        self.effort = 0
        #: The graphs of the threads that have no cue, which many scenes see alike.
        self.helpers: dict[object, Graph] = {}

    def play(
        self,
        cues: Sequence[Cue],
        clear: int = 0,
        tracking: Tracking | None = None,
        again: bool = False,
    ) -> Played | None:
        """None is a proof. The flags `clear` must be so at the end. May raise `OutOfReachError`.

        With `again`, a thread that the program may run many times can start over.
        """
        prepared = self.prepared
        first_bit = tracking.width if tracking else prepared.primitives.width
        parts: dict[int, Part] = {}
        joining = [*(cue.thread for cue in cues), *(tracking.threads if tracking else ())]
        while True:
            for thread in joining:
                if thread not in parts:
                    repeats = again and prepared.program.threads[thread].repeats
                    parts[thread] = part(prepared, thread, cues, first_bit, tracking, repeats)
            cast = _Cast(self, parts, cues, first_bit, clear)
            acts = cast.search(tracking.start if tracking else 0)
            if acts is None:
                return None
            played, wanted = cast.replay(acts)
            joining = [
                thread
                for thread in self.threads
                if thread not in parts and _opens(prepared.unfoldings[thread].flags, wanted)
            ]
            if not joining:
                return played


def _opens(does: Effect, wanted: Effect) -> int:
    return does.sets & wanted.need | does.clears & wanted.bar


class _Cast:
    def __init__(
        self, stage: Stage, parts: dict[int, Part], cues: Sequence[Cue], first_bit: int, clear: int
    ) -> None:
        self._stage, self._parts, self._cues, self._clear = stage, parts, cues, clear
        self._prepared = prepared = stage.prepared
        self._first_bit = first_bit
        flags = {thread: prepared.unfoldings[thread].flags for thread in stage.threads}
        self._outside = merged(does for thread, does in flags.items() if thread not in parts)
        inside = merged(flags[thread] for thread in parts)
        self._flags = (
            inside.need & ~self._outside.sets | (inside.bar | clear) & ~self._outside.clears
        )
        self._locks = self._binding_locks()
        graphs = {one.unfolding: one for one in parts.values()}
        seen = {unfolding: self._graph(one) for unfolding, one in graphs.items()}
        threads = list(parts)
        spare = first_bit + len(cues) - prepared.primitives.width
        self._product = Product(
            prepared,
            threads,
            [seen[one.unfolding] for one in parts.values()],
            lambda slot, _, label: self._effect(label, threads[slot]),
            spare,
        )

    def _binding_locks(self) -> int:
        own_bits = self._prepared.primitives.own_bits
        held = 0
        nested = set()
        for thread, (unfolding, _) in self._parts.items():
            if unfolding is not self._prepared.unfoldings[thread]:
                for out, locks in zip(unfolding.edges, unfolding.held, strict=True):
                    if locks & ~held and any(isinstance(edge[0], Marked) for edge in out):
                        held |= locks
            for sync, locks in self._prepared.unfoldings[thread].syncs:
                if sync.op in LOCK_OPS:
                    nested.add((own_bits(sync.pre), own_bits(locks)))
                elif sync.op in FLAG_OPS and sync.pre & self._flags:
                    held |= locks
        held = own_bits(held)
        while more := [outer for lock, outer in nested if lock & held and outer & ~held]:
            held |= more[0]
        return held | held << 1

    def _view(self, label: Label, step: Step | None) -> Label:
        if isinstance(label, Sync):
            kept = self._flags if label.op in FLAG_OPS else self._locks * (label.op in LOCK_OPS)
            return label if label.pre & kept else None
        return label if isinstance(label, Marked) else None

    def _graph(self, one: Part) -> Graph:
        whole, helpers = one.unfolding, self._stage.helpers
        if not isinstance(one.origins, range):
            return self._contracted(whole)
        key = (whole, frozenset(sync for sync, _ in whole.syncs if self._view(sync, None)))
        if key not in helpers:
            helpers[key] = self._contracted(whole)
        self._stage.effort += len(helpers[key].edges)
        return helpers[key]

    def _contracted(self, unfolding: Unfolding) -> Graph:
        self._stage.effort += len(unfolding.edges)
        graph = unfolding.seen_by(self._view)
        graph.held = [0] * len(graph.held)
        return contract(graph, self._prepared.budget)

    def _effect(self, label: Label, thread: int) -> Effect:
        if isinstance(label, Marked):
            return merged([self._effect(label.label, thread), label.marks])
        effect = self._prepared.effect(self._view(label, None), thread)
        outside = self._outside
        return effect._replace(need=effect.need & ~outside.sets, bar=effect.bar & ~outside.clears)

    def _is_over(self, state: int) -> bool:
        passed = ~state >> self._first_bit & (1 << len(self._cues)) - 1 == 0
        return passed and not state & self._clear & self._flags

    def search(self, start: int) -> list[Act] | None:
        product = self._product
        if not all(product.acts[product.threads.index(cue.thread)][0] for cue in self._cues):
            return None
        return self._in_turn(start) or self._exhaustively(start)

    def _in_turn(self, state: int) -> list[Act] | None:
        """One cue after another, which mostly works."""
        routes = Routes(self._product)
        slots = [self._product.threads.index(cue.thread) for cue in self._cues]
        acts: list[Act] = []
        for number, slot in enumerate(slots):
            mark = 1 << self._first_bit + number
            if not state & mark:
                for still in (sum({1 << slot for slot in slots}), 0):
                    if route := routes.go(slot, state, still, partial(_sets, mark)):
                        break
                else:
                    return None
                acts += route[0]
                state = route[1]
        return acts if self._is_over(state) else None

    def _exhaustively(self, start: int) -> list[Act] | None:
        """The states whose threads are nearest to their last cues come first."""
        product = self._product
        most = _MODEL_STATES if self._prepared.program.modelled else math.inf
        last = {cue.thread: number for number, cue in enumerate(self._cues)}
        far = [
            leading_to(graph.edges, _after(graph, last.get(thread)))
            for thread, graph in zip(product.threads, product.graphs, strict=True)
        ]
        came: dict[int, tuple[int, Act] | None] = {start: None}
        queue = [(0, 0, start)]
        while queue:
            product.budget.tick()
            self._stage.effort += 1
            distance, _, state = heapq.heappop(queue)
            if self._is_over(state):
                return retrace(came, state)
            if len(came) > most:
                raise OutOfReachError
            for act in product.enabled(state):
                if (target := state & act.keep | act.add) not in came:
                    came[target] = state, act
                    gain = far[act.slot].get(act.source, 0) - far[act.slot].get(act.target, 0)
                    heapq.heappush(queue, (distance - gain, len(came), target))
        return None

    def replay(self, acts: list[Act]) -> tuple[Played, Effect]:
        """The whole run, and the tests in it that pass only with help from outside the cast."""
        prepared = self._prepared
        moves = self._product.moves(acts)
        paths, places = {}, {}
        for thread, (unfolding, origins) in self._parts.items():
            word = [label for mover, label in moves if mover == thread]
            paths[thread] = path = unfolding.path(self._view, word, prepared.budget, ends=False)
            places[thread] = origins[path[-1][2]] if path else 0
        run, _ = interleave(paths, [thread for thread, _ in moves], self._view)
        at: dict[int, int] = {}
        state = need = bar = 0
        for index, (thread, label, step) in enumerate(run):
            if isinstance(label, Marked):
                at[label.cue] = index
                run[index] = Taken(thread, label := label.label, step)
            effect = prepared.effect(label, thread)
            need, bar = need | effect.need & ~state, bar | effect.bar & state
            state = state & ~effect.clears | effect.sets
        played = Played(run, [at[n] for n in range(len(self._cues))], places, state, AGAIN in at)
        return played, Effect(need, bar | self._clear & state)


def _sets(mark: int, act: Act, state: int) -> bool:
    return bool(state & mark)


def _after(graph: Graph, cue: int | None) -> Iterator[int]:
    for out in graph.edges:
        yield from (to for label, to in out if isinstance(label, Marked) and label.cue == cue)
