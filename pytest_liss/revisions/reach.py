"""The files that a driver may read, told from its `#include` lines without preprocessing it.

Every line counts, whatever conditional it is in, so a header may be named that is never read.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Sequence

from pytest_liss.revisions.snapshot import read_now

_INCLUDE = re.compile(
    rb"#(?:\s|\\|/\*.*?\*/)*(?:include(?:_next)?|import)\b(?:\s|\\|/\*.*?\*/)*"
    rb"(?:[\"<]([^\">\r\n]+)|([A-Z_]\w*))"
)
_HAS_INCLUDE = re.compile(rb"__has_include\w*\s*\(\s*[\"<]([^\">\r\n]+)")


class Reach:
    """Each file is read once, however many drivers include it."""

    def __init__(self) -> None:
        #: The files with an `#include` whose header a macro names.
        self.computed: set[str] = set()
        self._names: dict[str, list[str]] = {}
        self._joined: dict[tuple[str, str], str] = {}
        self._listings: dict[str, dict[str, str]] = {}

    def files(self, sources: Iterable[str], folders: Sequence[str]) -> list[str]:
        """The sources, and each path at which a header is looked for, there or not."""
        work = list(dict.fromkeys(sources))
        seen = set(work)
        for path in work:
            for name in self._included(path):
                for folder in (os.path.dirname(path), *folders):
                    if (found := self._find(folder, name)) not in seen:
                        seen.add(found)
                        work.append(found)
        return work

    def _included(self, path: str) -> list[str]:
        if path not in self._names:
            data = (read_now(path) or b"").replace(b"\0", b"")  # which leaves the ASCII of UTF-16
            directives = _INCLUDE.findall(data)
            if any(macro for _, macro in directives):
                self.computed.add(path)
            names = [name for name, _ in directives if name]
            names += _HAS_INCLUDE.findall(data) if b"__has_include" in data else []
            self._names[path] = [os.fsdecode(name).replace("\\", "/") for name in names]
        return self._names[path]

    def _find(self, folder: str, name: str) -> str:
        """As the front end does, it takes a file whose name differs in case for want of another."""
        if (folder, name) not in self._joined:
            path = "/" if name.startswith("/") else folder
            for part in name.split("/"):
                listing = self._listing(path)
                part = part if part in listing else listing.get(part.casefold(), part)
                path = os.path.join(path, part)
            self._joined[folder, name] = os.path.normpath(path)
        return self._joined[folder, name]

    def _listing(self, folder: str) -> dict[str, str]:
        """Each name under itself, and under its folded case."""
        if folder not in self._listings:
            try:
                names = sorted(os.listdir(folder))
            except (OSError, ValueError):
                names = []
            self._listings[folder] = {n.casefold(): n for n in names} | {n: n for n in names}
        return self._listings[folder]
