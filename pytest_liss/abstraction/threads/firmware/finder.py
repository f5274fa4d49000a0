"""Entries of firmware: handlers, and the functions that a kernel or a vendor's library calls."""

from __future__ import annotations

import dataclasses
import fnmatch
import re
from collections.abc import Iterator
from functools import cached_property

from pycparser import c_ast

from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.threads.entry import HANDLER, TASK, Entry, Globs, is_life_cycle
from pytest_liss.abstraction.threads.framework.handovers import References, Site, arguments, handle
from pytest_liss.abstraction.threads.names import Names
from pytest_liss.frontend.nodes import MacroFunction
from pytest_liss.frontend.unit import Unit
from pytest_liss.profiles import Profile, meaning
from pytest_liss.profiles.firmware import Callback
from pytest_liss.settings import Settings

#: What all the functions of a library hold where there is no scheduler.
MAIN_LOOP = "the main loop"
_ROLES = {
    "interrupt": HANDLER,
    "work": dataclasses.replace(TASK, repeats=True),
    "hook": dataclasses.replace(TASK, context="hook", repeats=True),
}
_UNKNOWN = Callback(name="a callback", kind="work")
_CALLED_BACK = re.compile(r"(_cb|callback|hook|handler)$", re.IGNORECASE)
#: What calls a function of an application's that nothing in its files does.
_LIBRARY = "a library"
_RUNNING = frozenset({"spawn", "timer", "call", "defer"})


class Firmware:
    def __init__(
        self,
        unit: Unit,
        library: Library,
        profile: Profile,
        settings: Settings,
        unparsed: list[str],
    ) -> None:
        self._unit, self._library, self._profile = unit, library, profile
        self._listed, self._unparsed = settings.handlers, unparsed
        self.references = References(unit, Globs())
        self._rows = [
            (row, Globs(row.sites))
            for row in profile.callbacks
            if all(map(unit.mentions, row.needs)) and not any(map(unit.mentions, row.unless))
        ]

    def all(self) -> list[Entry]:
        found = self._found
        entries = Names(self._library, self._profile, self._unparsed).all(
            found, self._declared_in_headers()
        )
        for entry in entries if self._is_application else ():
            named = entry.function in Globs(self._profile.threads)
            entry.given_to = "" if named or entry.function in self._booting else _LIBRARY
        for entry in (one for one in entries if one.public):
            if not self._profile.cpu.scheduler:
                entry.instances, entry.holds = 1, (MAIN_LOOP,)
            elif is_life_cycle(entry.function) and len(entries) + len(found) > 1:
                entry.instances = 1
        return [*entries, *found.values()]

    def listed(self, function: str, instances: int) -> Entry:
        """It keeps its role, if the profile knows one."""
        entry = self._found.get(function) or Entry(function, "")
        entry.reason, entry.instances = "listed under `threads`", instances
        if entry.given_to:
            entry.given_to, entry.holds = "", ()
        return entry

    def handlers(self) -> list[Entry]:
        return [entry for entry in self._found.values() if entry.role is HANDLER]

    @cached_property
    def _found(self) -> dict[str, Entry]:
        found = {}
        for function in self._library.symbols.definitions:
            if not self._library.span(function).source.bundled and (entry := self._find(function)):
                found[function.name] = entry
        for name in self._unparsed:
            if entry := self._by_name(name, [name], True):
                found[name] = entry
        if self._listed is None:
            return found
        listed = {name: Entry(name, "listed under `handlers`", HANDLER) for name in self._listed}
        for name in listed.keys() & found.keys():
            listed[name].row = dataclasses.replace(found[name].row, kind="interrupt", starts=())
        return {name: one for name, one in found.items() if one.role is not HANDLER} | listed

    def _find(self, function: Object) -> Entry | None:
        name, syntax = function.name, self._library.symbols.definitions[function].syntax
        sites = [site for site in self.references.sites(name) if self._leaves(site)]
        if name in self._booting:
            sites = []
        for row, globs in self._rows:
            if mine := [site for site in sites if site.name in globs]:
                return _registered(name, row, mine)
        if function not in self._own:
            return None
        if isinstance(syntax, MacroFunction):
            marks, options = [syntax.name], list(map(handle, syntax.args[1:]))
        else:
            marks, options = [one.name for one in syntax.decl.attributes or ()], []
        entry = self._by_name(name, marks, self._may_be_vectored(function))
        if entry:
            entry.nests = any(word in Globs(self._profile.cpu.nesting) for word in marks + options)
        return entry or self._given_away(function, sites)

    def _given_away(self, function: Object, sites: list[Site]) -> Entry | None:
        """External code has its address or seems to know its name, and no row says what for."""
        name = function.name
        if any(map(self._is_followed, sites)):
            return None
        if sites:
            entry, struct = _registered(name, _UNKNOWN, sites), sites[0].struct
            entry.given_to = sites[0].callee or f"the user of {struct.replace('?', 'a table')}"
        elif self._is_application and not function.static and _CALLED_BACK.search(name):
            if self.references.calls(name) or name in self._booting:
                return None
            entry = _entry(name, "named as a callback, and nothing here calls it", _UNKNOWN)
            entry.given_to = _LIBRARY
        else:
            return None
        entry.holds = (f"the calls of {entry.given_to}",)
        return entry

    @cached_property
    def _is_application(self) -> bool:
        return any(map(self._library.named, self._profile.threads))

    def _is_followed(self, site: Site) -> bool:
        """Whether what becomes of the function there is a part of some call's meaning."""
        if site.callee:
            means = self._library.vocabulary.meaning(site.callee)
            return not _RUNNING.isdisjoint(meaning.verbs(means or ()))
        member = self.references.structs.get(site.struct, {}).get(site.member)
        return not site.member or bool(member and member.coord.source.bundled)

    @cached_property
    def _booting(self) -> set[str]:
        """`main` and its callers, which stand in the table of vectors but are no handlers."""
        mains = Globs(self._profile.threads)
        calls = self.references.calls_by_name
        return {*self._profile.threads, *(who for who, call in calls if call.name.name in mains)}

    def _by_name(self, name: str, marks: list[str], may_be_vectored: bool) -> Entry | None:
        """`marks` are its attributes, or the macro that defines it."""
        for row, globs in self._rows:
            if f"{name}()" in globs and not self._is_helper(name, row):
                entry = _entry(name, f"named as {row.name}", row)
                glob = next(one for one in row.sites if fnmatch.fnmatchcase(f"{name}()", one))
                before, _, after = glob.removesuffix("()").partition("*")
                stem = name.removeprefix(before).removesuffix(after)
                entry.row = dataclasses.replace(row, irq=row.irq.replace("%", stem))
                return entry
        handlers = Globs(self._profile.handlers)
        if any(word in handlers for word in marks + [name] * may_be_vectored):
            return Entry(name, "an interrupt handler", HANDLER)
        return None

    def _is_helper(self, name: str, row: Callback) -> bool:
        """A handler that the driver calls is a part of its caller, unless a vendor's does too."""
        return row.kind == "interrupt" and not row.starts and self.references.calls(name)

    def _may_be_vectored(self, function: Object) -> bool:
        """Nothing here calls it, and it takes at most a pointer."""
        definition = self._library.symbols.definitions[function]
        given = [one for one in definition.parameters if getattr(one, "name", None)]
        plain = all(isinstance(getattr(one, "type", None), c_ast.PtrDecl) for one in given)
        return len(given) < 2 and plain and not self.references.calls(function.name)

    def _leaves(self, site: Site) -> bool:
        """A table of the driver's own, through which it calls, hands nothing over."""
        references = self.references
        return not (site.struct in references.structs and references.calls_member(site.member))

    @cached_property
    def _own(self) -> set[Object]:
        return set(self._library.own())

    def _declared_in_headers(self) -> set[str]:
        return {
            item.name
            for file in self._unit.files
            for item in file.items
            if isinstance(item, c_ast.Decl) and item.coord.source is not file.source
        }


def _entry(function: str, reason: str, row: Callback) -> Entry:
    entry = Entry(function, reason, _ROLES.get(row.kind, TASK), holds=row.holds, row=row)
    entry.public = row.kind == "api"
    entry.instances += row.concurrent
    return entry


def _registered(function: str, row: Callback, sites: list[Site]) -> Entry:
    first = sites[0]
    reason = f"the `{first.member}` of {first.struct.replace('?', 'a table')}"
    passed = f"passed to {first.name.partition('(')[0]}"
    entry = _entry(function, reason if first.member else passed, row)
    entry.registrations = [site.node for site in sites if not site.member]
    entry.handles = frozenset(_handles(entry, row))
    if row.kind == "thread":
        entry.instances = min(len(sites), 2)
    return entry


def _handles(entry: Entry, row: Callback) -> Iterator[str]:
    for call in entry.registrations if row.handle else ():
        yield from filter(None, map(handle, arguments(call)[row.handle - 1 : row.handle]))
