"""The types of a whole tree, by which a route is followed to the member that it ends at."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from functools import cache
from typing import NamedTuple, TypeVar

from pytest_liss.learn.reading.choosing import Reading
from pytest_liss.learn.summary import ELEMENT, FUNCTION, Route, Type

T = TypeVar("T")
UNKNOWN = Type("?", True)
_MOST_TYPEDEFS = 8


class Place(NamedTuple):
    #: The struct's tag, which is empty if it is not known, and the member, if there is one.
    struct: str
    member: str
    type: Type
    #: It is an element of an array, or a direct part of one.
    in_array: bool = False

    @property
    def name(self) -> str:
        return f"{self.struct}.{self.member}"


class Declared:
    def __init__(self, reading: Reading) -> None:
        self._reading = reading
        #: By root, and then by the file that declares it.
        self.structs: defaultdict[str, dict[str, dict[str, Type]]] = defaultdict(dict)
        self.roots: defaultdict[str, dict[str, Type]] = defaultdict(dict)
        for path, summary in reading.summaries.items():
            for root, members in summary.structs.items():
                self.structs[root][path] = members
            for root, found in summary.types.items():
                self.roots[root][path] = found
        #: Each header, with the folders that define what it declares.
        self._implemented = {
            (header, posixpath.dirname(path))
            for path, summary in reading.summaries.items()
            for body in summary.bodies
            if body.linkage == "extern"
            for header in self.roots.get(f"call {body.name}", ())
        }
        self.place = cache(self._place)
        self.plain = cache(self._plain)
        #: The function pointers of each name, each with the file that declares it.
        self.callbacks: defaultdict[str, list[tuple[Place, str]]] = defaultdict(list)
        for root, files in self.structs.items():
            for path, members in files.items():
                for member, found in members.items():
                    if (found := self.plain(found, path)).base == FUNCTION:
                        self.callbacks[member].append((Place(root[7:], member, found), path))

    def members(self, struct: str, path: str) -> dict[str, Type]:
        return self._nearest(self.structs.get(struct, {}), path) or {}

    def is_in_a_header(self, root: str) -> bool:
        return any(path.endswith(".h") for path in self.roots.get(root, ()))

    def guess(self, member: str, path: str, arity: int | None = None) -> list[Place]:
        """The function pointers that a member of a struct of unknown type can be, in that file."""
        reading, folder = self._reading, posixpath.dirname(path)
        return [
            place
            for place, home in self.callbacks.get(member, ())
            if arity is None or place.type.arity in (arity, -1)
            if home in reading.includes[path]
            or place.struct in reading.tables[path]
            or (home, folder) in self._implemented
            or (home not in reading.public and posixpath.dirname(home) == folder)
        ]

    def _place(self, route: Route, path: str) -> Place:
        root = route[0]
        if root.startswith(("name ", "call ")):
            found = self._nearest(self.roots.get(root, {}), path) or UNKNOWN
        else:
            found = Type(root, False)
        struct, member, in_array = "", "", False
        for step in route[1:]:
            base = self.plain(found, path).base
            members = self.members(base, path)
            # In a table, `[INDEX] =` cannot be told from a member.
            if step == ELEMENT or (step.isupper() and step not in members):
                in_array = True
                continue
            in_array = in_array and not member
            struct, member = base[7:] if step in members else "", step
            found = members.get(step, UNKNOWN)
        return Place(struct, member, self.plain(found, path), in_array)

    def _plain(self, found: Type, path: str) -> Type:
        """The type, with its typedefs followed."""
        for _ in range(_MOST_TYPEDEFS):
            if not found.base.startswith("type "):
                break
            meant = self._nearest(self.roots.get(found.base, {}), path)
            if meant is None:
                break
            pointer, array = found.pointer or meant.pointer, found.array or meant.array
            found = meant._replace(pointer=pointer, array=array)
        return found

    def _nearest(self, declarations: dict[str, T], path: str) -> T | None:
        """Of several files' declarations, the one that `path` sees."""
        reading, folder = self._reading, posixpath.dirname(path)
        if not declarations:
            return None
        for file in reading.includes[path]:
            if file in declarations:
                return declarations[file]
        headers = [file for file in declarations if file.endswith(".h")]
        seen = [file for file in headers if file in reading.public]
        seen = seen or [file for file in declarations if posixpath.dirname(file) == folder]
        seen = seen or (headers if len(headers) == 1 else [])
        return declarations[seen[0]] if seen else None
