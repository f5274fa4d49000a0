"""Stock drivers, drawn at random from a kernel tree that the user names."""

from __future__ import annotations

import random
import re
from collections.abc import Container
from pathlib import Path

TAKES_A_LOCK = re.compile(rb"\b(?:raw_)?(?:mutex|spin)_lock\w*\s*\(")


def draw(tree: Path, count: int, seed: int, exclude: Container[str] = ()) -> list[str]:
    """Drivers of 150 to 2,500 lines that take a lock."""
    paths = sorted(path.relative_to(tree).as_posix() for path in tree.glob("drivers/**/*.c"))
    random.Random(seed).shuffle(paths)
    drawn: list[str] = []
    for path in paths:
        if len(drawn) == count:
            break
        data = (tree / path).read_bytes()
        if path not in exclude and 150 <= data.count(b"\n") <= 2500 and TAKES_A_LOCK.search(data):
            drawn.append(path)
    return drawn
