"""The workflows that `liss init --github` writes."""

from __future__ import annotations

import argparse
import json
import os
import re
from importlib import metadata, resources
from pathlib import Path

from pytest_liss.errors import InputError
from pytest_liss.files import write_together
from pytest_liss.github.api import lookup
from pytest_liss.github.pull import REPOSITORY

_FILES = ("liss.yml", "liss-forks.yml")
_ACTION = re.compile(rf"({REPOSITORY.pattern})(?:/\.github/actions/liss)?@([\w./+-]+)", re.ASCII)
_GITHUB_URL = re.compile(rf"\w+://(?:[^/]*@)?github\.com/({REPOSITORY.pattern})/?", re.ASCII)
_COMMIT = re.compile(r"[0-9a-f]{40}")
#: No commit has this name, so the placeholder can never run a stranger's code.
_UNKNOWN = ("OWNER/REPO", "0" * 40)
_FILL_IN = (
    "Replace OWNER/REPO by the GitHub repository that holds pytest-liss, and the zeros by one of"
    " its commits."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--github", action="store_true", help="also write GitHub workflows")
    parser.add_argument(
        "--action",
        metavar="OWNER/REPO@REF",
        help="where on GitHub the workflows find pytest-liss (default: where pip took it from)",
    )


def write(project: Path, config: Path, action: str | None = None) -> list[str]:
    """Write the workflows that `project` lacks, and return what to tell the user."""
    source = _named_source(action) if action else _installed_source()
    setting = _config_input(project, config)
    new: dict[Path, bytes] = {}
    lines = []
    for name in _FILES:
        shown = f".github/workflows/{name}"
        if os.path.lexists(project / shown):
            lines.append(f"Kept {shown}, which exists. Delete it to have it written afresh.")
        else:
            new[project / shown] = _render(name, source, setting).encode()
            lines.append(f"Wrote {shown}.")
    write_together(new)
    return lines + _next_steps(source) if new else lines


def _next_steps(source: tuple[str, str]) -> list[str]:
    steps = []
    if source == _UNKNOWN:
        steps.append(
            f"The workflows cannot run yet. {_FILL_IN}"
            " Or delete them, and run again with --action OWNER/REPO@COMMIT."
        )
    elif not _COMMIT.fullmatch(source[1]):
        steps.append(f"{source[1]} can be moved to other code. A full commit hash is safer.")
    return [*steps, "Commit them, then require the check `liss` in the branch's rules."]


def _render(name: str, source: tuple[str, str], setting: str) -> str:
    template = resources.files(__package__).joinpath("templates", name).read_text("utf-8")
    values = {"repository": source[0], "ref": source[1], "config": setting}
    text = re.sub(r"<(repository|ref|config)>", lambda match: values[match[1]], template)
    return f"# TO DO: {_FILL_IN}\n{text}" if source == _UNKNOWN else text


def _named_source(action: str) -> tuple[str, str]:
    match = _ACTION.fullmatch(action)
    if not match:
        raise InputError(
            "--action",
            None,
            f"{action!r} is not of the form OWNER/REPO@REF",
            "Name the GitHub repository that holds pytest-liss, and a commit or tag of it.",
        )
    return match[1], match[2]


def _installed_source() -> tuple[str, str]:
    """The GitHub repository and commit that pip recorded, if it installed from one."""
    try:
        record = json.loads(metadata.distribution("pytest-liss").read_text("direct_url.json") or "")
    except (metadata.PackageNotFoundError, ValueError):
        return _UNKNOWN
    url = _GITHUB_URL.fullmatch(str(lookup(record, "url")))
    commit = _COMMIT.fullmatch(str(lookup(record, "vcs_info.commit_id")))
    if not url or not commit or lookup(record, "subdirectory"):
        return _UNKNOWN
    return url[1].removesuffix(".git"), commit[0]


def _config_input(project: Path, config: Path) -> str:
    """The path of `config` as a YAML string."""
    path = Path(os.path.relpath(config, project)).as_posix()
    if "${{" in path or not path.isprintable():
        raise InputError(
            config, None, "a workflow cannot name this path", "Rename the file or its folder."
        )
    return json.dumps(path, ensure_ascii=False)
