"""The baseline file: the findings that a team has accepted for now."""

from __future__ import annotations

import json
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pytest_liss import limits
from pytest_liss.errors import InputError
from pytest_liss.files import write_atomically
from pytest_liss.result import Finding, Result, in_any_grade

VERSION = 1
_REMEDY = "Mend it, or delete it and run with --liss-update-baseline."


@dataclass(frozen=True, order=True)
class Entry:
    """One accepted finding. Only `conflicts` is matched; the rest is for people."""

    kind: str
    locations: tuple[str, ...]
    fingerprint: str
    conflicts: tuple[tuple[str, int], ...]

    @classmethod
    def of(cls, finding: Finding) -> Entry:
        conflicts = tuple(sorted(finding.conflicts.items()))
        return cls(finding.kind, tuple(finding.locations), finding.fingerprint, conflicts)

    def __str__(self) -> str:
        return f"{self.kind} on {', '.join(self.locations)}, {self.fingerprint}"


def conflicts_of(entries: Iterable[Entry]) -> dict[str, int]:
    """Each conflict with the most pairs of accesses that an entry allows it."""
    return dict(sorted(conflict for entry in entries for conflict in entry.conflicts))


def is_complete(result: Result) -> bool:
    """Whether a finding that the result lacks is really gone."""
    return result.verdict not in ("error", "inconclusive") and not result.unfinished


@dataclass(frozen=True)
class Baseline:
    path: Path
    #: The path as the user gave it.
    shown: str
    drivers: Mapping[str, list[Entry]]

    @classmethod
    def read(cls, path: Path, shown: str, *, new: bool = False) -> Baseline:
        """With `new`, the file need not exist yet."""
        if new and not path.exists():
            return cls(path, shown, {})
        return cls(path, shown, _drivers(_parse(path, shown), shown))

    def known(self, name: str) -> dict[str, int]:
        return conflicts_of(self.drivers.get(name, ()))

    def stale(self, result: Result) -> list[Entry]:
        """The driver's entries that allow more than it now has, and so could hide a relapse."""
        if not is_complete(result):
            return []
        found = in_any_grade(conflicts_of(map(Entry.of, result.findings)))
        return [
            entry
            for entry in self.drivers.get(result.name, ())
            if any(found.get(key, 0) < pairs for key, pairs in entry.conflicts)
        ]

    def updated(self, results: Iterable[Result], names: Collection[str]) -> Baseline:
        """With these results' findings, and only the drivers in `names`.

        A driver that was not checked, or not to the end, keeps the entries that it had.
        """
        drivers = dict(self.drivers)
        for result in results:
            kept = [] if is_complete(result) else drivers.get(result.name, [])
            drivers[result.name] = sorted({*kept, *map(Entry.of, result.findings)})
        listed = {name: entries for name, entries in drivers.items() if entries and name in names}
        return Baseline(self.path, self.shown, listed)

    def write(self) -> None:
        drivers = {
            name: [vars(entry) | {"conflicts": dict(entry.conflicts)} for entry in sorted(entries)]
            for name, entries in sorted(self.drivers.items())
        }
        text = json.dumps({"version": VERSION, "drivers": drivers}, indent=2)
        write_atomically(self.path, f"{text}\n".encode())


def _parse(path: Path, shown: str) -> Any:
    try:
        if not path.is_file():
            remedy = "Check the path, or add --liss-update-baseline to write one."
            raise InputError(shown, None, "there is no such baseline file", remedy)
        if path.stat().st_size > limits.BASELINE_SIZE.most:
            raise limits.BASELINE_SIZE.error(shown, None)
        data = path.read_bytes()
        text = data.decode(json.detect_encoding(data)).rstrip("\x1a")
        return json.loads(text) if text.strip() else {"version": VERSION, "drivers": {}}
    except OSError as error:
        cause = f"cannot read the baseline: {error.strerror}"
        raise InputError(shown, None, cause, "Check its permissions.") from None
    except json.JSONDecodeError as error:
        conflict = error.doc.startswith("<<<<<<<", error.pos)
        cause = "holds a merge conflict" if conflict else f"is not JSON: {error.msg}"
        raise InputError(shown, error.lineno, f"the baseline {cause}", _REMEDY) from None
    except (ValueError, RecursionError):
        raise InputError(shown, None, "the baseline is not JSON in Unicode", _REMEDY) from None


def _drivers(data: Any, shown: str) -> dict[str, list[Entry]]:
    version = data.get("version") if isinstance(data, dict) else None
    if type(version) is int and version > VERSION:
        cause = f"the baseline has version {version}, and this release reads up to {VERSION}"
        raise InputError(shown, None, cause, "Upgrade pytest-liss.")
    if type(version) is not int or version < 1 or not isinstance(data.get("drivers"), dict):
        cause = "this is not a baseline, which has a `version` and a mapping `drivers`"
        raise InputError(shown, None, cause, "Name a file that --liss-update-baseline wrote.")
    drivers = {}
    for name, entries in data["drivers"].items():
        if not isinstance(entries, list):
            raise InputError(shown, None, f"the entries of `{name}` are not a list", _REMEDY)
        drivers[name] = [
            _entry(entry, shown, f"entry {number} of `{name}`")
            for number, entry in enumerate(entries, 1)
        ]
    return drivers


def _entry(data: Any, shown: str, which: str) -> Entry:
    match data:
        case {
            "kind": str(kind),
            "locations": list(locations),
            "fingerprint": str(fingerprint),
            "conflicts": dict(conflicts),
        } if all(type(pairs) is int for pairs in conflicts.values()):
            places = tuple(map(str, locations))
            return Entry(kind, places, fingerprint, tuple(sorted(conflicts.items())))
    cause = f"{which} needs `kind`, `locations`, `fingerprint`, and `conflicts` with whole numbers"
    raise InputError(shown, None, cause, _REMEDY)
