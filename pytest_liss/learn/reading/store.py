"""Results of work on single files, kept on disk so that a second run need not repeat it."""

from __future__ import annotations

import contextlib
import hashlib
import io
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from pytest_liss.files import write_atomically
from pytest_liss.learn import summary
from pytest_liss.learn.reading.scanning import Glance

T = TypeVar("T")


class _Unpickler(pickle.Unpickler):
    """It builds the summaries' own tuples and nothing else, whoever wrote the file."""

    def find_class(self, module: str, name: str) -> Any:
        found = {**vars(summary), "Glance": Glance}.get(name)
        if isinstance(found, type) and issubclass(found, tuple) and found.__module__ == module:
            return found
        raise pickle.UnpicklingError(name)


class Store:
    def __init__(self, folder: Path | None, version: str) -> None:
        """`version` stands for all that every result depends on."""
        self._folder = folder
        self._version = version

    def get(self, key: object, kind: type, work: Callable[[], T]) -> T:
        if self._folder is None:
            return work()
        text = f"{self._version}\n{key!r}".encode(errors="backslashreplace")
        digest = hashlib.sha256(text).hexdigest()
        path = self._folder / digest[:2] / digest[2:32]
        with contextlib.suppress(Exception):  # a damaged pickle can raise nearly anything
            result: T = _Unpickler(io.BytesIO(path.read_bytes())).load()
            if isinstance(result, kind):
                return result
        result = work()
        write_atomically(path, pickle.dumps(result))
        return result
