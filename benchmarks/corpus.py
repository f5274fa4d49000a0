"""The paper's benchmarks, read from a folder that the user names."""

from __future__ import annotations

import csv
import re
import shutil
from pathlib import Path


def rows() -> list[dict[str, str]]:
    lines = Path(__file__).with_suffix(".tsv").read_text().splitlines()
    return list(csv.DictReader((line for line in lines if line[0] != "#"), delimiter="\t"))


def prepare(tests: Path, name: str, scratch: Path) -> Path:
    """The file of a row. For `NAME+reads` it is a copy in `scratch` whose increments only read."""
    source = tests / name.removesuffix("+reads")
    if not name.endswith("+reads"):
        return source
    for header in source.parent.glob("*.h"):
        shutil.copy(header, scratch)
    text = re.sub(r"(\w+)(\+\+|--);", r"{ int seen = \1; }", source.read_text())
    (scratch / source.name).write_text(text)
    return scratch / source.name
