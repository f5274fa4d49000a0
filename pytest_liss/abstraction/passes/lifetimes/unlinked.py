"""An object that a thread has taken out of a container is out of reach of those who look there.

A thread that finds an object under a lock may use it until it releases the lock. So once the object
is unlinked under that lock, it is not the one that another thread has found in the same way, nor
the one that another has found and unlinked. RCU's readers are such finders, after a grace period.
A thread that keeps its pointer past the lock is none of these, and still races.
"""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.inlining.graph import Ways
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes import origins
from pytest_liss.abstraction.passes.lifetimes.origins import Accesses, Origin
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.abstraction.threads.framework.handovers import handle
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

#: The lock that stands for a read-side section, and the container that stands for any list.
RCU, _LIST = "RCU", "a list"
_CLAIMING = frozenset({*LOCKING, "update"})


class _Fact(NamedTuple):
    """A lock is `held`. Or an object is `found` in a container, `gone` from it, or `taken`."""

    what: str
    lock: str = ""
    container: str = ""
    origin: Origin | None = None


_Facts = frozenset[_Fact]


def separate(draft: Draft, accesses: Accesses, catalogue: Catalogue) -> None:
    classes: defaultdict[_Fact, list[Action]] = defaultdict(list)
    expecting = []
    for task in draft.tasks.all:
        if not task.entry.holds and not any(
            one.verb in _CLAIMING
            or (one.api and (one.api in catalogue.unlinks or one.api in catalogue.links))
            for one in task.graph.actions()
        ):
            continue
        thread = _Thread(task, accesses, catalogue)
        held = frozenset(_Fact("held", lock) for lock in task.entry.holds)
        before = origins.surely(task.graph, held, thread.step)
        for action in accesses.of(task):
            facts = before.get(action, frozenset())
            for fact in _of_all(facts, accesses.to[action]) if facts else ():
                classes[fact].append(action)
            if action.api in catalogue.rcu_lists and _Fact("held", RCU) in facts:
                expecting += [action] * (action.verb == "read")
    _await_readers(draft, catalogue)
    accesses.separate(expecting, (one for one in accesses.to if one.api in catalogue.rcu_lists))
    finders = [one for own in classes.values() for one in own]
    racing = accesses.separate(_after_readers(draft, accesses, catalogue), finders)
    for fact, actions in classes.items():
        if fact.what == "taken":
            racing += accesses.separate(actions, actions)
        elif fact.what == "gone":
            racing += accesses.separate(actions, classes.get(fact._replace(what="found"), ()))
    if racing:
        draft.bounded.append("an object that is taken out of one container is in no other")


def _after_readers(draft: Draft, accesses: Accesses, catalogue: Catalogue) -> list[Action]:
    """The accesses of each callback that runs after a grace period, to the object it runs for."""
    return [
        one
        for task in draft.tasks.all
        if any(handle(call.name) in catalogue.grace_periods for call in task.entry.registrations)
        for given in task.frame.context.function.parameters
        for one in accesses.of(task)
        if accesses.to[one] == {(task.frame, given)}
    ]


def _await_readers(draft: Draft, catalogue: Catalogue) -> None:
    """A read-side section keeps nothing out but the end of a grace period."""
    waits = {
        one for one in draft.actions() if one.verb == "yield" and one.api in catalogue.grace_periods
    }

    def ways(action: Action) -> Ways | None:
        if action in waits:
            return [[action, *(action.like(v, RCU, implicit=True) for v in ("trylock", "unlock"))]]
        if action.target == RCU:
            return [[action.like(action.verb, RCU, implicit=True)] * bool(waits)]
        return None

    for graph in draft.graphs:
        graph.rewrite(ways)


def _of_all(facts: _Facts, objects: origins.Origins) -> list[_Fact]:
    """What holds of each of the objects."""
    return [
        fact._replace(origin=None)
        for first in list(objects)[:1]
        for fact in sorted((fact for fact in facts if fact.origin == first), key=lambda f: f[:3])
        if all(fact._replace(origin=other) in facts for other in objects)
    ]


class _Thread:
    def __init__(self, task: Task, accesses: Accesses, catalogue: Catalogue) -> None:
        self._accesses = accesses
        self._catalogue = catalogue
        #: The objects that each read gives.
        self._fetched: defaultdict[tuple[Frame, ir.Node], set[Origin]] = defaultdict(set)
        #: Those that are on a list of the thread's own, to which it has moved them.
        self._moved: set[Origin] = set()
        for origin in {one for action in accesses.of(task) for one in accesses.to[action]}:
            for read in origins.fetches(origin):
                self._fetched[origin[0], read].add(origin)
                if read.api in catalogue.walks and _is_local(origin[0], read):
                    self._moved.add(origin)

    def step(self, action: Action, facts: _Facts) -> _Facts:
        if action.verb == "branch":
            return facts
        catalogue = self._catalogue
        if action.implicit:
            starts = action.verb == "notify"
            return frozenset(f for f in facts if f.what in ("held", "found") or not starts)
        if action.verb in LOCKING:
            return facts | {_Fact("held", action.target)}
        if action.verb in UNLOCKING:
            ended = ("held", "found")
            return frozenset(f for f in facts if f.what not in ended or f.lock != action.target)
        if action.verb == "yield" and action.api in catalogue.grace_periods:
            return facts | {f._replace(lock=RCU) for f in facts if f.what == "gone"}
        if action not in self._accesses.to:
            return facts
        if action.verb == "read" and (action.frame, action.node) not in self._fetched:
            return facts
        locks = [fact.lock for fact in facts if fact.what == "held"]
        facts = self._fetch(action, facts, locks)
        return facts if action.verb == "read" else self._write(action, facts, locks)

    def _fetch(self, action: Action, facts: _Facts, locks: list[str]) -> _Facts:
        fetched = self._fetched.get((action.frame, action.node))
        if not fetched:
            return facts
        container = _LIST if action.api in self._catalogue.walks else action.target
        # An exchange finds and takes in one step, which needs no lock.
        under = [*locks, *[action.api] * (action.verb == "update")]
        found = {_Fact("found", lock, container, one) for lock in under for one in fetched}
        return frozenset(fact for fact in facts if fact.origin not in fetched) | found

    def _write(self, action: Action, facts: _Facts, locks: list[str]) -> _Facts:
        catalogue, stored = self._catalogue, origins.stored(action)
        locks = [lock for lock in locks if lock != RCU]
        if action.api in catalogue.links:
            kept = frozenset(fact for fact in facts if fact.what in ("held", "found"))
            return kept | _gone(self._moved, _LIST, locks, taken=self._moved)
        facts = frozenset(f for f in facts if f.what == "found" or f.origin not in stored)
        if action.api in catalogue.unlinks:
            container, objects = _LIST, set(self._accesses.to[action])
        elif not action.api or action.api in catalogue.removes:
            container = action.target
            objects = {f.origin for f in facts if f.container == container and f.origin} - stored
            objects &= {f.origin for f in facts if f.what == "found" and f.lock != RCU}
        else:
            return facts
        claimed = {f.origin for f in facts if f.what == "found" and f.lock != RCU and f.origin}
        return facts | _gone(objects, container, locks, taken=objects & claimed)


def _gone(objects: set[Origin], container: str, locks: list[str], taken: set[Origin]) -> set[_Fact]:
    gone = {_Fact("gone", lock, container, one) for lock in ["", *locks] for one in objects}
    return gone | {_Fact("taken", origin=one) for one in taken}


def _is_local(frame: Frame, read: ir.Effect) -> bool:
    places = origins.of_value(frame, read.operand)
    return any(isinstance(one, ir.Address) and one.object.kind == "local" for _, one in places)
