"""The few questions put to git. Each only reads objects: none looks at the index, or locks it."""

from __future__ import annotations

import contextlib
import os
import shlex
import subprocess
from typing import NamedTuple

from pytest_liss.errors import InputError

FLAG = "--liss-since"
#: Hooks run with these set for the repository that called them, which may be another one.
_OF_THE_CALLER = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_COMMON_DIR", "GIT_PREFIX")
#: A partial clone fetches what it lacks, and a server may never answer.
_SECONDS = 600


class Entry(NamedTuple):
    """A file, link or submodule of a commit."""

    mode: bytes
    id: str

    @property
    def is_link(self) -> bool:
        return self.mode == b"120000"

    @property
    def is_submodule(self) -> bool:
        return self.mode == b"160000"


class Repository:
    def __init__(self, root: str) -> None:
        self.root = root

    def merge_base(self, ref: str) -> str:
        """The commit at which `ref` and HEAD part. Raises InputError, with the command to run."""
        if not os.path.exists(os.path.join(self.root, ".git")):
            remedy = "Run it in a checkout made by `git clone`, or start one with `git init`."
            raise InputError(FLAG, None, f"{self.root} is in no git repository", remedy)
        found = self._run("merge-base", "--end-of-options", ref, "HEAD")
        if found.returncode == 0:
            return found.stdout.decode().strip()
        raise InputError(FLAG, None, *self._why_no_base(ref))

    def entries(self, commit: str) -> dict[str, Entry]:
        """By path from the root, with `/`. Raises InputError."""
        listing = self._ask("ls-tree", "-r", "-z", "--full-tree", commit)
        rows = (row.partition(b"\t") for row in listing.split(b"\0")[:-1])
        return {os.fsdecode(path): Entry(row[:6], row.split()[2].decode()) for row, _, path in rows}

    def contents(self, ids: list[str]) -> list[bytes]:
        """Raises InputError."""
        output = self._ask("cat-file", "--batch", given="".join(f"{each}\n" for each in ids))
        found, at = [], 0
        for each in ids:
            start = output.index(b"\n", at) + 1
            size = output[at:start].split()[-1]
            if not size.isdigit():
                remedy = "Run `git fetch --refetch`, or `git fsck`."
                raise InputError(FLAG, None, f"the repository lacks the object {each}", remedy)
            found.append(output[start : start + int(size)])
            at = start + int(size) + 1
        return found

    def ignores(self, path: str) -> bool:
        """Whether `.gitignore` names the file, and git does not track it all the same."""
        return self._run("check-ignore", "-q", "--", f"./{path}").returncode == 0

    def subjects(self, path: str, most: int = 20) -> list[str]:
        """Of the latest commits that changed the file. Empty where git cannot tell."""
        asked = ("log", f"-{most}", "--no-merges", "--no-show-signature", "--format=%s")
        with contextlib.suppress(InputError):
            if os.path.exists(os.path.join(self.root, ".git")):
                return self._ask(*asked, "--", f"./{path}").decode(errors="replace").splitlines()
        return []

    def _why_no_base(self, ref: str) -> tuple[str, str]:
        shallow = self._ask("rev-parse", "--is-shallow-repository").strip() == b"true"
        if not self._is_commit("HEAD"):
            return "the repository has no commit yet", "Run `git commit`, or leave out the flag."
        if not self._is_commit(ref):
            return f"`{ref}` names no commit in this clone", self._how_to_get(ref, shallow)
        if shallow:
            cause = f"the clone is too shallow to hold the merge base of `{ref}` and HEAD"
            return cause, "Run `git fetch --unshallow`."
        remedy = "Name a branch that this one comes from: `git log --graph --all` shows them."
        return f"`{ref}` and HEAD have no commit in common", remedy

    def _how_to_get(self, ref: str, shallow: bool) -> str:
        fetch = "git fetch --unshallow" if shallow else "git fetch"
        remotes = os.fsdecode(self._ask("remote")).split()
        if not remotes or not ref or ref[0] == "-" or any(mark in ref for mark in "~^@: "):
            return f"Run `{fetch}`." if shallow else "`git log --oneline --all` lists the commits."
        remote, _, branch = ref.partition("/")
        if remote in remotes:
            wanted = f"{branch}:refs/remotes/{ref}"
        else:
            remote = "origin" if "origin" in remotes else remotes[0]
            wanted = ref if len(ref) in (40, 64) and ref.isalnum() else f"{ref}:{ref}"
        return f"Check its spelling, or run `{fetch} {shlex.join([remote, wanted])}`."

    def _is_commit(self, ref: str) -> bool:
        asked = ("rev-parse", "--verify", "--quiet", "--end-of-options", f"{ref}^{{commit}}")
        return self._run(*asked).returncode == 0

    def _ask(self, *arguments: str, given: str = "") -> bytes:
        done = self._run(*arguments, given=given)
        if done.returncode:
            said = " ".join(os.fsdecode(done.stderr).split()).removeprefix("fatal: ")
            cause = f"`git {arguments[0]}` failed in {self.root}: {said}"
            raise InputError(FLAG, None, cause, "See that `git status` works there.")
        return done.stdout

    def _run(self, *arguments: str, given: str = "") -> subprocess.CompletedProcess[bytes]:
        kept = {name: value for name, value in os.environ.items() if name not in _OF_THE_CALLER}
        try:
            return subprocess.run(
                ["git", "-C", self.root, *arguments],
                input=given.encode(),
                capture_output=True,
                env=kept | {"GIT_OPTIONAL_LOCKS": "0", "GIT_TERMINAL_PROMPT": "0"},
                timeout=_SECONDS,
                check=False,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            remedy = "Install git, and see that `git status` works."
            raise InputError(FLAG, None, f"cannot run git: {error}", remedy) from None
