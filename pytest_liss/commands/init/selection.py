"""Which files make which drivers, and the reason for each file that is in none."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from pytest_liss.abstraction import Survey, survey
from pytest_liss.builds import layout
from pytest_liss.builds.database import Database
from pytest_liss.builds.kbuild import Kbuild, Module
from pytest_liss.commands.init import programs, tree
from pytest_liss.commands.init.headers import Headers
from pytest_liss.errors import InputError
from pytest_liss.files import relative
from pytest_liss.frontend import decoding
from pytest_liss.phrases import listed
from pytest_liss.settings import Flags, Settings

_MAIN = re.compile(rb"\b(?:app_)?main\s*\(")
_C_LIBRARY = re.compile(rb"#\s*include\s*<(?:stdio|stdlib|unistd)\.h>")
_STARTS_A_MODULE = re.compile(
    rb"^[ \t]*(?:module_\w*(?:init|driver|device)|MODULE_LICENSE)\b", re.M
)

T = TypeVar("T")
#: Is told what is being done, to which of how many.
Progress = Callable[[str, int, int], None]


@dataclass
class Driver:
    settings: Settings
    found: Survey
    #: A makefile describes it.
    is_built: bool = False
    #: It is called by its module's name.
    is_named: bool = False
    #: Where its files were learnt from, and what is not known of them.
    notes: list[str] = field(default_factory=list)


class Selection:
    def __init__(self, found: tree.Tree, base: Path, project: Path, progress: Progress) -> None:
        self.drivers: list[Driver] = []
        self.left_out = dict(found.left_out)
        #: The build files that could not be read.
        self.unread: list[InputError] = []
        self._files = found.files
        self._base, self._project, self._progress = base, project, progress
        self._headers = Headers(project, found.files)
        self._databases: dict[Path, Database | None] = {}
        self._nearby: dict[Path, list[Path]] = {}
        self._threadless: list[Driver] = []
        self._choose()

    def _choose(self) -> None:
        modules = self._modules()
        for module in self._each("Reading module", modules):
            self._consider(self._of_module(module, modules))
        loose = self._loose({file for module in modules for file in module.sources})
        for program in self._each("Reading program", self._programs(loose)):
            self._link(program)
        taken = {file for driver in self.drivers for file in driver.settings.files}
        for file in self._each("Reading file", [one for one in loose if one not in taken]):
            if file not in self.left_out:
                self._consider(self._driver([file]))
        if not self.drivers:  # the user must then name the threads, and has a place to do it
            self.drivers = self._threadless
        self.drivers.sort(key=lambda driver: driver.settings.file)
        for driver in self.drivers:
            for file in driver.settings.files:
                self.left_out.pop(file, None)

    def _each(self, doing: str, items: list[T]) -> Iterator[T]:
        for number, item in enumerate(items, 1):
            self._progress(doing, number, len(items))
            yield item

    def _consider(self, driver: Driver) -> None:
        """A file that the user named is in a driver, threads or not.

        So is one that is slow, or is a module's and cannot be read: the gate must show those.
        """
        files, found = driver.settings.files, driver.found
        if found.profile == "linux" and not driver.is_built and _is_a_tool(files[0]):
            driver.found = found = Survey("", [], "it is a program for user space, with no threads")
        is_faulty = driver.is_built and found.is_faulty
        if found.threads or found.unfinished or is_faulty or any(map(self._files.get, files)):
            self.drivers.append(driver)
            return
        self._threadless.append(driver)
        within = f"in the module {driver.settings.name}, " * (len(files) > 1)
        self.left_out |= dict.fromkeys(files, within + found.reason)

    def _leave_out(self, file: Path, reason: str) -> None:
        if self._files.get(file) is False:
            self.left_out.setdefault(file, reason)

    def _modules(self) -> list[Module]:
        kbuild = Kbuild(self._project)
        parents = list(dict.fromkeys(file.parent for file in self._files))
        folders = {
            folder.makefile: folder
            for parent in self._each("Reading the makefiles of folder", parents)
            for folder in kbuild.above(parent)
            if folder.makefile
        }
        self.unread += [folder.error for folder in folders.values() if folder.error]
        # A makefile may include one that lies below it, and so describe a module again.
        modules = {
            (module.name, *module.sources): module
            for makefile in sorted(folders)
            for module in folders[makefile].modules
            if not self._files.keys().isdisjoint(module.sources)
            if len(module.sources) > 1 or not module.built_in or self._is_linux(module)
        }
        built = {file for module in modules.values() for file in module.sources}
        for makefile, folder in folders.items():
            for file in folder.otherwise - built:
                self._leave_out(file, f"{self._shown(makefile)} builds it only under other options")
        return list(modules.values())

    def _is_linux(self, module: Module) -> bool:
        """Some firmware is built with Kbuild too, as one list of objects."""
        names = self._headers.needs(module.sources, module.flags.include).names
        return any(name.startswith("linux/") for name in names)

    def _of_module(self, module: Module, modules: list[Module]) -> Driver:
        uses = Counter(file for other in modules for file in other.sources)
        first = min(
            module.sources,
            key=lambda file: (
                uses[file] > 1,
                file.stem != module.name,
                not _STARTS_A_MODULE.search(_bytes(file)),
            ),
        )
        files = [first, *(file for file in module.sources if file != first)]
        is_whole = not module.built_in and not module.lacking
        driver = self._driver(files, module.flags, name=module.name, is_whole=is_whole)
        driver.is_built = True
        driver.is_named = len(files) > 1 or uses[first] > 1 or module.name != first.stem
        source = self._shown(module.makefile)
        if module.lacking:
            driver.notes.append(f"{source} also lists {listed(module.lacking, 4)}, with no C file.")
        elif module.built_in:
            driver.notes.append(f"{source} builds it into the kernel, which may call all of it.")
        return driver

    def _loose(self, claimed: set[Path]) -> list[Path]:
        """The files that are in no module, and are neither tests nor a part of another file."""
        loose = [file for file in self._files if file not in claimed]
        for file in [*claimed, *loose] if loose else ():
            needs = self._headers.needs([file])
            for included in filter(lambda one: tree.is_c(one.name), needs.files):
                if included not in claimed and included != file and not _is_test(file, needs.names):
                    self._leave_out(included, f"it is read as a part of {self._shown(file)}")
            if file not in claimed and _is_test(file, needs.names):
                self._leave_out(file, "it is a test")
        return [file for file in loose if file not in self.left_out]

    def _programs(self, loose: list[Path]) -> list[programs.Program]:
        if not any(_MAIN.search(_bytes(file)) for file in loose):
            return []
        symbols = {}
        for file in self._each("Linking file", loose):
            settings = self._settings([file], Flags())
            flags = settings.flags(file)
            names = self._headers.needs([file], flags.include).names
            symbols[file] = programs.symbols(file, self._project, flags, names)
        unbuilt = self._unbuilt(symbols)
        built = {file: found for file, found in symbols.items() if file not in unbuilt}
        return list(programs.link(built, self._project))

    def _unbuilt(self, symbols: dict[Path, programs.Symbols]) -> set[Path]:
        """Where a database lists every `main`, the files that none lists are in no program."""
        mains = [file for file, one in symbols.items() if not programs.MAINS.isdisjoint(one.strong)]
        if not all(map(self._database_of, mains)):
            return set()
        return {file for file in symbols if not self._database_of(file)}

    def _link(self, program: programs.Program) -> None:
        if len(program.files) == 1:
            return
        driver = self._driver(program.files)
        has_threads = driver.found.threads and driver.found.profile != "linux"
        if not (has_threads or driver.found.unfinished or program.is_firmware):
            return
        kind = "firmware application" if program.is_firmware else "program"
        driver.notes.append(f"These files make one {kind}.")
        self.drivers.append(driver)
        for file, (rival, name) in program.rivals.items():
            if program.is_firmware:
                self._leave_out(file, f"it defines `{name}`, as {self._shown(rival)} does")

    def _driver(
        self, files: list[Path], flags: Flags | None = None, name: str = "", is_whole: bool = False
    ) -> Driver:
        settings = self._settings(files, flags or Flags())
        settings = replace(settings, name=name or settings.name, module=is_whole)
        return Driver(settings, survey(settings))

    def _settings(self, files: list[Path], flags: Flags) -> Settings:
        database = self._database_of(files[0])
        settings = Settings(
            name=files[0].stem,
            file=files[0],
            sources=(*files[1:],),
            base=self._base,
            project=self._project,
            define=flags.define,
            force_include=flags.force_include,
        )
        settings = database.apply(settings) if database else settings
        unlisted = [file for file in files if file not in settings.compiled]
        guessed = self._headers.needs(unlisted, flags.include).folders
        return replace(settings, include=(*flags.include, *guessed))

    def _database_of(self, file: Path) -> Database | None:
        if file.parent not in self._nearby:
            self._nearby[file.parent] = tree.databases(file.parent, self._project)
        for path in self._nearby[file.parent]:
            try:
                if path not in self._databases:
                    self._databases[path] = None
                    self._databases[path] = Database(path, self._project)
                if (database := self._databases[path]) and database.flags(file):
                    return database
            except InputError as error:
                self._databases[path] = None
                self.unread.append(error)
        return None

    def _shown(self, path: Path) -> str:
        return relative(path, self._base)


def _is_test(file: Path, includes: list[str]) -> bool:
    if not layout.any_is("test_files", [file.name]):
        return False
    return layout.any_is("test_headers", includes) or bool(_MAIN.search(_bytes(file)))


def _is_a_tool(file: Path) -> bool:
    """Tools include the kernel's headers too, for its interfaces."""
    return bool(_C_LIBRARY.search(text := _bytes(file)) and _MAIN.search(text))


def _bytes(file: Path) -> bytes:
    try:
        return decoding.read_bytes(file).replace(b"\0", b"")
    except InputError:
        return b""
