"""What it takes to repair each unsafe benchmark of the paper, and random programs.

    python benchmarks/repair.py [--corpus TESTS] [--only REGEX] [--random COUNT] [--diffs]

TESTS is `tests/` of github.com/thorstent/Liss. The columns up to `verify` are those of the paper's
table, in CPU seconds; `original` is that tool's recorded time to a repair. Each random program's
patch is confirmed by the brute-force oracle of the tests. The status is 1 if a row that must be
repaired is not, or fewer than 95% of the random programs are.
"""

from __future__ import annotations

import argparse
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import corpus

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.engine import Options, verify
from pytest_liss.settings import Settings
from pytest_liss.synthesis.repair import repair

#: The first polls, so a lock would hang. The others have no complete cooperative run.
UNREPAIRABLE = ("cav14/drbd_receiver.c", "cav14/usb-serial.bug")
COLUMNS = ["switch", "threads", "iterations", "bound", "find", "synthesise", "verify", "total"]
COLUMNS += ["original", "locks", "statements", "protected"]


def unsafe_rows() -> Iterator[tuple[str, str, str]]:
    """A file, a switch rule, and the original tool's time where it is on record."""
    for row in corpus.rows():
        for switch in ("blocked", "always"):
            name, recorded = row["file"], row["cpu_repair"] if switch == "always" else ""
            if row[switch] == "unsafe" and "usb-serial.bug" in name:
                yield name, switch, ""
                yield f"{name}+reads", switch, recorded
            elif row[switch] == "unsafe":
                yield name, switch, recorded


def print_row(name: str, cells: list[object], note: str = "") -> None:
    widths = (max(len(title), 7) for title in COLUMNS)
    line = " ".join(f"{cell!s:>{width}}" for cell, width in zip(cells, widths, strict=True))
    print(f"{name:32}{line}  {note}".rstrip(), flush=True)


def repair_row(file: Path, name: str, switch: str, recorded: str, diffs: bool) -> bool:
    folder = file.parent
    settings = Settings(name=name, file=file, base=folder, project=folder, switch=switch)
    started = time.process_time()
    model = abstract(settings, Budget())
    outcome = verify(model.program, Options(switch=switch, deadlocks=False), Budget())
    found = time.process_time()
    done = repair(settings, model, outcome.violations, Budget(settings.timeout))
    ended, effort = time.process_time(), done.effort
    times = found - started, ended - found - effort.verifying, effort.verifying, ended - started
    cells: list[object] = [switch, len(model.program.threads), effort.iterations]
    cells += [max(outcome.bound, effort.bound), *(f"{each:.2f}" for each in times), recorded or "-"]
    cells += [effort.locks, effort.lock_statements, effort.protected]
    print_row(name, cells, done.patch.caveat.partition(",")[0] if done.patch else done.reason)
    if diffs and done.patch:
        print(done.patch.diff)
    whole = bool(done.patch and "others remain" not in done.patch.caveat)
    return whole or name.startswith(UNREPAIRABLE)


def random_programs(count: int, scratch: Path) -> bool:
    sys.path.insert(0, str(Path(__file__).resolve().parent.parent))
    from tests.synthesis.programs import trials

    outcomes = dict(trials(range(count), scratch))
    repaired, left = sum(outcomes.values()), [seed for seed, done in outcomes.items() if not done]
    print(f"Of {count} random programs {len(outcomes)} race. Repaired and confirmed: {repaired}")
    print(f"({repaired / max(len(outcomes), 1):.1%}). Seeds with no whole repair: {left}")
    return repaired >= 0.95 * len(outcomes)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--corpus", type=Path, metavar="TESTS")
    parser.add_argument("--only", default="", metavar="REGEX", help="on `FILE SWITCH`")
    parser.add_argument("--random", type=int, default=0, metavar="COUNT")
    parser.add_argument("--diffs", action="store_true", help="print each patch")
    options = parser.parse_args()
    if not options.corpus and not options.random:
        parser.error("give --corpus, --random or both")
    good = True
    with tempfile.TemporaryDirectory() as scratch:
        if options.corpus:
            print_row("file", list(COLUMNS))
            for name, switch, recorded in unsafe_rows():
                if re.search(options.only, f"{name} {switch}"):
                    file = corpus.prepare(options.corpus.resolve(), name, Path(scratch))
                    good &= repair_row(file, name, switch, recorded, options.diffs)
        if options.random:
            good &= random_programs(options.random, Path(scratch))
    return 0 if good else 1


if __name__ == "__main__":
    sys.exit(main())
