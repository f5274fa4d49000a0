"""How a profile's code spells its locks, and what may be called under them: its `patch` key."""

from __future__ import annotations

import fnmatch
import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from pytest_liss.profiles.meaning import verbs
from pytest_liss.profiles.profile import Profile
from pytest_liss.synthesis.refusal import RefusalError

#: What a thread runs as. A later one can interrupt an earlier one.
CONTEXTS = ("task", "softirq", "interrupt")


@dataclass(frozen=True, kw_only=True)
class Kind:
    """One kind of lock. docs/patches.md explains each key."""

    name: str
    lock: str = ""
    unlock: str = ""
    taken_by: list[str] = field(default_factory=list)
    #: 0 if a thread sleeps while it waits for it. Under a lock only those of no lower level go.
    level: int = 0
    masks: str = "task"
    saved: str = ""
    stronger: str = ""
    only_in: str = ""
    # For a lock that the patch brings.
    argument: str = "{name}"
    builtin: str = ""
    declare: str = ""
    type: str = ""
    initialise: str = ""
    initialised_by: list[str] = field(default_factory=list)
    include: list[str] = field(default_factory=list)
    needs: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Calls:
    """Globs on the names of external functions."""

    #: They neither sleep nor call the driver back.
    quick: list[str] = field(default_factory=list)
    #: They may wait for the driver or call it back, so no lock goes round them.
    never: list[str] = field(default_factory=list)
    #: Whether those that the profile does not know are taken to be harmless under a sleeping lock.
    trust_unknown: bool = True
    #: After one of them the caller may not sleep.
    atomic: list[str] = field(default_factory=list)
    frees: list[str] = field(default_factory=list)
    allocates: list[str] = field(default_factory=list)
    #: They start threads, so a lock must be initialised before them.
    starts: list[str] = field(default_factory=list)
    #: What they register is undone by itself if the caller fails later on.
    managed: list[str] = field(default_factory=list)


def matches(name: str, globs: Iterable[str]) -> bool:
    return bool(_pattern(tuple(globs)).match(name))


@functools.cache
def _pattern(globs: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, globs)) or "(?!)")


class Idiom:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        locks = profile.patch.get("locks", {})
        if not isinstance(locks, dict):
            raise RefusalError("`patch.locks` in the profile is not a mapping")
        self.kinds = {
            name: _build(Kind, keys, f"locks.{name}", name=name) for name, keys in locks.items()
        }
        self.declarations_first = profile.patch.get("declarations_first") is True
        self.calls = _build(Calls, profile.patch.get("calls", {}), "calls")
        for kind in self.kinds.values():
            others = {kind.stronger} - {"", *self.kinds}
            if wrong := others or {kind.masks, kind.only_in or "task"} - {*CONTEXTS}:
                where = f"`patch.locks.{kind.name}` in the profile"
                raise RefusalError(f"{where} names `{min(wrong)}`, which is not defined")

    def kind_of(self, api: str) -> Kind | None:
        return next((kind for kind in self.kinds.values() if matches(api, kind.taken_by)), None)

    def highest_level(self, name: str) -> int:
        """The highest level of lock that may be held while `name` is called; -1 for none."""
        meaning = self._profile.api.meaning(name) if name else None
        if matches(name, self.calls.quick) or (meaning and "quiet" in verbs(meaning)):
            return max((kind.level for kind in self.kinds.values()), default=0)
        if matches(name, self.calls.never):
            return -1
        if kind := self.kind_of(name):
            return kind.level
        # A macro in capitals may sleep, as one for a register may, but it has no callbacks.
        return 0 if meaning or name.isupper() or self.calls.trust_unknown else -1


_Keys = TypeVar("_Keys", Kind, Calls)


def _build(shape: type[_Keys], keys: object, where: str, **given: Any) -> _Keys:
    """The dataclass for a mapping whose every value has the type of the field's default."""
    blank = shape(**given)
    known = {each.name for each in fields(shape)} - given.keys()
    if not isinstance(keys, Mapping):
        raise RefusalError(f"`patch.{where}` in the profile is not a mapping")
    for key, value in keys.items():
        parts = value.values() if isinstance(value, dict) else value
        if (
            key not in known
            or type(value) is not type(getattr(blank, key))
            or (isinstance(value, (list, dict)) and not all(isinstance(p, str) for p in parts))
        ):
            raise RefusalError(f"`patch.{where}.{key}` in the profile is unknown or mistyped")
    return shape(**given, **keys)
