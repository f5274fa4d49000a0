"""`liss init`: a first `liss.yaml`, with the C files in which threads are found."""

from __future__ import annotations

import argparse
import json
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pytest_liss import config
from pytest_liss.abstraction import Survey, survey
from pytest_liss.commands import say, tree
from pytest_liss.config import loading, paths
from pytest_liss.errors import InputError
from pytest_liss.files import relative, write_atomically
from pytest_liss.github import workflows
from pytest_liss.phrases import count, listed
from pytest_liss.report.text import clip, visible

_HEADING = """\
# The drivers that `pytest --liss` checks. Paths are relative to this file.
# `liss show NAME` prints what the checker makes of one.
version: 1
drivers:
"""
_THREADS_HINT = (
    "# threads: [first, second]  # the functions that run concurrently; a name twice runs twice"
)
#: How many of the files that were left out the new file names.
_MOST_LEFT_OUT = 50


@dataclass(frozen=True)
class _Candidate:
    path: str
    include: list[str]
    found: Survey


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths",
        nargs="*",
        metavar="PATH",
        help="C files, or folders to search for drivers (default: this folder)",
    )
    workflows.add_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    base = Path.cwd()
    project = config.project_of(base)
    with_workflows = arguments.github or arguments.action
    if path := loading.held_by(base):
        if not with_workflows:
            remedy = "Add drivers to it by hand, or delete it and run `liss init` again."
            raise InputError(path.name, None, "it exists already, and was left as it is", remedy)
        say(f"Kept {path.name}, which exists.")
    else:
        path = base / loading.FILE_NAMES[0]
        _write(path, arguments.paths or ["."], project)
    if with_workflows:
        for line in workflows.write(project, path, arguments.action):
            say(line)
    return 0


def _write(path: Path, given: list[str], project: Path) -> None:
    base = path.parent
    files = _files(given, base)
    candidates = dict(zip(files, _surveyed(list(files), base, project), strict=True))
    # A file that the user named is a driver, threads or not. So are all, if none has any.
    any_threads = any(each.found.threads for each in candidates.values())
    drivers: list[_Candidate] = []
    left_out: list[_Candidate] = []
    for file, each in candidates.items():
        is_driver = each.found.threads or files[file] or not any_threads
        (drivers if is_driver else left_out).append(each)
    lines = [line for each in drivers for line in _entry(each)] + list(_left_out(left_out))
    write_atomically(path, (_HEADING + "".join(f"{line}\n" for line in lines)).encode())

    say(f"Wrote {path.name}, with {count(len(drivers), 'driver')}.")
    if left_out:
        say(f"Left out {count(len(left_out), 'C file')} without threads; see its last lines.")
    if unready := [each.path for each in drivers if not each.found.threads]:
        say(f"No threads were found in {listed(unready, 5)}.")
        say(f"List them under `threads` in {path.name}, then run: pytest --liss-only")
    else:
        say("Now run: pytest --liss-only")


def _files(given: list[str], base: Path) -> dict[Path, bool]:
    """Each C file, and whether the user named it."""
    files: dict[Path, bool] = {}
    for written in given:
        path = Path(os.path.normpath(base / written))
        if os.path.isfile(path):
            files[path] = True
            continue
        if os.path.isdir(path):
            found = list(tree.walk(path, ".c"))
        elif paths.is_glob(written, base):
            found = paths.glob(written, base)
        else:
            raise InputError(written, None, "there is no such file or folder", "Check the path.")
        if not found:
            remedy = "Name the C files or their folders, as in `liss init drivers`."
            raise InputError(path, None, "no C file was found here", remedy)
        files |= {file: files.get(file, False) for file in found}
    return files


def _surveyed(files: list[Path], base: Path, project: Path) -> Iterator[_Candidate]:
    headers = tree.Headers(project)
    for number, file in enumerate(files, 1):
        _status(f"Reading file {number:,} of {len(files):,}")
        include = headers.folders_for(file)
        found = survey(file, project=project, include=tuple(include))
        _status("")
        folders = [relative(folder, base) for folder in include]
        yield _Candidate(relative(file, base), folders, found)


def _status(text: str) -> None:
    if sys.stderr.isatty():
        print(f"\r{text:40}\r", end="", file=sys.stderr, flush=True)


def _entry(candidate: _Candidate) -> Iterator[str]:
    found = candidate.found
    yield f"  - file: {_scalar(candidate.path)}"
    if candidate.include:
        yield f"    include: [{', '.join(map(_scalar, candidate.include))}]"
    if found.threads:
        functions = list(dict.fromkeys(thread.partition("#")[0] for thread in found.threads))
        yield visible(f"    # The {found.profile} profile finds {listed(functions, 4)}.")
    else:
        yield f"    # {_reason(found)}"
        yield f"    {_THREADS_HINT}"


def _left_out(candidates: list[_Candidate]) -> Iterator[str]:
    if candidates:
        yield ""
        yield "# Left out. To check one, list it with its `threads`, or in a driver's `sources`."
    for each in candidates[:_MOST_LEFT_OUT]:
        yield f"#   {visible(each.path)}: {_reason(each.found)}"
    if len(candidates) > _MOST_LEFT_OUT:
        yield f"#   and {len(candidates) - _MOST_LEFT_OUT:,} more"


def _reason(found: Survey) -> str:
    return clip(visible(found.reason), 200)


def _scalar(path: str) -> str:
    """The path as YAML. One with bytes that are not text becomes a glob."""
    if re.fullmatch(r"[A-Za-z_.][\w./-]*", path):
        return path
    return json.dumps("".join(c if c.isprintable() else "?" for c in path), ensure_ascii=False)
