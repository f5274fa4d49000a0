"""Writing verified patches to the sources, for `--liss-apply`.

A patch is proved against one text. Two patches of one file are therefore never merged: the later
driver is checked again on the patched text, and gets a patch of that. Whatever is written has been
checked as it is written, for every driver of the run that reads it.
"""

from __future__ import annotations

import base64
import hashlib
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from pytest_liss.errors import InputError
from pytest_liss.files import inside, write_together
from pytest_liss.result import Patch, Result

#: Checks the driver of that name again, with these bytes standing in for files on disk.
Recheck = Callable[[str, Mapping[Path, bytes]], Result]

_DECIDED = ("safe", "safe-bounded", "suspect", "unsafe")


@dataclass(frozen=True)
class Application:
    """What became of one driver's patch."""

    name: str
    applied: bool
    #: In words that follow the driver's name: "patched drivers/uart.c".
    message: str


class _RefusedError(Exception):
    """Why a patch is not applied."""


def apply_patches(results: Sequence[Result], project: Path, recheck: Recheck) -> list[Application]:
    """Apply the patch of each result that has one, and say what became of it.

    Results with no patch are there to be protected: no patch is applied that gives one of them a
    new finding. All files are replaced together, or none is.
    """
    stage = _Stage(results, project, recheck)
    outcomes = []
    for result in results:
        if result.patch:
            try:
                outcomes.append(Application(result.name, True, stage.add(result, result.patch)))
            except _RefusedError as refusal:
                outcomes.append(Application(result.name, False, f"not patched: {refusal}"))
    try:
        stage.write()
    except (_RefusedError, InputError) as error:
        failed = f"not patched: {error}"
        return [Application(o.name, False, failed) if o.applied else o for o in outcomes]
    return outcomes


class _Stage:
    """The patched files, held in memory until every patch has had its turn."""

    def __init__(self, results: Sequence[Result], project: Path, recheck: Recheck) -> None:
        self._results = results
        self._project = project
        self._recheck = recheck
        self._contents: dict[Path, bytes] = {}
        #: The digest that each file must still have on disk.
        self._digests: dict[Path, str] = {}
        #: For each driver, the findings that may remain.
        self._left = {result.name: _errors(result) for result in results}

    def add(self, result: Result, patch: Patch) -> str:
        for file in patch.files:
            self._unchanged(self._locate(file.path), file.sha256)
        if self._decode(patch).items() <= self._contents.items():
            self._left[result.name] -= set(patch.fixes)
            return "patched together with an earlier driver"
        if _reads(result, self._contents):
            result = self._recheck(result.name, _overlay(result, self._contents))
            if result.verdict in _DECIDED and not _errors(result) & set(patch.fixes):
                if not result.patch:
                    self._left[result.name] = _errors(result)
                    return "repaired by an earlier driver's patch"
            elif not result.patch:
                raise _RefusedError(
                    "an earlier driver's patch changed its files, and on the patched text: "
                    f"{result.no_patch or result.message}"
                )
            patch = result.patch
        self._accept(result, patch)
        return "patched " + ", ".join(file.path for file in patch.files)

    def write(self) -> None:
        for path, digest in self._digests.items():
            self._unchanged(path, digest)
        write_together(self._contents)

    def _accept(self, result: Result, patch: Patch) -> None:
        changed = self._decode(patch)
        contents = self._contents | changed
        for other in self._results:
            if other.name != result.name and other.verdict in _DECIDED and _reads(other, changed):
                self._protect(other, contents)
        for file in patch.files:
            self._digests.setdefault(self._locate(file.path), file.sha256)
        self._contents = contents
        self._left[result.name] = _errors(result) - set(patch.fixes)

    def _protect(self, other: Result, contents: Mapping[Path, bytes]) -> None:
        """Refuse contents that leave another driver worse off. One still failing may vary."""
        after = self._recheck(other.name, _overlay(other, contents))
        before = self._left[other.name]
        hangs = {finding.fingerprint for finding in after.findings if finding.kind == "deadlock"}
        worse = hangs - before if before else _errors(after)
        if worse or after.verdict not in _DECIDED:
            raise _RefusedError(
                f"`{other.name}` reads the same file, and with this patch it would be "
                f"{after.verdict}: {after.message}"
            )

    def _decode(self, patch: Patch) -> dict[Path, bytes]:
        return {self._locate(file.path): base64.b64decode(file.content) for file in patch.files}

    def _locate(self, name: str) -> Path:
        path = self._project / name
        if inside(path, self._project) is None:
            raise _RefusedError(f"{name} lies outside the project")
        return Path(os.path.realpath(path))

    def _unchanged(self, path: Path, digest: str) -> None:
        try:
            same = path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == digest
        except OSError:
            same = False
        if not same:
            name = inside(path, self._project)
            raise _RefusedError(f"{name} has changed since it was checked. Run the check again.")


def _errors(result: Result) -> set[str]:
    return {finding.fingerprint for finding in result.findings if finding.severity == "error"}


def _overlay(result: Result, contents: Mapping[Path, bytes]) -> dict[Path, bytes]:
    """The contents under the paths by which the driver reads them, which may be links."""
    real = {Path(name): Path(os.path.realpath(name)) for name in result.inputs}
    return {path: contents[target] for path, target in real.items() if target in contents}


def _reads(result: Result, contents: Mapping[Path, bytes]) -> bool:
    return bool(_overlay(result, contents))
