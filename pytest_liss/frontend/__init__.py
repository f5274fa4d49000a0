"""Bytes to a C syntax tree in which every node knows its span."""

from __future__ import annotations

import gc
from collections.abc import Container, Mapping, Sequence
from pathlib import Path

from pytest_liss.budget import Budget
from pytest_liss.frontend import preprocessor
from pytest_liss.frontend.includes import Files
from pytest_liss.frontend.parser import Parsed, Parser
from pytest_liss.frontend.trees import deep, walk
from pytest_liss.frontend.unit import CFile, Unit
from pytest_liss.settings import Flags

__all__ = ["deep", "included_names", "parse", "walk"]


def parse(
    paths: Sequence[Path],
    *,
    project: Path,
    include: Sequence[Path] = (),
    define: Mapping[str, str] | None = None,
    flags: Mapping[Path, Flags] | None = None,
    prelude: Sequence[Path] = (),
    keep: Container[str] = (),
    headers: Sequence[Path] = (),
    assume_defined: Sequence[str] = (),
    asked: Mapping[str, Mapping[str, str]] | None = None,
    budget: Budget | None = None,
    overlay: Mapping[Path, str] | None = None,
    inputs: dict[str, str | None] | None = None,
) -> Unit:
    """Read each of `paths` as a translation unit. Raises InputError and ExhaustedError.

    A file's own `flags` take the place of `include` and `define`.
    The files in `prelude` are read first. A header is looked for in `include`, then in the
    profile's `headers`. Calls of the macros in `keep` stay calls. In a condition, a name that
    matches a glob of `assume_defined` is set unless `define` makes it 0. `overlay` replaces the
    text of files. `inputs` gets the SHA-256 of each file read, and None for each one missed.
    `Unit.numbers` gets the value of each expression in `asked`, which maps it to the numbers that
    stand in for the macros that the files do not define.
    """
    budget = budget or Budget()
    # A driver that is listed from outside the project brings its own folder along.
    roots = [project, *(path.parent for path in paths if not path.is_relative_to(project))]
    compiled = dict.fromkeys(paths, Flags((*include,), define or {})) | dict(flags or {})
    folders = [*dict.fromkeys(folder for one in compiled.values() for folder in one.include)]
    files = Files(roots, [*folders, *headers], overlay or {}, {} if inputs is None else inputs)
    unit = Unit(sources=files.sources)
    parsed: Parsed | None = {} if len(paths) > 1 else None
    collecting = gc.isenabled()
    gc.disable()  # all that is made here stays alive, so collecting only costs time
    try:
        with deep():
            for path in paths:
                source = files.read(path)
                files.search_in([*compiled[path].include, *headers])
                reader = preprocessor.Preprocessor(files, unit, keep, assume_defined, budget)
                parser = Parser(reader.run(source, prelude, compiled[path]), source, budget)
                unit.files.append(CFile(source, parser.items(unit.skipped, parsed)))
                for text, defaults in (asked or {}).items():
                    reader.evaluate(text, defaults)
    finally:
        if collecting:
            gc.enable()
    return unit


def included_names(path: Path, overlay: Mapping[Path, str] | None = None) -> list[str]:
    """What a file's `#include` lines name, without reading them. Raises InputError."""
    return preprocessor.included_names(Files((), (), overlay or {}, {}).read(path))
