"""Which of the listed files become drivers, and what each is called."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pytest_liss.config.document import Node
from pytest_liss.config.values import quoted
from pytest_liss.files import relative


@dataclass(kw_only=True)
class Listing:
    """One file of one entry under `drivers`."""

    entry: Node
    file: Path
    by_glob: bool
    #: The name that the entry gives, if it gives one.
    name: str | None
    #: The other fields of `Settings`, and the line of each.
    fields: dict[str, Any]
    lines: dict[str, int]


def named(listings: list[Listing], base: Path) -> dict[str, Listing]:
    """Each driver by its unique name, in the order of the file."""
    listings = _without_repeats(listings, base)
    unnamed = [listing.file for listing in listings if listing.name is None]
    taken = {listing.name for listing in listings if listing.name}
    defaults = default_names(unnamed, base, taken)
    drivers: dict[str, Listing] = {}
    for listing in listings:
        name = listing.name or defaults[listing.file]
        if name in drivers:
            raise listing.entry.error(
                f"duplicate name {quoted(name)}, first used on line {drivers[name].entry.line}",
                "Give each driver a `name` of its own.",
            )
        drivers[name] = listing
    return drivers


def default_names(files: list[Path], base: Path, taken: set[str]) -> dict[Path, str]:
    """Each file's stem, widened with its folders while another driver has the same name."""
    wider = {file: _candidates(file, base) for file in files}
    names = {file: candidates.pop(0) for file, candidates in wider.items()}
    while True:
        uses = Counter([*names.values(), *taken])
        clashing = [file for file, name in names.items() if uses[name] > 1 and wider[file]]
        if not clashing:
            return names
        for file in clashing:
            names[file] = wider[file].pop(0)


def _candidates(file: Path, base: Path) -> list[str]:
    folders = [part for part in relative(file, base).split("/")[:-1] if part != ".."]
    return ["-".join([*folders[start:], file.stem]) for start in range(len(folders), -1, -1)]


def _without_repeats(listings: list[Listing], base: Path) -> list[Listing]:
    """An entry for one file takes it over from a glob, unless it has a different name.

    Two globs with the same settings may overlap. Any other repeat needs a name.
    """
    singled_out = {
        listing.file
        for listing in listings
        if not listing.by_glob and listing.name in (None, listing.file.stem)
    }
    first: dict[Path, Listing] = {}
    kept = []
    for listing in listings:
        if listing.name is None:
            if listing.by_glob and listing.file in singled_out:
                continue
            earlier = first.setdefault(listing.file, listing)
            if earlier is not listing:
                if listing.by_glob and listing.fields == earlier.fields:
                    continue
                raise listing.entry.error(
                    f"{quoted(relative(listing.file, base))} is listed twice, "
                    f"first on line {earlier.entry.line}",
                    "Remove one entry, or give one a `name` of its own.",
                )
        kept.append(listing)
    return kept
