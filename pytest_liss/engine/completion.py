"""Whether a run can be completed, and where the threads are stuck if none can."""

from __future__ import annotations

import math
from collections.abc import Sequence

from pytest_liss.engine.outcome import Move
from pytest_liss.engine.routes import Routes
from pytest_liss.engine.subject import OutOfReachError, Subject, Taken, sync_view
from pytest_liss.engine.system import Act, System
from pytest_liss.program import MARKS


def complete(routes: Routes, state: int, most: float = math.inf) -> list[Act] | None:
    """Steps from `state` to the end of a run. None proves that there are none."""
    quick = _in_turn(routes, state)
    return quick if quick is not None else _search(routes, state, most)


def _in_turn(routes: Routes, state: int) -> list[Act] | None:
    """Finish one thread after another, which mostly works."""
    system = routes.system
    acts: list[Act] = []
    still = everyone = (1 << len(system.slots)) - 1
    while left := [slot for slot in system.slots if not system.done(state, slot)]:
        before = len(acts)
        for slot in left:
            if route := routes.finish(slot, state, still):
                acts += route[0]
                state = route[1]
        if len(acts) == before:
            if not still:
                return None
            still = 0
        else:
            still = everyone
    return acts


def _search(routes: Routes, start: int, most: float) -> list[Act] | None:
    system = routes.system
    to_end = system.to_end
    came: dict[int, tuple[int, Act] | None] = {start: None}
    work = [start]
    while work:
        system.budget.tick()
        if len(came) > most:
            raise OutOfReachError
        state = work.pop()
        steps = [act for act in routes.persistent.steps(state) if act.target in to_end[act.slot]]
        if not steps and system.complete(state):
            acts = []
            while link := came[state]:
                state = link[0]
                acts.append(link[1])
            return acts[::-1]
        steps.sort(key=lambda act: (-act.slot, to_end[act.slot][act.target]), reverse=True)
        for act in steps:
            target = state & act.keep | act.add
            if target not in came:
                came[target] = state, act
                work.append(target)
    return None


class Completion:
    """One complete run of some threads, if there is any."""

    def __init__(self, subject: Subject, threads: Sequence[int]) -> None:
        self._subject = subject
        self._system = System(subject, threads, [subject.graph(t, sync_view) for t in threads])
        self._acts = complete(Routes(self._system), 0)
        self.exists = self._acts is not None

    def run(self) -> list[Taken]:
        system = self._system
        return self._subject.lift(system.threads, system.moves(self._acts or []), sync_view)[0]

    def stuck(self) -> list[Move]:
        """Let each thread get as near its end as it can. These are the steps that it stops at."""
        system = self._system
        state = 0
        taken: list[Act] = []
        moved = True
        while moved:
            moved = False
            for slot in system.slots:
                while act := next(
                    (a for a in self._onward(state, slot) if state & a.test == a.need), None
                ):
                    state = state & act.keep | act.add
                    taken.append(act)
                    moved = True
        found = []
        for slot, thread in enumerate(system.threads):
            if system.done(state, slot):
                continue
            if onward := self._onward(state, slot):
                moves = system.moves([a for a in taken if a.slot == slot] + onward[:1])
                steps = [t.step for t in self._subject.lift([thread], moves, sync_view, {})[0]]
            else:  # no path of its own leads to an end
                steps = list(self._subject.program.threads[thread].automaton.steps())
            found += [Move(thread, step) for step in steps if step and step.op not in MARKS][-1:]
        return found

    def _onward(self, state: int, slot: int) -> list[Act]:
        to_end = self._system.to_end[slot]
        place = self._system.place(state, slot)
        row = self._system.acts[slot][place]
        return [act for act in row if to_end.get(act.target, math.inf) < to_end.get(place, 0)]
