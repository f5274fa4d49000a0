"""Finds where threads put pointers into a shared list, ring or slot, and where they take them out.

A pointer that is read under a lock is taken out if that section overwrites the place where it was,
links past it, or moves the index by which it was found.
"""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from collections import defaultdict
from functools import cache, cached_property
from typing import NamedTuple

from pytest_liss import graphs
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.ctype import Type
from pytest_liss.abstraction.identity import terms, ties
from pytest_liss.abstraction.identity.spots import Spot
from pytest_liss.abstraction.identity.terms import Fetched, Inside, Merged, Operation, Start, Term
from pytest_liss.abstraction.identity.values import Values
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.objects.pairs import surely_held
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.profiles.meaning import UNLOCKING

#: A pointer: the place at which it was read from shared memory, or else its term.
Pointer = Spot | Term
#: A thread with more pairs of a locked read and a locked write is not seen to take anything out.
_MOST_PAIRS = 20_000
#: Nor is one that reads more pointers.
_MOST_READS = 400
#: The nodes from the read of a struct to the end of its copy.
_COPYING = 4


class Container(NamedTuple):
    """The locations that one section keeps in order when it takes a pointer out, and its locks."""

    locations: frozenset[str]
    locks: frozenset[str]


class Traffic:
    """What one thread does with pointers in shared memory."""

    def __init__(self, values: Values, task: Task) -> None:
        self.task, self._values = task, values
        actions = task.graph.actions()
        held = surely_held(task)
        self.locks = {one: frozenset(n for n, shared in held[one] if not shared) for one in actions}
        plain = [one for one in actions if moves_pointer(one)]
        self.reads: defaultdict[Spot, list[Action]] = defaultdict(list)
        #: What each store of a pointer stores.
        self.stores: dict[Action, Term] = {}
        for one in plain:
            assert isinstance(one.node, ir.Effect)
            if one.verb == "read":
                self.reads[Spot.of(one)].append(one)
            elif one.node.more and isinstance(value := one.node.more[0], ir.Value):
                self.stores[one] = values.of(value, Spot.of(one))
        self._ends = sorted(one.position() for one in actions if one.verb in UNLOCKING)
        self.alike, self.pointers = cache(self._alike), cache(self._pointers)
        self._onward = cache(self._before_unlock)
        self._writes = [one for one in actions if one.verb == "write" and self.locks[one]]
        #: The pointers that are out once each action is made, and the containers that they leave.
        self.removals: defaultdict[Action, set[Pointer]] = defaultdict(set)
        self.containers: set[Container] = set()

    def find_removals(self, refilled: set[str]) -> None:
        """An index that moves over a table only empties it if threads also fill the table."""
        locked = sum(bool(self.locks[read]) for read, *_ in self.reads.values())
        if locked * len(self._writes) > _MOST_PAIRS or len(self.reads) > _MOST_READS:
            return
        for spot, (read, *_) in self.reads.items():
            candidates = self._writes if self.locks[read] else ()
            if not (writes := [one for one in candidates if self.in_one_section(one, read)]):
                continue
            address = self._values.operand(read)
            removing = [one for one in writes if self._unlinks(one, spot, address)]
            emptied = any(one.target in refilled for one in self.reads[spot])
            if emptied and any(self._moves(o, spot, address) for o in writes):
                removing += self.reads[spot]
            for one in removing:
                self.removals[one].add(spot)
            if removing:
                self.containers.add(self._container(read, writes))

    def in_one_section(self, one: Action, other: Action) -> bool:
        """Going by the text. An unlock on a path that leaves early does not count."""
        if not self.locks[one] & self.locks[other]:
            return False
        if self.no_unlock_between(one, other):
            return True
        first, last = sorted((one, other), key=Action.position)
        return last in self._onward(first)

    def _before_unlock(self, first: Action) -> set[Action]:
        graph = self.task.graph
        inside = graph.reachable(self._after[first], lambda it: it.verb not in UNLOCKING)
        return {action for state in inside for action, _ in graph.edges[state] if action}

    @cached_property
    def _after(self) -> dict[Action, list[int]]:
        found = defaultdict(list)
        for _, action, to in self.task.graph.labelled():
            found[action].append(to)
        return found

    def no_unlock_between(self, one: Action, other: Action) -> bool:
        first, last = sorted((one.position(), other.position()))
        return bisect_right(self._ends, first) >= bisect_left(self._ends, last)

    def _alike(self, read: Spot) -> set[Pointer]:
        """The reads of its section that give the same pointer."""
        ours = self.reads[read][0]
        spots = self._by_address[self._values.operand(ours)]
        return {spot for spot in spots if self.no_unlock_between(self.reads[spot][0], ours)}

    @cached_property
    def _by_address(self) -> dict[Term, list[Spot]]:
        found = defaultdict(list)
        for spot, (one, *_) in self.reads.items():
            found[self._values.operand(one)].append(spot)
        return found

    @cached_property
    def _every_write(self) -> list[Action]:
        frame = self.task.frame
        return [one for one in frame.inside(frame.context.function.nodes) if one.verb == "write"]

    def shown_null(self, branch: Action) -> set[Pointer]:
        """The pointers that are null if the test goes this way."""
        node = branch.node
        if not isinstance(node, ir.Branch) or node.cases is not None:
            return set()
        test, null = self._values.of(node.value, Spot.of(branch)), branch.target == "false"
        while isinstance(test, Operation) and test.op in ("==", "!=") and test.right == terms.ZERO:
            null, test = null != (test.op == "=="), test.left
        known = null and isinstance(test, Fetched) and test.spot in self.reads
        return self.alike(test.spot) if known and isinstance(test, Fetched) else set()

    def _pointers(self, term: Term) -> list[Pointer]:
        """What a term may be, other than null, through locals and the thread's own memory."""
        values = self._values

        def name(one: Term) -> Pointer:
            return one.spot if isinstance(one, Fetched) and one.spot in self.reads else one

        def copied(one: Pointer) -> list[Pointer]:
            if isinstance(one, Merged):
                return [name(terms.root(given)) for given, _ in values.ways_into(one)]
            start = terms.root(one.address) if isinstance(one, Fetched) else None
            if not (isinstance(one, Fetched) and isinstance(start, Start) and start.spot):
                return []
            seen = values.writes.seen_by(one.spot, one.load.address)
            seen = [write for write in seen if write.spot.thread is one.spot.thread]
            if len(seen) == 1 and seen[0].wide:
                return self._copied_whole(seen[0].spot)
            given = [values.of(w.value, w.spot) for w in seen if w.value]
            return [name(terms.root(it)) for it in given] if len(given) == len(seen) else []

        found = graphs.closure([name(terms.root(term))], copied)
        return [one for one in found if one != terms.ZERO and not copied(one)]

    def _copied_whole(self, copy: Spot) -> list[Pointer]:
        """A struct's pointers go by the read of it that comes just before the copy."""
        before = [one for one in self.reads if one.frame is copy.frame and one.precedes(copy)]
        last = max(before, key=Spot.position, default=None)
        whole = last and isinstance(last.node, ir.Effect) and last.node.type.record
        near = last and copy.node.index - last.node.index <= _COPYING
        return [last] if last and whole and near else []

    def _unlinks(self, write: Action, read: Spot, address: Term) -> bool:
        stored = self.stores.get(write)
        if stored is None or read in self.pointers(stored):
            return False
        place = self._values.operand(write)
        if place == address:
            replaced = read.precedes(Spot.of(write)) and not self._is_relinked(read, write)
            return replaced and not self._is_appended(write)
        if not (isinstance(stored, Fetched) and isinstance(stored.address, Inside)):
            return False
        entry, link = terms.root(stored.address), self.reads.get(stored.spot, [])
        sources = [one for one in self.pointers(entry) if isinstance(one, Spot)]
        places = {one.target for spot in sources for one in self.reads[spot]}
        places.update(one.target for one in link)
        passes = link and write.target in places and terms.root(place) != entry
        return bool(passes) and read in sources

    def _is_appended(self, write: Action) -> bool:
        """Whether it stores a new object that also goes elsewhere, as one does to a list's tail."""
        stored = self.stores[write]
        others = (one for one, term in self.stores.items() if term == stored)
        return self._is_new(stored) and any(Spot.of(one) != Spot.of(write) for one in others)

    def _is_new(self, stored: Term) -> bool:
        return not all(isinstance(one, Spot) for one in self.pointers(stored))

    def _is_relinked(self, read: Spot, write: Action) -> bool:
        """Whether the section also stores what was read, be it in an object not yet published."""
        values = self._values
        for one in self._every_write:
            given = getattr(one.node, "more", ())
            if given and isinstance(given[0], ir.Value) and self.no_unlock_between(one, write):
                stored = values.of(given[0], Spot.of(one))
                if not self.alike(read).isdisjoint(self.pointers(stored)):
                    return True
        return False

    def _moves(self, write: Action, read: Spot, address: Term) -> bool:
        indices = (one for index in ties.selectors(address) for one in terms.parts(index))
        place, spot = self._values.operand(write), Spot.of(write)
        follows = self._values.follows
        return any(isinstance(one, Fetched) and one.address == place for one in indices) and (
            follows(spot, read) is not follows(read, spot)
            and set(self._values.conditions(spot)) <= set(self._values.conditions(read))
        )

    def _container(self, read: Action, writes: list[Action]) -> Container:
        names = {one.target for one in self.reads[Spot.of(read)]}
        for write in (one for one in writes if one in self.stores):
            given = self.pointers(self.stores[write])
            if Spot.of(read) not in given and not self._is_new(self.stores[write]):
                names.add(write.target)
                links = (one for one in given if isinstance(one, Spot))
                names.update(one.target for spot in links for one in self.reads[spot])
        return Container(frozenset(names), self.locks[read])


def moves_pointer(action: Action) -> bool:
    node = action.node
    if not isinstance(node, ir.Effect) or action.verb not in ("read", "write") or action.api:
        return False
    return _is_pointer(node.type) or any(map(_is_pointer, (node.type.members or {}).values()))


def _is_pointer(type: Type) -> bool:
    return type.kind == "pointer" and type.pointee.kind != "function"
