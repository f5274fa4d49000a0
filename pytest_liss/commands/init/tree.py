"""The C files below the paths that `liss init` is given, and the folders that it passes over."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pytest_liss.builds import database, layout
from pytest_liss.config import paths
from pytest_liss.errors import InputError
from pytest_liss.files import relative
from pytest_liss.phrases import listed


@dataclass
class Tree:
    #: Each file to consider, and whether the user named it.
    files: dict[Path, bool] = field(default_factory=dict)
    #: Each folder that is passed over, with what it holds, and its C files.
    skipped: dict[Path, tuple[str, list[Path]]] = field(default_factory=dict)
    #: The files that are not considered, with the reason.
    left_out: dict[Path, str] = field(default_factory=dict)


def search(given: list[str], base: Path) -> Tree:
    """Raises InputError. A folder that is named is searched, whatever it is called."""
    tree = Tree()
    for written in given:
        path = Path(os.path.normpath(base / written))
        if os.path.isfile(path):
            tree.files[path] = True
            continue
        if os.path.isdir(path):
            found = _below(path, tree)
        elif paths.is_glob(written, base):
            found = paths.glob(written, base)
        else:
            raise InputError(written, None, "there is no such file or folder", "Check the path.")
        if not found:
            raise _nothing(path, [one for one in tree.skipped if one.is_relative_to(path)], base)
        tree.files |= {file: tree.files.get(file, False) for file in found}
    return tree


def _nothing(path: Path, skipped: list[Path], base: Path) -> InputError:
    names = [relative(folder, base) for folder in skipped]
    cause = "no C file was found here" + f" outside {listed(names, 4)}" * bool(names)
    remedy = f"Name the C files or their folders, as in `liss init {[*names, 'drivers'][0]}`."
    return InputError(path, None, cause, remedy)


def _below(top: Path, tree: Tree) -> list[Path]:
    found = []
    for folder, names, contents in walk(top, tree.left_out):
        if contents:
            if files := [file for file in _everything(folder) if is_c(file.name)]:
                tree.skipped[folder] = (contents, files)
            continue
        for file in map(folder.joinpath, filter(is_c, names)):
            if file.name.endswith(".mod.c"):
                tree.left_out[file] = "Kbuild writes it"
            elif file.name.startswith("."):
                tree.left_out[file] = "it is hidden"
            else:
                found.append(file)
    return found


def is_c(name: str) -> bool:
    return name.lower().endswith(".c")


def walk(top: Path, unread: dict[Path, str]) -> Iterator[tuple[Path, list[str], str | None]]:
    """Each folder in order, with its files, and what it holds if that keeps the walk out of it."""

    def note(error: OSError) -> None:
        unread[Path(error.filename)] = f"the folder cannot be read: {error.strerror}"

    for root, folders, names in os.walk(top, onerror=note):
        folder = Path(root)
        contents = layout.contents_of(folder, folders + names) if folder != top else None
        folders[:] = [] if contents else sorted(name for name in folders if name != ".git")
        for link in filter(os.path.islink, map(folder.joinpath, folders)):
            if not Path(os.path.realpath(link)).is_relative_to(os.path.realpath(top)):
                unread[link] = "it is a link to a folder elsewhere"
        yield folder, sorted(names), contents


def _everything(top: Path) -> Iterator[Path]:
    for root, folders, names in os.walk(top):
        folders[:] = sorted(name for name in folders if name != ".git")
        yield from (Path(root, name) for name in sorted(names))


def databases(folder: Path, project: Path) -> list[Path]:
    """Each database that lies where a build in or above `folder` puts it, nearest first."""
    found = []
    for top in (folder, *(one for one in folder.parents if one.is_relative_to(project))):
        places = [top]
        for child in _folders_in(top):
            if layout.any_is("build_folders", [child.name]) or (child / "CMakeCache.txt").exists():
                inner = _folders_in(child)
                places += [child, *inner, *(one for each in inner for one in _folders_in(each))]
        found += [path for place in places if os.path.isfile(path := place / database.NAME)]
    return found


def _folders_in(folder: Path) -> list[Path]:
    return sorted(folder / name for name in next(os.walk(folder), ("", [], []))[1])
