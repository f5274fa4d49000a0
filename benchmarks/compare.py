"""Compare what two revisions report, and the CPU time that they take.

python benchmarks/compare.py 4a61b97 . --config liss.yaml --kernel TREE --draw 200 --keep FOLDER

A side is a git revision, or a folder that holds `pytest_liss/`. Each checks the same inputs in a
process of its own. The records are compared as `report.json` has them, patches included.
"""

from __future__ import annotations

import argparse
import hashlib
import io
import json
import os
import signal
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import corpus
import stock

#: The keys of a driver's record that differ from run to run.
TIMES = ("seconds",)
#: How many times its `timeout` a driver may take, with its patch, before it counts as a hang.
PATIENCE = 3
Record = dict[str, Any]


def jobs(options: argparse.Namespace, scratch: Path) -> dict[str, Record]:
    """By label: a `liss.yaml`, or the settings of one driver."""
    found: dict[str, Record] = {str(path): {"config": str(path)} for path in options.config}

    def add(label: str, file: Path, base: Path, sources: list[Path] | None = None, **keys: Any):
        paths = {"file": str(file), "base": str(base), "sources": [*map(str, sources or ())]}
        found[label] = {**paths, "keys": {"timeout": options.timeout, **keys}}

    for folder in options.cases:
        for file in sorted(folder.rglob("*.c")):
            if file.parent.suffix != ".d":
                add(str(file), file, file.parent)
        for case in sorted(folder.rglob("*.d")):
            first, *others = sorted(case.rglob("*.c"))
            add(str(case), first, case, others)
    for number, row in enumerate(corpus.rows() if options.corpus else ()):
        (folder := scratch / f"corpus-{number}").mkdir(exist_ok=True)
        file = corpus.prepare(options.corpus, row["file"], folder)
        for switch in ("blocked", "always"):
            base = folder if file.parent == folder else options.corpus
            add(f"{row['file']}, {switch}", file, base, switch=switch, deadlocks=False)
    for path in stock.draw(options.kernel, options.draw, options.seed) if options.kernel else ():
        add(path, options.kernel / path, options.kernel, profile="linux")
    return found


def work(job: Record) -> Record:
    """Runs with one side's package, so it keeps to what every revision has."""
    from pytest_liss import config
    from pytest_liss.check import check
    from pytest_liss.report import stored
    from pytest_liss.report.model import Item, Report
    from pytest_liss.settings import Settings

    if "config" in job:
        drivers = config.load(Path(job["config"])).drivers
    else:
        file, base, sources = Path(job["file"]), Path(job["base"]), map(Path, job["sources"])
        paths = {"file": file, "base": base, "project": base, "sources": tuple(sources)}
        drivers = [Settings(name=file.stem, **paths, **job["keys"])]
    # The signal ends the process, even inside Z3.
    signal.setitimer(signal.ITIMER_PROF, sum(PATIENCE * one.timeout for one in drivers))
    start = time.process_time()
    results = [check(settings) for settings in drivers]
    cpu = time.process_time() - start
    report = Report(items=[Item(result=result, outcome="passed") for result in results])
    records = json.loads(stored.render(report))["drivers"]
    return {
        "cpu": cpu,
        "repeatable": all(result.repeatable for result in results),
        "drivers": {
            one["name"]: {k: v for k, v in one.items() if k not in TIMES} for one in records
        },
    }


def serve() -> None:
    """Does the jobs on standard input, and stores each result as soon as it has it."""
    for path, job in json.load(sys.stdin).items():
        try:
            result = work(job)
        except Exception as error:
            result = {"cpu": 0.0, "repeatable": True, "drivers": {"crash": repr(error)}}
        Path(path).write_text(json.dumps(result))


def source_of(side: str, scratch: Path) -> Path:
    if (Path(side) / "pytest_liss").is_dir():
        return Path(side).resolve()
    command = ["git", "-C", Path(__file__).parents[1], "archive", side, "pytest_liss"]
    packed = subprocess.run(command, capture_output=True)
    if packed.returncode:
        sys.exit(f"{side} is neither a revision nor a folder that holds pytest_liss/")
    folder = scratch / f"source-{digest(packed.stdout)}"
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder


def files(source: Path) -> list[Path]:
    found = (source / "pytest_liss").rglob("*")
    return sorted(path for path in found if path.is_file() and path.suffix != ".pyc")


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def results(source: Path, wanted: dict[str, Record], scratch: Path) -> dict[str, Record]:
    """Those that `scratch` holds for the same package and job are not made again."""
    folder = scratch / digest(b"".join(path.read_bytes() for path in files(source)))
    folder.mkdir(exist_ok=True)
    paths = {
        label: folder / f"{digest(json.dumps(job).encode())}.json" for label, job in wanted.items()
    }
    environment = {**os.environ, "PYTHONPATH": str(source), "PYTHONHASHSEED": "0"}
    command = [sys.executable, __file__, "--serve"]
    while missing := {str(paths[one]): wanted[one] for one in paths if not paths[one].exists()}:
        done = subprocess.run(command, input=json.dumps(missing), text=True, env=environment)
        if done.returncode != -signal.SIGPROF:
            done.check_returncode()
        elif hung := next((Path(path) for path in missing if not Path(path).exists()), None):
            hung.write_text(json.dumps({"cpu": 0.0, "repeatable": False, "drivers": {"hang": 1}}))
    return {label: json.loads(path.read_text()) for label, path in paths.items()}


def differences(old: Any, new: Any, where: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from differences(old.get(key), new.get(key), f"{where}.{key}")
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from differences(*pair, f"{where}[{index}]")
    elif old != new:
        yield f"{where.lstrip('.')}: {json.dumps(old)[:100]} -> {json.dumps(new)[:100]}"


def compare(old: dict[str, Record], new: dict[str, Record], sources: list[Path]) -> bool:
    """Prints the differences and the figures. A check that ran out of time may end anywhere."""
    ended = [label for label in old if old[label]["repeatable"] and new[label]["repeatable"]]
    changed = []
    for label in old:
        if found := list(differences(old[label]["drivers"], new[label]["drivers"])):
            changed.append(label)
            print(label + " (out of time or memory)" * (label not in ended), *found[:4], sep="\n  ")
    wrong = [label for label in changed if label in ended]
    before, after = (sum(side[label]["cpu"] for label in ended) for side in (old, new))
    lines = [
        sum(path.read_bytes().count(b"\n") for path in files(source) if path.suffix == ".py")
        for source in sources
    ]
    print(f"{len(old)} inputs, {len(old) - len(ended)} of them out of time or memory on a side")
    print(f"Of the others, {len(wrong)} differ")
    print(f"CPU time on those: {before:.1f} s -> {after:.1f} s")
    print(f"Lines of Python: {lines[0]} -> {lines[1]}")
    return not wrong


def existing(text: str) -> Path:
    if not Path(text).exists():
        raise argparse.ArgumentTypeError(f"{text} does not exist")
    return Path(text).resolve()


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, many = parser.add_argument, {"type": existing, "action": "append", "default": []}
    add("old", help="a git revision, or a folder that holds pytest_liss/")
    add("new", nargs="?", help="the same; without it, the results of OLD are only kept")
    add("--config", **many, metavar="FILE", help="the drivers of a liss.yaml")
    add("--cases", **many, metavar="FOLDER", help="each C file, and each folder NAME.d, in it")
    add("--corpus", type=existing, metavar="FOLDER", help="the paper's benchmarks")
    add("--kernel", type=existing, metavar="TREE", help="a Linux source tree")
    add("--draw", type=int, default=200, metavar="N", help="how many of its drivers (default 200)")
    add("--seed", type=int, default=0, help="for the draw")
    add("--timeout", type=float, default=60, help="seconds for a driver that has no liss.yaml")
    add("--keep", type=Path, metavar="FOLDER", help="keeps results, for as long as inputs stay put")
    options = parser.parse_args()
    if not (options.config or options.cases or options.corpus or options.kernel):
        parser.error("give --config, --cases, --corpus or --kernel")
    if not (options.new or options.keep):
        parser.error("give two sides, or --keep")
    return options


def main() -> int:
    options = arguments()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = (options.keep or Path(temporary)).resolve()
        scratch.mkdir(parents=True, exist_ok=True)
        wanted = jobs(options, scratch)
        sources = [source_of(side, scratch) for side in (options.old, options.new) if side]
        sides = [results(source, wanted, scratch) for source in sources]
        return 0 if len(sides) == 1 or compare(*sides, sources) else 1


if __name__ == "__main__":
    sys.exit(serve() if sys.argv[1:] == ["--serve"] else main())
