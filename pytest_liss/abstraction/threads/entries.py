"""Finds the functions that threads start at, for a profile with no framework."""

from __future__ import annotations

import fnmatch
from collections import Counter
from collections.abc import Iterable

from pytest_liss import limits
from pytest_liss.abstraction.ir import Object
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.threads.plan import Entry, Plan
from pytest_liss.errors import InputError
from pytest_liss.frontend.nodes import MacroFunction
from pytest_liss.frontend.unit import Unit
from pytest_liss.profiles import Profile
from pytest_liss.settings import Settings

EXPORTED = "other files can call it"


def plan(unit: Unit, library: Library, profile: Profile, settings: Settings) -> Plan:
    unparsed = [skipped.name for skipped in unit.skipped if skipped.is_function]
    defined = [function.name for function in library.symbols.definitions]
    _check_listed(settings, defined + unparsed)
    if profile.framework:
        from pytest_liss.abstraction.threads import framework

        return framework.FrameworkPlan(unit, profile, settings)
    handlers = _handlers(library, profile)
    handlers += [name for name in unparsed if _matches(name, profile.handlers)]
    contexts = dict.fromkeys(handlers, "interrupt")
    if settings.threads is not None:
        listed = Counter(settings.threads).items()
        return Plan(
            [Entry(name, "listed under `threads`", count) for name, count in listed],
            {},
            contexts,
        )
    entries = [
        Entry(name, f"its name matches `{glob}`")
        for name in dict.fromkeys(defined + unparsed)
        if (glob := _matches(name, profile.threads))
    ]
    if len(entries) > limits.THREADS.most:
        raise limits.THREADS.error(settings.file, None)
    if profile.real_code:
        entries += _uncalled(library, {entry.function for entry in entries}, handlers)
    entries += [Entry(name, "an interrupt handler") for name in handlers]
    return Plan(entries, {}, contexts)


def _check_listed(settings: Settings, names: list[str]) -> None:
    line = settings.lines.get("threads")
    if len(settings.threads or ()) > limits.THREADS.most:
        raise limits.THREADS.error(settings.config, line)
    for name in settings.threads or ():
        if name not in names:
            import difflib

            nearest = difflib.get_close_matches(name, names, 1, 0)
            raise InputError(
                settings.config,
                settings.lines.get(f"threads.{name}", line),
                f"unknown thread `{name}`: {settings.file.name} defines no such function",
                f"Did you mean `{nearest[0]}`?" if nearest else "The file defines no function.",
            )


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
    work = [
        function
        for function in callers
        if any(one.more != ("callback",) for one in library.function(function).spawns)
    ]
    starting = set(work)
    while work:
        found = [caller for caller in callers[work.pop()] if caller not in starting]
        starting.update(found)
        work += found
    entries = []
    for function, some in callers.items():
        if some or function.name in named or function.name in handlers:
            continue
        if function in starting and not (named and function.static):
            entries.append(Entry(function.name, "it starts threads, and nothing here calls it"))
        elif not function.static and "main" not in named and "app_main" not in named:
            entries.append(Entry(function.name, EXPORTED, 2))
    return entries
