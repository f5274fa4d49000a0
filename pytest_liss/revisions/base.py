"""The commit that a change is judged against, and a driver's sources as they were there."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from pytest_liss.frontend.decoding import decode
from pytest_liss.revisions.listed import as_listed_before
from pytest_liss.revisions.reach import Reach
from pytest_liss.revisions.renames import origins
from pytest_liss.revisions.repository import Repository
from pytest_liss.revisions.snapshot import Snapshot, read_now
from pytest_liss.settings import Settings


class Base:
    def __init__(self, project: Path, ref: str) -> None:
        """Raises InputError, as do the methods."""
        repository = Repository(str(project))
        self.commit = repository.merge_base(ref)
        short = self.commit[:7]
        #: For people: `origin/main (4a1b2c3)`.
        self.name = short if self.commit.startswith(ref) else f"{ref} ({short})"
        self._snapshot = Snapshot(repository, self.commit)
        self._reach = Reach()

    def touches(self, settings: Settings, inputs: Callable[[Settings], Iterable[str]]) -> bool:
        """Whether any file of the driver differs, headers included.

        `inputs` preprocesses a driver to list its files. It is used only where a macro names one.
        A source that git does not keep may have changed unseen, so it counts as changed.
        """
        snapshot = self._snapshot
        if not all(snapshot.held(str(path)) for path in settings.files):
            return True
        files = self._files(settings)
        if any(map(snapshot.differs, files)):
            return True
        computed = not self._reach.computed.isdisjoint(files)
        return computed and any(map(snapshot.differs, inputs(settings)))

    def sources(self, settings: Settings) -> Sources | None:
        """None if none of the driver's source files existed."""
        snapshot = self._snapshot
        new = [p for p in self._files(settings) if not snapshot.held(p) and snapshot.differs(p)]
        gone = snapshot.deleted([os.path.splitext(path)[1] or path for path in new]) if new else {}
        renamed = origins({path: read_now(path) or b"" for path in new}, gone)
        files = [path for path in settings.files if str(path) not in new or str(path) in renamed]
        if not any(snapshot.held(str(path)) or str(path) in renamed for path in files):
            return None
        folders = [Path(renamed[str(path)]).parent for path in files if str(path) in renamed]
        earlier = dataclasses.replace(
            settings,
            file=files[0],
            sources=tuple(files[1:]),
            include=tuple(dict.fromkeys([*settings.include, *folders])),
        )
        sources = Sources(earlier, snapshot, renamed)
        if settings.threads or settings.handlers:
            now = {path: decode(path, read_now(str(path)) or b"").text for path in settings.files}
            then = "\n".join(sources.get(path, now[path]) for path in files)
            sources.settings = as_listed_before(earlier, then, "\n".join(now.values()))
        return sources

    def _files(self, settings: Settings) -> list[str]:
        flags = [settings.flags(path) for path in settings.files]
        forced = (path for each in flags for path in each.force_include)
        folders = dict.fromkeys(str(folder) for each in flags for folder in each.include)
        return self._reach.files(map(str, [*settings.files, *forced]), [*folders])


class Sources(Mapping[Path, str]):
    """A driver before the change: its settings, and the text of each file that differs.

    Git is asked for a file when it is looked up, so only those looked up so far are listed.
    A renamed file stands under the name that it has today.
    """

    def __init__(self, settings: Settings, snapshot: Snapshot, renamed: Mapping[str, str]) -> None:
        self.settings = settings
        #: For a path of today, the one that its file had.
        self.renamed = renamed
        # The earlier sources still call a renamed header by its old name.
        self._origins = {
            os.path.join(os.path.dirname(new), os.path.basename(old)): old
            for new, old in renamed.items()
        } | dict(renamed)
        self._snapshot = snapshot
        self._texts: dict[Path, str] = {}

    def __getitem__(self, path: Path) -> str:
        if path not in self._texts:
            snapshot, name = self._snapshot, str(path)
            origin = name if snapshot.held(name) else self._origins.get(name, name)
            data = snapshot.read(origin) if snapshot.differs(origin) else None
            if data is None:
                raise KeyError(path)
            self._texts[path] = decode(path, data).text
        return self._texts[path]

    def __iter__(self) -> Iterator[Path]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)

    def __bool__(self) -> bool:
        return True

    def is_fixed(self, path: str) -> bool:
        """Whether the commit settles what the path held, whatever becomes of the working tree."""
        return self._snapshot.held(path) or path in self._origins
