"""`liss schema`: the JSON Schema of `liss.yaml`."""

from __future__ import annotations

import argparse
from importlib import resources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Save it as liss.schema.json, and start liss.yaml with the line"
        " `# yaml-language-server: $schema=liss.schema.json`."
    )


def run(arguments: argparse.Namespace) -> int:
    print(resources.files("pytest_liss").joinpath("liss.schema.json").read_text("utf-8"), end="")
    return 0
