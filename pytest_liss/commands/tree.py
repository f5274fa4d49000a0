"""What `liss init` finds in a source tree: C files, and the folders of their headers."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path

from pytest_liss import limits, profiles

_INCLUDE = re.compile(rb'^[ \t]*#[ \t]*include[ \t]*(["<])([\w./\\ -]{1,200})[">]', re.MULTILINE)
#: Where `#include <name>` may mean a header of the project's, and not the C library's.
_INCLUDE_FOLDERS = ("include", "includes", "inc")
#: A folder that has one of these is a virtual environment, or CMake's.
_GENERATED = ("pyvenv.cfg", "CMakeCache.txt")


def walk(folder: Path, suffix: str) -> Iterator[Path]:
    """The files below `folder` that people wrote, in order."""
    for root, folders, names in os.walk(folder):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".")
            and name != "node_modules"
            and not any(os.path.exists(os.path.join(root, name, mark)) for mark in _GENERATED)
        )
        for name in sorted(names):
            if name.lower().endswith(suffix) and not name.endswith(".mod.c") and name[0] != ".":
                yield Path(root, name)


class Headers:
    """The project's own headers. Those of an operating system are left to its profile."""

    def __init__(self, project: Path) -> None:
        self._by_name: dict[str, list[Path]] = {}
        for header in walk(project, ".h"):
            self._by_name.setdefault(header.name, []).append(header)

    def folders_for(self, file: Path) -> list[Path]:
        """The `include` folders that `file` needs, through its headers too."""
        folders: dict[Path, None] = {}
        queue = [file]
        for including in queue:
            for name, is_quoted in _includes(including):
                if is_quoted and (beside := including.parent / name).is_file():
                    header = Path(os.path.normpath(beside))
                elif folder := self._folder_of(name, is_quoted, file):
                    folders[folder] = None
                    header = folder / name
                else:
                    continue
                if header not in queue:
                    queue.append(header)
        return list(folders)

    def _folder_of(self, name: str, is_quoted: bool, file: Path) -> Path | None:
        """Of the folders that hold the header, the nearest to `file`, if one is."""
        parts = Path(name).parts
        if not parts or profiles.detect([name]) not in (None, "liss"):
            return None
        nearness = {
            folder: len(Path(os.path.commonpath([folder, file])).parts)
            for header in self._by_name.get(parts[-1], ())
            if header.parts[-len(parts) :] == parts
            and not _is_a_systems(folder := header.parents[len(parts) - 1])
            and (is_quoted or folder.name.lower() in _INCLUDE_FOLDERS)
        }
        nearest = [folder for folder, near in nearness.items() if near == max(nearness.values())]
        return nearest[0] if len(nearest) == 1 else None


def _is_a_systems(folder: Path) -> bool:
    marks = ("FreeRTOS.h", "freertos/FreeRTOS.h", "linux/kernel.h", "kernel.h", "stdio.h")
    return any((folder / mark).exists() for mark in marks)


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
