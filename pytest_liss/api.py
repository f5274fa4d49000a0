"""Checking one file from Python."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from pytest_liss.builds import database
from pytest_liss.check import check
from pytest_liss.config import keys, project_of
from pytest_liss.config.document import Node
from pytest_liss.errors import InputError
from pytest_liss.result import Finding, Result, TraceStep
from pytest_liss.settings import Settings

__all__ = ["Finding", "InputError", "Result", "TraceStep", "check_file"]

#: Stands for the configuration file in errors.
_SOURCE = "check_file"


def check_file(file: str | os.PathLike[str], *, patch: bool = True, **settings: object) -> Result:
    """Check one C file. `settings` are a driver's keys of `liss.yaml`.

    Paths in them are relative to the current folder, and those in the result to the file's.
    A missing file or a bad setting raises `InputError`. Bad C gives the verdict `error`.
    """
    given = {
        key: _node(value) for key, value in {**settings, "file": file}.items() if value is not None
    }
    try:
        fields = keys.read(given, Path.cwd()).fields
    except InputError as error:
        remedy = error.remedy.replace(f"the folder of {_SOURCE}", "the current folder")
        raise InputError(_SOURCE, None, error.cause, remedy) from None
    (path, *more), _ = fields.pop("file")
    if more:
        raise InputError(file, None, "this matches several files", "Check them one at a time.")
    fields.setdefault("name", path.stem)
    project = project_of(path.parent)
    driver = Settings(file=path, base=path.parent, project=project, config=_SOURCE, **fields)
    return check(database.applied([driver])[0], patch=patch)


def _node(value: object) -> Node:
    """The value as if it had been read from `liss.yaml`."""
    if isinstance(value, Mapping):
        return Node(_SOURCE, 1, {str(key): _node(item) for key, item in value.items()})
    if isinstance(value, list | tuple):
        return Node(_SOURCE, 1, [_node(item) for item in value])
    text = os.fsdecode(value) if isinstance(value, os.PathLike) else str(value)
    return Node(
        _SOURCE, 1, "" if value is None else text.lower() if isinstance(value, bool) else text
    )
