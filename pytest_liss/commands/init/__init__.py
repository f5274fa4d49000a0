"""`liss init`: a first `liss.yaml`, with a driver for each module, program or file with threads.

`tree` finds the C files, `selection` puts them together, and `writing` says what came of each.
"""

from __future__ import annotations

import argparse
from pathlib import Path

from pytest_liss import config
from pytest_liss.budget import seldom_collecting
from pytest_liss.commands import Status, say
from pytest_liss.commands.init import tree
from pytest_liss.commands.init.selection import Selection
from pytest_liss.commands.init.writing import Writer
from pytest_liss.config import loading
from pytest_liss.errors import InputError
from pytest_liss.files import write_atomically
from pytest_liss.github import workflows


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


@seldom_collecting()
def _write(path: Path, given: list[str], project: Path) -> None:
    found = tree.search(given, path.parent)
    status = Status()
    try:
        selection = Selection(found, path.parent, project, status.show)
    finally:
        status.clear()
    if not selection.drivers:
        file, reason = next(iter(selection.left_out.items()))
        cause = f"no C file is left to check. This one was left out, as {reason}"
        raise InputError(file, None, cause, "Name the C files to check.")
    writer = Writer(selection, found, path)
    write_atomically(path, writer.text().encode())
    for line in writer.summary():
        say(line)
