"""Whether a run can be completed, and where the threads are stuck if none can."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from pytest_liss.engine.automata.labelled import retrace
from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken, sync_view
from pytest_liss.engine.automata.product import Act, Product
from pytest_liss.engine.outcome import Move
from pytest_liss.engine.runs.routes import Route, Routes
from pytest_liss.program import MARKS


def complete(routes: Routes, state: int, most: float = math.inf) -> list[Act] | None:
    """Steps from `state` to the end of a run. None proves that there are none."""
    quick = _in_turn(routes, state)
    return quick if quick is not None else _search(routes, state, most)


def _in_turn(routes: Routes, state: int) -> list[Act] | None:
    """Finish one thread after another, which mostly works."""
    product = routes.product
    acts: list[Act] = []
    still = everyone = (1 << len(product.slots)) - 1
    while left := [slot for slot in product.slots if not product.done(state, slot)]:
        before = len(acts)
        for slot in left:
            if route := routes.finish(slot, state, still):
                acts += route[0]
                state = route[1]
        if len(acts) == before:
            if not still:
                if not (route := _stay(routes, state, left)):
                    return None
                acts += route[0]
                state = route[1]
            still = everyone * (not still)
        else:
            still = everyone
    return acts


def _stay(routes: Routes, state: int, slots: list[int]) -> Route | None:
    """Leaves one thread at a wait, with as few locks as may be."""
    graphs = routes.product.graphs
    found = (routes.finish(slot, state, 0, stays=True) for slot in slots)
    return min(
        filter(None, found),
        key=lambda route: graphs[route[0][-1].slot].held[route[0][-1].target].bit_count(),
        default=None,
    )


def _search(routes: Routes, start: int, most: float) -> list[Act] | None:
    product = routes.product
    to_end = product.to_end
    came: dict[int, tuple[int, Act] | None] = {start: None}
    work = [start]
    while work:
        product.budget.tick()
        if len(came) > most:
            raise OutOfReachError
        state = work.pop()
        steps = [act for act in routes.persistent.steps(state) if act.target in to_end[act.slot]]
        if not steps and product.complete(state):
            return retrace(came, state)
        steps.sort(key=lambda act: (-act.slot, to_end[act.slot][act.target]), reverse=True)
        for act in steps:
            target = state & act.keep | act.add
            if target not in came:
                came[target] = state, act
                work.append(target)
    return None


class Completion:
    """One complete run of some threads, if there is any."""

    def __init__(
        self,
        prepared: Prepared,
        threads: Sequence[int],
        starts: Mapping[int, int] | None = None,
        state: int = 0,
        most: float = math.inf,
    ) -> None:
        """Or the rest of one, from the threads' `starts` and that `state` of locks and flags."""
        self._prepared = prepared
        self._starts = starts = starts or {}
        threads = [one for one in threads if one in starts or not prepared.stands_by(one)]
        graphs = [prepared.graph(thread, sync_view, starts.get(thread, 0)) for thread in threads]
        self._product = Product(prepared, threads, graphs)
        self._acts = complete(Routes(self._product), state, most)
        self.exists = self._acts is not None

    def run(self) -> list[Taken]:
        moves = self._product.moves(self._acts or [])
        return self._prepared.lift(self._product.threads, moves, sync_view, self._starts)[0]

    def stuck(self) -> list[Move]:
        """Let each thread get as near its end as it can. These are the steps that it stops at."""
        product = self._product
        state = 0
        taken: list[Act] = []
        moved = True
        while moved:
            moved = False
            for slot in product.slots:
                while act := next(
                    (a for a in self._onward(state, slot) if state & a.test == a.need), None
                ):
                    state = state & act.keep | act.add
                    taken.append(act)
                    moved = True
        found = []
        for slot, thread in enumerate(product.threads):
            if product.done(state, slot):
                continue
            if onward := self._onward(state, slot):
                moves = product.moves([a for a in taken if a.slot == slot] + onward[:1])
                steps = [
                    t.step for t in self._prepared.lift([thread], moves, sync_view, None, False)[0]
                ]
            else:  # no path of its own leads to an end
                steps = list(self._prepared.program.threads[thread].automaton.steps())
            found += [Move(thread, step) for step in steps if step and step.op not in MARKS][-1:]
        return found

    def _onward(self, state: int, slot: int) -> list[Act]:
        to_end = self._product.to_end[slot]
        place = self._product.place(state, slot)
        row = self._product.acts[slot][place]
        return [act for act in row if to_end.get(act.target, math.inf) < to_end.get(place, 0)]
