"""The cost of large drivers and modules, beside that of parsing them. See docs/performance.md.

    python benchmarks/scale.py large TREE [--count 40] [--seed S]
    python benchmarks/scale.py modules TREE [--count 100] [--seed S]
    python benchmarks/scale.py files TREE [--count 2000] [--seed S] [--workers 2]
    python benchmarks/scale.py programs FOLDER
    python benchmarks/scale.py growth
    python benchmarks/scale.py edit

TREE is a Linux source tree, which is only read. FOLDER is `pthread/` of github.com/goblint/bench.
Each check has a process of its own and the default settings, so it includes the patch.
"""

from __future__ import annotations

import argparse
import gc
import importlib
import json
import multiprocessing
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import families
from speed import measure

from pytest_liss import profiles
from pytest_liss.abstraction import parsing
from pytest_liss.budget import Budget, seldom_collecting
from pytest_liss.builds.kbuild import Kbuild, Module
from pytest_liss.check import check
from pytest_liss.commands.init import tree as init_tree
from pytest_liss.commands.init.selection import Selection
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.settings import Settings

DECIDED = ("safe", "safe-bounded", "suspect", "unsafe")
NO_THREADS = "no threads"
PYTEST = [sys.executable, "-m", "pytest", "-q", "--liss-only"]


class Cost(NamedTuple):
    verdict: str
    seconds: float = 0
    megabytes: float = 0
    parse: float = 0


def outcome(verdict: str, message: str) -> str:
    return NO_THREADS if "there are no threads" in message else verdict


def cost_here(make: Callable[[], Settings | None]) -> Cost:
    if not (settings := make()):
        return Cost(NO_THREADS)
    started = time.process_time()
    with seldom_collecting(), suppress(InputError, ExhaustedError):
        parsing.read(settings, Budget(settings.timeout), None, {})
    parse = time.process_time() - started
    gc.collect()
    started = time.process_time()
    result = check(settings)
    seconds = time.process_time() - started
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Cost(outcome(result.verdict, result.message), seconds, megabytes, parse)


def cost(name: str, make: Callable[[], Settings | None]) -> Cost:
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        try:
            found = pool.submit(cost_here, make).result()
        except Exception as error:
            found = Cost(f"crash: {error!r}")
    figures = f"{found.seconds:6.2f} s {found.parse:6.2f} s parse {found.megabytes:5.0f} MB"
    print(f"{figures}  {name}  {found.verdict}", flush=True)
    return found


def tally(verdicts: Iterable[str]) -> None:
    counts = Counter(verdicts)
    decided = sum(counts[verdict] for verdict in DECIDED)
    print(f"Decided: {decided} of the {counts.total() - counts[NO_THREADS]} with threads")
    print(", ".join(f"{count} {verdict}" for verdict, count in sorted(counts.items())))


def summarise(costs: list[Cost]) -> None:
    tally(one.verdict for one in costs)
    if costs := [one for one in costs if one.parse and one.verdict != NO_THREADS]:
        seconds = [one.seconds for one in costs]
        ratio = statistics.median(one.seconds / one.parse for one in costs)
        print(f"CPU: median {statistics.median(seconds):.1f} s, most {max(seconds):.1f} s")
        print(f"Parse: median {statistics.median(one.parse for one in costs):.2f} s")
        print(f"Median of check to parse: {ratio:.1f}")
        print(f"Memory: most {max(one.megabytes for one in costs):.0f} MB")


def alone(base: Path, file: Path) -> Settings:
    return Settings(name=file.stem, file=file, base=base, project=base)


def as_init_writes(base: Path, module: Module) -> Settings | None:
    found = init_tree.search([str(file) for file in module.sources], base)
    drivers = Selection(found, base, base, lambda *_: None).drivers
    return next((one.settings for one in drivers if one.settings.name == module.name), None)


def shuffled(tree: Path, pattern: str, seed: int) -> list[Path]:
    paths = sorted(tree.glob(pattern))
    random.Random(seed).shuffle(paths)
    return paths


def large(tree: Path, count: int, seed: int) -> None:
    costs: list[Cost] = []
    for file in shuffled(tree, "drivers/**/*.c", seed):
        if len(costs) < count and 4000 <= file.read_bytes().count(b"\n") <= 15000:
            costs.append(cost(str(file.relative_to(tree)), partial(alone, tree, file)))
    summarise(costs)


def modules(tree: Path, count: int, seed: int) -> None:
    kbuild = Kbuild(tree)
    makefiles = [*tree.glob("drivers/**/Makefile"), *tree.glob("drivers/**/Kbuild")]
    every = {
        (str(module.makefile.parent.relative_to(tree)), module.name): module
        for makefile in makefiles
        for module in next(kbuild.above(makefile.parent)).modules
        if len(module.sources) > 1
    }
    drawn = random.Random(seed).sample(sorted(every), count)
    summarise([cost(":".join(key), partial(as_init_writes, tree, every[key])) for key in drawn])


def files(tree: Path, count: int, seed: int, workers: int) -> None:
    paths = shuffled(tree, "drivers/**/*.c", seed)[:count]
    defaults = {"profile": "linux", "include": [str(tree / "drivers")]}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        config = {"version": 1, "defaults": defaults, "drivers": [str(path) for path in paths]}
        (folder / "liss.yaml").write_text(json.dumps(config))
        started = time.monotonic()
        command = [*PYTEST, "--liss-report=report", f"--numprocesses={workers}"]
        subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=False)
        wall, used = time.monotonic() - started, resource.getrusage(resource.RUSAGE_CHILDREN)
        drivers = json.loads((folder / "report/report.json").read_text("utf-8"))["drivers"]
    verdicts = [outcome(one["verdict"], one["message"]) for one in drivers]
    for driver, verdict in zip(drivers, verdicts, strict=True):
        if verdict not in (*DECIDED, NO_THREADS):
            print(f"{driver['file']}: {driver['message']}")
    tally(verdicts + ["crash"] * (count - len(drivers)))
    print(f"CPU {used.ru_utime + used.ru_stime:.0f} s, wall {wall:.0f} s")


def programs(folder: Path) -> None:
    paths = [path for path in sorted(folder.glob("*_comb.c")) if path.stat().st_size < 600_000]
    summarise([cost(path.name, partial(alone, folder, path)) for path in paths])


def generate(folder: Path, lines: int) -> None:
    for name, text in families.module(lines).items():
        (folder / name).write_text(text)


def growth() -> None:
    costs = []
    for lines in (3000, 30_000):
        with tempfile.TemporaryDirectory() as name:
            generate(folder := Path(name).resolve(), lines)
            (module,) = next(Kbuild(folder).above(folder)).modules
            costs.append(cost(f"{lines} lines", partial(as_init_writes, folder, module)))
    small, big = costs
    print(f"Time grows {big.seconds / small.seconds:.1f} times")
    print(f"Memory grows {big.megabytes / small.megabytes:.1f} times")


def edit() -> None:
    """Whole pytest processes. The second edit finds the cache that the first has left."""
    with tempfile.TemporaryDirectory() as name:
        generate(folder := Path(name), 10_000)
        git = ["git", "-c", "user.name=benchmark", "-c", "user.email=benchmark@example.org"]
        for command in (
            [sys.executable, "-m", "pytest_liss", "init"],
            [*git, "init", "-q"],
            [*git, "add", "."],
            [*git, "commit", "-qm", "Add a module"],
        ):
            subprocess.run(command, cwd=folder, stdout=subprocess.DEVNULL, check=True)
        seconds = []
        for cache, part in (("cold", folder / "part1.c"), ("warm", folder / "part2.c")):
            part.write_text(part.read_text().replace("changes++", "changes += 2", 1))
            output, used, _ = measure([*PYTEST, "--liss-since=HEAD"], folder)
            print(f"{used:6.2f} s  {cache}  {output.splitlines()[-1]}")
            seconds.append(used)
    print(f"Warm to cold: {seconds[1] / seconds[0]:.0%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(required=True)
    counts = {large: 40, modules: 100, files: 2000}
    for run in (*counts, programs, growth, edit):
        command = commands.add_parser(run.__name__)
        command.set_defaults(run=run)
        if run in counts:
            command.add_argument("tree", type=lambda text: Path(text).resolve(strict=True))
            command.add_argument("--count", type=int, default=counts[run])
            command.add_argument("--seed", type=int, default=0)
        if run is files:
            command.add_argument("--workers", type=int, default=2)
        if run is programs:
            command.add_argument("folder", type=lambda text: Path(text).resolve(strict=True))
    arguments = vars(parser.parse_args())
    # Start-up is no part of a check.
    profiles.load("linux")
    importlib.import_module("pytest_liss.synthesis.repair")
    arguments.pop("run")(**arguments)


if __name__ == "__main__":
    main()
