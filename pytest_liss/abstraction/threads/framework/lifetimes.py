"""When a callback can run: not before the call that starts it, nor after the one that stops it.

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

from pycparser import c_ast

from pytest_liss.abstraction.inlining.effects import Sync
from pytest_liss.abstraction.threads.framework import paths
from pytest_liss.abstraction.threads.framework.callbacks import Callback
from pytest_liss.abstraction.threads.framework.catalogue import SETUP, Family
from pytest_liss.abstraction.threads.framework.handovers import arguments, handle
from pytest_liss.frontend.nodes import Node
from pytest_liss.program import ACQUIRES, Automaton, Op, Step


@dataclass(eq=False)
class Group:
    """Callbacks that start and stop together: one handler, or all those in a family's tables."""

    name: str
    family: Family
    tables: bool
    members: dict[str, Callback] = field(default_factory=dict)
    #: The entries that start, arm and stop it, each with the call that does so.
    starters: dict[str, str] = field(default_factory=dict)
    stoppers: dict[str, str] = field(default_factory=dict)

    @property
    def lock(self) -> str:
        return f"a run of {self.name}"

    def flag(self, starter: str) -> str:
        return f"{self.name}, started by {starter}"


class Lifetimes:
    def __init__(self, callbacks: Mapping[str, Callback]) -> None:
        self._callbacks = callbacks
        self._families: defaultdict[Family, list[Group]] = defaultdict(list)
        self.groups: dict[str, Group] = {}
        shared: dict[Family, Group] = {}
        for function, callback in callbacks.items():
            family = callback.role.family
            passed = family.arms or any(not site.member for site in callback.sites)
            alone = passed and callback.role.runs == "single" and callback.role.phase == "run"
            group = Group(function if alone else family.name, family, tables=not alone)
            group = group if alone else shared.setdefault(family, group)
            if not group.members:
                self._families[family].append(group)
            group.members[function] = callback
            self.groups[function] = group
        #: The flags that each entry sets, and that each one assumes.
        self.sets: defaultdict[str, list[str]] = defaultdict(list)
        self.assumes: defaultdict[str, list[str]] = defaultdict(list)

    def effects(self, name: str, call: Node, entry: str) -> Iterator[Sync]:
        for family, groups in self._families.items():
            starts = name in family.starts or name in family.arms
            stops = name in family.stops
            if not (starts or stops or name in family.resumes):
                continue
            named = [group for group in groups if _names(call, group)]
            # A guess at what is stopped errs on the quiet side, and so does no guess at a start.
            for group in named or (groups if len(groups) == 1 or not starts else ()):
                if entry in group.members:
                    continue
                if stops:
                    group.stoppers.setdefault(entry, name)
                    # Only a wait that is certain may take part in a deadlock.
                    wait = Op.LOCK if len(named) == 1 else Op.TRYLOCK
                    yield Sync(Op.YIELD, "")
                    yield Sync(wait, group.lock, shared=not group.tables)
                    continue
                yield Sync(Op.UNLOCK, group.lock)
                if starts and not any(one.dormant for one in group.members.values()):
                    group.starters.setdefault(entry, name)
                    yield Sync(Op.NOTIFY, group.flag(entry))

    def settle(self, entry: str, automaton: Automaton) -> Automaton:
        """Decides whom `entry` holds back, and removes the steps of `effects` that do nothing."""
        setup = self._callbacks[entry].role.phase in SETUP
        groups = [group for groups in self._families.values() for group in groups]
        idle = {group.lock for group in groups if entry not in group.stoppers}
        early: dict[str, set[int]] = {}
        for group in groups:
            flag = group.flag(entry)
            if entry not in group.starters:
                continue
            if not setup and (group.family.arms or _restarts(automaton, group, flag)):
                idle.add(flag)  # An earlier call may have left it running.
                continue
            self.sets[entry].append(flag)
            for member in group.members:
                self.assumes[member].append(flag)
            if group.tables:
                # Which tables a call registers is not known, so they all start at the last call.
                calls = (at for at, step, _ in paths.edges(automaton) if step.target == flag)
                early[flag] = paths.before(automaton, calls)
        if setup:
            self._hold_back_the_rest(entry)

        def unwanted(step: Step, to: int) -> bool:
            return step.implicit and (step.target in idle or to in early.get(step.target, ()))

        return paths.without(automaton, unwanted)

    def _hold_back_the_rest(self, setup: str) -> None:
        """What a probe does not visibly start is taken to start when it returns."""
        flag = f"the end of {setup}"
        loading = self._callbacks[setup].role.phase == "load"
        self.sets[setup].append(flag)
        for function, callback in self._callbacks.items():
            phase = callback.role.phase
            later = phase not in SETUP or (loading and phase != "load")
            if later and setup not in self.groups[function].starters:
                self.assumes[function].append(flag)


def _names(call: Node, group: Group) -> bool:
    """Whether the call registers the group's one callback, or names what that serves."""
    if group.tables:
        return False
    callback = group.members[group.name]
    if any(site.node is call for site in callback.sites):
        return True
    if handle(call.name) in group.family.starts:
        return False
    return any(not callback.handles.isdisjoint(_handles(node)) for node in arguments(call))


def _handles(argument: Node) -> set[str]:
    """`&priv->poll.work` may name the work item `poll`."""
    inner: Node = getattr(argument, "expr", argument)
    if isinstance(inner, c_ast.StructRef) and inner.type == "." and handle(inner) == "work":
        return {"work", handle(inner.name)}
    return {handle(argument)}


def _restarts(automaton: Automaton, group: Group, flag: str) -> bool:
    steps = list(paths.edges(automaton))
    stops = (to for _, step, to in steps if step.op in ACQUIRES and step.target == group.lock)
    stopped = paths.after(automaton, stops)
    return any(step.target == flag and state in stopped for state, step, _ in steps)
