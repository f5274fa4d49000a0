"""The verdicts on public suites of pthread programs, beside the suites' own marks.

    python benchmarks/suites.py FOLDER...

Each FOLDER is one of goblint/analyzer's `tests/regression`, where a comment marks a race or a
deadlock, or of mc-imperial/sctbench, where the file's name marks a bug.
"""

from __future__ import annotations

import argparse
import re
from collections import defaultdict
from pathlib import Path

from pytest_liss import check_file


def is_marked(file: Path) -> bool:
    commented = re.search(rb"//\s*(RACE|DEADLOCK)", file.read_bytes())
    return bool(commented) or file.stem.endswith(("_bad", "_sat"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", type=Path, nargs="+")
    for folder in parser.parse_args().folders:
        found = defaultdict(list)
        for file in sorted(folder.glob("*.c")):
            verdict = check_file(file, patch=False, timeout=20).verdict
            found[is_marked(file), "pass" if verdict.startswith("safe") else verdict].append(file)
        for (marked, verdict), files in sorted(found.items()):
            agrees = verdict == ("unsafe" if marked else "pass")
            names = "" if agrees else " ".join(file.stem for file in files)
            print(folder.name, "marked" if marked else "unmarked", verdict, len(files), names)


if __name__ == "__main__":
    main()
