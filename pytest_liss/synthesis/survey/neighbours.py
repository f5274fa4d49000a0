"""The C files beside a driver that are not among its sources, and so were not checked."""

from __future__ import annotations

import contextlib
import re
from functools import cached_property
from pathlib import Path

from pytest_liss.frontend.source import Source
from pytest_liss.frontend.unit import Unit

_INCLUDE = re.compile(r'#\s*include\s*["<](?:[^">]*/)?([^">/]*)[">]')


class Neighbours:
    def __init__(self, unit: Unit, folder: Path) -> None:
        self._unit, self._folder = unit, folder

    def using_variable(self, name: str) -> Path | None:
        return self._first(re.compile(rf"\b{name}\b"), None)

    def using_member(self, name: str, header: Source) -> Path | None:
        """One that names the member, and gets the header of its struct, directly or not."""
        headers = {header.path.name}
        while (
            more := {path.name for path, text in self._texts(".h") if _includes(text, headers)}
            - headers
        ):
            headers |= more
        return self._first(re.compile(rf"(->|\.)\s*{name}\b"), headers)

    def _first(self, use: re.Pattern[str], headers: set[str] | None) -> Path | None:
        for path, text in self._texts(".c"):
            if use.search(text) and (headers is None or _includes(text, headers)):
                return path
        return None

    def _texts(self, suffix: str) -> list[tuple[Path, str]]:
        return [(path, text) for path, text in self._read.items() if path.suffix == suffix]

    @cached_property
    def _read(self) -> dict[Path, str]:
        """Headers from elsewhere that the driver reads are among them."""
        own = self._unit.sources
        found = {path: each.text for path, each in own.items() if path.suffix == ".h"}
        for path in sorted(self._folder.glob("*.[ch]")):
            with contextlib.suppress(OSError):
                if path not in own and path.is_file():
                    found[path] = path.read_text("latin-1")
        return found


def _includes(text: str, headers: set[str]) -> bool:
    return not headers.isdisjoint(_INCLUDE.findall(text))
