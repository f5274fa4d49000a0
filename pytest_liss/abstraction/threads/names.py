"""Entries from the names of functions, and from which of them nothing calls."""

from __future__ import annotations

import fnmatch
from collections.abc import Iterable

from pytest_liss import limits
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.threads.entry import HANDLER, TASK, Entry
from pytest_liss.frontend.nodes import MacroFunction
from pytest_liss.graphs import closure
from pytest_liss.profiles import Profile


class Names:
    def __init__(self, library: Library, profile: Profile, unparsed: list[str]) -> None:
        self._library, self._profile = library, profile
        self._functions = [function.name for function in library.symbols.definitions] + unparsed
        self._handlers = _handlers(library, profile)
        self._handlers += [name for name in unparsed if _matches(name, profile.handlers)]

    def all(self) -> list[Entry]:
        entries = [
            Entry(name, f"its name matches `{glob}`")
            for name in dict.fromkeys(self._functions)
            if (glob := _matches(name, self._profile.threads))
        ]
        if len(entries) > limits.THREADS.most:
            raise limits.THREADS.error(self._library.initialisers[0].span.source.path, None)
        if self._profile.real_code:
            entries += _uncalled(self._library, {one.function for one in entries}, self._handlers)
        return entries + [Entry(name, "an interrupt handler", HANDLER) for name in self._handlers]

    def listed(self, function: str, instances: int) -> Entry:
        role = HANDLER if function in self._handlers else TASK
        return Entry(function, "listed under `threads`", role, instances)


def _matches(name: str, globs: Iterable[str]) -> str | None:
    return next((glob for glob in globs if fnmatch.fnmatchcase(name, glob)), None)


def _is_handler(library: Library, function: Object, profile: Profile) -> bool:
    """By its name, by the macro that defines it, or by an attribute such as `interrupt`."""
    syntax = library.symbols.definitions[function].syntax
    if isinstance(syntax, MacroFunction):
        words = [syntax.name]
    else:
        words = [attribute.name for attribute in syntax.decl.attributes or ()]
    return any(_matches(word, profile.handlers) for word in [function.name, *words])


def _callers(library: Library) -> dict[Object, list[Object]]:
    """For each function of the driver's own, the others that name it."""
    callers: dict[Object, list[Object]] = {function: [] for function in library.own()}
    for function in callers:
        for callee in library.function(function).mentions:
            if callee in callers and callee is not function:
                callers[callee].append(function)
    return callers


def _handlers(library: Library, profile: Profile) -> list[str]:
    """One that another handler calls is only its helper."""
    found = [one for one in library.own() if _is_handler(library, one, profile)]
    callers = _callers(library) if found else {}
    return [one.name for one in found if not any(caller in found for caller in callers[one])]


def _uncalled(library: Library, named: set[str], handlers: list[str]) -> list[Entry]:
    """The outermost functions that start threads. With no `main`, all that other files can call."""
    callers = _callers(library)
    spawning = [
        function
        for function in callers
        if any(one.more != ("callback",) for one in library.function(function).spawns)
    ]
    starting = closure(spawning, callers.__getitem__)
    entries = []
    for function, some in callers.items():
        if some or function.name in named or function.name in handlers:
            continue
        if function in starting and not (named and function.static):
            entries.append(Entry(function.name, "it starts threads, and nothing here calls it"))
        elif not function.static and "main" not in named and "app_main" not in named:
            entries.append(Entry(function.name, "other files can call it", TASK, 2, public=True))
    return entries
