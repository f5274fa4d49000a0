"""All the functions of a tree, with each call bound to what it may run."""

from __future__ import annotations

import posixpath
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from pytest_liss.learn.deriving.declared import Declared
from pytest_liss.learn.reading.choosing import Reading
from pytest_liss.learn.seeds import Primitive, Seeds
from pytest_liss.learn.summary import Body, Call, Route


class Site(NamedTuple):
    call: Call
    #: What the profile says of the callee, in which case its body does not count.
    primitive: Primitive | None
    #: Its definitions. There are none for a call through a pointer, or of unknown code.
    targets: tuple[Function, ...]


@dataclass(eq=False, slots=True)
class Function:
    body: Body
    path: str
    #: Any driver can call it.
    public: bool = False
    #: Code that was not read may call it.
    open: bool = False
    sites: list[Site] = field(default_factory=list)
    callers: list[tuple[Function, Site]] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.body.name

    @property
    def folder(self) -> str:
        return posixpath.dirname(self.path)

    @property
    def is_macro(self) -> bool:
        return self.body.linkage == "macro"


class Linked:
    def __init__(self, reading: Reading, seeds: Seeds) -> None:
        self.reading = reading
        self.seeds = seeds
        self.declared = Declared(reading)
        self._by_name: defaultdict[str, list[Function]] = defaultdict(list)
        self._found: dict[tuple[str, str], tuple[Function, ...]] = {}
        summaries = reading.summaries
        functions = [Function(body, path) for path in summaries for body in summaries[path].bodies]
        for function in functions:
            self._by_name[function.name].append(function)
        self._included = {
            file for path, files in reading.includes.items() for file in files if file != path
        }
        exported = {name for path in summaries for name in self._exports(path)}
        for function in functions:
            name, path = function.name, function.path
            offered = name in exported or not seeds.exports.globs
            function.public = path in reading.public or (
                function.body.linkage == "extern" and offered and self._has_public_prototype(name)
            )
            if self._is_seen_outside(function):
                function.open = (name, path) in reading.named_elsewhere
            else:
                function.open = name in summaries[path].unread_names
            self._bind(function)
        #: Each comes after those that it calls, but for recursion.
        self.functions = _callees_first(functions)

    def find(self, name: str, path: str) -> tuple[Function, ...]:
        """The definitions that `name` may stand for in a file."""
        if name not in self._by_name:
            return ()
        if (name, path) not in self._found:
            self._found[name, path] = self._find(self._by_name[name], path)
        return self._found[name, path]

    def named(self, route: Route, path: str) -> tuple[Function, ...]:
        """The functions whose address the route is."""
        if len(route) > 1 or not route[0].startswith("name "):
            return ()
        return tuple(each for each in self.find(route[0][5:], path) if not each.is_macro)

    def offered(self) -> dict[str, list[Function]]:
        """The definitions of each name that a driver can call."""
        public = {name: [f for f in each if f.public] for name, each in self._by_name.items()}
        return {name: _without_stubs(each) for name, each in public.items() if each}

    def _exports(self, path: str) -> Iterator[str]:
        for call in self.reading.summaries[path].declarations:
            if call.arguments and call.name in self.seeds.exports:
                yield from (route[0][5:] for route in call.arguments[0].routes)

    def _has_public_prototype(self, name: str) -> bool:
        return not self.reading.public.isdisjoint(self.declared.roots.get(f"call {name}", ()))

    def _is_seen_outside(self, function: Function) -> bool:
        path = function.path
        return function.body.linkage == "extern" or path.endswith(".h") or path in self._included

    def _bind(self, function: Function) -> None:
        for call in function.body.calls:
            primitive = self.seeds.primitive(call.name) if call.name else None
            site = Site(call, primitive, () if primitive else self.find(call.name, function.path))
            function.sites.append(site)
            for target in site.targets:
                target.callers.append((function, site))

    def _find(self, defined: list[Function], path: str) -> tuple[Function, ...]:
        public, visible = self.reading.public, self.reading.includes[path]
        found = [each for each in defined if each.path in visible and each.path not in public]
        found = found or [f for f in defined if f.path in public or f.body.linkage == "extern"]
        if not found:  # A header is part of whichever file includes it, in quotes or not.
            folder, is_part = posixpath.dirname(path), path in self._included
            found = [
                each
                for each in defined
                if self._is_seen_outside(each) or (is_part and each.folder == folder)
            ]
            found = [each for each in found if each.folder == folder] or found
        return tuple(_without_stubs(found))


def _without_stubs(definitions: list[Function]) -> list[Function]:
    """Macros are read whatever their condition, and empty ones are for options that are off."""
    real = [each for each in definitions if not each.is_macro or each.body.calls]
    return real or definitions


def _callees_first(functions: list[Function]) -> list[Function]:
    def callees(function: Function) -> Iterator[Function]:
        return (target for site in function.sites for target in site.targets)

    order: list[Function] = []
    seen: set[Function] = set()
    work: list[tuple[Function | None, Iterator[Function]]] = [(None, iter(functions))]
    while work:
        fresh = next((each for each in work[-1][1] if each not in seen), None)
        if fresh:
            seen.add(fresh)
            work.append((fresh, callees(fresh)))
        elif done := work.pop()[0]:
            order.append(done)
    return order
