"""The `include` folders that a C file needs, told from where the project's headers lie."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from pytest_liss import limits, profiles
from pytest_liss.builds import layout
from pytest_liss.commands.init import tree

_INCLUDE = re.compile(rb'^[ \t]*#[ \t]*include[ \t]*(["<])([\w./\\ -]{1,200})[">]', re.MULTILINE)
#: Where `#include <name>` may mean a header of the project's, and not the C library's.
_INCLUDE_FOLDERS = ("include", "includes", "inc")


class Needs(NamedTuple):
    #: The folders to add.
    folders: list[Path]
    #: Every file that is included, and every name in an `#include`.
    files: list[Path]
    names: list[str]


class Headers:
    """The project's own headers. Those of an operating system are left to its profile."""

    def __init__(self, project: Path, sources: Iterable[Path]) -> None:
        self._by_name: dict[str, list[Path]] = {}
        self._includes: dict[Path, list[tuple[str, bool]]] = {}
        wanted = {folder for file in sources for folder in file.parents}
        for header in _headers(project, wanted):
            self._by_name.setdefault(header.name, []).append(header)

    def needs(self, files: list[Path], given: Iterable[Path] = ()) -> Needs:
        """What the files need, through their headers too, beside the folders that are `given`."""
        added: dict[Path, None] = {}
        names: dict[str, None] = {}
        reached: dict[Path, None] = {}
        queue = [(file, file) for file in files]
        for including, file in queue:
            if including not in self._includes:
                self._includes[including] = _includes(including)
            for name, is_quoted in self._includes[including]:
                names[name] = None
                known = [*[including.parent] * is_quoted, *given]
                folder = next((one for one in known if os.path.isfile(one / name)), None)
                if not folder and (folder := self._folder_of(name, is_quoted, file)):
                    added[folder] = None
                if folder and (header := Path(os.path.normpath(folder / name))) not in reached:
                    reached[header] = None
                    queue.append((header, file))
        return Needs(list(added), list(reached), list(names))

    def _folder_of(self, name: str, is_quoted: bool, file: Path) -> Path | None:
        """Of the folders that hold the header, the nearest to `file`, if one is."""
        parts = Path(name).parts
        if not parts or profiles.detect([name]) not in (None, "liss"):
            return None
        nearness = {
            folder: len(Path(os.path.commonpath([folder, file])).parts)
            for header in self._by_name.get(parts[-1], ())
            if header.parts[-len(parts) :] == parts
            and not layout.is_a_platforms(folder := header.parents[len(parts) - 1])
            and (is_quoted or folder.name.lower() in _INCLUDE_FOLDERS)
        }
        nearest = [folder for folder, near in nearness.items() if near == max(nearness.values())]
        return nearest[0] if len(nearest) == 1 else None


def _headers(top: Path, wanted: set[Path]) -> Iterator[Path]:
    """A vendor's library counts. A test's mocks count only for the files that lie among them."""
    for folder, names, contents in tree.walk(top, {}):
        if not contents:
            yield from (folder / name for name in names if name.lower().endswith(".h"))
        elif contents == layout.VENDORS or folder in wanted:
            yield from _headers(folder, wanted)


def _includes(file: Path) -> list[tuple[str, bool]]:
    """The name in each `#include`, and whether it is in quotes."""
    try:
        if not file.is_file() or file.stat().st_size > limits.FILE_SIZE.most:
            return []
        data = file.read_bytes().replace(b"\0", b"")  # which makes UTF-16 readable enough
    except OSError:
        return []
    names = _INCLUDE.findall(data.lstrip(b"\xef\xbb\xbf\xff\xfe"))
    return [(name.decode().replace("\\", "/"), mark == b'"') for mark, name in names]
