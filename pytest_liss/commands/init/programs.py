"""Which C files make one program, where no makefile says so: they are joined as a linker would."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from pycparser import c_ast

from pytest_liss import frontend, profiles
from pytest_liss.budget import Budget
from pytest_liss.builds import layout
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.frontend.nodes import MacroFunction, Node
from pytest_liss.settings import Flags

MAINS = frozenset({"main", "app_main"})
#: The profiles of programs that an operating system with processes runs.
_HOSTED = (None, "liss", "linux", "pthread")
_SECONDS = 10


@dataclass
class Symbols:
    """What one C file gives to the linker, and asks of it."""

    #: With whether the definition is weak.
    defined: dict[str, bool] = field(default_factory=dict)
    used: set[str] = field(default_factory=set)
    #: The names in its `#include` lines, and in those of its headers.
    includes: list[str] = field(default_factory=list)

    @property
    def strong(self) -> set[str]:
        return {name for name, is_weak in self.defined.items() if not is_weak}


@dataclass
class Program:
    #: The first has `main`.
    files: list[Path]
    is_firmware: bool
    #: The files that were passed over for another that defines the same: that file, and a name.
    rivals: dict[Path, tuple[Path, str]] = field(default_factory=dict)


def symbols(file: Path, project: Path, flags: Flags, includes: list[str]) -> Symbols:
    """A file that cannot be read has none."""
    found = Symbols(includes=includes)
    try:
        unit = frontend.parse([file], project=project, flags={file: flags}, budget=Budget(_SECONDS))
    except (InputError, ExhaustedError):
        return found
    private: set[str] = set()
    for item in unit.files[0].items:
        if item.coord.source.path.suffix == ".h":
            continue
        found.used |= {node.name for node in frontend.walk(item) if isinstance(node, c_ast.ID)}
        declaration = getattr(item, "decl", item)
        if isinstance(item, MacroFunction):
            found.defined[f"{item.name}({getattr([*item.args, ''][0], 'name', '')})"] = False
        elif isinstance(declaration, c_ast.Decl) and declaration.name:
            if "static" in declaration.storage:
                private.add(declaration.name)
            elif _is_definition(item):
                found.defined[declaration.name] = _is_weak(item, declaration)
    found.defined = {name: weak for name, weak in found.defined.items() if name not in private}
    found.used -= private | found.strong
    return found


def _is_definition(item: Node) -> bool:
    if isinstance(item, c_ast.FuncDef):
        return True
    return "extern" not in item.storage and not isinstance(item.type, c_ast.FuncDecl)


def _is_weak(item: Node, declaration: Node) -> bool:
    """A variable with no initialiser may be defined in several files, by an old custom."""
    attributes = [one.name.lower() for one in getattr(declaration, "attributes", None) or ()]
    return any("weak" in one for one in attributes) or (item is declaration and not item.init)


def link(files: Mapping[Path, Symbols], project: Path) -> Iterator[Program]:
    """One program for each file with a `main`."""
    mains = [file for file, found in files.items() if not MAINS.isdisjoint(found.strong)]
    linker = _Linker({file: found for file, found in files.items() if file not in mains})
    firmware = [main for main in mains if _is_firmware(main, files, mains, project)]
    for main in mains:
        program = Program([], main in firmware)
        # Handlers and tasks are entered through tables, so nothing need name their files.
        home = _home(main, firmware, project) if program.is_firmware else None
        nearby = [file for file in linker.files if home and file.is_relative_to(home)]
        linker.fill(program, main, files[main], nearby)
        yield program


class _Linker:
    def __init__(self, files: Mapping[Path, Symbols]) -> None:
        self.files = files
        self._definers: defaultdict[str, list[Path]] = defaultdict(list)
        for file, found in files.items():
            for name in found.defined:
                self._definers[name].append(file)

    def fill(self, program: Program, main: Path, own: Symbols, nearby: list[Path]) -> None:
        """With the files that are `nearby`, and the nearest definition of all that they use."""
        taken = {main: own}
        owners = dict.fromkeys(own.strong, main)
        work = [own]

        def take(file: Path) -> bool:
            if file not in taken:
                found = self.files[file]
                if clash := min(found.strong & owners.keys(), default=None):
                    program.rivals[file] = (owners[clash], clash)
                    return False
                taken[file] = found
                owners.update(dict.fromkeys(found.strong, file))
                work.append(found)
            return True

        for file in _by_nearness(nearby, main):
            take(file)
        while work:
            for name in sorted(work.pop().used - owners.keys()):
                any(map(take, _by_nearness(self._definers.get(name, ()), main)))
        program.files = [main, *sorted(taken.keys() - {main})]


def _by_nearness(files: Iterable[Path], main: Path) -> list[Path]:
    return sorted(files, key=lambda file: (-len(os.path.commonpath([file, main])), file))


def _home(main: Path, mains: list[Path], project: Path) -> Path | None:
    """The widest folder of the project that holds this `main` and no other."""
    home = None
    for folder in main.parents:
        if any(other != main and other.is_relative_to(folder) for other in mains):
            break
        home = folder
        if folder == project or not folder.is_relative_to(project):
            break
    return home


def _is_firmware(main: Path, files: Mapping[Path, Symbols], mains: list[Path], top: Path) -> bool:
    if profile := profiles.detect(files[main].includes):
        return profile not in _HOSTED
    home = _home(main, mains, top)
    around = [files[main], *(one for at, one in files.items() if home and at.is_relative_to(home))]
    folders = [one for one in main.parents if home and one.is_relative_to(home)]
    return any(
        profiles.detect(one.includes) not in _HOSTED
        or layout.any_is("firmware_functions", one.defined)
        for one in around
    ) or any(layout.any_is("firmware_files", os.listdir(folder)) for folder in folders)
