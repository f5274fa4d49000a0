"""The text of a first `liss.yaml`, and what is said about it."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from pytest_liss.commands.init.selection import Driver, Selection
from pytest_liss.commands.init.tree import Tree
from pytest_liss.files import relative
from pytest_liss.phrases import count, listed
from pytest_liss.report.text import clip, visible

_HEADING = """\
# The drivers that `pytest --liss` checks. Paths are relative to this file.
# `liss show NAME` prints what the checker makes of one.
version: 1
drivers:
"""
_THREADS_HINT = (
    "# threads: [first, second]  # the functions that run concurrently; a name twice runs twice"
)
_WIDTH = 100
#: A skipped folder with more C files than this is listed as a whole.
_MOST_OF_A_FOLDER = 20
#: How many lines about what was left out the terminal gets. The file has them all.
_MOST_SAID = 30


class Writer:
    def __init__(self, selection: Selection, tree: Tree, path: Path) -> None:
        self._drivers = selection.drivers
        self._unread = selection.unread
        self._path = path
        used = {file for driver in self._drivers for file in driver.settings.files}
        self._left_out = {self._shown(file): why for file, why in selection.left_out.items()}
        self._skipped: list[str] = []
        self._files_left_out = len(self._left_out)
        for folder, (contents, files) in tree.skipped.items():
            if unused := [file for file in files if file not in used and file not in tree.files]:
                self._skip(f"{self._shown(folder)}/", contents, unused)

    def _skip(self, folder: str, contents: str, files: list[Path]) -> None:
        self._skipped.append(folder)
        self._files_left_out += len(files)
        if len(files) > _MOST_OF_A_FOLDER:
            self._left_out[folder] = f"it holds {contents} ({count(len(files), 'C file')})"
        else:
            self._left_out |= {self._shown(file): f"{folder} holds {contents}" for file in files}

    def text(self) -> str:
        names = self._names()
        lines = [line for each in self._drivers for line in self._entry(each, next(names))]
        if self._left_out:
            lines += ["", "# Left out. To check one, list it with its `threads`, or in `sources`."]
            lines += [f"#   {line}" for line in self._reasons()]
        return _HEADING + "".join(f"{line}\n" for line in lines)

    def summary(self) -> Iterator[str]:
        name = self._path.name
        yield f"Wrote {name}, with {count(len(self._drivers), 'driver')}."
        for error in self._unread:
            yield f"Could not use {self._shown(Path(error.file))}: {error.cause}."
        for database in dict.fromkeys(each.settings.compile_commands for each in self._drivers):
            if database:
                yield f"Used {self._shown(database)}, which must exist wherever the check runs."
        if self._skipped:
            yield f"Skipped {listed(self._skipped, 8)}. Name a folder to have it searched."
        if reasons := self._reasons():
            yield f"Left out {count(self._files_left_out, 'C file')}:"
            yield from (f"  {line}" for line in reasons[:_MOST_SAID])
            if reasons[_MOST_SAID:]:
                yield f"  and more, which the last lines of {name} list."
        found = [(self._shown(each.settings.file), each.found) for each in self._drivers]
        yield from (f"Kept {file}, although: {one.reason}" for file, one in found if one.is_faulty)
        if unready := [file for file, one in found if not one.threads and not one.is_faulty]:
            yield f"No threads were found in {listed(unready, 5)}."
            yield f"List them under `threads` in {name}, then run: pytest --liss-only"
        else:
            yield "Now run: pytest --liss-only"

    def _reasons(self) -> list[str]:
        return [f"{visible(file)}: {_reason(why)}" for file, why in sorted(self._left_out.items())]

    def _names(self) -> Iterator[str]:
        """Each driver's `name`, which is empty where its file's will do."""
        uses: Counter[str] = Counter()
        wanted = Counter(each.settings.name for each in self._drivers if each.is_named)
        for driver in self._drivers:
            name = driver.settings.name if driver.is_named else ""
            if wanted[name] > 1:
                name = f"{driver.settings.file.parent.name}-{name}"
            uses[name] += 1
            yield f"{name}-{uses[name]}" if name and uses[name] > 1 else name

    def _entry(self, driver: Driver, name: str) -> Iterator[str]:
        settings, found = driver.settings, driver.found
        yield f"  - file: {_scalar(self._shown(settings.file))}"
        if name:
            yield f"    name: {_scalar(name)}"
        yield from self._paths("sources", settings.sources)
        if settings.module:
            yield "    module: true"
        if settings.compile_commands:
            yield f"    compile_commands: {_scalar(self._shown(settings.compile_commands))}"
        yield from self._paths("include", settings.include)
        yield from self._paths("force_include", settings.force_include)
        macros = [f"{_scalar(head)}: {_body(body)}" for head, body in settings.define.items()]
        yield from _collection("define", macros, "{}")
        yield from (visible(f"    # {note}") for note in driver.notes)
        if found.threads:
            yield visible(f"    # The {found.profile} profile finds {listed(found.threads, 4)}.")
        else:
            yield f"    # {_reason(found.reason)}"
            yield from [f"    {_THREADS_HINT}"] * (not found.is_faulty)

    def _paths(self, key: str, paths: Iterable[Path]) -> Iterator[str]:
        return _collection(key, [_scalar(self._shown(path)) for path in paths], "[]")

    def _shown(self, path: Path) -> str:
        return relative(path, self._path.parent)


def _collection(key: str, items: list[str], brackets: str) -> Iterator[str]:
    """On one line if that is short, and else one item a line."""
    line = f"    {key}: {brackets[0]}{', '.join(items)}{brackets[1]}"
    if len(line) > _WIDTH:
        yield f"    {key}:"
        yield from (f"      {'- ' * (brackets == '[]')}{item}" for item in items)
    elif items:
        yield line


def _reason(text: str) -> str:
    return clip(visible(text), 200)


def _scalar(path: str) -> str:
    """The path as YAML. One with bytes that are not text becomes a glob."""
    return path if re.fullmatch(r"[A-Za-z_.][\w./-]*", path) else _quoted(path)


def _body(text: str) -> str:
    return text if re.fullmatch(r"[0-9]+", text) else _quoted(text)


def _quoted(text: str) -> str:
    return json.dumps("".join(c if c.isprintable() else "?" for c in text), ensure_ascii=False)
