"""What pointers in memory may hold, and which objects other threads can therefore reach."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Container, Iterable
from typing import TypeVar

from pytest_liss.abstraction.ctype import Field, Fields, Type
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.memory.references import Reference

_MOST_LEAVES = 4096  # a larger struct is taken whole
K = TypeVar("K")
Targets = frozenset[Reference]
NOWHERE: Targets = frozenset()


class Memory:
    """It only ever grows, and counts its changes.

    A part of a known object has a cell of its own. Outside memory may be any object that has
    escaped, so it has one cell for each field: a store through it is seen in that field of every
    escaped object, and a load through it sees theirs.
    """

    def __init__(self, fields: Fields) -> None:
        self.changes = 0
        #: Locals and allocations that a global, or another thread, has a way to.
        self.shared: set[Object] = set()
        #: Objects whose address external code was given.
        self.handed: set[Object] = set()
        #: For each stand-in for what a pointer that nothing sets points to, that pointer.
        self.holders: dict[Object, Reference] = {}
        #: An allocation as its maker holds it, and as it is once read back from memory.
        self.aged: dict[Object, Object] = {}
        #: The structs that each piece of outside memory is taken for.
        self.used_as: dict[Object, set[str]] = defaultdict(set)
        #: The fields in which each object's address is stored.
        self.homes: dict[Object, set[Field]] = defaultdict(set)
        self.fields = fields
        self._roots: dict[Object, Reference] = {}
        self._cells: dict[Reference, Targets] = {}
        self._parts: dict[Object, list[Reference]] = defaultdict(list)
        self._from_outside: dict[object, Targets] = {}
        self._from_anywhere: dict[object, Targets] = {}
        self._stand_ins: dict[Reference, Targets] = {}
        self._members: dict[tuple[Reference, Field], Reference] = {}
        #: Each with the count of changes at the time.
        self._loaded: dict[tuple[Reference, bool], tuple[int, Targets]] = {}
        self.elsewhere = self.root(Object("outside", "*(void *)"))
        self.null = self.root(Object("constant", "NULL"))

    def root(self, object: Object) -> Reference:
        if object not in self._roots:
            self._roots[object] = Reference(object)
        return self._roots[object]

    def member(self, part: Reference, field: Field) -> Reference:
        if (found := self._members.get((part, field))) is None:
            found = self._members[part, field] = self._member(part, field)
        return found

    def _member(self, part: Reference, field: Field) -> Reference:
        if part.object.kind in ("function", "constant"):
            return part if part is self.null else self.elsewhere.child(field)
        found = part.member(field, self.fields)
        if found and found.object.kind == "outside" and found.parent is found.root and field.struct:
            return self.as_struct(found.root, field.struct).child(field)
        if found is None and part.type.element.record and part.type.element.members is None:
            return self.elsewhere.child(field)  # such as an entry of the list that starts here
        return found or part

    def as_struct(self, part: Reference, struct: str) -> Reference:
        """All outside structs of one type are alike, wherever the pointer to them came from."""
        if part.fields or part.object.kind != "outside":
            return part
        if part is not self.elsewhere:
            self.used_as[part.object].add(struct)
        return self.elsewhere

    def leaves(self, part: Reference, type: Type) -> list[Reference]:
        """The parts of a struct that are not structs themselves, as far as is known."""
        leaves = []
        for field in self.fields.of(type.element) if type.element.weight <= _MOST_LEAVES else ():
            inner = self.member(part, field)
            leaves += [inner] if inner is part else self.leaves(inner, field.type)
        return leaves or [part]

    def age(self, part: Reference) -> Reference:
        young = part.object
        if young.kind != "heap" or not young.origin:
            return part
        if young not in self.aged:
            self.aged[young] = Object("heap", young.name, young.type)
        return part.within(self.root(self.aged[young]))

    def escaped(self, object: Object) -> bool:
        return (
            object.kind in ("global", "outside") or object in self.shared or object in self.handed
        )

    def is_macro(self, target: Reference) -> bool:
        """Whether it stands for an unknown macro, which is a number unless it is used otherwise."""
        holder = self.holders.get(target.object)
        return holder is not None and not holder.fields and not holder.object.declared

    def load(self, cell: Reference, guess: bool) -> Targets:
        """With `guess`, a cell that nothing here sets holds a pointer to memory of its own."""
        known = self._loaded.get((cell, guess))
        if known is None or known[0] != self.changes:
            known = self._loaded[cell, guess] = self.changes, self._load(cell, guess)
        return known[1]

    def _load(self, cell: Reference, guess: bool) -> Targets:
        cell, found = self.age(cell), NOWHERE
        outside = cell.object.kind == "outside"
        for part in [cell] if cell.root is self.elsewhere else cell.outwards():
            found |= self._cells.get(part, NOWHERE)
        if cell.fields and (self.escaped(cell.object) or _is_untyped(cell.object)):
            table = self._from_anywhere if _is_untyped(cell.object) else self._from_outside
            found |= table.get(_key(cell.fields[-1]), NOWHERE)
        open_to_others = outside and cell.fields and cell.fields[-1].foreign
        if guess and (not found or not cell.object.defined or open_to_others):
            return found | self._stand_in(cell)
        return found

    def store(self, cell: Reference, targets: Iterable[Reference]) -> None:
        aged = frozenset(self.age(target) for target in targets if target is not self.null)
        cell = self.age(cell)
        if cell.type.element.kind != "pointer":
            aged = frozenset(target for target in aged if not self.is_macro(target))
        if not aged or cell.object.kind in ("function", "constant"):
            return
        if cell.object.kind == "outside" and cell.fields:
            self._grow(self._from_outside, _key(cell.fields[-1]), aged)
        else:
            if cell not in self._cells:
                self._parts[cell.object].append(cell)
            self._grow(self._cells, cell, aged)
        self._spread(cell, aged)
        for target in aged if cell.fields else ():
            self.homes[target.object].add(cell.fields[-1])

    def copy(self, to: Reference, source: Reference, type: Type) -> None:
        """Assigns a struct, or memory whose type is not known."""
        source, to = self.age(source), self.age(to)
        type = type if type.element.members else source.type
        if type.element.members and type.element.weight <= _MOST_LEAVES:
            ours, theirs = self.leaves(to, type), self.leaves(source, type)
            for index, part in enumerate(theirs):
                self.store(ours[index] if len(ours) == len(theirs) else to, self.load(part, False))
            return
        self.store(to, self.load(source, False))
        for part in list(self._parts.get(source.object, ())):
            if source in part.outwards() and len(to.fields) + len(part.fields) < 16:
                cell = to
                for field in part.fields[len(source.fields) :]:
                    cell = self.member(cell, field)
                self.store(cell, self._cells[part])

    def within_reach(
        self, targets: Iterable[Reference], known: Container[Object] = ()
    ) -> set[Object]:
        """The objects, and all that they point to, short of those that are `known`."""
        found, work = set(), list(targets)
        while work:
            object = self.age(work.pop()).object
            if object not in found and object not in known:
                found.add(object)
                for cell in self._parts.get(object, ()):
                    work += self._cells[cell]
        return found

    def reach(self, reached: set[Object], targets: Iterable[Reference]) -> None:
        """Adds what is within reach to `shared` or to `handed`."""
        found = self.within_reach(targets, reached)
        reached |= found
        self.changes += len(found)

    def _spread(self, cell: Reference, targets: Targets) -> None:
        holder = cell.object
        if holder.kind in ("global", "outside") or holder in self.shared:
            self.reach(self.shared, targets)
        if holder in self.handed:
            self.reach(self.handed, targets)
        if cell.fields and (self.escaped(holder) or _is_untyped(holder)):
            self._grow(self._from_anywhere, _key(cell.fields[-1]), targets)

    def _grow(self, table: dict[K, Targets], key: K, targets: Targets) -> None:
        old = table.get(key, NOWHERE)
        if not targets <= old:
            table[key] = old | targets
            self.changes += 1

    def _stand_in(self, cell: Reference) -> Targets:
        object = cell.object
        if object.kind in ("function", "constant"):
            return frozenset([cell])
        if object.kind == "outside" and cell.fields and cell.fields[-1].struct:
            cell = self.elsewhere.child(cell.fields[-1])
        elif object in self.holders and self.holders[object].object in self.holders:
            return frozenset([cell.root])  # a chain of them must end somewhere
        if cell not in self._stand_ins:
            own = object.kind == "local" and object not in self.shared
            origin = "result" if own else "" if cell.fields else object.origin
            made = Object("outside", "", origin=origin)
            self.holders[made] = cell
            self._stand_ins[cell] = frozenset([self.root(made)])
        return self._stand_ins[cell]


def _is_untyped(object: Object) -> bool:
    """Two paths in such memory may lead to one place, if a pointer is cast to a first member."""
    return object.kind == "outside" or (object.kind == "heap" and not object.type.record)


def _key(field: Field) -> object:
    """Where a struct's definition is missing, code may reach its field without naming its type."""
    return field.name if field.foreign else field
