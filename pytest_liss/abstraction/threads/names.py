"""Entries from the names of functions, and from which of them nothing calls."""

from __future__ import annotations

import fnmatch
from collections.abc import Collection, Iterable

from pytest_liss import limits
from pytest_liss.abstraction.ir import CALLBACKS, Object
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.threads.entry import TASK, Entry
from pytest_liss.graphs import closure
from pytest_liss.profiles import Profile


class Names:
    def __init__(self, library: Library, profile: Profile, unparsed: list[str]) -> None:
        self._library, self._profile = library, profile
        self._functions = [function.name for function in library.symbols.definitions] + unparsed

    def all(self, found: Collection[str] = (), offered: Collection[str] = ()) -> list[Entry]:
        """Besides those already `found`. A header has `offered` some functions to other files."""
        entries = [
            Entry(name, f"its name matches `{glob}`")
            for name in dict.fromkeys(self._functions)
            if name not in found and (glob := _matches(name, self._profile.threads))
        ]
        if len(entries) > limits.THREADS.most:
            raise limits.THREADS.error(self._library.initialisers[0].span.source.path, None)
        if self._profile.real_code:
            entries += _uncalled(self._library, {one.function for one in entries}, found, offered)
        return entries

    def listed(self, function: str, instances: int) -> Entry:
        return Entry(function, "listed under `threads`", TASK, instances)


def _matches(name: str, globs: Iterable[str]) -> str | None:
    return next((glob for glob in globs if fnmatch.fnmatchcase(name, glob)), None)


def _callers(library: Library) -> dict[Object, list[Object]]:
    """For each function of the driver's own, the others that name it."""
    callers: dict[Object, list[Object]] = {function: [] for function in library.own()}
    for function in callers:
        for callee in library.function(function).mentions:
            if callee in callers and callee is not function:
                callers[callee].append(function)
    return callers


def _uncalled(
    library: Library, named: set[str], found: Collection[str], offered: Collection[str]
) -> list[Entry]:
    """The outermost functions that start threads. With no `main`, all that other files can call."""
    callers = _callers(library)
    spawning = [
        function
        for function in callers
        if any(one.more[0] not in CALLBACKS for one in library.function(function).spawns)
    ]
    starting = closure(spawning, callers.__getitem__)
    entries, is_library = [], {"main", "app_main"}.isdisjoint([*named, *found])
    for function, some in callers.items():
        if function.name in named or function.name in found:
            continue
        if some and (function in starting or function.name not in offered):
            continue
        if function in starting and not (named and function.static):
            entries.append(Entry(function.name, "it starts threads, and nothing here calls it"))
        elif not function.static and is_library:
            entries.append(Entry(function.name, "other files can call it", TASK, 2, public=True))
    return entries
