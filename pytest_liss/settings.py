"""One driver's settings, after `defaults` and globs are resolved."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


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
    #: A bundled profile's name, or the absolute path of the user's own.
    profile: str | None = None
    threads: tuple[str, ...] | None = None
    include: tuple[Path, ...] = ()
    define: Mapping[str, str] = field(default_factory=dict)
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
