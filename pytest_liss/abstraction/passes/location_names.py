"""Names locations, locks and flags. Two accesses that may touch the same memory get one name.

A part of a known object is named after the object: `stats.rx`. A pointer of unknown origin may
point to any struct of its type that has escaped. So once a thread uses such a pointer, that field
of all those structs is one location: `struct uart.rx_len`.
"""

from __future__ import annotations

import fnmatch
import re
from collections import defaultdict
from collections.abc import Container, Sequence
from functools import cache

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.ctype import UNKNOWN, Field, Type
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Ways
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.memory.pointers import Pointers
from pytest_liss.abstraction.memory.references import Location, Reference
from pytest_liss.profiles import Profile

#: Links are told apart by the struct that holds them, or all lists would be one.
_LINKS = re.compile(r"struct (h?list_(head|node)|llist_(head|node)|rb_(node|root))")


class Locations:
    def __init__(
        self, pointers: Pointers, profile: Profile, ignore: Sequence[str], actions: list[Action]
    ) -> None:
        self.described: dict[str, Location] = {}
        #: The patterns of `ignore` that matched.
        self.ignoring: set[str] = set()
        self._memory = memory = pointers.memory
        self._profile = profile
        self._ignore = ignore
        self._taken = {memory.age(part) for part in pointers.taken}
        self._taken_objects = {part.object for part in self._taken}
        self._is_private_name = cache(self._is_private)
        self._location = cache(self._location_of)
        self._names: dict[Reference, str] = {}
        #: The structs that each piece of untyped memory is used as, and that have each field.
        self._used_as: dict[Object, set[str]] = defaultdict(set)
        self._owners: dict[str, set[str]] = defaultdict(set)
        self._sites: dict[str, set[str]] = defaultdict(set)
        uses = {
            (action.targets, _type(action) if action.verb in ACCESSES else None): None
            for action in actions
            if action.targets and action.verb not in ("alloc", "publish")
        }
        accesses = {
            (memory.age(target), type): None for targets, type in uses for target in targets
        }
        for part, type in accesses:
            self._observe(part, type)
        self._loose = {
            struct
            for object, structs in self._used_as.items()
            for struct in structs
            if object.kind == "outside" or (len(structs) > 1 and not object.type.record)
        }
        #: The allocations that are within reach of a struct which unknown pointers may point to.
        self._hanging = self._hanging_objects()
        self._used_as.pop(memory.elsewhere.object, None)
        for object, structs in memory.used_as.items():
            self._used_as[object] |= structs
        self._covered = self._cover([(part, type) for part, type in accesses if type])

    def ways(self, action: Action, private: Container[Reference]) -> Ways | None:
        """An access as any one of the locations that it may touch, or for a struct all of them."""
        if action.target:
            return [[] if self._is_ignored(action.target) else [action]]
        type = _type(action)
        options: set[tuple[str, ...]] = set()
        for target in action.targets:
            part = self._memory.age(target)
            options |= {()} if target in private else self._covered[part, type]
        if len(options) == 1 and len(only := next(iter(options))) == 1:
            action.target = only[0]
            return None
        made = {name: action.like(action.verb, name) for names in options for name in names}
        return [[made[name] for name in names] for names in sorted(options)]

    def objects(self, action: Action) -> list[str]:
        """The locks or flags that the action may apply to."""
        parts = [self._memory.age(target) for target in action.targets]
        parts = [part for part in parts if part.fields or part.object.kind != "outside"] or parts
        return sorted({self._name(part).removeprefix("*") for part in parts}) or [action.target]

    def _hanging_objects(self) -> set[Object]:
        memory = self._memory
        kept = {
            memory.root(object)
            for object, homes in memory.homes.items()
            if object.kind == "heap"
            and any(h.struct in self._loose and not self._is_private_name(h.struct) for h in homes)
        }
        return {object for object in memory.within_reach(kept, set()) if object.kind == "heap"}

    def _observe(self, part: Reference, type: Type | None) -> None:
        for field in part.fields:
            if field.struct:
                self._owners[field.name].add(field.struct if field.foreign else "")
        struct = part.fields[0].struct if part.fields else type.name if type and type.record else ""
        if struct and part.object.kind in ("heap", "outside"):
            self._used_as[part.object].add(struct)
            self._sites[struct].add(part.object.name)

    def _cover(
        self, accesses: list[tuple[Reference, Type]]
    ) -> dict[tuple[Reference, Type], set[tuple[str, ...]]]:
        """For each access, the sequences of locations that it may be.

        Of a whole struct, only the fields that are also used alone are kept. So are two in any
        case, since one copy of a struct can be torn by another.
        """
        options = [
            (access, self._leaves(part, access[1]))
            for access in accesses
            for part in self._aliases(*access)
        ]
        used = {names[0] for _, names in options if len(names) == 1}
        for _, names in sorted(options, key=lambda option: (len(option[1]), option[1])):
            missing = 2 - sum(name in used for name in names)
            used.update([name for name in names if name not in used][: max(missing, 0)])
        inner = defaultdict(list)
        for name in sorted(used):
            for dot in re.finditer(r"\.|->", name):
                inner["*" * (dot[0] == "->") + name[: dot.start()]].append(name)
        covered: dict[tuple[Reference, Type], set[tuple[str, ...]]] = defaultdict(set)
        for access, names in options:
            parts = [one for name in names if name in used for one in inner.get(name) or [name]]
            shown = (one for one in parts if one and not self._is_ignored(one))
            covered[access].add(tuple(dict.fromkeys(shown)))
        return covered

    def _aliases(self, part: Reference, type: Type) -> list[Reference]:
        """A pointer to a scalar that comes from outside may lead back to one of the driver's."""
        origin = part.object.origin if part.object.kind == "outside" else ""
        if not origin or part.fields or type.record or self._profile.private_arguments:
            return [part]
        return [part] + [
            other
            for other in self._taken
            if other.object.kind == "global"
            and (origin == "argument" or other.object in self._memory.handed)
            and other.type.element.name == type.name
            and other.type.element.kind == type.kind
        ]

    def _leaves(self, part: Reference, type: Type) -> list[str]:
        object = part.object
        type = type.element if type.element.record or part.type is UNKNOWN else part.type.element
        if type.members:
            names = [self._location(leaf) for leaf in self._memory.leaves(part, type)]
            return list(dict.fromkeys(names))
        if not part.fields and object.kind in ("heap", "outside"):
            structs = [type.name] if type.record else sorted(self._used_as.get(object, ()))
            if structs and type.kind != "number":
                return [self._whole(object, struct) for struct in structs]
            if object.origin == "argument" and not self._profile.private_arguments:
                self.described[name := f"*({type.name or 'void'} *)"] = Location("memory")
                return [name]
        return [self._location(part)]

    def _whole(self, object: Object, struct: str) -> str:
        name = self._holder(object, struct)
        self.described[name] = Location("memory", struct)
        return "" if self._is_private_name(name) else name

    def _location_of(self, part: Reference) -> str:
        """Its name, which is empty if it is private."""
        name, object, memory = self._name(part), part.object, self._memory
        if object.kind in ("local", "heap"):
            shared = object in memory.shared or (
                object in memory.handed
                and (self._merges(part) is not None or object in self._hanging)
            )
        elif object.kind == "outside":
            lent = object.origin and self._profile.private_arguments and object not in memory.shared
            shared = not lent or bool(part.fields)
        else:
            shared = object.kind == "global"
        structs = [field.struct for field in part.fields] if object.kind != "global" else []
        if not shared or any(map(self._is_private_name, [name, *structs])):
            return ""
        return name

    def _is_private(self, name: str) -> bool:
        return any(_matches(name, pattern) for pattern in self._profile.private)

    def _is_ignored(self, name: str) -> bool:
        """A pattern covers the parts of what it names, and need not spell `struct` or a scope."""
        if not self._ignore:
            return False
        wholes = [name, *(name[: dot.start()] for dot in re.finditer(r"\.|->", name))]
        spellings = {re.sub(r"^(struct |union |\w+::)", "", one) for one in wholes}.union(wholes)
        found = [glob for glob in self._ignore if any(_matches(one, glob) for one in spellings)]
        self.ignoring.update(found)
        return bool(found)

    def _merges(self, part: Reference) -> int | None:
        """The index of the innermost field whose struct unknown pointers may point to."""
        object = part.object
        if object.kind == "global":
            exposed = not object.static or object in self._taken_objects
        else:
            exposed = self._memory.escaped(object)
        for index in reversed(range(len(part.fields) if exposed else 0)):
            field = part.fields[index]
            lent = object.kind == "local" and field.foreign and object not in self._memory.shared
            if field.struct in self._loose and not _LINKS.fullmatch(field.struct) and not lent:
                return index
        return None

    def _name(self, part: Reference) -> str:
        if part not in self._names:
            self._names[part] = self._spell(part)
        return self._names[part]

    def _spell(self, part: Reference) -> str:
        object, fields, index = part.object, part.fields, self._merges(part)
        kind, struct = "variable" if object.kind in ("global", "local") else "memory", ""
        if index is not None or (fields and kind == "memory"):
            fields = fields[index or 0 :]
            struct = fields[0].struct or self._guess_struct(object, fields[0])
            kind = (
                "guessed field" if not struct else "foreign field" if fields[0].foreign else "field"
            )
            start = struct if index is not None else self._holder(object, struct)
        elif holder := self._memory.holders.get(object):
            start = f"*{self._name(holder)}"
        else:
            start = self._own_name(object)
        path = ".".join(field.name for field in fields if field.name[:1] not in ("", "#"))
        if fields and fields[-1].whole and len(fields) > 1 and fields[-2].name.startswith("#"):
            path = f"{path}.{next(iter(fields[-2].type.members or 'union'))}".lstrip(".")
        name = f"{start}.{path}" if path else start
        if path and start.startswith("*"):
            name = f"{start[1:]}->{path}"
        self.described.setdefault(name, Location(kind, struct, path))
        return name

    def _own_name(self, object: Object) -> str:
        """Memory that a local points to at first goes by the field that keeps it, if one does."""
        homes = [*self._memory.homes.get(object, ())]
        if (
            object.name.startswith("*")
            and "::" in object.name
            and len(homes) == 1
            and homes[0].struct
        ):
            return f"*{homes[0].struct}.{homes[0].name}"
        return object.name

    def _holder(self, object: Object, struct: str) -> str:
        """An allocation goes by its type, unless the driver tells several of that type apart."""
        if not struct and self._memory.is_macro(root := self._memory.root(object)):
            return self._name(root)  # a device's registers, such as `GPIOA`
        several = (
            object.kind == "heap" and struct not in self._loose and len(self._sites[struct]) > 1
        )
        return object.name if several else struct or "struct ?"

    def _guess_struct(self, object: Object, field: Field) -> str:
        """The type of what a pointer of unknown type points to, if other code gives it away."""
        for structs in (self._used_as.get(object, set()), self._owners[field.name] - {""}):
            if len(structs) == 1:
                return next(iter(structs))
        return ""


def _type(action: Action) -> Type:
    return action.node.type if isinstance(action.node, ir.Effect) else UNKNOWN


def _matches(name: str, pattern: str) -> bool:
    return name == pattern or fnmatch.fnmatchcase(name, pattern)
