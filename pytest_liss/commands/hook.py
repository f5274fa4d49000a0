"""The hook that pre-commit runs: the gate, on the change that is being committed or pushed."""

from __future__ import annotations

import os
import sys
from pathlib import Path

import pytest

from pytest_liss.github.clone import Clone

#: The project's own test set-up needs packages that the hook's environment lacks.
_SET_ASIDE = ("addopts", "required_plugins", "filterwarnings", "pythonpath")


def since() -> str | None:
    """None when there is no change to judge, as in a first commit or under `--all-files`."""
    if given := os.environ.get("PRE_COMMIT_FROM_REF"):
        return given
    return "HEAD" if Clone(Path()).git("diff", "--name-only", "HEAD", "--") else None


def main(arguments: list[str]) -> int:
    os.environ.pop("PYTEST_ADDOPTS", None)
    flags = ["--liss-only", "-q", "--noconftest", "-o", "strict_config=false"]
    flags += [f"--override-ini={key}=" for key in _SET_ASIDE]
    flags += [f"--liss-since={ref}"] if (ref := since()) else []
    return pytest.main([*flags, *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
