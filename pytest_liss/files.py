"""Naming files, and writing one so that it is whole or untouched, whatever stops the process."""

from __future__ import annotations

import contextlib
import os
import stat
from collections.abc import Iterator, Mapping
from pathlib import Path

from pytest_liss.errors import InputError


def inside(path: Path, project: Path) -> str | None:
    """Where the file really is, relative to the project; None if a link leads out of it."""
    real, root = Path(os.path.realpath(path)), Path(os.path.realpath(project))
    return real.relative_to(root).as_posix() if real.is_relative_to(root) else None


def relative(path: Path, base: Path) -> str:
    """`path` as seen from `base`, with `/`. On another drive it stays absolute."""
    try:
        return os.path.relpath(path, base).replace(os.sep, "/")
    except ValueError:
        return path.as_posix()


def native(name: str) -> str:
    """The name as the system lists it: in UTF-8, even where the locale says ASCII."""
    return os.fsdecode(name.encode(errors="surrogateescape"))


def write_atomically(path: Path, data: bytes) -> None:
    """Create or replace `path`, with its folders. A failure raises InputError."""
    write_together({path: data})


def write_together(contents: Mapping[Path, bytes]) -> None:
    """Create or replace several files. A failure raises InputError.

    Every file is written in full beside its target before any target is replaced, so a full
    disk leaves all of them as they were. A file keeps its permissions, and a symbolic link
    is written through.
    """
    staged: list[tuple[Path, Path, Path]] = []
    try:
        for path, data in contents.items():
            with _explained(path, "write"):
                target = Path(os.path.realpath(path))
                draft = target.with_name(f".liss-{os.urandom(8).hex()}.tmp")
                staged.append((path, draft, target))
                _write_draft(draft, target, data)
        for path, draft, target in staged:
            with _explained(path, "write"):
                os.replace(draft, target)
    finally:
        for _, draft, _ in staged:
            with contextlib.suppress(OSError):
                draft.unlink()


def remove(path: Path) -> None:
    """Delete a file if it is there. A failure raises InputError."""
    with _explained(path, "remove"), contextlib.suppress(FileNotFoundError, NotADirectoryError):
        path.unlink()


def _write_draft(draft: Path, target: Path, data: bytes) -> None:
    if target.exists() and not target.is_file():
        raise OSError("it is not a regular file")
    try:
        draft.parent.mkdir(parents=True, exist_ok=True)
    except FileExistsError as error:
        raise OSError(f"{error.filename} is not a folder") from None
    with open(draft, "xb") as stream:
        with contextlib.suppress(FileNotFoundError):
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        stream.write(data)
        stream.flush()
        os.fsync(stream.fileno())


@contextlib.contextmanager
def _explained(path: Path, verb: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            path,
            None,
            f"cannot {verb} the file: {error.strerror or error}",
            "Check that its folder is writable and that the disk has room.",
        ) from None
