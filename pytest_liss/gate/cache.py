"""Results of earlier runs, in pytest's cache folder.

An entry is one line of digest and then a result as JSON. The digest covers the question that was
asked (the product's own files, the settings, the baseline) together with that JSON. So an entry
that is out of date, cut short or damaged fails one and the same test, and is a miss. A result that
passes it is used if every file that it read is unchanged, and every file that it missed is missing.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pytest_liss import __version__, limits
from pytest_liss.result import Result
from pytest_liss.settings import Settings

_PACKAGE = Path(__file__).parent.parent


class Slot:
    """A driver's one entry of a `kind`. `request` is whatever else the result depends on."""

    def __init__(self, folder: Path, settings: Settings, request: object, kind: str = "") -> None:
        name = _digest(ascii((str(settings.base), settings.name)).encode())[:32]
        self._path = folder / f"{name}{kind}"
        self._settings = settings
        fields = {key: value for key, value in vars(settings).items() if key != "lines"}
        self._question = ascii((_product(), fields, request)).encode()

    def read(self) -> Result | None:
        data = self.load()
        return Result.from_data(data) if data else None

    def write(self, result: Result) -> None:
        """Keep a result that another run would repeat. An error may be the machine's own."""
        keep = result.repeatable and result.inputs and result.verdict != "error"
        self.store(vars(result) if keep else None)

    def load(self) -> dict[str, Any] | None:
        try:
            seal, _, body = self._path.read_bytes().partition(b"\n")
        except OSError:
            return None
        if seal != self._seal(body):
            return None
        data: dict[str, Any] = json.loads(body)
        return data if all(_is_unchanged(path, data["inputs"]) for path in data["inputs"]) else None

    def store(self, data: Mapping[str, Any] | None) -> None:
        """`data` has the key `inputs`, as a result does. None empties the slot."""
        with contextlib.suppress(OSError):
            self._path.unlink(missing_ok=True)
            if data:
                body = json.dumps(data, default=vars).encode()
                self._path.write_bytes(self._seal(body) + b"\n" + body)

    def _seal(self, body: bytes) -> bytes:
        # Moving a driver's entry matters only to a result that cites a line of `liss.yaml`.
        cites = json.dumps(f"{self._settings.config}:")[1:-1].encode() in body
        lines = ascii(self._settings.lines if cites else None).encode()
        return _digest(b"\n".join([self._question, lines, body])).encode()


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _is_unchanged(path: str, inputs: Mapping[str, str | None]) -> bool:
    if inputs[path] is None:
        # An `#include` also finds a header whose name differs in case.
        return all(inputs.get(each) or not os.path.isfile(each) for each in _in_any_case(path))
    try:
        if not os.path.isfile(path) or os.path.getsize(path) > limits.FILE_SIZE.most:
            return False
        with open(path, "rb") as stream:
            return _digest(stream.read()) == inputs[path]
    except OSError:
        return False


def _in_any_case(path: str) -> list[str]:
    """The paths that exist and differ from `path` at most in case, below its last real folder."""
    if os.path.lexists(path):
        return [path]
    parent, name = os.path.split(path)
    found = []
    for folder in _in_any_case(parent) if name else ():
        with contextlib.suppress(OSError):
            names = _listing(folder, os.stat(folder).st_mtime_ns).get(name.casefold(), ())
            found += [os.path.join(folder, each) for each in names]
    return found


@functools.lru_cache(maxsize=64)
def _listing(folder: str, modified: int) -> dict[str, list[str]]:
    """The names in a folder, by their folded case. `modified` keeps the memo current."""
    names: dict[str, list[str]] = {}
    for name in os.listdir(folder):
        names.setdefault(name.casefold(), []).append(name)
    return names


@functools.cache
def _product() -> str:
    """The version and the code, since every commit between two releases has one version."""
    digest = hashlib.sha256(__version__.encode())
    for folder, subfolders, names in os.walk(_PACKAGE):
        subfolders[:] = sorted(name for name in subfolders if name != "__pycache__")
        for name in sorted(names):
            with contextlib.suppress(OSError), open(os.path.join(folder, name), "rb") as stream:
                digest.update(stream.read())
    return digest.hexdigest()
