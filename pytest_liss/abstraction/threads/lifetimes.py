"""When an entry can run: not before the call that starts it, nor after the one that stops it.

Starting is a flag, which the starter sets and the callback assumes. A starter that does not run
sets its flags all the same, for it may have run long ago. No callback is thus ever shut out, and
a race between two callbacks needs no run of probe in front of it.

Stopping is a lock, which the callback holds while it runs. The stopper takes it, which waits for
a run to end, and keeps it until it ends or starts the callback again.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache

from pycparser import c_ast

from pytest_liss.abstraction.inlining.effects import Sync
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.threads.entry import SETUP, Entry, Family
from pytest_liss.abstraction.threads.framework.handovers import arguments, handle
from pytest_liss.frontend.nodes import Node
from pytest_liss.profiles.meaning import LOCKING
from pytest_liss.program import Op

#: Starts the name of the lock with which a call stops a callback.
RUN_OF = "a run of "


@dataclass(eq=False)
class Group:
    """Callbacks that start and stop together: one handler, or all those in a family's tables."""

    name: str
    family: Family
    tables: bool
    members: dict[str, Entry] = field(default_factory=dict)
    #: The entries that start, arm and stop it, each with the call that does so.
    starters: dict[str, str] = field(default_factory=dict)
    stoppers: dict[str, str] = field(default_factory=dict)

    @property
    def overlaps(self) -> bool:
        """Its members may run at once, so they share its lock, and a stopper holds it alone."""
        return self.tables or any(one.instances > 1 for one in self.members.values())

    @property
    def lock(self) -> str:
        return RUN_OF + self.name

    def flag(self, starter: str) -> str:
        return f"{self.name}, started by {starter}"


class Lifetimes:
    def __init__(self, callbacks: Mapping[str, Entry]) -> None:
        self._callbacks = callbacks
        self._is_listed = cache(self._lists)
        self._registering = {
            call
            for one in callbacks.values()
            for call in (*one.started_at, *one.stopped_at, *one.registrations)
        }
        self._families: defaultdict[Family, list[Group]] = defaultdict(list)
        self.groups: dict[str, Group] = {}
        shared: dict[tuple[Family, frozenset[Node], frozenset[Node]], Group] = {}
        for function, callback in callbacks.items():
            family = callback.role.family
            passed = family.arms or callback.registrations
            alone = passed and callback.role.runs == "single" and callback.role.phase == "run"
            group = Group(function if alone else family.name, family, tables=not alone)
            if (callback.started_at or callback.stopped_at) and not alone:
                group.name = f"{function} and what is registered with it"
            key = family, callback.started_at, callback.stopped_at
            group = group if alone else shared.setdefault(key, group)
            if not group.members:
                self._families[family].append(group)
            group.members[function] = callback
            self.groups[function] = group

    def _lists(self, name: str) -> bool:
        return any(
            name in calls
            for one in self._families
            for calls in (one.starts, one.arms, one.stops, one.resumes)
        )

    def effects(self, name: str, call: Node, entry: str, given: set[str]) -> Iterator[Sync]:
        if call not in self._registering and not self._is_listed(name):
            return
        for family, groups in self._families.items():
            starts = name in family.starts or name in family.arms
            stops = name in family.stops
            if not (starts or stops or name in family.resumes):
                yield from (step for one in groups for step in _by_call(one, name, call, entry))
                continue
            named = [group for group in groups if _names(call, group, given)]
            if name in family.arms and len(named) > 1:
                # Several go by this name, as by a local `urb`. It means the one that is made here.
                named = [one for one in named if one.members[one.name].registered_in & given]
            queued = [group for group in groups if stops and not named and _drains(call, group)]
            named += queued
            # A guess at what is stopped errs on the quiet side, and so does no guess at a start.
            for group in named or (groups if len(groups) == 1 or not starts else ()):
                if entry in group.members:
                    continue
                if stops:
                    group.stoppers.setdefault(entry, name)
                    # Only a wait that is certain may take part in a deadlock.
                    alone = len(groups) == 1 and not (group.tables or family.arms)
                    wait = Op.LOCK if len(named) == 1 or queued or alone else Op.TRYLOCK
                    yield Sync(Op.YIELD, "")
                    yield Sync(wait, group.lock, shared=not group.tables)
                    continue
                yield Sync(Op.UNLOCK, group.lock)
                dormant = any(one.dormant for one in group.members.values())
                enables = name in family.resumes and self._callbacks[entry].role.phase in SETUP
                if enables if dormant else starts:
                    group.starters.setdefault(entry, name)
                    yield Sync(Op.NOTIFY, group.flag(entry))

    def settle(self, entry: Entry, graph: Graph) -> None:
        """Decides whom `entry` holds back, and removes the steps of `effects` that do nothing."""
        name, setup = entry.function, entry.role.phase in SETUP
        groups = [group for groups in self._families.values() for group in groups]
        idle = {group.lock for group in groups if name not in group.stoppers}
        early: dict[str, set[int]] = {}
        for group in groups:
            flag = group.flag(name)
            for member in group.members.values() if group.stoppers else ():
                member.stopped_by = {group.lock: group.overlaps}
            for action in graph.actions() if group.overlaps else ():
                if action.target == group.lock:
                    action.verb = action.verb.removesuffix("_shared")
            if name not in group.starters:
                continue
            if not setup and (group.family.arms or _restarts(graph, group, flag)):
                idle.add(flag)  # An earlier call may have left it running.
                continue
            entry.sets.append(flag)
            for member in group.members.values():
                member.awaits.append(flag)
            if group.tables:
                # Which tables a call registers is not known, so they all start at the last call.
                calls = (at for at, action, _ in graph.labelled() if action.target == flag)
                early[flag] = graph.reaching(calls)
        if setup:
            self._hold_back_the_rest(entry)

        def unwanted(action: Action, to: int) -> bool:
            return action.implicit and (action.target in idle or to in early.get(action.target, ()))

        graph.drop(unwanted)

    def _hold_back_the_rest(self, setup: Entry) -> None:
        """What a probe does not visibly start is taken to start when it returns."""
        flag = f"the end of {setup.function}"
        setup.sets.append(flag)
        for function, callback in self._callbacks.items():
            phase = callback.role.phase
            later = phase not in SETUP or (setup.role.phase == "load" and phase != "load")
            starters = self.groups[function].starters
            is_early = setup.role.late and starters and not self.groups[function].tables
            if later and setup.function not in starters and not is_early:
                callback.awaits.append(flag)


def _by_call(group: Group, name: str, call: Node, entry: str) -> Iterator[Sync]:
    """The steps of a call that the family does not list, but that is given the callbacks."""
    first = next(iter(group.members.values()))
    if entry in group.members:
        return
    if call in first.stopped_at:
        group.stoppers.setdefault(entry, name)
        yield Sync(Op.YIELD, "")
        yield Sync(Op.TRYLOCK, group.lock, shared=not group.tables)
    elif call in first.started_at or (not group.tables and call in first.registrations):
        yield Sync(Op.UNLOCK, group.lock)
    if call in first.started_at:
        group.starters.setdefault(entry, name)
        yield Sync(Op.NOTIFY, group.flag(entry))


def _names(call: Node, group: Group, given: set[str]) -> bool:
    """Whether the call registers the group's one callback, or names what that serves."""
    if group.tables:
        return False
    callback = group.members[group.name]
    if any(node is call for node in callback.registrations):
        return True
    if handle(call.name) in group.family.starts:
        return False
    ours, theirs = (
        {name for one in calls for argument in arguments(one) for name in _handles(argument)}
        for calls in ([call], callback.registrations)
    )
    if ours & theirs == {"work"} and len(ours) > 1 and _is_wrapped(callback):
        return False  # the `work` of another struct
    return not callback.handles.isdisjoint(given.union(*map(_handles, arguments(call))))


def _is_wrapped(callback: Entry) -> bool:
    given = (one for call in callback.registrations for one in arguments(call))
    return any(len(_handles(one)) > 1 for one in given)


def _drains(call: Node, group: Group) -> bool:
    """Whether the call names a queue that the group's one callback is put on."""
    names = [*map(handle, arguments(call))] or [""]
    return not group.tables and len(names) == 1 and names[0] in group.members[group.name].queues


def _handles(argument: Node) -> set[str]:
    """`&priv->poll.work` may name the work item `poll`."""
    inner: Node = getattr(argument, "expr", argument)
    if isinstance(inner, c_ast.StructRef) and inner.type == "." and handle(inner) == "work":
        return {"work", handle(inner.name)}
    return {handle(argument)}


def _restarts(graph: Graph, group: Group, flag: str) -> bool:
    edges = graph.labelled()
    stops = (to for _, one, to in edges if one.verb in LOCKING and one.target == group.lock)
    stopped = graph.reachable(stops)
    return any(one.target == flag and state in stopped for state, one, _ in edges)
