"""What `liss learn` found in a platform's source, and the file that holds it.

The file has one line for each fact, in sorted order, so a look-up is a binary search and nothing
is parsed beforehand. A line is its kind and name, and then `key=value` fields, all split by tabs.
"""

from __future__ import annotations

import gzip
import hashlib
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, TypeVar

from pytest_liss import limits
from pytest_liss.errors import InputError
from pytest_liss.files import write_atomically

HEADER = b"# liss facts 1\n"
_REMEDY = "Write it again with `liss learn`."
_CHOICES = {
    "sleeps": ("never", "by_flags", "may"),
    "calls_back": ("no", "yes"),
    "context": ("task", "atomic"),
    "waits": ("no", "yes"),
    "plain": ("no", "yes"),
}


@dataclass(frozen=True, kw_only=True)
class CallFacts:
    """A function or function-like macro that drivers can call. Arguments count from 0."""

    kind: ClassVar[str] = "call"
    source: str = ""
    #: `never`, `by_flags` (only if an argument allows it), `may`, or empty if unsure.
    sleeps: str = ""
    #: Whether it can run a callback or wait for one. None if unsure.
    calls_back: bool | None = None
    #: What it can do to the object that an argument points at. `keeps` has each pointer that may
    #: outlive the call, and `calls` each function that it runs.
    reads: frozenset[int] = frozenset()
    writes: frozenset[int] = frozenset()
    frees: frozenset[int] = frozenset()
    keeps: frozenset[int] = frozenset()
    calls: frozenset[int] = frozenset()
    #: The arguments that point at numbers or bytes, and not at a struct.
    buffers: frozenset[int] = frozenset()
    #: It takes no lock and uses no atomic operation, so its accesses are its caller's to guard.
    plain: bool = False
    #: For a call that registers callbacks, whether it fails with a `number` or a `pointer`.
    fails: str = ""


@dataclass(frozen=True, kw_only=True)
class MemberFacts:
    """A function pointer in a public struct, named `struct.member`."""

    kind: ClassVar[str] = "member"
    source: str = ""
    #: The locks that every caller holds, and those that it holds at least for reading.
    holds: tuple[str, ...] = ()
    shares: tuple[str, ...] = ()
    #: `task` if every caller may sleep, `atomic` if one may not, or empty if unsure.
    context: str = ""
    #: The calls that register and unregister it, and whether the latter wait for it to return.
    starts: tuple[str, ...] = ()
    stops: tuple[str, ...] = ()
    waits: bool = False


@dataclass(frozen=True, kw_only=True)
class LockFacts:
    """A lock that is part of an object, so that there are as many of it as a driver makes."""

    kind: ClassVar[str] = "lock"
    source: str = ""
    #: The calls that make one, and those that can make more than one.
    makers: tuple[str, ...] = ()
    multipliers: tuple[str, ...] = ()
    #: The structs of callbacks that have one for each time that they are registered or probed.
    tables: tuple[str, ...] = ()


Fact = TypeVar("Fact", CallFacts, MemberFacts, LockFacts)


class Facts:
    """The facts of some files. A later file's line takes the place of an earlier one's."""

    def __init__(self, paths: Sequence[Path] = ()) -> None:
        self._files = [_File(path) for path in reversed(paths)]
        self._found: dict[tuple[str, str], Any] = {}

    def call(self, name: str) -> CallFacts | None:
        return self._find(CallFacts, name)

    def member(self, name: str) -> MemberFacts | None:
        return self._find(MemberFacts, name)

    def lock(self, name: str) -> LockFacts | None:
        """None for a lock of which there is only one."""
        return self._find(LockFacts, name)

    def _find(self, kind: type[Fact], name: str) -> Fact | None:
        key = kind.kind, name
        if key not in self._found:
            found = (file.find(kind, name) for file in self._files)
            self._found[key] = next(filter(None, found), None)
        fact: Fact | None = self._found[key]
        return fact


def write(path: Path, tables: Iterable[Mapping[str, CallFacts | MemberFacts | LockFacts]]) -> None:
    """The same facts give the same bytes. Raises InputError."""
    lines = [_line(name, fact) for table in tables for name, fact in table.items()]
    data = HEADER + b"".join(sorted(line.encode(errors="replace") for line in lines))
    write_atomically(path, gzip.compress(data, mtime=0) if path.suffix == ".gz" else data)


def check_replaceable(path: Path) -> None:
    """Raises InputError if the file exists, and holds something else than facts."""
    if path.exists() and not _read(path, packed=path.suffix == ".gz").startswith(HEADER[:-3]):
        cause = "it exists, holds no facts, and was left as it is"
        raise InputError(path, None, cause, "Move it away, or write to another name.")


def _line(name: str, fact: CallFacts | MemberFacts | LockFacts) -> str:
    parts = [f"{fact.kind} {name}"]
    for field in fields(fact):
        value = getattr(fact, field.name)
        if value == field.default:
            continue
        if isinstance(value, frozenset):
            value = ",".join(str(position + 1) for position in sorted(value))
        elif isinstance(value, tuple):
            value = ",".join(value)
        elif isinstance(value, bool):
            value = "yes" if value else "no"
        parts.append(f"{field.name}={' '.join(value.split())}")
    return "\t".join(parts) + "\t\n"[len(parts) > 1 :]


class _File:
    def __init__(self, path: Path) -> None:
        self._path = path

    def find(self, kind: type[Fact], name: str) -> Fact | None:
        data, key = self._data, f"{kind.kind} {name}\t".encode(errors="replace")
        low, high = len(HEADER), len(data)
        while low < high:
            start = data.rfind(b"\n", 0, (low + high) // 2) + 1
            end = data.index(b"\n", start)
            if data.startswith(key, start):
                try:
                    return _parsed(kind, data[start + len(key) : end].decode(errors="replace"))
                except ValueError as error:
                    line = data.count(b"\n", 0, end) + 1
                    raise InputError(self._path, line, str(error), _REMEDY) from None
            low, high = (end + 1, high) if data[start:end] < key else (low, start)
        return None

    @cached_property
    def _data(self) -> bytes:
        data = _read(self._path, packed=self._path.suffix == ".gz")
        data = data.replace(b"\r\n", b"\n") if b"\r" in data[:80] else data
        if not data.startswith(HEADER) or not data.endswith(b"\n"):
            raise InputError(self._path, 1, "this is not a whole file of facts", _REMEDY)
        return data


def digest(path: Path) -> str:
    """The SHA-256 of a file of facts. Raises InputError."""
    return hashlib.sha256(_read(path, packed=False)).hexdigest()


def _read(path: Path, *, packed: bool) -> bytes:
    try:
        if not path.is_file():
            raise OSError("it is not a regular file")
        with gzip.open(path) if packed else path.open("rb") as stream:
            data = stream.read(limits.FACTS_SIZE.most + 1)
    except (OSError, EOFError, zlib.error) as error:
        cause = f"the facts cannot be read ({getattr(error, 'strerror', None) or error})"
        raise InputError(path, None, cause, _REMEDY) from None
    if len(data) > limits.FACTS_SIZE.most:
        raise limits.FACTS_SIZE.error(path, None)
    return data


def _parsed(kind: type[Fact], text: str) -> Fact:
    defaults = {field.name: field.default for field in fields(kind)}
    values: dict[str, Any] = {}
    for part in filter(None, text.split("\t")):
        key, _, value = part.partition("=")
        if key not in defaults or value not in _CHOICES.get(key, (value,)):
            raise ValueError(f"`{part}` is no fact about a {kind.kind}")
        if isinstance(defaults[key], frozenset):
            if not all(word.isdecimal() and 0 < int(word) < 100 for word in value.split(",")):
                raise ValueError(f"`{key}` takes the numbers of arguments, from 1")
            values[key] = frozenset(int(word) - 1 for word in value.split(","))
        elif isinstance(defaults[key], tuple):
            values[key] = tuple(value.split(","))
        else:
            values[key] = value if defaults[key] == "" else value == "yes"
    return kind(**values)
