"""Sets the verdicts on generated pthread programs beside what their runs show.

    python benchmarks/native.py [--seed S] [--count N] [--plants] [--keep DIR]

It needs gcc. Program k has the seed S + k. Each false pass is shrunk and printed, and makes the
exit status 1. With --plants, it counts the false passes that each planted fault causes instead.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.native.judging import PASSES, false_passes, judge
from tests.native.pieces import shrink
from tests.native.plants import PLANTS
from tests.native.programs import generate

#: Programs that are compiled together.
BATCH = 250


def survey(seeds: range, keep: Path | None) -> int:
    counts: Counter[tuple[str, str]] = Counter()
    for at in range(0, len(seeds), BATCH):
        some = seeds[at : at + BATCH]
        for seed, one in zip(some, judge([generate(seed) for seed in some]), strict=True):
            row = one.fault or "correct", "pass" if one.verdict in PASSES else one.verdict
            counts[row] += 1
            if keep:
                (keep / f"{row[0]}-{row[1]}-{seed}.c").write_text(one.program.text)
            if one.false_pass:
                print(f"Seed {seed} passes, but has a {one.fault}:")
                print(shrink(one.program, false_passes).text, flush=True)
    for (fault, verdict), count in sorted(counts.items()):
        print(f"{fault:8} {verdict:13} {count:5}")
    return counts["race", "pass"] + counts["hang", "pass"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--plants", action="store_true")
    parser.add_argument("--keep", type=Path, help="a folder for the programs, named by outcome")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.count)
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    if not args.plants:
        sys.exit(bool(survey(seeds, args.keep)))
    for name, (_, planted) in PLANTS.items():
        with planted:
            caught = sum(1 for _ in false_passes([generate(seed) for seed in seeds]))
        print(f"{caught:5} false passes if {name}")


if __name__ == "__main__":
    main()
