"""`compile_commands.json`: how each file of a project is compiled."""

from __future__ import annotations

import functools
import json
import os
import posixpath
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from pytest_liss import limits
from pytest_liss.builds import flags
from pytest_liss.errors import InputError
from pytest_liss.files import inside
from pytest_liss.frontend import decoding
from pytest_liss.settings import Flags, Settings

NAME = "compile_commands.json"
_DRIVE = re.compile(r"[A-Za-z]:[/\\]")
_REMEDY = "Have the build write it again."


class _Entry(NamedTuple):
    #: Both with `/`, as they were where the build ran.
    file: str
    directory: str
    command: str | list[str]


class Database:
    """Raises InputError.

    It may have been written in another place, such as a container. A file is then told by its path
    in the project, and the paths of its command are moved likewise.
    """

    def __init__(self, path: Path, project: Path) -> None:
        self.path = path
        self._project = project
        self._by_name: defaultdict[str, list[_Entry]] = defaultdict(list)
        for number, item in enumerate(_items(path), 1):
            entry = self._entry(item, number)
            self._by_name[posixpath.basename(entry.file)].append(entry)

    def apply(self, driver: Settings) -> Settings:
        compiled = {file: found for file in driver.files if (found := self.flags(file))}
        return replace(driver, compile_commands=self.path, compiled=compiled)

    def flags(self, file: Path) -> Flags | None:
        """Those of the first command that compiles `file`, if any does."""
        entries, real = self._by_name.get(file.name, []), os.path.realpath(file)
        for entry in entries:
            if os.path.realpath(entry.file) == real:
                return self._flags(entry, None)
        tail = f"/{inside(file, self._project)}"
        moved = [one for one in entries if one.file.endswith(tail) and not self._is_here(one.file)]
        if not moved:
            return None
        entry = min(moved, key=lambda one: len(one.file))
        return self._flags(entry, entry.file.removesuffix(tail))

    def _is_here(self, file: str) -> bool:
        return os.path.exists(file) and inside(Path(file), self._project) is not None

    def _entry(self, item: Any, number: int) -> _Entry:
        fields = item if isinstance(item, dict) else {}
        file, directory = fields.get("file"), fields.get("directory", ".")
        command = fields.get("arguments", fields.get("command"))
        texts = [file, directory, *(command if isinstance(command, list) else [command])]
        if not all(isinstance(text, str) and _is_text(text) for text in texts):
            cause = f"entry {number} needs a `file`, and a `command` or `arguments`, all as text"
            raise InputError(self.path, None, cause, _REMEDY)
        assert isinstance(file, str) and command is not None
        directory = _joined(self.path.parent.as_posix(), directory)
        return _Entry(_joined(directory, file), directory, command)

    def _flags(self, entry: _Entry, old_project: str | None) -> Flags:
        def locate(written: str) -> Path:
            path = _joined(entry.directory, written)
            if old_project is not None and f"{path}/".startswith(f"{old_project}/"):
                return self._project / path[len(old_project) + 1 :]
            return Path(path)

        def words() -> Iterator[str]:
            command, windows = entry.command, bool(_DRIVE.match(entry.directory))
            listed = flags.split(command, windows=windows) if isinstance(command, str) else command
            for word in listed:
                if word.startswith("@"):
                    yield from flags.split(self._response(locate(word[1:])), windows=windows)
                else:
                    yield word

        return flags.read(words(), locate)

    def _response(self, path: Path) -> str:
        """The text of a file of further arguments."""
        is_ours = inside(path, self._project) or inside(path, self.path.parent)
        if not is_ours or not os.path.isfile(path):
            return ""
        return decoding.read(path).text


def applied(drivers: list[Settings]) -> list[Settings]:
    """The drivers, with what their `compile_commands` say of their files. Raises InputError."""
    opened = functools.cache(Database)
    return [
        opened(driver.compile_commands, driver.project).apply(driver)
        if driver.compile_commands
        else driver
        for driver in drivers
    ]


def _items(path: Path) -> list[Any]:
    try:
        if not path.is_file():
            raise OSError(0, "it is not a regular file")
        if path.stat().st_size > limits.DATABASE_SIZE.most:
            raise limits.DATABASE_SIZE.error(path, None)
        items = json.loads(path.read_bytes().decode("utf-8-sig", "surrogateescape"))
    except OSError as error:
        raise InputError(path, None, f"cannot read the file: {error.strerror}", _REMEDY) from None
    except json.JSONDecodeError as error:
        raise InputError(path, error.lineno, f"this is not JSON: {error.msg}", _REMEDY) from None
    except (RecursionError, ValueError):
        items = None
    if not isinstance(items, list):
        raise InputError(path, None, "this is not a list of compile commands", _REMEDY)
    return items


def _is_text(text: str) -> bool:
    """Whether the system could take it as a path."""
    return "\0" not in text and (
        text.isascii() or not re.search("[\ud800-\udc7f\udd00-\udfff]", text)
    )


def _joined(directory: str, path: str) -> str:
    whole = path if _DRIVE.match(path) else posixpath.join(directory, path)
    return posixpath.normpath(whole.replace("\\", "/"))
