"""The clone that a job has checked out, which usually holds one commit and no credentials."""

from __future__ import annotations

import base64
import os
import re
import subprocess
from collections.abc import Callable
from pathlib import Path

#: How many commits each fetch goes further back. The last is git's word for all of them.
_DEPTHS = (2, 32, 512, 2**31 - 1)
_FETCH_SECONDS = 1800


class Clone:
    def __init__(self, folder: Path, server: str = "", token: str = "") -> None:
        """`token` goes only to `server`, in the environment of git, and is stored nowhere."""
        self.folder = folder
        #: What git last said on failing.
        self.complaint = ""
        self._environment = {**os.environ, "GIT_TERMINAL_PROMPT": "0"}
        # GitHub refuses a second such header, so one that the checkout left stands alone.
        header = f"http.{server.rstrip('/')}/.extraheader"
        if server and token and not self.git("config", "--get", header):
            login = base64.b64encode(f"x-access-token:{token}".encode()).decode()
            taken = int(self._environment.get("GIT_CONFIG_COUNT") or 0)
            self._environment |= {
                "GIT_CONFIG_COUNT": str(taken + 1),
                f"GIT_CONFIG_KEY_{taken}": header,
                f"GIT_CONFIG_VALUE_{taken}": f"AUTHORIZATION: basic {login}",
            }

    def git(self, *arguments: str) -> str | None:
        """What the command prints, or None if it fails."""
        try:
            done = subprocess.run(
                ["git", *arguments],
                cwd=self.folder,
                env=self._environment,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=_FETCH_SECONDS,
            )
        except (OSError, ValueError, subprocess.TimeoutExpired) as error:
            self.complaint = str(error)
            return None
        if done.returncode:
            self.complaint = os.fsdecode(done.stderr).strip() or self.complaint
            return None
        return os.fsdecode(done.stdout).strip()

    def commit(self, name: str) -> str | None:
        """The full hash of a commit that is here."""
        return self.git("rev-parse", "-q", "--verify", "--end-of-options", f"{name}^{{commit}}")

    def parents(self, commit: str) -> list[str]:
        """As the commit itself records them, even where the clone ends with it."""
        header = (self.git("cat-file", "commit", commit) or "").partition("\n\n")[0]
        return re.findall(r"^parent (\w+)$", header, re.MULTILINE)

    def fetch(self, name: str) -> str | None:
        """The hash of a commit, branch or tag of `origin`, once it is here."""
        if self.commit(name) == name:
            return name
        # A depth would cut the history of a complete clone.
        depth = ["--depth=1"] if self._is_shallow() else []
        return self.commit("FETCH_HEAD") if self._fetch(*depth, "--", "origin", name) else None

    def ancestor(self, name: str) -> str | None:
        """The hash of a name such as `HEAD~3`, with as much history as it takes."""
        self._deepen(["HEAD"], lambda: self.commit(name) is not None)
        return self.commit(name)

    def merge_base(self, commit: str) -> str | None:
        """The merge base of `commit` and HEAD, with as much history as it takes.

        A common ancestor alone is not enough: a later one may lie behind the clone's ends.
        """

        def is_settled() -> bool:
            is_ancestor = self.git("merge-base", commit, "HEAD") == commit
            return is_ancestor or not self._ends([f"{commit}...HEAD"])

        if not self._deepen([commit, "HEAD"], is_settled):
            raise ConnectionError(self.complaint)
        return self.git("merge-base", commit, "HEAD")

    def fetch_changed_files(self, commit: str) -> None:
        """A sparse checkout gets a file's earlier text on demand, which takes credentials."""
        if self.git("config", "--get", "remote.origin.promisor") == "true":
            self.git("diff", "--shortstat", commit, "HEAD")

    def _deepen(self, tips: list[str], is_enough: Callable[[], bool]) -> bool:
        """False if a fetch fails."""
        for depth in _DEPTHS:
            if not self._is_shallow() or is_enough():
                break
            if not self._fetch(f"--depth={depth}", "--", "origin", *self._ends(tips)):
                return False
        return True

    def _ends(self, revisions: list[str]) -> list[str]:
        return (self.git("rev-list", "--max-parents=0", *revisions) or "").split()

    def _is_shallow(self) -> bool:
        return self.git("rev-parse", "--is-shallow-repository") == "true"

    def _fetch(self, *arguments: str) -> bool:
        quiet = ("--quiet", "--no-tags", "--no-recurse-submodules", "--refmap=")
        return self.git("fetch", *quiet, *arguments) is not None
