"""An object that goes through a queue is one thread's at a time.

It is its maker's until that puts it in, then that of whoever holds the queue's lock, and then that
of the thread which takes it out. This holds only if no object is put in twice. A thread that keeps
a pointer past the end of its turn has no claim, and still races.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from functools import cache

from pytest_liss.abstraction.identity import terms, ties
from pytest_liss.abstraction.identity.spots import Rounds, Spot
from pytest_liss.abstraction.identity.terms import Fetched, Inside, Merged, Start, Term
from pytest_liss.abstraction.identity.values import Values
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.ir import Effect
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.objects.containers import (
    Container,
    Pointer,
    Traffic,
    moves_pointer,
)
from pytest_liss.profiles.meaning import UNLOCKING

#: The thread has the object to itself, has it for as long as it holds a lock, or has no claim.
_OWN, _LENT, _LOST = "own", "lent", "lost"
#: It has emptied the container, and so also owns the objects that are linked to this one.
_ALL = "all"
_Claims = frozenset[tuple[Pointer, str, frozenset[str]]]


def separate(draft: Draft) -> None:
    if not any(one.verb == "write" and moves_pointer(one) for one in draft.actions()):
        return
    threads = [Traffic(draft.values, task) for task in draft.tasks.all]
    refilled = {one.target for it in threads for one in it.stores if it.locks[one]}
    for thread in threads:
        thread.find_removals(refilled)
    containers = {one for thread in threads for one in thread.containers}
    while containers:
        turns = [_Turns(draft.values, thread, containers) for thread in threads]
        if not (unsound := _filled_twice(turns, containers)):
            _keep_apart(draft, turns)
            break
        containers = {one for one in containers if not one.locations & unsound}


def _keep_apart(draft: Draft, turns: list[_Turns]) -> None:
    classes = defaultdict(list)
    for thread in turns:
        for action in thread.traffic.task.graph.actions():
            if action.verb in ACCESSES and action.targets:
                classes[thread.claim(action)].append(action)
    if classes[_OWN]:
        draft.keep_apart(classes[_OWN], classes[_OWN] + classes[_LENT])
        draft.bounded.append("an object that is taken out of one container is in no other")


def _filled_twice(turns: list[_Turns], containers: set[Container]) -> set[str]:
    """The locations in which a thread may store a pointer that it has no claim to."""
    unsound = {name for thread in turns for name in thread.unclaimed()}
    puts: defaultdict[Term, list[tuple[Traffic, Action]]] = defaultdict(list)
    for thread in turns:
        for term, stores in thread.puts.items():
            puts[term] += [(thread.traffic, one) for one in stores]
    for made in puts.values():
        for (ours, one), (theirs, other) in itertools.combinations(made, 2):
            names = {one.target, other.target}
            related = len(names) == 2 and any(names <= it.locations for it in containers)
            alternatives = ours is theirs and Spot.of(one) == Spot.of(other)
            if not (
                alternatives or (related and ours is theirs and ours.no_unlock_between(one, other))
            ):
                unsound |= names
    return unsound


class _Turns:
    def __init__(self, values: Values, traffic: Traffic, containers: set[Container]) -> None:
        self.traffic, self._values = traffic, values
        self._locks: defaultdict[str, set[str]] = defaultdict(set)
        for container in containers:
            for name in container.locations:
                self._locks[name] |= container.locks
        self._stored = {one: traffic.pointers(term) for one, term in traffic.stores.items()}
        #: Where it puts in each object that it did not find in a container.
        self.puts: defaultdict[Term, list[Action]] = defaultdict(list)
        for store, term in traffic.stores.items():
            for one in self._stored[store] if store.target in self._locks else ():
                if not isinstance(one, Spot):
                    self.puts[term if terms.root(term) == one else one].append(store)
        self._shown_null = cache(traffic.shown_null)
        graph = traffic.task.graph
        uses = (one.target in self._locks for one in graph.actions())
        step = self._step if any(uses) else lambda _, claims: claims
        self._claims = graph.before(step)

    def claim(self, access: Action) -> str:
        address = self._values.operand(access)
        while True:
            if (found := self._claim_to(address, access)) != _LOST:
                return found
            pointer = terms.root(address)
            if not isinstance(pointer, Fetched) or not self._is_part(pointer):
                return _LOST
            address = pointer.address

    def unclaimed(self) -> set[str]:
        stores = (one for one in self._stored if one.target in self._locks)
        names = {
            store.target
            for store in stores
            for pointer, claim, _ in self._claims[store]
            if claim == _LOST and pointer in self._stored[store] and isinstance(pointer, Spot)
        }
        for term, puts in self.puts.items():
            known = isinstance(terms.root(term), Start)
            shared = self.traffic.task.entry.instances > 1 and self._values.is_fixed(term)
            for put in puts:
                new = all(self._is_new(term, one) for one in Spot.of(put).loops())
                names |= set() if known and new and not shared else {put.target}
        return names

    def _is_new(self, term: Term, rounds: Rounds) -> bool:
        """Whether each round of the loop has another allocation, or the next element."""
        counters = (self._values.counter(o) for o in ties.selectors(term) if isinstance(o, Merged))
        counted = any(one and one.rounds == rounds for one in counters)
        return counted or terms.varies_in(terms.root(term), rounds)

    def _claim_to(self, address: Term, access: Action) -> str:
        if whole := next((one for one in terms.spine(address) if one in self.puts), None):
            return self._as_maker(whole, access)
        pointers = self.traffic.pointers(address)
        found = {one for one in pointers if isinstance(one, Spot)}
        claims = {claim for one, claim, _ in self._claims[access] if one in found}
        claims |= {self._as_maker(one, access) for one in pointers if not isinstance(one, Spot)}
        return _LOST if _LOST in claims or not claims else _LENT if _LENT in claims else _OWN

    def _as_maker(self, made: Term, access: Action) -> str:
        spot, puts = Spot.of(access), self.puts.get(made, [])
        if any(self._guards(one) and self.traffic.in_one_section(one, access) for one in puts):
            return _LENT
        early = puts and all(spot.precedes(Spot.of(one)) for one in puts)
        return _OWN if early and set(Spot.of(puts[0]).loops()) <= set(spot.loops()) else _LOST

    def _is_part(self, pointer: Fetched) -> bool:
        """Whether each object that holds this pointer is given an allocation of its own for it."""
        values, given = self._values, []
        for spot, address, value, wide in values.writes.seen_by(pointer.spot, pointer.load.address):
            made = values.of(value, spot) if value else None
            if made == terms.ZERO or (wide and isinstance(spot.node, Effect) and spot.node.api):
                continue
            if not (address and isinstance(made, Start) and made.spot and made not in given):
                return False
            if made.object.kind != "heap" or made.spot.thread is not spot.thread:
                return False
            if made.spot.loops() != spot.loops():
                return False
            given.append(made)
        return bool(given) and isinstance(pointer.address, Inside)

    def _guards(self, access: Action) -> frozenset[str]:
        """The locks that it holds, of those under which objects are taken out of its location."""
        return self.traffic.locks[access] & self._locks.get(access.target, set())

    def _step(self, action: Action, claims: _Claims) -> _Claims:
        if action.verb in UNLOCKING:
            return _changed(claims, {o for o, _, locks in claims if action.target in locks}, _LOST)
        if action.verb == "spawn":
            return _changed(claims, {one for one, _, _ in claims}, _LOST)
        if action.verb == "branch":
            if not (null := claims and self._shown_null(action)):
                return claims
            return frozenset(one for one in claims if one[0] not in null or one[1] != _LENT)
        if action in self._stored:
            lost = {one for one, claim, _ in claims if claim == _LOST}
            given = {one for one in self._stored[action] if one not in lost}
            claims = self._lent(claims, given, action)
        elif action.verb == "read" and (spot := Spot.of(action)) in self.traffic.reads:
            holders = self.traffic.pointers(self._values.operand(action))
            if {claim for one, claim, _ in claims if one in holders} == {_ALL} and _is_link(action):
                return _changed(claims, {spot}, _ALL)
            claims = self._lent(claims, {spot}, action)
        out = self.traffic.removals.get(action, set())
        out = out - {one for one, claim, _ in claims if claim == _LOST}
        emptied = self.traffic.stores.get(action) == terms.ZERO
        return _changed(claims, out & {o for o, _, _ in claims}, _ALL if emptied else _OWN)

    def _lent(self, claims: _Claims, pointers: set[Pointer], access: Action) -> _Claims:
        locks = self._guards(access)
        return _changed(claims, pointers, _LENT if locks else _LOST, locks)


def _changed(
    claims: _Claims, pointers: set[Pointer], claim: str, locks: frozenset[str] = frozenset()
) -> _Claims:
    if not pointers:
        return claims
    kept = frozenset(one for one in claims if one[0] not in pointers)
    return kept | {(one, claim, locks) for one in pointers}


def _is_link(read: Action) -> bool:
    """Whether it is of a field that points to its own struct."""
    field = getattr(getattr(read.node, "operand", None), "field", None)
    return bool(field and field.type.pointee.name == field.struct)
