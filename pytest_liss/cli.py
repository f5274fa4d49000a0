"""The command `liss`, which serves what is not a test run."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from pytest_liss import __version__
from pytest_liss.errors import InputError
from pytest_liss.report.text import inert, visible

#: Each command's module, which has `add_arguments` and `run`, and its help.
_COMMANDS = {
    "init": ("commands.init", "write a first liss.yaml"),
    "show": ("commands.show", "print the threads, locations and abstraction of one driver"),
    "merge": ("commands.merge", "join the reports of shards"),
    "suggest": ("github.suggest", "offer a report's patches on a pull request"),
    "learn": ("commands.learn", "write a profile from a platform's source"),
    "schema": ("commands.schema", "print the JSON Schema of liss.yaml, for editors"),
}
BAD_INPUT = 2
_INTERRUPTED = 130
_BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        status: int = arguments.run(arguments)
        sys.stdout.flush()
    except InputError as error:
        print(inert(visible(f"liss: {error}")), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("liss: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:  # as after `| head`; Python's own last flush must not fail too
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    return status


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="liss",
        description="Set up and inspect the preemption-safety check of C drivers.",
        epilog="The check itself is run by `pytest --liss`.",
    )
    parser.add_argument("--version", action="version", version=f"pytest-liss {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (module_name, text) in _COMMANDS.items():
        command = commands.add_parser(name, help=text, description=f"{text[0].upper()}{text[1:]}.")
        if name in argv[:1]:  # the others need not be imported
            module = import_module(f"pytest_liss.{module_name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    if not argv or argv[0] not in _COMMANDS:
        parser.parse_args(argv[:1] if argv else ["--help"])
    return parser.parse_args(argv)
