"""A profile's `framework` key: the families of callbacks, and what each promises."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from functools import cache
from typing import Any, NamedTuple

from pytest_liss.abstraction.threads.entry import (
    CONTAINER,
    OWN,
    RUNNING,
    SETUP,
    UNKNOWN,
    Family,
    Globs,
    Role,
)
from pytest_liss.errors import InputError
from pytest_liss.phrases import closest
from pytest_liss.profiles import Profile

_CHOICES = {
    "phase": (*SETUP, *RUNNING, "sleep", "remove", "unload", "release"),
    "runs": ("single", "twice", "unknown"),
    "context": ("task", "softirq", "interrupt", "atomic"),
}
_CALLS = ("starts", "arms", "stops", "resumes", "dormant", "cancels", "flushes")
_CONDITIONS = ("when", "unless", "via")
_LISTS = (
    *("immediate", "exports", "transparent", "asserts", "constructors", "users"),
    *("registers", "unregisters", "prepares", "device_data"),
    *("marked", "frees", "statistics", "sleeping", "semaphores", "testers", "clearers"),
    *("unlinks", "removes", "links", "walks", "grace_periods", "rcu_lists", "makers", "handles"),
    *("gets", "careful_gets", "puts", "managers", "any_cpu", "this_cpu"),
    *("per_cpu", "shared_lines", "interrupt_words", "enabling_words", "masking_words"),
)


_MAPPINGS = ("families", "names", "exclusions", "keeps_out")


class Exclusion(NamedTuple):
    """Callbacks that run `alone`, and never along with those that are `apart`, by their sites."""

    #: Also of the lock with which `api` says that a call keeps the first kind out.
    name: str
    alone: Globs
    apart: Globs
    #: A member that the table of one that is `apart` must set.
    if_table_sets: str


class Catalogue:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile.name
        keys = self._mapping("framework", profile.framework, (*_LISTS, *_MAPPINGS))
        self.roles: list[Role] = []
        for name, family in self._mapping("families", keys.get("families", {})).items():
            self._add(str(name), family)
        lists = {key: Globs(self._names(key, keys.get(key, []))) for key in _LISTS}
        self.immediate = lists["immediate"]
        self.registers = lists["registers"]
        self.unregisters = lists["unregisters"]
        self.prepares = lists["prepares"]
        self.device_data = lists["device_data"]
        self.exports = lists["exports"]
        self.transparent = lists["transparent"]
        self.asserts = lists["asserts"]
        self.constructors = lists["constructors"]
        self.users = lists["users"]
        self.marked = lists["marked"]
        self.frees = lists["frees"]
        self.statistics = lists["statistics"]
        self.sleeping = lists["sleeping"]
        self.semaphores = lists["semaphores"]
        self.testers = lists["testers"]
        self.clearers = lists["clearers"]
        self.unlinks = lists["unlinks"]
        self.removes = lists["removes"]
        self.links = lists["links"]
        self.walks = lists["walks"]
        self.grace_periods = lists["grace_periods"]
        self.rcu_lists = lists["rcu_lists"]
        self.makers = lists["makers"]
        self.managers = lists["managers"]
        self.gets = lists["gets"]
        self.careful_gets = lists["careful_gets"]
        self.puts = lists["puts"]
        self.handles = lists["handles"]
        self.per_cpu = lists["per_cpu"]
        self.any_cpu, self.this_cpu = lists["any_cpu"], lists["this_cpu"]
        self.shared_lines = lists["shared_lines"]
        self.interrupt_words = lists["interrupt_words"]
        self.enabling_words = lists["enabling_words"]
        self.masking_words = lists["masking_words"]
        exclusions = self._mapping("exclusions", keys.get("exclusions", {}))
        self.exclusions = [self._exclusion(str(name), row) for name, row in exclusions.items()]
        contexts = self._mapping("keeps_out", keys.get("keeps_out", {}), _CHOICES["context"])
        self.keeps_out = {key: Globs(self._names(key, calls)) for key, calls in contexts.items()}
        names = self._mapping("names", keys.get("names", {}), (*_CHOICES["phase"], "locked"))
        self.hint = cache(self._hint)
        self._hints = {key: Globs(self._names(key, globs)) for key, globs in names.items()}

    def role(self, site: str, named: Collection[str] = (), via: Collection[str] = ()) -> Role:
        """`named` is all that the driver names, and `via` the calls that register the callback."""
        roles = (
            role
            for role in self.roles
            if site in role.sites
            and (not role.when or any(name in role.when for name in named))
            and (not role.via or any(name in role.via for name in via))
            and not (role.unless and any(name in role.unless for name in named))
        )
        return next(roles, UNKNOWN)

    def has_row(self, site: str) -> bool:
        return any(site in role.sites for role in self.roles)

    def _hint(self, function: str) -> str:
        """The phase that a function's name suggests, `locked`, or nothing."""
        words = f"_{function}_"
        return next((hint for hint, globs in self._hints.items() if words in globs), "")

    def _exclusion(self, name: str, value: object) -> Exclusion:
        keys = self._mapping(name, value, ("source", "alone", "apart", "if_table_sets"))
        alone, apart = (Globs(self._names(key, keys.get(key, []))) for key in ("alone", "apart"))
        return Exclusion(name, alone, apart, str(keys.get("if_table_sets", "")))

    def _add(self, name: str, value: object) -> None:
        keys = self._mapping(name, value, (*_CALLS, "source", "together", "outlives", "callbacks"))
        family = Family(name, str(keys.get("source", "")), together=str(keys.get("together", "")))
        family.outlives = bool(keys.get("outlives"))
        calls = {key: self._names(key, keys.get(key, [])) for key in _CALLS}
        calls["stops"] += calls["cancels"] + calls["flushes"]
        for key, names in calls.items():
            setattr(family, key, Globs(names))
        rows = keys.get("callbacks")
        if not isinstance(rows, list):
            raise self._error(f"`{name}` needs a list of `callbacks`")
        self.roles += [self._role(family, row) for row in rows]

    def _role(self, family: Family, value: object) -> Role:
        known = (*_CHOICES, *_CONDITIONS, "in", "holds", "shares", "handle", "object", "late")
        keys = self._mapping(family.name, value, known)
        role = Role(family, Globs(self._names("in", keys.get("in"))))
        role.stated, role.late = frozenset(keys), bool(keys.get("late"))
        role.holds = self._names("holds", keys.get("holds", []))
        role.shares = self._names("shares", keys.get("shares", []))
        for key, choices in _CHOICES.items():
            if keys.get(key, choices[0]) not in choices:
                raise self._error(f"`{key}` in `{family.name}` must be one of {', '.join(choices)}")
            setattr(role, key, keys.get(key, getattr(role, key)))
        for key in _CONDITIONS:
            setattr(role, key, Globs(self._names(key, keys.get(key, []))))
        role.object = keys.get("object", 0)
        if type(role.object) is not int and role.object not in (CONTAINER, OWN):
            wanted = f"an argument's number, `{CONTAINER}` or `{OWN}`"
            raise self._error(f"`object` in `{family.name}` must be {wanted}")
        role.handle = keys.get("handle", 1)
        if type(role.handle) is not int or role.handle < 1:
            raise self._error(f"`handle` in `{family.name}` must be an argument's number, from 1")
        return role

    def _mapping(self, name: str, value: object, keys: Iterable[str] = ()) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            raise self._error(f"`{name}` must be a mapping")
        for key in value:
            if keys and key not in keys:
                nearest = closest(str(key), keys)
                raise self._error(f"`{key}` is not a key of `{name}`; the nearest is `{nearest}`")
        return value

    def _names(self, key: str, value: object) -> tuple[str, ...]:
        if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
            raise self._error(f"`{key}` must be a list of names")
        return tuple(value)

    def _error(self, cause: str) -> InputError:
        remedy = "The manual's page on Linux lists the keys of `framework`."
        return InputError(f"profile {self._profile}", None, cause, remedy)
