"""How a profile's code spells its locks, and what may be called under them: its `patch` key."""

from __future__ import annotations

import fnmatch
import functools
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from itertools import islice, product
from typing import Any, TypeVar

from pytest_liss.profiles.profile import Profile
from pytest_liss.synthesis.refusal import RefusalError

#: What a thread runs as. A later one can interrupt an earlier one.
CONTEXTS = ("task", "softirq", "interrupt")
#: Of one glob with braces.
_MOST_SPELLINGS = 1000


def rank(context: str) -> int:
    """A `hook` is a task that must not block. What is not known, `atomic`, may interrupt all."""
    return CONTEXTS.index(context) if context in CONTEXTS else 0 if context == "hook" else 2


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
    lock_shared: str = ""
    unlock_shared: str = ""
    #: The class that `guard()` and `scoped_guard()` know it by.
    guard: str = ""
    # For a lock that the patch brings.
    argument: str = "{name}"
    builtin: str = ""
    declare: str = ""
    type: str = ""
    initialise: str = ""
    initialiser: str = ""
    initialised_by: list[str] = field(default_factory=list)
    include: list[str] = field(default_factory=list)
    #: A header that must come before that one.
    include_first: str = ""
    needs: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Calls:
    """Globs on the names of external functions."""

    #: They neither sleep nor call the driver back.
    quick: list[str] = field(default_factory=list)
    #: They may sleep for a while, whatever the driver does elsewhere.
    sleeps: list[str] = field(default_factory=list)
    #: They may wait for input or output with no end, unless given one of `prompt_with`.
    blocks: list[str] = field(default_factory=list)
    prompt_with: list[str] = field(default_factory=list)
    #: Any call that is given one of these may sleep.
    sleeping_flags: list[str] = field(default_factory=list)
    #: They sleep unless they are given one of `atomic_flags`.
    by_flags: list[str] = field(default_factory=list)
    atomic_flags: list[str] = field(default_factory=list)
    #: They call back only a driver that provides the service, and so uses one of the given names.
    services: dict[str, str] = field(default_factory=dict)
    #: They may wait for the driver or call it back, so no lock goes round them.
    never: list[str] = field(default_factory=list)
    #: Whether those that the profile does not know are taken to be harmless under a sleeping lock.
    trust_unknown: bool = True
    #: After one of them the caller may not sleep.
    atomic: list[str] = field(default_factory=list)
    frees: list[str] = field(default_factory=list)
    #: They wait on their first argument, perhaps with a timeout, and those that end such a wait.
    waits: list[str] = field(default_factory=list)
    wakes: list[str] = field(default_factory=list)
    #: They may run any of the driver's callbacks, or wait for one.
    reenters: list[str] = field(default_factory=list)
    #: Callbacks, as `struct.member`, in which the platform allows sleeping.
    may_sleep_in: list[str] = field(default_factory=list)
    #: The types, not calls, of objects that never hold a driver's lock.
    lockless: list[str] = field(default_factory=list)
    allocates: list[str] = field(default_factory=list)
    #: They allocate a given number of objects.
    allocates_many: list[str] = field(default_factory=list)
    #: They set up a member, once for each object.
    initialises: list[str] = field(default_factory=list)
    #: They start threads, so a lock must be initialised before them.
    starts: list[str] = field(default_factory=list)
    #: What they register is undone by itself if the caller fails later on.
    managed: list[str] = field(default_factory=list)
    #: They take back a registration.
    stops: list[str] = field(default_factory=list)


def matches(name: str, globs: Iterable[str]) -> bool:
    exact, wild = _names(tuple(globs))
    return name in exact or bool(wild.match(name))


def _pattern(globs: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, globs)) or "(?!)")


@functools.cache
def _names(globs: tuple[str, ...]) -> tuple[frozenset[str], re.Pattern[str]]:
    spelt = [name for glob in globs for name in _spelt_out(glob)]
    wild = tuple(name for name in spelt if not name.isidentifier())
    return frozenset(spelt), _pattern(wild)


def _spelt_out(glob: str) -> list[str]:
    """`read{b,w}` is `readb` and `readw`, as in a shell."""
    parts = re.split(r"\{([^{}]*)\}", glob)
    choices = (part.split(",") if number % 2 else [part] for number, part in enumerate(parts))
    return list(map("".join, islice(product(*choices), _MOST_SPELLINGS)))


class Idiom:
    def __init__(self, profile: Profile) -> None:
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
        kinds = self.kinds.values()
        return next((k for k in kinds if matches(api, k.taken_by) or api == k.guard != ""), None)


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
