"""`liss show`: what the checker makes of one driver."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from pytest_liss import config
from pytest_liss.abstraction import STAGES, abstract, describe, describe_draft, draft_after
from pytest_liss.budget import Budget
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.phrases import listed
from pytest_liss.report.text import inert
from pytest_liss.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="a driver's name, C file or node id")
    parser.add_argument(
        "--config",
        "--liss-config",
        metavar="PATH",
        help="use this file (default: the nearest liss.yaml upward)",
    )
    parser.add_argument(
        "--after",
        metavar="PASS",
        choices=STAGES,
        help=f"print only the threads, as they are after this pass: {', '.join(STAGES)}",
    )


def run(arguments: argparse.Namespace) -> int:
    settings = _driver(config.load(config.find(Path.cwd(), arguments.config)), arguments.name)
    budget = Budget(settings.timeout, settings.max_memory)
    try:
        if arguments.after:
            text = describe_draft(draft_after(arguments.after, settings, budget))
        else:
            text = describe(abstract(settings, budget))
    except ExhaustedError as error:
        raise InputError(settings.name, None, "it cannot be shown", str(error)) from None
    print(inert(text.rstrip("\n")))
    return 0


def _driver(loaded: config.Configuration, wanted: str) -> Settings:
    by_name = {driver.name: driver for driver in loaded.drivers}
    if found := by_name.get(wanted) or by_name.get(wanted.rpartition("::")[2]):
        return found
    real = os.path.realpath(wanted)
    in_file = [name for name, each in by_name.items() if os.path.realpath(each.file) == real]
    if len(in_file) == 1:
        return by_name[in_file[0]]
    if in_file:
        cause, remedy = "is listed more than once", f"Its drivers are {listed(in_file, 12)}."
    elif close := config.nearest(wanted, by_name):
        cause, remedy = "is not a driver", f"Did you mean `{close}`?"
    else:
        cause, remedy = "is not a driver", f"It lists {listed(list(by_name), 12)}."
    raise InputError(loaded.path.name, None, f"`{wanted}` {cause}", remedy)
