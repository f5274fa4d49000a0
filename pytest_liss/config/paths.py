"""The files and folders that `liss.yaml` names, by path or by glob."""

from __future__ import annotations

import fnmatch
import functools
import os
from collections.abc import Iterator
from pathlib import Path

from pytest_liss.config.document import Node
from pytest_liss.config.values import nearest, quoted
from pytest_liss.errors import InputError
from pytest_liss.files import native


def is_glob(written: str, base: Path) -> bool:
    """Whether `written` is a pattern. A file that really has such a name is taken as it is."""
    return _has_wildcard(written) and not os.path.lexists(_located(written, base))


def file(written: str, base: Path, node: Node) -> Path:
    path = _located(written, base)
    if os.path.isdir(path):
        glob = f"{written.rstrip('/')}/*.c"
        raise node.error(f"{quoted(written)} is a folder", f"Name a file, or a glob like `{glob}`.")
    if not os.path.exists(path):
        raise _missing(f"the file {quoted(written)} does not exist", written, base, node)
    return path


def folder(written: str, base: Path, node: Node) -> Path:
    path = _located(written, base)
    if not os.path.exists(path):
        raise _missing(f"the folder {quoted(written)} does not exist", written, base, node)
    if not os.path.isdir(path):
        raise node.error(f"{quoted(written)} is not a folder", "Name the folder that holds it.")
    return path


def files(written: str, base: Path, node: Node) -> list[Path]:
    """The one file that a path names, or those that a glob matches, sorted."""
    if not is_glob(written, base):
        return [file(written, base, node)]
    if found := glob(written, base):
        return found
    raise _missing(f"the glob {quoted(written)} matches no file", written, base, node)


@functools.cache
def glob(pattern: str, base: Path) -> list[Path]:
    """As a shell matches. `**` enters no linked folder, so a cycle of links cannot trap it.

    Aliases can repeat a pattern without end, so matches are remembered until the next `load`.
    """
    parts = Path(native(pattern).replace("\\", "/")).parts
    found = {str(base)}
    for part in (*parts, "*") if parts[-1] == "**" else parts:
        if part == "**":  # one walk covers the folders beneath it too
            found = {path for path in found if not _is_walked(path, found)}
        found = {os.path.normpath(path) for parent in found for path in _step(parent, part)}
    return sorted(Path(path) for path in found if os.path.lexists(path) and not os.path.isdir(path))


def _is_walked(path: str, folders: set[str]) -> bool:
    parent, name = os.path.split(path)
    return bool(name) and parent in folders and name[0] != "." and not os.path.islink(path)


def _step(parent: str, part: str) -> Iterator[str]:
    if part == "**":
        for root, folders, _ in os.walk(parent):
            folders[:] = [name for name in folders if not name.startswith(".")]
            yield root
    elif _has_wildcard(part):
        for name in _listing(parent):
            if fnmatch.fnmatchcase(name, part) and (part[0] == "." or name[0] != "."):
                yield os.path.join(parent, name)
    else:
        yield os.path.join(parent, part)


def _has_wildcard(written: str) -> bool:
    return any(wildcard in written for wildcard in "*?[")


def _listing(parent: str | Path) -> list[str]:
    try:
        return os.listdir(parent)
    except OSError:
        return []


def _located(written: str, base: Path) -> Path:
    written = native(written)
    if "\\" in written and not os.path.lexists(base / written):
        written = written.replace("\\", "/")
    return Path(os.path.normpath(base / written))


def _missing(cause: str, written: str, base: Path, node: Node) -> InputError:
    if node.quoted and not written.isprintable():
        return node.error(cause, "In double quotes `\\` starts an escape, so write paths with `/`.")
    if close := _respelled(written, base):
        return node.error(cause, f"Did you mean `{close}`?")
    return node.error(cause, f"Paths are relative to the folder of {Path(node.file).name}.")


def _respelled(written: str, base: Path) -> str | None:
    """`written` with each part that matches nothing replaced by its nearest neighbour."""
    mended = Path()
    parts = Path(written.replace("\\", "/")).parts
    for index, part in enumerate(parts):
        if _has_wildcard(part):
            mended = mended.joinpath(*parts[index:])
            return mended.as_posix() if glob(str(mended), base) else None
        exists = os.path.exists(base / mended / part)
        close = part if exists else nearest(part, _listing(base / mended))
        if close is None:
            return None
        mended /= close
    return mended.as_posix()
