"""What a folder or a file is for, told by the conventions in `layout.yaml`."""

from __future__ import annotations

import fnmatch
import functools
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from pytest_liss.yaml_loader import LOADER

VENDORS = "a vendor's code"


@functools.cache
def _data() -> Any:
    return yaml.load(Path(__file__).with_suffix(".yaml").read_bytes(), LOADER)


@functools.cache
def _pattern(globs: tuple[str, ...]) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, globs)), re.IGNORECASE)


def any_is(key: str, names: Iterable[str]) -> bool:
    """Whether one of the names is among those that `key` lists."""
    return any(map(_pattern(tuple(_data()[key])).match, names))


def contents_of(folder: Path, names: Iterable[str]) -> str | None:
    """What a folder with these entries holds, if that is not the project's own code."""
    if folder.name.startswith("."):
        return "hidden files"
    listed = set(names)
    for kind in _data()["skipped"]:
        if _pattern(tuple(kind["names"])).match(folder.name) or any(
            marks[0].partition("/")[0] in listed and all(_holds(folder, one) for one in marks)
            for marks in kind.get("holds", ())
        ):
            return str(kind["reason"])
    return None


def is_a_platforms(folder: Path) -> bool:
    return any(_holds(folder, header) for header in _data()["platform_headers"])


def _holds(folder: Path, name: str) -> bool:
    return os.path.exists(folder / name)
