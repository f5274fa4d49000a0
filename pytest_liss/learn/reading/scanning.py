"""A quick look at every file of a tree, by which the few that need parsing are chosen."""

from __future__ import annotations

import os
import posixpath
import re
import string
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pytest_liss import limits
from pytest_liss.learn.seeds import Seeds

_WORD_BYTES = (string.ascii_letters + string.digits + "_").encode()
_BLANKS = bytes(byte if byte in _WORD_BYTES else 32 for byte in range(256))
#: Led by a literal, an expression is searched for many times faster.
_MEMBER_CALLS = [re.compile(rf"{lead}\s*(\w+)\)?\s*\(".encode()) for lead in ("->", r"\.")]
_MEMBER_CALL = re.compile(r"(?:->|\.)\s*(\w+)\)?\s*\(")
_TOP_LEVEL_CALL = re.compile(rb"\n(\w+)\((\w*)")
_INCLUDE = re.compile(rb'#[ \t]*include[ \t]*"([^"\n]+)"')
_LAST_NAME = re.compile(rb"(\w*)(?:\[[^\]]*\])?\W*$")


class Glance(NamedTuple):
    #: The members that it calls through, each with the name that comes before it.
    member_calls: frozenset[tuple[str, str]]
    exports: tuple[str, ...]
    #: The files that it includes in quotes, as paths from the tree's top.
    includes: tuple[str, ...]
    is_driver: bool
    #: False for a list of constants, as the headers of registers are.
    has_code: bool


class Tree:
    def __init__(self, root: Path, seeds: Seeds) -> None:
        self.root = root
        self._seeds = seeds
        #: Each C file and header, with its size and its time of change.
        self.files = dict(sorted(self._walk(root, "")))
        self._public = tuple(f"{name}/" for name in seeds["public"].globs)
        if not any(path.startswith(self._public) for path in self.files):
            self._public = ("",)
        self._ports = tuple(f"{name}/" for name in seeds["ports"].globs)

    def is_public(self, path: str) -> bool:
        """Whether it is a header that any driver can include. With no such folder, all are."""
        return path.endswith(".h") and path.startswith(self._public)

    def is_port(self, path: str) -> bool:
        return path.startswith(self._ports)

    def read(self, path: str) -> bytes:
        """Raises OSError."""
        return (self.root / path).read_bytes()

    def words(self, path: str) -> set[bytes]:
        return words(self.read(path))

    def glance(self, path: str) -> Glance:
        data = self.read(path)
        calls = set()
        if b"(" in data and (b"->" in data or b"{" in data):
            for match in (match for pattern in _MEMBER_CALLS for match in pattern.finditer(data)):
                before = _LAST_NAME.search(data, max(match.start() - 48, 0), match.start())
                calls.add((match[1].decode(), before[1].decode() if before else ""))
        macros = [(name.decode(), first.decode()) for name, first in _TOP_LEVEL_CALL.findall(data)]
        names = {name for name, _ in macros}
        exporting = {name for name in names if name in self._seeds.exports}
        folder = posixpath.dirname(path)
        return Glance(
            frozenset(calls),
            tuple(first for name, first in macros if name in exporting),
            tuple(
                posixpath.normpath(posixpath.join(folder, os.fsdecode(name)))
                for name in _INCLUDE.findall(data)
            ),
            any(name in self._seeds["drivers"] for name in names),
            (b";" in data and b"(" in data) or b"{" in data,
        )

    def _walk(self, folder: Path, prefix: str) -> Iterator[tuple[str, tuple[int, int]]]:
        """Links are not followed: they may lead out of the tree, or round in a circle."""
        for entry in os.scandir(folder):
            path = prefix + entry.name
            if entry.name.startswith(".") or path in self._seeds["skip"]:
                continue
            if entry.is_dir(follow_symlinks=False):
                yield from self._walk(Path(entry.path), f"{path}/")
            elif path.endswith((".c", ".h")) and entry.is_file(follow_symlinks=False):
                status = entry.stat()
                if status.st_size <= limits.FILE_SIZE.most or path.endswith(".c"):
                    yield path, (status.st_size, status.st_mtime_ns)


def words(data: bytes) -> set[bytes]:
    return set(data.translate(_BLANKS).split())


def called_members(text: str) -> list[str]:
    return _MEMBER_CALL.findall(text)
