"""What learning starts from: the calls that a profile explains, whose bodies are not read."""

from __future__ import annotations

import fnmatch
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from pytest_liss.errors import InputError
from pytest_liss.phrases import closest
from pytest_liss.profiles import Profile, meaning
from pytest_liss.profiles.meaning import Argument, Meaning, Operand

_LISTS = (
    *("public", "skip", "ports", "drivers", "unset", "single_locks", "reader_locks"),
    *("asserts_writer", "semaphores", "lock_makers", "enters", "leaves", "tasks", "sleeps"),
    *("allocators", "flags", "sleeping_flags", "atomic_flags", "ends", "atomics", "frees"),
    *("logs", "nested_locks", "registers", "unregisters", "publishes", "drains", "outlive"),
    *("blocks", "mentions"),
)
_WAITS = frozenset({"wait", "wait_not", "wait_reset", "until", "join", "take", "meet"})
_WRITES = frozenset(meaning.ON_MEMORY) - {"read", "load", "static"}
_UPDATES = _WRITES - {"write", "fill", "copy"} | {"load"}
_FREES = re.compile(r"(\w+)(?:\(\$([1-9])\))?")
#: The calls that stand for the start and the end of a `guard(kind)`'s scope.
GUARD, UNGUARD = "guard({})", "unguard({})"


class Names:
    """Names and globs, as one expression: it is asked about every name in a tree.

    One that starts with `!` takes names out of the others.
    """

    def __init__(self, globs: Iterable[str]) -> None:
        self.globs = tuple(globs)
        wanted, unwanted = (
            "|".join(fnmatch.translate(glob.removeprefix("!")) for glob in some) or "(?!)"
            for some in (
                [glob for glob in self.globs if not glob.startswith("!")],
                [glob for glob in self.globs if glob.startswith("!")],
            )
        )
        self._match = cache(re.compile(f"(?!{unwanted})(?:{wanted})").match)

    def __contains__(self, name: str) -> bool:
        return bool(self._match(name))


@dataclass(kw_only=True, slots=True)
class Primitive:
    #: `lock`, `unlock` or `assert`, with the lock's name or argument.
    verb: str = ""
    lock: Operand = ""
    #: It takes the lock for reading, or asserts it in whichever mode.
    shared: bool = False
    #: If taking it can fail: whether the result is zero on success.
    zero_on_success: bool | None = None
    #: 1 if it enters atomic context, and -1 if it leaves it.
    depth: int = 0
    #: As in `CallFacts`.
    sleeps: str = "never"
    calls_back: bool | None = False
    plain: bool = True
    #: Masks of arguments.
    reads: int = 0
    writes: int = 0
    frees: int = 0
    calls: int = 0
    keeps: int = 0
    #: The lvalues that it writes, as `WRITE_ONCE` does.
    stores: int = 0


class Seeds:
    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        keys = dict(profile.learn)
        self._named_asserts = self._mapping(keys.pop("asserts", {}), "asserts", "calls to locks")
        self.aliases = self._mapping(keys.pop("aliases", {}), "aliases", "locks to their names")
        self._classes = {alias: name for name, alias in self.aliases.items()}
        for key, value in keys.items():
            if key not in _LISTS:
                raise self._error(
                    f"`{key}` is not a key of `learn`; the nearest is `{closest(str(key), _LISTS)}`"
                )
            if not isinstance(value, list) or not all(isinstance(name, str) for name in value):
                raise self._error(f"`{key}` under `learn` must be a list of names")
        self._lists = {key: Names(keys.get(key, ())) for key in _LISTS}
        self._frees = {
            match[1]: 1 << int(match[2] or 1) - 1
            for match in map(_FREES.fullmatch, keys.get("frees", ()))
            if match
        }
        framework = profile.framework
        self.exports = Names(framework.get("exports", ()))
        self._asserts = Names(framework.get("asserts", ()))
        families = framework.get("families", {}).values()
        waiting = ("stops", "cancels", "flushes")
        ends = (family.get(key, ()) for family in families for key in waiting)
        self.stops = Names(glob for globs in ends for glob in globs)
        rows = (row for family in families for row in family.get("callbacks", ()))
        self.sites = Names(glob for row in rows for glob in row.get("in", ()))
        self._locks_spin = bool(self["enters"].globs)
        self.primitive = cache(self._primitive)
        known = filter(None, map(self.primitive, profile.api.exact))
        self._named_locks = {each.lock for each in known if self._locks_spin}

    def __getitem__(self, key: str) -> Names:
        return self._lists[key]

    def class_of(self, lock: str) -> str:
        """The source's own name for a lock that the profile has a name for."""
        return self._classes.get(lock, lock)

    def is_single(self, lock: str) -> bool:
        """Whether the platform has only one such lock."""
        if lock in self._classes or lock in self["single_locks"]:
            return not self.class_of(lock).startswith("struct ")
        return lock not in self._named_locks and not lock.startswith(("struct ", "$", "?"))

    def is_locking(self, name: str) -> bool:
        found = self.primitive(name)
        return bool(found and (found.verb or found.depth))

    def passes_on(self, name: str) -> bool:
        """Whether the call's value is that of its first argument, as with `READ_ONCE`."""
        returned = (self.profile.api.meaning(name) or [meaning.Outcome(())])[0].returns
        return name in ("likely", "unlikely") or returned in (("$", 0), ("&$", 0))

    def _primitive(self, name: str) -> Primitive | None:
        if name.startswith("unguard("):
            taken = self.primitive(name.removeprefix("un")) or Primitive()
            verb = "unlock" if taken.verb else ""
            return Primitive(verb=verb, lock=taken.lock, depth=-taken.depth, plain=False)
        is_guard = name.startswith("guard(")
        means = (self.profile.guards if is_guard else self.profile.api).meaning(
            name[len("guard(") : -1] if is_guard else name
        )
        verbs = meaning.verbs(means or ())
        found = Primitive()
        if name in self._named_asserts or name in self._asserts:
            found.verb, found.lock = "assert", self._named_asserts.get(name, Argument(0))
            found.shared = name not in self["asserts_writer"]
            return found
        if means and not verbs & _WAITS:
            _read_locking(found, means)
        found.depth = -1 if name in self["leaves"] else int(name in self["enters"])
        found.frees = self._frees.get(name, 0)
        blocks = found.verb == "lock" and not (self._locks_spin or "trylock" in verbs)
        exclusive = found.lock in self.profile.exclusive
        if exclusive:
            found.depth = 1 if found.verb == "lock" else -1
        if name in self["sleeps"] or verbs & {"yield", *_WAITS} or (blocks and not exclusive):
            found.sleeps = "may"
        elif name in self["allocators"]:
            found.sleeps = "by_flags"
        synchronises = name in self["atomics"] or name in self["lock_makers"]
        synchronises = synchronises or bool(verbs & (_UPDATES | meaning.SIGNALLING))
        found.plain = not (found.verb or found.depth or synchronises or found.sleeps == "may")
        waits = name in self.stops or name in self["drains"] or name in self["blocks"]
        found.calls_back = waits or bool(verbs & {"call", *_WAITS})
        is_end = name in self["ends"] or "abort" in verbs
        is_logging = name in self["logs"]
        if found.plain and not (is_end or is_logging or found.frees or found.sleeps != "never"):
            return None
        # A lock that only the profile names may stand for a promise, and the call do far more.
        stands_for = found.verb and not (isinstance(found.lock, Argument) or found.depth)
        if "call" in verbs or stands_for:
            found.sleeps = found.sleeps if found.sleeps == "may" else ""
            found.calls_back = found.calls_back or None
        _read_accesses(found, means or (), keeps=not (is_end or is_logging or found.verb))
        return found

    def _mapping(self, value: object, key: str, what: str) -> dict[str, str]:
        if not isinstance(value, dict):
            raise self._error(f"`{key}` under `learn` must map {what}")
        return {str(one): str(other) for one, other in value.items()}

    def _error(self, cause: str) -> InputError:
        remedy = "The manual's page on learning lists the keys."
        return InputError(f"profile {self.profile.name}", None, cause, remedy)


def _read_locking(found: Primitive, means: Meaning) -> None:
    effects = [e for e in means[0].effects if e.verb in meaning.LOCKING | meaning.UNLOCKING]
    if len(effects) != 1:
        return
    verb, operands = effects[0]
    found.verb = "unlock" if verb in meaning.UNLOCKING else "lock"
    found.lock = operands[0] if operands else Argument(0)
    found.shared = verb.endswith("shared")
    if len(means) > 1 and found.verb == "lock":
        found.zero_on_success = bool(means[0].returns and means[0].returns.form == "0")


def _read_accesses(found: Primitive, means: Meaning, *, keeps: bool) -> None:
    """With `keeps`, an argument of which the meaning says nothing may be kept."""
    for verb, operands in (effect for outcome in means for effect in outcome.effects):
        first = operands[0] if operands else Argument(0)
        if isinstance(first, Argument) and not first.itself:
            bit = 1 << first.position
            found.reads |= bit * (verb == "read" or verb in _UPDATES)
            found.writes |= bit * (verb in _WRITES and not found.frees)
            found.calls |= bit * (verb == "call")
        elif isinstance(first, Argument):
            found.stores |= (verb in _WRITES) << first.position
        if verb == "copy" and isinstance(source := operands[1], Argument):
            found.reads |= 1 << source.position
    if keeps and not (found.frees or found.depth):
        found.keeps = ~(found.reads | found.writes | found.calls)
