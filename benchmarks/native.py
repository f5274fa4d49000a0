"""Sets the verdicts on generated pthread programs beside what their runs show.

    python benchmarks/native.py [--seed S] [--count N] [--correct N] [--plants] [--keep DIR]

It needs gcc. Program k has the seed S + k. Each false pass is shrunk and printed, and makes the
exit status 1. With --plants, it counts the false passes that each planted fault causes instead.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.native.judging import PASSES, false_passes, judge, verdict
from tests.native.pieces import shrink
from tests.native.plants import PLANTS
from tests.native.programs import generate
from tests.native.running import observe

#: Programs that are compiled together.
BATCH = 250


def survey(seeds: range, correct: int, keep: Path | None) -> int:
    counts: Counter[tuple[str, str]] = Counter()
    for at in range(0, len(seeds), BATCH):
        some = seeds[at : at + BATCH]
        programs = [generate(seed) for seed in some]
        judged = [*judge(programs, faulty_only=at >= correct)]
        counts["correct", "not checked"] += len(some) - len(judged)
        for one in judged:
            seed = some[programs.index(one.program)]
            row = one.fault or "correct", "pass" if one.verdict in PASSES else one.verdict
            counts[row] += 1
            if keep:
                (keep / f"{row[0]}-{row[1]}-{seed}.c").write_text(one.program.text)
            if one.false_pass:
                print(f"Seed {seed} passes, but has a {one.fault}:")
                print(shrink(one.program, false_passes).text, flush=True)
        print(f"After {at + len(some)}: {dict(counts)}", file=sys.stderr, flush=True)
    for (fault, outcome), count in sorted(counts.items()):
        print(f"{fault:8} {outcome:13} {count:5}")
    return counts["race", "pass"] + counts["hang", "pass"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument(
        "--correct",
        type=int,
        default=sys.maxsize,
        help="after this many, check only faulty programs",
    )
    parser.add_argument("--plants", action="store_true")
    parser.add_argument("--keep", type=Path, help="a folder for the programs, named by outcome")
    args = parser.parse_args()
    seeds = range(args.seed, args.seed + args.count)
    if args.keep:
        args.keep.mkdir(parents=True, exist_ok=True)
    if not args.plants:
        sys.exit(bool(survey(seeds, args.correct, args.keep)))
    texts = [generate(seed).text for seed in seeds]
    faulty = [text for text, seen in zip(texts, observe(texts), strict=True) if seen.fault]
    for name, (_, planted) in PLANTS.items():
        with planted:
            caught = sum(verdict(text) in PASSES for text in faulty)
        print(f"{caught} of {len(faulty)} faulty programs pass if {name}")


if __name__ == "__main__":
    main()
