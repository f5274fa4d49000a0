"""All that a run writes when its items are done: patches, sources, the baseline and reports."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from pytest_liss import files
from pytest_liss.errors import InputError
from pytest_liss.gate import actions
from pytest_liss.gate.baseline import Baseline
from pytest_liss.gate.plan import Plan
from pytest_liss.gate.runner import known_to, since_for
from pytest_liss.phrases import count
from pytest_liss.report import Report, write_reports
from pytest_liss.report.commit import as_mail
from pytest_liss.result import Result
from pytest_liss.revisions.repository import Repository

_NOT_IN_FILE_NAMES = '/\\:*?"<>|%'
_LONGEST_STEM = 200  # bytes; file systems take 255


class Outputs:
    def __init__(self, plan: Plan, report: Report) -> None:
        self.report = report
        #: What was done, in sentences for the terminal.
        self.done: list[str] = []
        #: What could not be written. With any, the run is no pass.
        self.errors: list[str] = []
        self._plan = plan
        self._settings = {each.name: each for each in plan.configuration.drivers}

    def write(self, *, cut_short: bool) -> None:
        """One failure does not stop the rest. A run that was cut short changes no user's file."""
        plan = self._plan
        if plan.patches:
            with self._attempt():
                self._write_patches(plan.patches)
        if cut_short and (plan.apply or plan.update_baseline):
            what = "sources were" if plan.apply else "baseline was"
            self.done.append(f"The run was interrupted, so the {what} left untouched.")
        elif plan.apply:
            self._apply()
        elif plan.update_baseline and plan.baseline:
            with self._attempt():
                self._update(plan.baseline)
        if plan.report:
            with self._attempt():
                write_reports(self.report, plan.start / plan.report)
                self.done.append(f"Wrote the reports to {plan.report}.")
        with self._attempt():
            actions.summarise(self.report)

    @contextlib.contextmanager
    def _attempt(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.errors.append(str(error))
            self.report.incomplete = f"{self.report.incomplete} {error}".strip()

    def _write_patches(self, given: Path) -> None:
        with contextlib.suppress(OSError):  # it is an error only if a patch must go there
            (self._plan.start / given).mkdir(parents=True, exist_ok=True)
        contents = {}
        for item in self.report.items:
            path = self._plan.start / given / patch_name(item.result.name)
            if not item.result.patch or os.path.islink(path):  # a link could lead anywhere
                files.remove(path)
            if item.result.patch:
                repository = Repository(str(self._settings[item.result.name].project))
                subjects = repository.subjects(item.result.patch.files[0].path)
                contents[path] = as_mail(item.result, subjects)
        files.write_together(contents)
        for item in self.report.items:
            if item.result.patch:
                item.patch_file = (given / patch_name(item.result.name)).as_posix()
                self.done.append(f"Wrote {item.patch_file}.")

    def _apply(self) -> None:
        """Repair the drivers that failed. One that is meant to be unsafe stays so."""
        from pytest_liss.check import check
        from pytest_liss.frontend.decoding import decode
        from pytest_liss.gate.earlier import earlier
        from pytest_liss.synthesis.apply import apply_patches

        def recheck(name: str, overlay: Mapping[Path, bytes]) -> Result:
            settings = self._settings[name]
            texts = {path: decode(path, data).text for path, data in overlay.items()}
            since = since_for(self._plan, settings)
            before = earlier(since, settings) if since else None
            known = known_to(self._plan, settings)
            return check(settings, known=known, overlay=texts, earlier=before)

        items = {item.result.name: item for item in self.report.items}
        results = [
            item.result
            if item.outcome == "failed"
            else dataclasses.replace(item.result, patch=None)
            for item in items.values()
        ]
        applications = apply_patches(results, self._plan.configuration.project, recheck)
        for each in applications:
            items[each.name].notes.append(f"--liss-apply: {each.message}")
            self.done.append(f"{each.name}: {each.message}")
        if any(each.applied for each in applications):
            self.done.append("Review the changes, then run the check again.")
        elif not applications:
            self.done.append("No failing driver has a patch, so no source was changed.")

    def _update(self, baseline: Baseline) -> None:
        gated = {name for name, each in self._settings.items() if each.expect == "safe"}
        updated = baseline.updated([item.result for item in self.report.items], gated)
        updated.write()
        old, new = (
            {(name, entry) for name, entries in each.drivers.items() for entry in entries}
            for each in (baseline, updated)
        )
        changes = f"{len(new - old):,} added, {len(old - new):,} removed"
        self.done.append(f"Wrote {baseline.shown}, with {count(len(new), 'finding')} ({changes}).")


def patch_name(driver: str) -> str:
    """`NAME.patch`, with escapes for whatever could lead to another folder or another's file."""
    stem = "".join(
        character
        if character.isprintable() and character not in _NOT_IN_FILE_NAMES
        else "".join(f"%{byte:02X}" for byte in character.encode(errors="surrogatepass"))
        for character in driver
    )
    if len(encoded := stem.encode()) > _LONGEST_STEM:
        kept = encoded[:_LONGEST_STEM].decode(errors="ignore")
        stem = f"{kept}-{hashlib.sha256(encoded).hexdigest()[:16]}"
    return files.native(f"{stem}.patch")
