"""Deadlocks: threads that wait for each other's locks, or for a lock whose owner has ended.

The locks that each thread holds while it takes another give the candidates. One is real if its
threads can all be at those places at once, which is a question of completing a run in a program
whose threads end there. Threads that set no flag cannot help to get there, and stay at their start.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Graph
from pytest_liss.engine.automata.minimise import contract
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken, sync_view
from pytest_liss.engine.automata.primitives import END, Sync
from pytest_liss.engine.automata.product import Product
from pytest_liss.engine.outcome import Move, Violation
from pytest_liss.engine.runs.completion import complete
from pytest_liss.engine.runs.routes import Routes
from pytest_liss.graphs import bits, closure, gather
from pytest_liss.program import ACQUIRES, Op, Step

#: How far the search for one candidate goes in a model of real code.
_MOST_STATES = 1500


class _Stop(NamedTuple):
    """A thread holds `held`, and waits in `function` for `wants`, or has ended if that is 0."""

    thread: int
    held: int
    wants: int
    function: str


class Deadlocks:
    def __init__(self, prepared: Prepared, threads: Sequence[int]) -> None:
        #: Some candidate was given up on, so a deadlock that needs further threads may be missed.
        self.partial = False
        self._prepared = prepared
        self._states: dict[_Stop, set[int]] = {}
        self._helpers = [thread for thread in threads if prepared.unfoldings[thread].signals]
        for thread in threads:
            unfolding = prepared.unfoldings[thread]
            entry = prepared.program.threads[thread].entry
            for state, out in enumerate(unfolding.edges):
                held = unfolding.held[state]
                for label, step, target in out:
                    if label is END and held:
                        self._states.setdefault(_Stop(thread, held, 0, entry), set()).add(target)
                    elif isinstance(label, Sync) and label.pre and step and label.op is Op.LOCK:
                        stop = _Stop(thread, held, label.pre, step.function)
                        self._states.setdefault(stop, set()).add(state)

    def violations(self) -> Iterator[Violation]:
        prepared = self._prepared
        done = set(prepared.options.waived)
        tried = set()
        for stops in self._candidates():
            key = self._key(stops)
            shape = tuple((prepared.unfoldings[stop.thread], *stop[1:]) for stop in stops)
            if key in done or shape in tried:
                continue
            tried.add(shape)
            try:
                run = self._reach(stops)
            except OutOfReachError:
                self.partial = True
                continue
            if run is not None:
                done.add(key)
                yield self._violation(stops, run, key)

    def _key(self, stops: list[_Stop]) -> str:
        names = self._prepared.primitives.held_names
        if not stops[-1].wants:
            return f"deadlock: {stops[-1].function} ends holding {min(names(stops[0].wants))}"
        return "deadlock: " + " / ".join(
            sorted(f"{s.function} takes {min(names(s.wants))}" for s in stops)
        )

    def _candidates(self) -> Iterator[list[_Stop]]:
        """Stops of different threads, each waiting for the next. The short ones come first."""
        excluded = self._prepared.primitives.excluded
        holders = [stop for stop in self._states if stop.held]
        for owner in (stop for stop in holders if not stop.wants):
            for waiter in self._states:
                if excluded(waiter.wants) & owner.held and self._fits([owner], waiter):
                    yield [waiter, owner]
        holders = [stop for stop in holders if stop.wants]
        by_wish = {
            wants: [number for number, stop in enumerate(holders) if excluded(wants) & stop.held]
            for wants in {stop.wants for stop in holders}
        }
        links = [by_wish[stop.wants] for stop in holders]
        leads_to = gather(links, [sum(1 << number for number in out) for out in links])
        chains = [[number] for number in range(len(holders)) if leads_to[number] >> number & 1]
        while chains:
            longer = []
            for chain in chains:
                self._prepared.budget.tick()
                stops = [holders[number] for number in chain]
                if len(chain) > 1 and chain[0] in links[chain[-1]]:
                    yield stops
                    continue
                longer += [
                    [*chain, number]
                    for number in links[chain[-1]]
                    if number > chain[0]
                    and leads_to[number] >> chain[0] & 1
                    and self._fits(stops, holders[number])
                ]
            chains = longer

    def _fits(self, stops: list[_Stop], new: _Stop) -> bool:
        excluded = self._prepared.primitives.excluded(new.held)
        return not any(stop.thread == new.thread or stop.held & excluded for stop in stops)

    def _reach(self, stops: list[_Stop]) -> list[Taken] | None:
        prepared = self._prepared
        ends = {stop.thread: frozenset(self._states[stop]) for stop in stops}
        # An owner that ends must go first, and a thread that waits for it after.
        threads = [*reversed(ends), *(thread for thread in self._helpers if thread not in ends)]
        graphs = []
        for thread in threads:
            whole = prepared.unfoldings[thread].seen_by(sync_view) if thread in ends else None
            graph = whole or prepared.graph(thread, sync_view)
            end = len(graph.edges)
            edges = [
                [*out, (None, end)] if thread not in ends or state in ends[thread] else out
                for state, out in enumerate(graph.edges)
            ]
            graphs.append(contract(Graph([*edges, []], {end}, [*graph.held, 0]), prepared.budget))
        product = Product(prepared, threads, graphs)
        routes = Routes(product)
        acts, state = [], 0
        for slot in range(len(ends)):
            others = (1 << len(ends)) - 1
            route = routes.finish(slot, state, others)
            if route is None:
                most = _MOST_STATES if prepared.program.modelled else math.inf
                found = complete(routes, 0, most)
                if found is None:
                    return None
                acts = found
                break
            acts += route[0]
            state = route[1]
        return prepared.lift(threads, product.moves(acts), sync_view, ends)[0]

    def _violation(self, stops: list[_Stop], run: list[Taken], key: str) -> Violation:
        prepared = self._prepared
        own_bits = prepared.primitives.own_bits
        run = [taken for taken in run if taken.step]
        took = {
            (taken.thread, 1 << bit): index
            for index, taken in enumerate(run)
            if isinstance(taken.label, Sync) and taken.label.op in ACQUIRES
            for bit in bits(own_bits(taken.label.pre))
        }
        moves = [Move(taken.thread, taken.step) for taken in run if taken.step]
        cycle = []
        for stop, owner in zip(stops, stops[1:] + stops[:1], strict=True):
            if stop.wants:
                cycle.append((took[owner.thread, own_bits(stop.wants)], len(moves)))
                moves.append(Move(stop.thread, self._waiting_step(stop, run)))
        return Violation(
            kind="deadlock",
            run=moves,
            cycle=cycle,
            preemption=min(taken for taken, _ in cycle) if len(cycle) > 1 else None,
            blocked=len(cycle),
            conflicts={key: 1},
        )

    def _waiting_step(self, stop: _Stop, run: list[Taken]) -> Step:
        """Of the steps that the stop stands for, the one that its thread's path has come to."""
        edges = self._prepared.unfoldings[stop.thread].edges

        def after(states: Iterable[int], step: Step | None) -> list[int]:
            return [to for state in states for _, other, to in edges[state] if other is step]

        states = closure([0], lambda at: after([at], None))
        for step in (taken.step for taken in run if taken.thread == stop.thread):
            states = closure(after(states, step), lambda at: after([at], None))
        waiting = edges[min(states.keys() & self._states[stop])][0][1]
        assert waiting
        return waiting
