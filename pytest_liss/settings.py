"""One driver's settings, after `defaults` and globs are resolved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Flags:
    """How a C file is compiled."""

    include: tuple[Path, ...] = ()
    define: Mapping[str, str] = field(default_factory=dict)
    #: Headers that are read before it.
    force_include: tuple[Path, ...] = ()

    def then(self, later: Flags) -> Flags:
        """As on one command line: the earlier folders and the later macros come first."""
        return Flags(
            (*dict.fromkeys(self.include + later.include),),
            {**self.define, **later.define},
            (*dict.fromkeys(self.force_include + later.force_include),),
        )


@dataclass(frozen=True)
class Handler:
    """What `handlers` says of one. A larger priority interrupts a smaller one."""

    irq: int | str | None = None
    priority: int | None = None


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The per-driver keys of `liss.yaml`. Paths are absolute. None leaves it to the profile."""

    name: str
    file: Path
    #: The folder of `liss.yaml`. Paths in a `Result` are relative to it.
    base: Path
    #: The git repository that holds `liss.yaml`, or else `base`. Patches are relative to it.
    project: Path
    #: Further C files of the same driver.
    sources: tuple[Path, ...] = ()
    #: The files are a whole module, which other code enters only by what it exports or hands over.
    module: bool = False
    compile_commands: Path | None = None
    #: What that database says, for each of the files that it lists.
    compiled: Mapping[Path, Flags] = field(default_factory=dict)
    #: While a change is judged: each entry point and lock that it took itself before the change.
    took: frozenset[tuple[str, str]] = frozenset()
    #: A bundled profile's name, or the absolute path of the user's own.
    profile: str | None = None
    threads: tuple[str, ...] | None = None
    handlers: Mapping[str, Handler] | None = None
    include: tuple[Path, ...] = ()
    define: Mapping[str, str] = field(default_factory=dict)
    force_include: tuple[Path, ...] = ()
    switch: str | None = None
    deadlocks: bool = True
    interfaces: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    api: Mapping[str, str] = field(default_factory=dict)
    ignore: tuple[str, ...] = ()
    strict: bool = False
    on_inconclusive: str = "fail"
    placement: str = "few"
    expect: str = "safe"
    max_bound: int = 16
    max_memory: int = 2048
    timeout: float = 60
    #: The configuration file, and the line of each key in it, for errors that show only once
    #: the C is read, such as an unknown thread. Neither bears on a verdict.
    config: str = field(default="liss.yaml", compare=False)
    lines: Mapping[str, int] = field(default_factory=dict, compare=False)

    @property
    def files(self) -> tuple[Path, ...]:
        return (self.file, *self.sources)

    def flags(self, file: Path) -> Flags:
        """All that applies to one of the C files. The driver's keys stand over the database."""
        own = Flags(self.include, self.define, self.force_include)
        return Flags(self.include).then(self.compiled.get(file, Flags())).then(own)
