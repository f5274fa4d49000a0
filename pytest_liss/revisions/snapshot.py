"""What each path of the working tree held at one commit, through links and submodules."""

from __future__ import annotations

import hashlib
import os
import posixpath
import re
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from pytest_liss import limits
from pytest_liss.errors import InputError
from pytest_liss.revisions.repository import FLAG, Entry, Repository

#: The system follows no more links in one path.
_MOST_LINKS = 40


class _Place(NamedTuple):
    snapshot: Snapshot
    path: str
    #: None if the commit has no such file.
    entry: Entry | None

    def differs_from(self, now: bytes | None) -> bool:
        if now is None:
            return self.entry is not None
        if self.entry is None:
            return not self.snapshot.repository.ignores(self.path)
        forms = (now, now.replace(b"\r\n", b"\n")) if b"\r" in now else (now,)
        return all(_id(form, self.entry.id) != self.entry.id for form in forms)


class Snapshot:
    """Paths are absolute. A file that git does not keep, such as a header that a build writes or
    one outside the project, is taken to have been what it is.
    """

    def __init__(self, repository: Repository, commit: str) -> None:
        self.repository = repository
        self._commit = commit
        self._prefix = os.path.join(repository.root, "")
        self._submodules: dict[str, Snapshot] = {}
        self._contents: dict[str, bytes] = {}
        self._differs: dict[str, bool] = {}

    def differs(self, path: str) -> bool:
        """Whether the working tree has something else there. Line ends play no part."""
        if path not in self._differs:
            place = self._place(path)
            self._differs[path] = place is not None and place.differs_from(read_now(path))
        return self._differs[path]

    def held(self, path: str) -> bool:
        place = self._place(path)
        return bool(place and place.entry)

    def read(self, path: str) -> bytes | None:
        """None if the commit has no such file. Raises InputError."""
        place = self._place(path)
        return place.snapshot._read([place.entry])[0] if place and place.entry else None

    def deleted(self, suffixes: Sequence[str]) -> dict[str, bytes]:
        """The files with such a name that are gone since."""
        gone = {
            self._prefix + os.path.normpath(path): entry
            for path, entry in self._entries.items()
            if path.endswith(tuple(suffixes))
            and not (entry.is_link or entry.is_submodule or os.path.lexists(self._prefix + path))
        }
        return dict(zip(gone, self._read(list(gone.values())), strict=True))

    @cached_property
    def _entries(self) -> dict[str, Entry]:
        return self.repository.entries(self._commit)

    @cached_property
    def _detours(self) -> re.Pattern[str] | None:
        """Matches the link or submodule that a path starts with."""
        paths = [path for path, each in self._entries.items() if each.is_link or each.is_submodule]
        return re.compile(f"(?:{'|'.join(map(re.escape, paths))})(?=/|$)") if paths else None

    def _read(self, entries: list[Entry]) -> list[bytes]:
        if ids := [entry.id for entry in entries if entry.id not in self._contents]:
            self._contents.update(zip(ids, self.repository.contents(ids), strict=True))
        return [self._contents[entry.id] for entry in entries]

    def _place(self, path: str) -> _Place | None:
        """None if the path leads out of the repository."""
        if not path.startswith(self._prefix):
            return None
        inner = path[len(self._prefix) :].replace(os.sep, "/")
        for _ in range(_MOST_LINKS):
            detour = self._detours and self._detours.match(inner)
            if not detour:
                return _Place(self, inner, self._entries.get(inner))
            entry, rest = self._entries[detour[0]], inner[detour.end() :]
            if entry.is_submodule:
                module = self._submodule(detour[0], entry.id)
                return module._place(self._prefix + os.path.normpath(inner)) if module else None
            target = os.fsdecode(self._read([entry])[0])
            inner = posixpath.normpath(posixpath.join(posixpath.dirname(detour[0]), target) + rest)
            if inner.startswith(("/", "../")):
                return None
        return None

    def _submodule(self, path: str, commit: str) -> Snapshot | None:
        """None if it is not checked out."""
        root = self._prefix + os.path.normpath(path)
        if path not in self._submodules and os.path.exists(os.path.join(root, ".git")):
            module = Snapshot(Repository(root), commit)
            try:
                module.held(os.path.join(root, ".gitmodules"))
            except InputError:
                cause = f"the submodule {path} lacks {commit[:12]}, its commit before the change"
                remedy = f"Run `git -C {path} fetch origin {commit}`."
                raise InputError(FLAG, None, cause, remedy) from None
            self._submodules[path] = module
        return self._submodules.get(path)


def read_now(path: str) -> bytes | None:
    """A regular file of the working tree, as far as the front end would read it."""
    try:
        if not os.path.isfile(path):
            return None
        with open(path, "rb") as stream:
            size = os.fstat(stream.fileno()).st_size
            return stream.read(min(size, limits.FILE_SIZE.most + 1))
    except OSError:
        return None


def _id(data: bytes, like: str) -> str:
    """Git's name for a file's content, by the hash that made the name `like`."""
    digest = hashlib.new("sha1" if len(like) == 40 else "sha256", usedforsecurity=False)
    digest.update(b"blob %d\0" % len(data))
    digest.update(data)
    return digest.hexdigest()
