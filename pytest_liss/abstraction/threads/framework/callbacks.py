"""Which of a driver's functions are called from outside it, and in what role."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise

from pycparser import c_ast

from pytest_liss.abstraction.threads.entry import RUNNING, SETUP, UNKNOWN, Entry, Role
from pytest_liss.abstraction.threads.framework import flags, registrations
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.abstraction.threads.framework.handovers import (
    References,
    Site,
    arguments,
    handle,
    in_c_file,
)
from pytest_liss.abstraction.threads.framework.learned import Learned
from pytest_liss.frontend import walk
from pytest_liss.frontend.unit import Unit
from pytest_liss.profiles import Profile
from pytest_liss.profiles.meaning import verbs


class Framework:
    def __init__(self, unit: Unit, profile: Profile) -> None:
        self._is_whole, self._api = unit.is_whole, profile.api
        self.catalogue = catalogue = Catalogue(profile)
        self.references = references = References(unit, catalogue.transparent)
        self._learned = Learned(profile.facts, references, catalogue)
        #: Each struct that the driver allocates, with the function that does so.
        self.allocations = {
            made
            for call, results in references.results.items()
            if "alloc" in verbs(profile.api.meaning(call) or ())
            for made in results
        }
        #: The last name of each lock or the like that it makes, with the function that does so.
        self.constructions = {
            (handle(argument), function)
            for function, call in references.calls_by_name
            if call.name.name in catalogue.constructors
            for argument in arguments(call)
        }
        self.pointers = references.pointers()
        self.nested = references.nested()
        self._files = [file.source for file in unit.files]
        self._static = {
            declaration.name
            for file in unit.files
            for item in file.items
            if isinstance(declaration := getattr(item, "decl", item), c_ast.Decl)
            and "static" in declaration.storage
        }

    def all(self) -> list[Entry]:
        return list(filter(None, map(self._find, self.references.functions)))

    def listed(self, function: str, instances: int) -> Entry:
        """It keeps its role, if the profile knows one."""
        found = self._find(function)
        if not found or found.role.guessed:
            found = Entry(function, "listed under `threads`", holds=found.holds if found else ())
        found.instances = instances
        return found

    def _find(self, function: str) -> Entry | None:
        references, catalogue = self.references, self.catalogue
        definition = references.functions[function]
        if definition.coord.source.bundled:
            return None
        sites = references.sites(function)
        exported = any(site.callee in catalogue.exports for site in sites)
        if leaving := list(filter(self._leaves, sites)):
            return self._handed_over(function, sites, leaving)
        callback = Entry(function, "", UNKNOWN, hint=catalogue.hint(function))
        used = bool(sites) or references.calls(function)
        # The rest of a driver that is given as several files is taken to be among them.
        alone = not self._is_whole and (len(self._files) == 1 or not used)
        if exported or (function not in self._static and alone and in_c_file(definition)):
            callback.reason = "exported" if exported else "other files can call it"
            callback.public, callback.exported = True, exported
            return callback
        if used or not in_c_file(definition) or "inline" in definition.decl.funcspec:
            return None
        # Most such functions are named by a macro that pastes tokens, as DEVICE_ATTR_RW does.
        callback.role = catalogue.role(f"{function}()")
        callback.reason = "nothing here calls it"
        callback.unused = callback.role is UNKNOWN
        if callback.unused and function not in self._static:
            return None  # a whole module's, for the sake of another module that shares the file
        if not callback.unused:
            callback.reason, callback.hint = f"named as {callback.role.family.name} expects", ""
            callback.holds = callback.role.holds
            callback.instances += callback.role.runs == "twice"
        return callback

    def is_private(self, location: str) -> bool:
        """Whether no other file can name it: it is static, or its struct is defined in a C file."""
        owner = location.partition(".")[0]
        members = self.references.structs.get(owner.removeprefix("struct "), {}).values()
        return owner in self._static or any(map(in_c_file, members))

    def device_structs(self, entries: Mapping[str, Entry]) -> set[str]:
        """The structs that seem to stand for a whole device."""
        makers = {name for name, entry in entries.items() if entry.role.phase in SETUP}
        tags = {tag for tag, function in self.allocations if function in makers}
        for call, results in self.references.results.items():
            tags.update(tag for tag, _ in results if call in self.catalogue.device_data)
        return {f"struct {tag}" for tag in tags}

    def _handed_over(self, function: str, sites: list[Site], leaving: list[Site]) -> Entry:
        references, catalogue = self.references, self.catalogue
        starts, stops = registrations.find(sites, references, catalogue, self._api)
        via = [handle(call.name) for call in starts]
        roles = [(catalogue.role(site.name, references.named, via), site) for site in leaving]
        if known := [(role, site) for role, site in roles if role is not UNKNOWN]:
            callback = self._in_role(function, known)
        else:
            hint = catalogue.hint(leaving[0].member) or catalogue.hint(function)
            callback = Entry(function, _reason(leaving[0]), UNKNOWN, hint=hint)
        family = callback.role.family
        said = family.arms or (family.starts and any(n in family.starts for n in references.named))
        if callback.phase in RUNNING and not said:
            callback.started_at, callback.stopped_at = starts, stops
        self._learned.refine(callback, leaving)
        return callback

    def _leaves(self, site: Site) -> bool:
        """Whether code outside the driver may later call what is handed over at `site`."""
        catalogue = self.catalogue
        if not site.member:
            staying = (catalogue.exports, catalogue.immediate, catalogue.unregisters)
            stays = any(site.callee in calls for calls in staying)
            return not (stays or self._learned.runs_at_once(site))
        references = self.references
        return not (site.struct in references.structs and references.calls_member(site.member))

    def _in_role(self, function: str, known: list[tuple[Role, Site]]) -> Entry:
        """A function with several roles gets the one in which most can overlap with it."""
        role, site = max(known, key=lambda pair: (pair[0].phase == "run", pair[0].runs == "twice"))
        sites = [site for other, site in known if other.family is role.family]
        holds = [lock for lock in role.holds if all(lock in other.holds for other, _ in known)]
        for call in (site.node for site in sites if site.node and role.family.together):
            names = [handle(node) for node in walk(call)]
            given = self.references.functions.keys() & map(handle, arguments(call))
            if role.family.together in names and given != {function}:
                holds.append(f"the line requested at line {call.coord.line}")
        callback = Entry(function, _reason(site), role, 1 + (role.runs == "twice"), tuple(holds))
        callback.registrations = [site.node for site in sites if not site.member]
        callback.handed_at = [site.node for site in sites if site.node]
        callback.handles = frozenset(_handle(site, role) for site in sites) - {""}
        callback.registered_in = frozenset(f"{site.within}()" for site in sites)
        callback.queues = frozenset(self._queues(callback))
        if role.family.dormant and site.within:
            calls = (
                call for within, call in self.references.calls_by_name if within == site.within
            )
            callback.dormant = any(
                flags.always_passes(self.references, site.within, call, role.family.dormant)
                for call in calls
                if call is site.node or call.name.name not in role.family.starts
            )
        return callback

    def _queues(self, callback: Entry) -> Iterator[str]:
        """A call that arms an item names the queue just before it, or else takes the platform's."""
        family = callback.role.family
        for _, call in self.references.calls_by_name if family.flushes else ():
            names = ["", *map(handle, arguments(call))] if call.name.name in family.arms else []
            yield from (queue for queue, item in pairwise(names) if item in callback.handles)


def _handle(site: Site, role: Role) -> str:
    if site.node is None:
        return ""
    if site.member:
        return handle(site.node.name)
    return "".join(map(handle, arguments(site.node)[role.handle - 1 : role.handle]))


def _reason(site: Site) -> str:
    if site.member:
        return f"the `{site.member}` of {'a table' if site.struct == '?' else site.struct}"
    return f"passed to {site.callee}" if site.callee else site.name
