"""What a call that has been followed once does to its caller, for a large thread to use again.

A summary has one path of the callee for each way in which it can return: the one that is least
often switched out, since that keeps the most of the caller in one block. Of that path it keeps the
synchronisation that outlasts the call. Its accesses are in the thread already.
"""

from __future__ import annotations

import heapq
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.memory.references import Reference
from pytest_liss.abstraction.numbers import Known
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

#: The locks that a thread holds, before they have names.
Held = frozenset[frozenset[Hashable]]
_PASSING = frozenset(
    {*ACCESSES, "branch", "back", "poll", "enter", "leave", "link", "relink", "listen"}
)
_OWNING = ("alloc", "publish")
_SWITCHING = ("yield", "wait", "wait_not", "wait_reset", "take", "join")


class Way(NamedTuple):
    actions: list[Action]
    result: Known


class Summary(NamedTuple):
    #: The frame that the actions were made in, or below.
    frame: Frame
    ways: list[Way]
    #: It leaves accesses out.
    partial: bool
    written: set[Reference]

    def for_others(self) -> Summary | None:
        """For another thread. Whom a call starts or stops depends on the entry that makes it."""
        ways = []
        for way in self.ways:
            if any(one.implicit and one.verb not in ("notify", "unlock") for one in way.actions):
                return None
            kept = [one for one in way.actions if not (one.implicit and one.verb == "notify")]
            ways.append(Way(kept, way.result))
        return self._replace(ways=ways)

    def made_in(self, frame: Frame) -> list[Way]:
        """Its ways, with actions of their own for another call."""
        frames = {self.frame: frame}

        def moved(old: Frame) -> Frame:
            if old not in frames:
                assert old.caller
                caller = moved(old.caller)
                calls = caller.calls + old.calls[len(old.caller.calls) :]
                frames[old] = replace(old, caller=caller, calls=calls, actions={}, children={})
            return frames[old]

        ways = [
            Way([replace(one, frame=moved(one.frame)) for one in way.actions], way.result)
            for way in self.ways
        ]
        if len({tuple(way.actions) for way in self.ways}) > 1:
            # The way is an event, or a cooperative run could take another that yields.
            assert frame.caller
            assert frame.call
            choice = ir.Branch(ir.ANY, frame.call.span, ())
            choice.index = frame.call.index
            for way in ways:
                label = f"{frame.name}() as before"
                way.actions.insert(
                    0, Action("branch", label, frame.call.span, frame.caller, choice)
                )
        return ways


def after(actions: Iterable[Action | None], held: Held) -> Held:
    """What is held once the actions are done. A profile's own locks do not count."""
    for action in actions:
        if action and not action.implicit:
            if action.verb in LOCKING:
                held |= {_lock(action)}
            elif action.verb in UNLOCKING:
                held -= {one for one in held if one & _lock(action)}
    return held


def _lock(action: Action) -> frozenset[Hashable]:
    return frozenset(
        one.fields[-1] if one.fields and one.object.kind != "global" else one
        for one in action.targets
    ) or frozenset([action.target])


def summarise(
    graph: Graph, frame: Frame, start: int, exits: Mapping[int, tuple[Known, Held]]
) -> Summary:
    """Of the call that begins at state `start`. `exits` has the result and locks at each return."""
    came: dict[int, tuple[int, Action | None]] = {}
    queue: list[tuple[int, int, int, int, Action | None]] = [(0, 0, 0, start, None)]
    sources = [start]
    ends: dict[tuple[Known, Held], int] = {}
    owning: dict[Hashable, Action] = {}
    partial = False
    written: set[Reference] = set()
    while queue:
        graph.tick()
        switches, length, number, state, action = heapq.heappop(queue)
        if state in came:
            continue
        came[state] = sources[number], action
        if state in exits:
            ends.setdefault(exits[state], state)
            continue
        for action, target in graph.edges[state]:
            verb = action.verb if action else "branch"
            partial |= verb in ACCESSES
            written.update(action.targets if action and verb in ("write", "update") else ())
            if action and verb in _OWNING:
                owning.setdefault((verb, action.targets), action)
            cost = switches + (verb in _SWITCHING), length + (verb not in _PASSING)
            heapq.heappush(queue, (*cost, len(sources), target, action))
            sources.append(state)
    # Whether an object is still the caller's own must not depend on the path that was picked.
    given = {one.object for targets in frame.context.registers.values() for one in targets}
    marks = [one for one in owning.values() if any(part.object in given for part in one.targets)]
    marks.sort(key=lambda one: _OWNING.index(one.verb))
    ways = []
    for (result, _), state in ends.items():
        path = []
        while state != start:
            state, action = came[state]
            if action and action.verb not in _PASSING and action.verb not in _OWNING:
                path.append(action)
        ways.append(Way(marks + _lasting(path[::-1]), result))
    return Summary(frame, ways, partial, written)


def _lasting(path: list[Action]) -> list[Action]:
    """Without the locks that it releases again, and with only the last of equal signals."""
    kept: list[Action] = []
    for action in path:
        if action.verb in UNLOCKING:
            taken = [one for one in kept if one.verb in LOCKING and _lock(one) & _lock(action)]
            if taken:
                kept.remove(taken[-1])
                continue
        elif action.verb not in LOCKING:
            same = (action.verb, action.target, action.targets)
            kept = [one for one in kept if (one.verb, one.target, one.targets) != same]
        kept.append(action)
    return kept
