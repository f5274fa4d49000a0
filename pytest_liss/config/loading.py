"""From the place of `liss.yaml` to the settings of each driver."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pytest_liss import limits
from pytest_liss.builds import database
from pytest_liss.config import document, keys, paths, values
from pytest_liss.config.document import Node
from pytest_liss.config.naming import Listing, named
from pytest_liss.errors import InputError
from pytest_liss.files import relative
from pytest_liss.settings import Settings

VERSION = 1
FILE_NAMES = ("liss.yaml", "liss.yml")
TOP_KEYS = ("version", "defaults", "drivers")


@dataclass(frozen=True)
class Configuration:
    path: Path
    project: Path
    #: In the order of the file, with unique names. Never empty.
    drivers: list[Settings]

    @property
    def base(self) -> Path:
        return self.path.parent


def find(start: Path, given: str | Path | None = None) -> Path:
    """The file `given` relative to `start`, or else the nearest one from `start` upward."""
    if given is None:
        for folder in (start, *start.parents):
            if path := held_by(folder):
                return path
        raise InputError(
            FILE_NAMES[0],
            None,
            f"not found in {start} or any folder above it",
            "Run `liss init` to write one, or name one with --liss-config.",
        )
    path = start / given
    if os.path.isfile(path):
        return Path(os.path.realpath(path.parent), path.name)
    if path := held_by(Path(os.path.realpath(path))):
        return path
    remedy = "Check the path, or run `liss init` to write one."
    raise InputError(given, None, "there is no such configuration file", remedy)


def held_by(folder: Path) -> Path | None:
    """The configuration file in `folder` itself."""
    return next((folder / name for name in FILE_NAMES if os.path.isfile(folder / name)), None)


def project_of(base: Path) -> Path:
    """The git repository that holds the folder `base`, or else that folder."""
    return next((f for f in (base, *base.parents) if os.path.exists(f / ".git")), base)


def load(path: Path) -> Configuration:
    """Read the file at the absolute `path`. Its first mistake raises InputError."""
    base, project = path.parent, project_of(path.parent)
    shown = min(relative(path, Path.cwd()), str(path), key=len)
    paths.glob.cache_clear()
    root = document.read(path, shown)
    top = _top_level(root)
    given_defaults = top.get("defaults", Node(shown, 1, ""))
    defaults = keys.read(values.mapping(given_defaults, "defaults", "{timeout: 60}"), base)
    listings = []
    files = 0
    for entry in _entries(root, top):
        for listing in _listings(entry, defaults, base):
            listings.append(listing)
            files += 1 + len(listing.fields["sources"])
            if files > limits.LISTED_FILES.most:
                raise limits.LISTED_FILES.error(shown, entry.line)
    drivers = [
        Settings(
            name=name,
            file=listing.file,
            base=base,
            project=project,
            config=path.name,
            lines=listing.lines,
            **listing.fields,
        )
        for name, listing in named(listings, base).items()
    ]
    return Configuration(path, project, database.applied(drivers))


def _top_level(root: Node) -> dict[str, Node]:
    if not isinstance(root.value, dict):
        raise root.error(
            "the file must be a mapping with the key `drivers`",
            "For example: `drivers: [drivers/uart.c]`",
        )
    # The version comes first, since a newer file may well have keys that are unknown here.
    version = root.value.get("version")
    if version and (number := values.whole_number(version, "version", 1, VERSION)) > VERSION:
        raise version.error(
            f"`version: {number}` is newer than this pytest-liss, which reads version {VERSION}",
            "Upgrade pytest-liss.",
        )
    for key, node in root.value.items():
        if key in keys.READERS:
            cause = f"`{key}` is a driver's key, and is unknown at the top level"
            raise node.error(cause, "Put it under `defaults`, or in an entry of `drivers`.")
        if key not in TOP_KEYS and not key.startswith("x-"):
            raise node.error(f"unknown key {values.quoted(key)}", values.advice(key, TOP_KEYS))
    return root.value


def _entries(root: Node, top: dict[str, Node]) -> list[Node]:
    remedy = "List at least one C file, as in `drivers: [drivers/uart.c]`."
    if "drivers" not in top:
        raise root.error("the key `drivers` is missing, so there are no drivers to check", remedy)
    if entries := values.elements(top["drivers"]):
        return entries
    raise top["drivers"].error("`drivers` is empty, so there are no drivers to check", remedy)


def _listings(entry: Node, defaults: keys.Given, base: Path) -> Iterator[Listing]:
    own = keys.read(entry.value if isinstance(entry.value, dict) else {"file": entry}, base)
    fields = defaults.fields | own.fields
    if "file" not in fields:
        raise entry.error("this driver has no `file`", "Add one, as in `file: drivers/uart.c`.")
    files, by_glob = fields.pop("file")
    name = fields.pop("name", None)
    if name and len(files) > 1:
        raise entry.error(
            f"`name` is for one driver, but the glob matches {len(files)} files",
            "Remove `name`, or use `sources` for the further files of one driver.",
        )
    inherited = {k: n for k, n in defaults.lines.items() if k.split(".")[0] not in own.fields}
    lines = inherited | own.lines
    return (
        Listing(
            entry=entry,
            file=file,
            by_glob=by_glob,
            name=name,
            fields=fields | {"sources": tuple(s for s in fields.get("sources", ()) if s != file)},
            lines=lines,
        )
        for file in files
    )
