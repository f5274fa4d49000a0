"""Measure the `linux` profile on a kernel tree. docs/linux.md gives the method and the figures.

python benchmarks/kernel.py TREE --draw 200 --seed 1 --fixes FIXES.json
"""

from __future__ import annotations

import argparse
import json
import math
import random
import re
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from kernel_edits import mutants, undo
from stock import draw

from pytest_liss.abstraction import abstract, parsing
from pytest_liss.budget import Budget
from pytest_liss.check import check
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.result import Finding, Result
from pytest_liss.settings import Settings

CLEAN = ("safe", "safe-bounded")
SAMPLE = {"error": 40, "warning": 15}


@dataclass
class Run:
    """One stock driver. `result` is None if the check crashed."""

    settings: Settings
    result: Result | None
    seconds: float
    read_whole: bool

    @property
    def findings(self) -> list[Finding]:
        return self.result.findings if self.result else []


def settings_for(tree: Path, path: str, switch: str | None) -> Settings:
    file = tree / path
    return Settings(name=path, file=file, base=tree, project=tree, profile="linux", switch=switch)


def read_whole(settings: Settings) -> bool:
    try:
        unit, _ = parsing.read(settings, Budget(settings.timeout), None, {})
    except (InputError, ExhaustedError):
        return False
    return not any(skipped.is_function for skipped in unit.skipped)


def run_stock(settings: Settings, patch: bool) -> Run:
    start = time.process_time()
    try:
        result = check(settings, patch=patch)
        note = result.verdict
    except Exception as error:
        result, note = None, f"crash: {error!r}"
    seconds = time.process_time() - start
    print(f"{seconds:6.2f} s  {settings.name}  {note}", flush=True)
    return Run(settings, result, seconds, read_whole(settings))


def found(result: Result, function: str, fields: Sequence[str], *, failing: bool = True) -> bool:
    """Whether a new finding is on one of the fields, and passes the function.

    One that is `failing` must do so in its own trace. Otherwise any race that it lists will do.
    """
    names = re.compile(rf"\b(?:{'|'.join(map(re.escape, fields))})(?!\w)")
    return any(
        (finding.severity == "error" or not failing)
        and not finding.known
        and any(map(names.search, finding.locations))
        and any(
            function in (step.function, *(call.split()[0] for call in step.stack))
            or function == step.thread.partition("#")[0]
            for race in (finding, *finding.related * (not failing))
            for step in race.trace
        )
        for finding in result.findings
    )


def run_mutants(run: Run, count: int, seed: int) -> list[tuple[bool, bool]]:
    """Whether each is flagged, and whether it fails. The stock driver's errors do not count."""
    try:
        model = abstract(run.settings, Budget(run.settings.timeout))
    except (InputError, ExhaustedError):
        return []
    candidates = mutants(model, run.settings.file)
    random.Random(f"{seed} {run.settings.name}").shuffle(candidates)
    known: dict[str, int] = {}
    failed = candidates and run.result and run.result.verdict == "unsafe"
    for finding in check(run.settings, patch=False, exhaustive=True).findings if failed else ():
        known |= finding.conflicts if finding.severity == "error" else {}
    outcomes = []
    for mutant in candidates[:count]:
        overlay = {run.settings.file: mutant.text}
        result = check(run.settings, patch=False, overlay=overlay, known=known)
        flagged = found(result, mutant.function, mutant.fields, failing=False)
        outcomes.append((flagged, found(result, mutant.function, mutant.fields)))
        word = ("missed", "flagged", "fails")[sum(outcomes[-1])]
        print(f"          mutant {mutant.function}:{mutant.line} {word}", flush=True)
    return outcomes


def run_fixes(tree: Path, fixes: Path, switch: str | None) -> list[bool]:
    outcomes = []
    for fix in json.loads(fixes.read_text("utf-8")):
        settings = settings_for(tree, fix["file"], switch)
        overlay = {settings.file: undo(settings.file.read_text("utf-8"), fix["undo"])}
        before, after = (
            found(check(settings, patch=False, overlay=text), fix["function"], fix["fields"])
            for text in (overlay, None)
        )
        outcomes.append(before and not after)
        words = f"{'found' if before else 'missed'} before, {'still' if after else 'gone'} after"
        print(f"          fix {fix['file']}: {words}", flush=True)
    return outcomes


def share(outcomes: Sequence[bool]) -> str:
    percent = f" ({sum(outcomes) / len(outcomes):.1%})" if outcomes else ""
    return f"{sum(outcomes)} of {len(outcomes)}{percent}"


def figures(runs: list[Run]) -> dict[str, str]:
    # A driver that ran out of time before its threads were known is not let off.
    threaded = [
        run.result.verdict if run.result else "crash"
        for run in runs
        if not (run.result and "there are no threads" in run.result.message)
    ]
    decided = [verdict for verdict in threaded if verdict in (*CLEAN, "suspect", "unsafe")]
    seconds = sorted(run.seconds for run in runs)
    median, tail = (seconds[math.ceil(part * len(seconds)) - 1] for part in (0.5, 0.95))
    return {
        "Files read with no function skipped": share([run.read_whole for run in runs]),
        "Crashes": str(sum(run.result is None for run in runs)),
        "Of those with entry points, decided": share([verdict in decided for verdict in threaded]),
        "Of those decided, fail": share([verdict == "unsafe" for verdict in decided]),
        "Of those decided, pass with no warning": share([one in CLEAN for one in decided]),
        "Findings a driver": f"{sum(len(run.findings) for run in runs) / len(runs):.2f}",
        "Verdicts": ", ".join(f"{n} {name}" for name, n in sorted(Counter(threaded).items())),
        "CPU time a driver: median, 95th percentile": f"{median:.2f} s, {tail:.1f} s",
    }


def write_sample(file: Path, runs: list[Run], seed: int) -> None:
    """Random findings to label. Their severities are kept apart, so as not to sway the labels."""
    chance = random.Random(seed)
    every = [(run.settings.name, finding) for run in runs for finding in run.findings]
    chance.shuffle(every)
    chosen = [
        pair
        for severity, count in SAMPLE.items()
        for pair in [pair for pair in every if pair[1].severity == severity][:count]
    ]
    chance.shuffle(chosen)
    sample = {
        "findings": [f"{name}: {finding.message}" for name, finding in chosen],
        "severities": [finding.severity for _, finding in chosen],
    }
    file.write_text(json.dumps(sample, indent=1), "utf-8")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("tree", type=Path, help="a Linux source tree")
    add("--list", type=Path, help="a file of drivers, one path in the tree to a line")
    add("--draw", type=int, default=0, metavar="N", help="draw N drivers at random")
    add("--exclude", type=Path, action="append", default=[], help="a list to leave out of the draw")
    add("--seed", type=int, default=0, help="for the draw, and for the choice of mutants")
    add("--mutants", type=int, default=2, metavar="N", help="the most for one driver (default 2)")
    add("--fixes", type=Path, help="a JSON file of race fixes to undo")
    add("--sample", type=Path, metavar="FILE", help="write random findings there, to be labelled")
    add("--switch", choices=("blocked", "sections", "always"), help="default: the profile's")
    add("--no-patches", action="store_true", help="leave the search for patches out of the times")
    options = parser.parse_args()
    if not (options.tree / "drivers").is_dir():
        parser.error(f"{options.tree} has no folder `drivers`, so it is not a kernel tree")
    if not (options.list or options.draw or options.fixes):
        parser.error("give --list, --draw or --fixes")
    for path in filter(None, (options.list, options.fixes, *options.exclude)):
        if not path.is_file():
            parser.error(f"{path} is not a file")
    return options


def main() -> None:
    options = arguments()
    tree = options.tree.resolve()
    paths = options.list.read_text().split() if options.list else []
    exclude = {path for file in options.exclude for path in file.read_text().split()}
    paths += draw(tree, options.draw, options.seed, exclude.union(paths)) if options.draw else []
    runs, killed = [], []
    for path in paths:
        runs.append(run_stock(settings_for(tree, path, options.switch), not options.no_patches))
        killed += run_mutants(runs[-1], options.mutants, options.seed) if options.mutants else []
    table = figures(runs) if runs else {}
    if killed:
        table["Deleted locks: flagged"] = share([flagged for flagged, _ in killed])
        table["Deleted locks: fail"] = share([fails for _, fails in killed])
    if options.sample:
        write_sample(options.sample, runs, options.seed)
    if options.fixes:
        fixed = run_fixes(tree, options.fixes, options.switch)
        table["Real fixes: found before, gone after"] = share(fixed)
    print("\n| Figure | Measured |\n| --- | --- |")
    for name, value in table.items():
        print(f"| {name} | {value} |")


if __name__ == "__main__":
    main()
