"""`Plan`: the entries of one driver, however they were found."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

from pytest_liss import limits
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.threads import names
from pytest_liss.abstraction.threads.firmware.finder import Firmware
from pytest_liss.abstraction.threads.firmware.starts import Starts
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
        _check_listed(settings, "threads", settings.threads or (), functions + unparsed)
        _check_listed(settings, "handlers", settings.handlers or (), functions + unparsed)
        self.framework = Framework(unit, profile) if profile.framework else None
        self.firmware = None
        if not self.framework and (profile.is_firmware or settings.handlers):
            self.firmware = Firmware(unit, library, profile, settings, unparsed)
        finder = self.framework or self.firmware or names.Names(library, profile, unparsed)
        if settings.threads is None:
            found = finder.all()
        else:
            found = [finder.listed(*pair) for pair in Counter(settings.threads).items()]
            found += self.firmware.handlers() if self.firmware else []
        #: By function. The threads that these create are not among them.
        self.entries = {entry.function: entry for entry in found}
        self.lifetimes = Lifetimes(self.entries)
        self.starts = Starts(self.entries)
        #: The steps that follow a call which starts or stops an entry.
        self.effects = self.starts.effects if self.firmware else self.lifetimes.effects


def _check_listed(settings: Settings, key: str, listed: Collection[str], names: list[str]) -> None:
    line = settings.lines.get(key)
    if len(listed) > limits.THREADS.most:
        raise limits.THREADS.error(settings.config, line)
    for name in listed:
        if name not in names:
            nearest = closest(name, names)
            raise InputError(
                settings.config,
                settings.lines.get(f"{key}.{name}", line),
                f"unknown {key[:-1]} `{name}`: {settings.file.name} defines no such function",
                f"Did you mean `{nearest}`?" if nearest else "The file defines no function.",
            )
