"""Finding and reading files, and only those that a driver has a right to."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from pytest_liss.files import native
from pytest_liss.frontend import decoding, lexer
from pytest_liss.frontend.lexer import Token
from pytest_liss.frontend.source import Source

_PACKAGE = Path(os.path.realpath(__file__)).parents[1]
NOT_FOUND = "was not found"
#: No system opens a longer path, and resolving one takes time that grows with its square.
_LONGEST_NAME = 4096


class Files:
    """The files of one driver. Each is read once, and `inputs` notes what was looked at.

    `overlay` replaces the text of files, and may give one that is not on disk.
    """

    def __init__(
        self,
        roots: Sequence[Path],
        folders: Sequence[Path],
        overlay: Mapping[Path, str],
        inputs: dict[str, str | None],
    ) -> None:
        self.sources: dict[Path, Source] = {}
        self._folders = list(folders)
        self._given_roots = [*roots, *folders]
        self._roots = [_real(root) for root in self._given_roots]
        self._overlay = overlay
        self._overlaid = {_real(path): path for path in overlay}
        self._inputs = inputs
        self._by_real_path: dict[Path, Source] = {}
        self._tokens: dict[Source, list[Token]] = {}
        self._listings: dict[Path, dict[str, str]] = {}
        self._found: dict[tuple[str, Path | None, Path | None], Path | str] = {}

    def read(self, path: Path) -> Source:
        """Raises InputError."""
        if path in self.sources:
            return self.sources[path]
        real = _real(path)
        if real not in self._by_real_path:
            source = decoding.decode(path, self._read_bytes(path))
            if (text := self._overlay.get(self._overlaid.get(real, path))) is not None:
                source = replace(source, text=text, data=source.encode(text))
            source.bundled = real.is_relative_to(_PACKAGE)
            self.sources[path] = self._by_real_path[real] = source
        source = self._by_real_path[real]
        self._inputs[str(path)] = self._inputs[str(source.path)]
        return source

    def tokens(self, source: Source) -> Iterator[Token]:
        """A header is split into tokens once, however many files include it."""
        return iter(self._tokens[source]) if source in self._tokens else self._split(source)

    def _split(self, source: Source) -> Iterator[Token]:
        found = []
        for token in lexer.tokens(source):
            found.append(token)
            yield token
        self._tokens[source] = found

    def search_in(self, folders: Sequence[Path]) -> None:
        """Look for headers only in these of the folders, from here on."""
        if list(folders) != self._folders:
            self._folders, self._found = list(folders), {}

    def find(self, name: str, beside: Path | None, unless: Path | None = None) -> Path | str:
        """The header `name`, or why it may not be read. It is looked for first in `beside`."""
        if len(name) > _LONGEST_NAME:
            return NOT_FOUND
        key = name, beside, unless
        if key not in self._found:
            self._found[key] = self._search(native(name).replace("\\", "/"), beside, unless)
        return self._found[key]

    def has(self, name: str, beside: Path | None) -> bool:
        """Whether `find` finds it. The answer rests on that file, so it joins the inputs."""
        found = self.find(name, beside)
        if isinstance(found, Path) and str(found) not in self._inputs:
            self._read_bytes(found)
        return isinstance(found, Path)

    def _read_bytes(self, path: Path) -> bytes:
        self._inputs[str(path)] = None
        if not os.path.lexists(path) and path in self._overlay:
            return b""
        data = decoding.read_bytes(path)
        self._inputs[str(path)] = hashlib.sha256(data).hexdigest()
        return data

    def _search(self, name: str, beside: Path | None, unless: Path | None) -> Path | str:
        reason = NOT_FOUND
        folders = [beside, *self._folders] if beside else self._folders
        # The user's header in the wrong case comes before a bundled one in the right case.
        for bundled in (False, True):
            group = [folder for folder in folders if folder.is_relative_to(_PACKAGE) == bundled]
            for exact in (True, False):
                for folder in group:
                    path = _tidy(folder / name) if exact else self._any_case(folder, name)
                    if path is None or path == unless:
                        continue
                    if not self._allowed(path):
                        reason = "lies outside the project and the `include` folders"
                        if any(path.is_relative_to(root) for root in self._given_roots):
                            # A link leads out of the project, and a header may yet replace it.
                            self._inputs.setdefault(str(path), None)
                    elif os.path.isfile(path) or path in self._overlay:
                        return path
                    else:
                        self._inputs.setdefault(str(path), None)
                        if os.path.exists(path):
                            reason = "is not a regular file"
        return reason

    def _allowed(self, path: Path) -> bool:
        """Git's own folder is no part of the project: it may hold a token."""
        real = _real(path)
        return any(
            real.is_relative_to(root)
            and ".git" not in [part.lower() for part in real.parts[len(root.parts) :]]
            for root in self._roots
        )

    def _any_case(self, folder: Path, name: str) -> Path | None:
        path = folder
        for part in name.split("/"):
            if part not in ("", ".", ".."):
                part = self._listing(path).get(part.casefold(), "")
                if not part:
                    return None
            path /= part
        return _tidy(path)

    def _listing(self, folder: Path) -> dict[str, str]:
        if folder not in self._listings:
            try:
                names = sorted(os.listdir(folder)) if self._allowed(folder) else []
            except OSError:
                names = []
            self._listings[folder] = {name.casefold(): name for name in names}
        return self._listings[folder]


def _real(path: Path) -> Path:
    return Path(os.path.realpath(path))


def _tidy(path: Path) -> Path:
    """Without `..`, which after a symbolic link does not undo the step before it."""
    if ".." not in path.parts:
        return path
    short = Path(os.path.normpath(path))
    return short if _real(short) == _real(path) else _real(path)
