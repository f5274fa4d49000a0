"""The calls that register a struct of callbacks, and those that take it away again.

Such a call has a telling name, is defined in a folder that calls through the struct, and is given
the struct or an object that holds it, whose header declares it. To start anything, it must also
publish something.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

from pytest_liss.graphs import closure
from pytest_liss.learn.deriving.entering import Entering
from pytest_liss.learn.deriving.holding import SHARED, Holding
from pytest_liss.learn.deriving.linking import Function, Linked
from pytest_liss.learn.seeds import Names

_WORD = re.compile(r"[a-z0-9]+")
_ANY_SUBJECT = ("devices", "drivers")


class Work(NamedTuple):
    """What a function does within its own folder and the public headers."""

    locks: frozenset[str]
    calls: frozenset[str]


class Registering:
    def __init__(self, linked: Linked, holding: Holding, entering: Entering) -> None:
        self._linked = linked
        self._holding = holding
        self._seeds = seeds = linked.seeds
        self._folders: defaultdict[str, set[str]] = defaultdict(set)
        for member, sites in entering.sites.items():
            self._folders[member.rpartition(".")[0]].update(each.folder for each, _ in sites)
        self._holders = self._find_holders()
        self._takers: defaultdict[str, list[Function]] = defaultdict(list)
        for function in linked.functions:
            for each in function.body.parameters if function.public else ():
                self._takers[linked.declared.plain(each, function.path).base].append(function)
        self.work = cache(self._work)
        self.stops = cache(lambda table: self._calls(table, seeds["unregisters"]))
        self.starts = cache(self._starts)

    def takers(self, table: str) -> list[Function]:
        """The calls of its own framework that are given the table, or what holds it."""
        found = (each for holder in self._holders[table] for each in self._takers.get(holder, ()))
        return [each for each in dict.fromkeys(found) if each.folder in self._folders[table]]

    def waits(self, stop: Function, locks: frozenset[str]) -> bool:
        """Whether the call ends the runs of a callback that is always entered with those locks."""
        work, seeds = self.work(stop), self._seeds
        drains = any(name in seeds["drains"] or name in seeds.stops for name in work.calls)
        return drains or any(lock + SHARED in locks for lock in work.locks)

    def _starts(self, table: str) -> list[Function]:
        seeds = self._seeds

        def publishes(work: Work) -> bool:
            is_global = any(map(seeds.is_single, work.locks))
            return is_global or any(name in seeds["publishes"] for name in work.calls)

        named = self._calls(table, seeds["registers"])
        named = [each for each in named if each.name not in seeds["unregisters"]]
        return [each for each in named if publishes(self.work(each))]

    def _calls(self, table: str, names: Names) -> list[Function]:
        public, folders = self._linked.reading.public, self._folders[table]

        def wrappers(function: Function) -> Iterator[Function]:
            for caller, _ in function.callers:
                if caller.name in names and (caller.path in public or caller.folder in folders):
                    yield caller

        # `nfc_unregister_rfkill` is given the device too, but is about something else.
        subject = " ".join((*self._holders[table], *folders, *_ANY_SUBJECT))
        subject = subject.lower().replace("_", "")
        verbs = [word for glob in names.globs for word in _WORD.findall(glob)[:1]]

        def is_about(name: str) -> bool:
            words = _WORD.findall(name.lower())
            return all(word in subject or any(verb in word for verb in verbs) for word in words)

        named = (each for each in self.takers(table) if each.name in names)
        found = closure((each for each in named if is_about(each.name)), wrappers)
        declared = self._linked.declared
        homes = {path for each in self._holders[table] for path in declared.structs.get(each, ())}
        return [
            each
            for each in found
            if each.public
            and not homes.isdisjoint((each.path, *declared.roots.get(f"call {each.name}", ())))
        ]

    def _work(self, function: Function) -> Work:
        public = self._linked.reading.public

        def callees(each: Function) -> list[Function]:
            return [target for site in each.sites for target in site.targets]

        # A wrapper in a header stands for the function that it calls.
        folders = {each.folder for each in (callees(function) * (function.path in public))}
        folders.add(function.folder)
        reached = closure(
            [function],
            lambda each: (
                one for one in callees(each) if one.path in public or one.folder in folders
            ),
        )
        locks = (lock for each in reached for lock in self._holding.takes.get(each, ()))
        calls = frozenset(site.call.name for each in reached for site in each.sites)
        return Work(frozenset(lock for lock in locks if not lock.endswith(SHARED)), calls)

    def _find_holders(self) -> defaultdict[str, list[str]]:
        """For each table: itself, each struct with a member of its type, and their public faces."""
        declared, public = self._linked.declared, self._linked.reading.public
        holders = defaultdict(list, {table: [f"struct {table}"] for table in self._folders})
        for root, files in declared.structs.items():
            for path, members in files.items():
                types = [declared.plain(each, path) for each in members.values()]
                for table in (each.base for each in types if each.base[7:] in self._folders):
                    holders[table[7:]].append(root)
                    homes = declared.structs.get(table, {}).keys()
                    # A framework's own struct embeds the one that its drivers know.
                    holders[table[7:]] += [
                        each.base
                        for each in types
                        if path not in public and not each.pointer
                        if not homes.isdisjoint(declared.structs.get(each.base, ()))
                    ]
        return holders
