"""A scene: steps that some threads are to take in a given order, on the way from their start.

Each thread's graph is copied once for each of its cues, so that its place tells how many it has
passed. A cue sets a spare bit, which is how it waits for those of other threads.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple, Protocol

from pytest_liss.engine.automata.labelled import Label, leading_to
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.automata.primitives import NOTHING, Effect, merged
from pytest_liss.engine.automata.unfolding import Edge, Unfolding
from pytest_liss.graphs import Numbering
from pytest_liss.program import Step

#: Whether an edge is meant, given its label, its step and the locks held in front of it.
Match = Callable[[Label, Step | None, int], object]

#: In place of a cue: an edge that is none, and the edge on which a thread starts over.
NO_CUE, AGAIN = -1, -2


class Cue(NamedTuple):
    """A thread passes its cues in the order in which the scene lists them."""

    thread: int
    takes: Match
    #: The numbers of other threads' cues that come before it.
    after: tuple[int, ...] = ()
    #: What the thread may not do on its way from its last cue.
    avoids: Match | None = None
    #: It stops in front of the step for good.
    waits: bool = False


class Marked(NamedTuple):
    """The label of an edge that tests or changes spare bits, besides what `label` does."""

    label: Label
    marks: Effect
    cue: int = NO_CUE


class Tracking(Protocol):
    """Rules out runs by what it keeps in spare bits, and in a memo for each thread."""

    #: The first bit above its own, and those of its own that are set at first.
    width: int
    start: int
    #: The threads whose steps bear on it.
    threads: Sequence[int]

    def follow(self, thread: int, edge: Edge, memo: Hashable) -> Sequence[tuple[Effect, Hashable]]:
        """Each way in which the edge can be taken, with the memo after it. The first is None."""


class Part(NamedTuple):
    unfolding: Unfolding
    #: For each state, that of the thread's own unfolding.
    origins: Sequence[int]


def part(
    prepared: Prepared,
    thread: int,
    cues: Sequence[Cue],
    first_bit: int,
    tracking: Tracking | None,
    again: bool,
) -> Part:
    """The thread's paths that can pass all its cues. With `again` it may start over at its end."""
    whole = prepared.unfoldings[thread]
    own = [number for number, cue in enumerate(cues) if cue.thread == thread]
    if tracking and thread not in tracking.threads:
        tracking = None
    if not (own or tracking):
        return Part(whole, range(len(whole.edges)))
    marks = [
        Effect(sum(1 << first_bit + other for other in cues[n].after), 0, 1 << first_bit + n)
        for n in own
    ]
    states = Numbering((0, 0, None))

    def ways(edge: Edge, held: int, leg: int, memo: Hashable) -> Iterator[Edge]:
        label, step, target = edge
        cue = cues[own[leg]] if leg < len(own) else None
        takes = cue and cue.takes(label, step, held)
        if cue and takes and cue.waits:
            yield Marked(None, marks[leg], own[leg]), step, states[None, leg + 1, None]
        passes = not (cue and cue.avoids and cue.avoids(label, step, held))
        for effect, after in tracking.follow(thread, edge, memo) if tracking else [(NOTHING, None)]:
            if cue and takes and not cue.waits:
                both = merged([effect, marks[leg]])
                yield Marked(label, both, own[leg]), step, states[target, leg + 1, after]
            if passes:
                marked = label if effect is NOTHING else Marked(label, effect)
                yield marked, step, states[target, leg, after]

    result = Unfolding(whole.automaton)
    for number, (state, leg, memo) in enumerate(states.order):
        prepared.budget.tick()
        held = 0 if state is None else whole.held[state]
        edges = [] if state is None else whole.edges[state]
        out = [way for edge in edges for way in ways(edge, held, leg, memo)]
        if state in whole.final and leg == len(own):
            result.final.add(number)
        if state in whole.final and again and not held:
            out.append((Marked(None, NOTHING, AGAIN), None, states[0, leg, None]))
        result.edges.append(out)
        result.held.append(held)
    if own:
        done = (number for number, (_, leg, _) in enumerate(states.order) if leg == len(own))
        live = leading_to(result.edges, done)
        result.edges = [[edge for edge in out if edge[2] in live] for out in result.edges]
    return Part(result, [state for state, _, _ in states.order])
