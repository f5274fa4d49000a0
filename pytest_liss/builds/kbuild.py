"""The modules that Kbuild files and Makefiles describe (Documentation/kbuild/makefiles.rst).

Every option that a file does not set is taken as on, as the `linux` profile takes it in C.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

from pytest_liss.builds import expansion, flags
from pytest_liss.builds.makefile import Makefile
from pytest_liss.errors import InputError
from pytest_liss.files import inside
from pytest_liss.frontend import decoding
from pytest_liss.settings import Flags

#: Of these, Kbuild reads the first that a folder has.
FILE_NAMES = ("Kbuild", "Makefile", "makefile", "GNUmakefile")
_HERE = ("src", "obj", "M", "PWD", "CURDIR", "KBUILD_EXTMOD")
#: The release that the `linux` profile's prelude names.
_RELEASE = {"KERNELRELEASE": "6.12.0", "VERSION": "6", "PATCHLEVEL": "12", "SUBLEVEL": "0"}
_FLAGS = ("KBUILD_CFLAGS", "KCPPFLAGS", "NOSTDINC_FLAGS", "EXTRA_CFLAGS", "ccflags-y", "ccflags-m")
_OPTION = re.compile(r"CONFIG_(\w+)")
_BOOL = re.compile(
    r"^(?:menu)?config[ \t]+(\w+)\s*\n(?:[ \t].*\n)*?[ \t]+(bool|def_bool|\w*tristate)", re.M
)


@dataclass
class Module:
    """What is linked into one object."""

    name: str
    makefile: Path
    sources: list[Path]
    flags: Flags
    #: It can only be linked into the kernel itself, whose other files need no export to call it.
    built_in: bool
    #: Its parts that have no C file, as the makefile spells them.
    lacking: list[str]


@dataclass
class Folder:
    """What one folder's makefile says."""

    modules: list[Module] = field(default_factory=list)
    #: The C files that would be a part of some module under other options.
    otherwise: set[Path] = field(default_factory=set)
    #: Its `subdir-ccflags-y`, with those of the folders above.
    handed_down: Flags = field(default_factory=Flags)
    makefile: Path | None = None
    error: InputError | None = None


class Kbuild:
    """The makefiles of one project, each read once."""

    def __init__(self, project: Path) -> None:
        self._project = project
        self._folders: dict[Path, Folder] = {}
        self._bools: dict[Path, dict[str, bool]] = {}

    def above(self, folder: Path) -> Iterator[Folder]:
        """What the makefiles of `folder` and of the project's folders above it say."""
        return map(self._folder, self._outwards(folder))

    def _outwards(self, folder: Path) -> list[Path]:
        return [folder, *(one for one in folder.parents if one.is_relative_to(self._project))]

    def _folder(self, folder: Path) -> Folder:
        if folder not in self._folders:
            above = self._outwards(folder)[1:2]
            found = Folder(handed_down=self._folder(above[0]).handed_down if above else Flags())
            self._folders[folder] = found
            found.makefile = next(filter(os.path.isfile, map(folder.joinpath, FILE_NAMES)), None)
            try:
                if found.makefile:
                    self._read(found.makefile, found)
            except InputError as error:
                found.error = error
        return self._folders[folder]

    def _read(self, path: Path, found: Folder) -> None:
        modules: dict[str, Module] = {}
        inherited = found.handed_down
        # A few modules exist only where an option is `m`.
        for on in ("m", "y"):
            makefile = self._makefile(path, on)
            found.handed_down = self._after(inherited, makefile, path, ["subdir-ccflags-y"])
            modules |= {one.name: one for one in self._modules(makefile, path, found.handed_down)}
        found.modules = list(modules.values())
        found.otherwise = {
            _source(path, word)
            for line in makefile.passed_over
            if not line.startswith("obj-")
            for word in line.partition("=")[2].split()
            if word.endswith(".o")
        }

    def _makefile(self, path: Path, on: str) -> Makefile:
        tree = self._kernel_of(path.parent)
        given = dict.fromkeys(_HERE, ".") | _RELEASE | {"KBUILD_MODULES": "1"}
        given["srctree"] = os.path.relpath(tree, path.parent) if tree else expansion.UNKNOWN

        def default(name: str) -> str:
            return on if name.startswith("CONFIG_") else given.get(name, "")

        return Makefile(path, self._project, default)

    def _kernel_of(self, folder: Path) -> Path | None:
        trees = (one for one in (folder, *folder.parents) if os.path.isfile(one / "Kbuild"))
        return next((one for one in trees if os.path.isdir(one / "include/linux")), None)

    def _modules(self, makefile: Makefile, path: Path, inherited: Flags) -> Iterator[Module]:
        variables = makefile.variables
        # Each assignment counts: with all options on, `obj-$(A) :=` would undo `obj-$(B) :=`.
        goals = {
            word.removesuffix(".o"): one.written
            for one in list(makefile.assignments)
            if one.name in ("obj-y", "obj-m")
            for word in variables.expand(one.text).split()
            if word.endswith(".o")
        }
        off = {name: "0" for name in list(variables.values) if _is_off(makefile, name)}
        common = self._after(inherited.then(Flags(define=off)), makefile, path, _FLAGS)
        for goal, written in goals.items():
            lists = [variables.value(f"{goal}-{kind}").split() for kind in ("objs", "y", "m")]
            parts = [*dict.fromkeys(word for words in lists for word in words)] or [f"{goal}.o"]
            sources = {word: _source(path, word) for word in parts if not word.endswith("/")}
            present = {word: file for word, file in sources.items() if self._is_source(file, path)}
            if present:
                own = [f"CFLAGS_{name}" for word in present for name in _spellings(word)]
                yield Module(
                    name=goal.rpartition("/")[2],
                    makefile=path,
                    sources=[*dict.fromkeys(present.values())],
                    flags=self._after(common, makefile, path, own),
                    built_in=self._is_built_in(written, path.parent),
                    lacking=[word for word in sources if word not in present],
                )

    def _is_source(self, file: Path, makefile: Path) -> bool:
        roots = (self._project, makefile.parent, self._kernel_of(makefile.parent))
        return os.path.isfile(file) and any(root and inside(file, root) for root in roots)

    def _after(self, earlier: Flags, makefile: Makefile, path: Path, names: Iterable[str]) -> Flags:
        """The `earlier` options, and then those in the variables of these names."""
        words = flags.split(" ".join(map(makefile.variables.value, names)))
        if not words:
            return earlier
        # The compiler runs at the top of the kernel's tree, and `$(src)` is `.` here.
        tree = self._kernel_of(path.parent) or path.parent

        def locate(written: str) -> Path:
            places = [Path(os.path.normpath(base / written)) for base in (path.parent, tree)]
            return next(filter(os.path.exists, places), places[0])

        found = flags.read([*(f"-I{folder}" for folder in earlier.include), *words], locate)
        known = {name: body for name, body in found.define.items() if expansion.UNKNOWN not in body}
        return earlier.then(
            Flags(found.include, known, (*filter(os.path.isfile, found.force_include),))
        )

    def _is_built_in(self, written: str, folder: Path) -> bool:
        if option := _OPTION.search(written):
            known = (self._bools_of(one).get(option[1]) for one in self._outwards(folder))
            return next((one for one in known if one is not None), False)
        return written == "obj-y"

    def _bools_of(self, folder: Path) -> dict[str, bool]:
        """For each option that the folder's Kconfig files declare, whether it cannot be `m`."""
        if folder not in self._bools:
            self._bools[folder] = {
                name: "bool" in kind
                for path in sorted(folder.glob("Kconfig*"))
                for name, kind in _BOOL.findall(_text(path))
            }
        return self._bools[folder]


def _is_off(makefile: Makefile, name: str) -> bool:
    return bool(_OPTION.fullmatch(name)) and makefile.variables.value(name).strip() in ("n", "")


def _source(makefile: Path, word: str) -> Path:
    return Path(os.path.normpath(makefile.parent / f"{word.removesuffix('.o')}.c"))


def _spellings(word: str) -> list[str]:
    """How `CFLAGS_` may name an object: by its path since Linux 5.4, and by its name before."""
    return [*dict.fromkeys([word, word.rpartition("/")[2]])]


def _text(path: Path) -> str:
    try:
        return decoding.read_bytes(path).decode(errors="replace")
    except InputError:
        return ""
