"""`Plan`: the entries of one driver, however they were found."""

from __future__ import annotations

from collections import Counter

from pytest_liss import limits
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.threads import names
from pytest_liss.abstraction.threads.framework import Framework
from pytest_liss.abstraction.threads.lifetimes import Lifetimes
from pytest_liss.errors import InputError
from pytest_liss.frontend.unit import Unit
from pytest_liss.phrases import closest
from pytest_liss.profiles import Profile
from pytest_liss.settings import Settings


class Plan:
    def __init__(self, unit: Unit, library: Library, profile: Profile, settings: Settings) -> None:
        functions = [function.name for function in library.symbols.definitions]
        unparsed = [skipped.name for skipped in unit.skipped if skipped.is_function]
        _check_listed(settings, functions + unparsed)
        self.framework = Framework(unit, profile) if profile.framework else None
        finder = self.framework or names.Names(library, profile, unparsed)
        if settings.threads is None:
            found = finder.all()
        else:
            found = [finder.listed(*pair) for pair in Counter(settings.threads).items()]
        #: By function. The threads that these create are not among them.
        self.entries = {entry.function: entry for entry in found}
        self.lifetimes = Lifetimes(self.entries)


def _check_listed(settings: Settings, names: list[str]) -> None:
    line = settings.lines.get("threads")
    if len(settings.threads or ()) > limits.THREADS.most:
        raise limits.THREADS.error(settings.config, line)
    for name in settings.threads or ():
        if name not in names:
            nearest = closest(name, names)
            raise InputError(
                settings.config,
                settings.lines.get(f"threads.{name}", line),
                f"unknown thread `{name}`: {settings.file.name} defines no such function",
                f"Did you mean `{nearest}`?" if nearest else "The file defines no function.",
            )
