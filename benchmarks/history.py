"""Replay a repository's commits through the gate. docs/changes.md gives the figures.

python benchmarks/history.py CLONE --last 50 --fix COMMIT

Each commit is judged against its parent, in a scratch clone, with the `liss.yaml` that `liss init`
writes there. A fix is also reverted: its parent's files are judged against it.
"""

from __future__ import annotations

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from kernel import share

from pytest_liss import config
from pytest_liss.check import check, inputs
from pytest_liss.gate.earlier import earlier
from pytest_liss.gate.outcomes import judge
from pytest_liss.revisions import Base


class Scratch:
    def __init__(self, origin: Path, folder: Path, paths: list[str]) -> None:
        self.root = folder / "clone"
        self._paths = paths
        self._layout = ""
        subprocess.run(["git", "clone", "-q", "--shared", origin, self.root], check=True)

    def git(self, *arguments: str) -> str:
        command = ["git", *arguments]
        return subprocess.run(
            command, cwd=self.root, check=True, capture_output=True
        ).stdout.decode()

    def passes(self, commit: str, *, reverted: bool = False) -> bool:
        self.git("checkout", "-qf", commit)
        if reverted:
            self.git("restore", "--staged", "--worktree", f"--source={commit}^", ".")
        self._initialise()
        faults = list(self._faults(commit + "^" * (not reverted)))
        subject = self.git("log", "-1", "--format=%h %s").strip()
        print(f"{'FAILS ' if faults else 'passes'} {'revert of ' * reverted}{subject}")
        print("".join(f"         {fault}\n" for fault in faults), end="", flush=True)
        return not faults

    def _faults(self, ref: str) -> Iterator[str]:
        """As the gate judges, but with no pytest to start and no patch to look for."""
        if not (self.root / "liss.yaml").exists():
            yield "`liss init` wrote no liss.yaml"
            return
        base = Base(self.root, ref)
        for settings in config.load(self.root / "liss.yaml").drivers:
            if base.touches(settings, inputs):
                result = check(settings, patch=False, earlier=earlier(base, settings))
                judgement = judge(result, settings)
                if judgement.outcome == "failed":
                    yield f"{settings.name}: {result.verdict}. {judgement.reason}"
                    new = [f for f in result.findings if f.severity == "error" and not f.known]
                    yield from [each.message for each in new] or [result.message]

    def _initialise(self) -> None:
        """Again whenever a C file comes or goes, or a file that says how they are built changes."""
        layout = self.git("ls-files", "*.c") + self.git("ls-files", "-s", "*Makefile", "*Kbuild")
        if layout != self._layout:
            (self.root / "liss.yaml").unlink(missing_ok=True)
            command = [sys.executable, "-m", "pytest_liss", "init", *self._paths]
            subprocess.run(command, cwd=self.root, capture_output=True, check=False)
            self._layout = layout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("clone", type=Path, help="a git repository, which is only read")
    add("--last", type=int, default=0, metavar="N", help="replay the last N commits that change C")
    add("--skip", type=int, default=0, metavar="N", help="leave out the newest N of them")
    add("--fix", action="append", default=[], metavar="COMMIT", help="a fix of a race")
    add("--path", action="append", default=[], help="a folder for `liss init` (default: all)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Scratch(options.clone.resolve(), Path(folder), options.path)
        one_parent = ("--min-parents=1", "--max-parents=1")
        log = scratch.git("rev-list", *one_parent, "HEAD", "--", "*.c", "*.h").split()
        passed = [scratch.passes(commit) for commit in reversed(log[options.skip : options.last])]
        told = [
            (scratch.passes(fix), not scratch.passes(fix, reverted=True)) for fix in options.fix
        ]
    print("\n| Figure | Measured |\n| --- | --- |")
    if passed:
        print(f"| Commits that pass | {share(passed)} |")
    if told:
        print(f"| Fixes that pass, and fail when reverted | {share([*map(all, told)])} |")


if __name__ == "__main__":
    main()
