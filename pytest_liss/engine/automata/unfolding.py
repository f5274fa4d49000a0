"""A thread's automaton, unfolded so that each state knows the locks that it holds.

That makes a lock a plain bit: a step that takes one again, or frees one that it lacks, is seen here
to do nothing. The `switch` rule becomes yields, so the rest of the engine knows only `blocked`.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from pytest_liss.budget import Budget
from pytest_liss.engine.automata.labelled import Graph, Label, retrace
from pytest_liss.engine.automata.primitives import (
    END,
    RELOCK,
    YIELD,
    Effect,
    Primitives,
    Sync,
    flag_effect,
    merged,
)
from pytest_liss.graphs import Numbering
from pytest_liss.program import (
    ACCESSES,
    ACQUIRES,
    FLAG_OPS,
    LOCK_OPS,
    WAITS,
    Automaton,
    Op,
    Side,
    Step,
)

#: The label of a branch. That of an access is the number of its site, and any other is a `Sync`.
BRANCH = -1

Edge = tuple[Label, Step | None, int]
#: What an analysis sees of an edge: a label of its own choice, or None.
View = Callable[[Label, Step | None], Label]


@dataclass(eq=False)
class Unfolding:
    """Each path ends with a yield, and a step that can block is the only way out of its state."""

    automaton: Automaton
    edges: list[list[Edge]] = field(default_factory=list)
    final: set[int] = field(default_factory=set)
    #: The locks held in each state under the preemptive scheduler, of those that others use too.
    held: list[int] = field(default_factory=list)
    #: Whatever the preemptive scheduler lets it do, the locks and flags let the cooperative one do.
    even: bool = True

    @cached_property
    def labels(self) -> set[Label]:
        return {label for out in self.edges for label, _, _ in out}

    @cached_property
    def syncs(self) -> set[tuple[Sync, int]]:
        """Each label that is no event, with the locks that are held in front of it."""
        edges = zip(self.edges, self.held, strict=True)
        return {(one, held) for out, held in edges for one, _, _ in out if isinstance(one, Sync)}

    @cached_property
    def flags(self) -> Effect:
        """All that it does to flags under the preemptive scheduler."""
        return merged(flag_effect(one.op, one.pre) for one, _ in self.syncs if one.op in FLAG_OPS)

    @cached_property
    def hazards(self) -> list[Step]:
        return [step for step in self.automaton.steps() if step.hazard]

    def seen_by(self, view: View) -> Graph:
        edges = [[(view(label, step), to) for label, step, to in out] for out in self.edges]
        return Graph(edges, self.final, self.held)

    def path(
        self, view: View, word: Sequence[Label], budget: Budget, ends: bool, start: int = 0
    ) -> list[Edge]:
        """A short path that `view` sees as `word`. If it `ends`, it goes on to a final state."""
        came: dict[tuple[int, int], tuple[tuple[int, int], Edge] | None] = {(start, 0): None}
        queue = [(0, 0, start)]  # the furthest into the word first, and then the shortest
        while True:
            budget.tick()
            behind, length, state = heapq.heappop(queue)
            at = -behind
            if at == len(word) and (not ends or state in self.final):
                break
            for edge in self.edges[state]:
                seen = view(edge[0], edge[1])
                if seen is None or (at < len(word) and seen == word[at]):
                    node = (edge[2], at + (seen is not None))
                    if node not in came:
                        came[node] = (state, at), edge
                        heapq.heappush(queue, (-node[1], length + bool(edge[1]), edge[2]))
        return retrace(came, (state, at))


def unfold(
    automaton: Automaton,
    switch: str,
    primitives: Primitives,
    site: Callable[[Step, int], int],
    budget: Budget,
) -> Unfolding:
    """`site` numbers an access, given the locks held at it."""
    result = Unfolding(automaton)
    common = primitives.common
    # A state is a place, the locks held under each scheduler, and whether a critical section has
    # closed since the last switch point. A place is a state of the automaton, an edge of it that is
    # about to be taken, or None at the end.
    states = Numbering((0, 0, 0, False))

    def take(step: Step, target: int, pre: int, coop: int, closed: bool) -> Edge:
        op = step.op
        label: Label = None
        if op in ACCESSES:
            label = site(step, pre)
        elif op is Op.BRANCH:
            label = BRANCH
        elif op is Op.YIELD:
            if step.side is not Side.PREEMPTIVE:
                label, closed = YIELD, False
        elif op in FLAG_OPS and not (step.hazard and step.hazard.brief):
            bit = primitives.bit(step)
            label = Sync(
                op,
                bit * (step.side is not Side.COOPERATIVE),
                bit * (step.side is not Side.PREEMPTIVE),
            )
            result.even &= step.side is Side.BOTH
        elif op in LOCK_OPS:
            bit = primitives.bit(step)
            on_pre = _change(step, bit, pre) * (step.side is not Side.COOPERATIVE)
            on_coop = _change(step, bit, coop) * (step.side is not Side.PREEMPTIVE)
            pre ^= on_pre
            coop ^= on_coop
            if (on_pre | on_coop) & common:
                label = Sync(op, on_pre, on_coop)
            elif op is Op.LOCK and not on_pre and step.hazard and step.hazard.once:
                label = RELOCK
            if switch == "sections" and on_coop and not step.implicit:
                closed = op is Op.UNLOCK
            result.even &= not coop & ~pre & common
        return label, step, states[target, pre, coop, closed]

    for number, (place, pre, coop, closed) in enumerate(states.order):
        budget.tick()
        out: list[Edge] = []
        if place is None:
            result.final.add(number)
        elif isinstance(place, tuple):
            out.append(take(place[0], place[1], pre, coop, closed))
        else:
            for step, target in automaton.edges[place]:
                if step is None:
                    out.append((None, None, states[target, pre, coop, closed]))
                elif step.op in ACQUIRES or step.op in WAITS:
                    yields = _switches(step, switch, closed)
                    ready = states[(step, target), pre, coop, closed and not yields]
                    out.append((YIELD if yields else None, None, ready))
                else:
                    out.append(take(step, target, pre, coop, closed))
            if place in automaton.ended or place in automaton.parked:
                label = END if place in automaton.ended else YIELD
                out.append((label, None, states[None, pre, coop, False]))
        result.edges.append(out)
        result.held.append(pre & common)
    return result


def _change(step: Step, bit: int, held: int) -> int:
    """The bit of `held` that a lock operation flips, if any."""
    has = held & (bit | bit << 1)
    if step.op is Op.UNLOCK:
        return has
    return 0 if has else bit << step.shared


def _switches(step: Step, switch: str, closed: bool) -> bool:
    if step.implicit or step.side is Side.PREEMPTIVE:
        return False
    return switch == "always" or (closed and step.op in ACQUIRES)
