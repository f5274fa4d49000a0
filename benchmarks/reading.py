"""How many unmodified Linux drivers the front end reads whole, and how fast.

    python benchmarks/reading.py TREE [--count N] [--seed S] [--list FILE]

TREE is a kernel source tree. The drivers are drawn at random from the C files under its
`drivers/`, or named, relative to it, one a line in FILE. Each fault is printed.
"""

from __future__ import annotations

import argparse
import random
import statistics
import time
from pathlib import Path

from pytest_liss import frontend, profiles
from pytest_liss.errors import InputError


def faults(tree: Path, file: Path, linux: profiles.Profile) -> list[tuple[bool, str]]:
    """What could not be read, each with whether that loses a function."""
    try:
        unit = frontend.parse(
            [file], project=tree, prelude=linux.prelude, assume_defined=linux.assume_defined
        )
    except InputError as error:
        return [(True, str(error))]
    return [(skipped.is_function, str(skipped.error())) for skipped in unit.skipped]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tree", type=Path)
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--list", type=Path)
    args = parser.parse_args()
    tree = args.tree.resolve()
    if args.list:
        files = [tree / name for name in args.list.read_text().split()]
    else:
        files = random.Random(args.seed).sample(sorted(tree.glob("drivers/**/*.c")), args.count)
    linux = profiles.load("linux")
    seconds, whole, every_function = [], 0, 0
    for file in files:
        started = time.process_time()
        found = faults(tree, file, linux)
        seconds.append(time.process_time() - started)
        whole += not found
        every_function += not any(loses_function for loses_function, _ in found)
        for _, message in found:
            print(message)
    print(f"{len(files)} files: {every_function} with no function skipped, {whole} read whole")
    print(f"CPU seconds a file: median {statistics.median(seconds):.3f}, most {max(seconds):.2f}")


if __name__ == "__main__":
    main()
