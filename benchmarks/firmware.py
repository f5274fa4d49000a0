"""Firmware: a random sample of a tree's drivers, or real fixes before and after.

    python benchmarks/firmware.py zephyr TREE --count 100 --seed 1
    python benchmarks/firmware.py esp-idf TREE --count 40 --seed 1
    python benchmarks/firmware.py fixes LIST.json --repository OWNER/NAME=CLONE ...

A fix is `{repository, commit, files, folders, locations}`. It is caught if an error names one of
its locations before the commit, and is gone after it. No setting is given but files and folders.
"""

from __future__ import annotations

import argparse
import io
import json
import random
import re
import statistics
import subprocess
import tarfile
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import Any

from pytest_liss import Result, check_file

DECIDED = ("safe", "safe-bounded", "suspect", "unsafe")
#: A file with no function is a table, and no driver.
FUNCTION = re.compile(r"\)\s*^\{", re.MULTILINE)
#: Where each tree keeps its drivers, and the files there that are none.
DRIVERS = {
    "zephyr": ("drivers/**/*.c", r"_(handlers|shell|emul|fake)\.c$|/(emul|fake)_"),
    "esp-idf": ("components/*driver*/**/*.c", r"/test|/linux/|/host_test/"),
}


def checked(file: Path, timeout: float, **settings: Any) -> tuple[Result, float]:
    started = time.process_time()
    result = check_file(file, patch=False, timeout=timeout, **settings)
    return result, time.process_time() - started


def folders(kind: str, tree: Path, file: Path) -> list[str]:
    """Those of an ESP-IDF component's own headers."""
    if kind != "esp-idf":
        return []
    component = tree / "components" / file.relative_to(tree).parts[1]
    found = (one for one in component.rglob("*include") if "test" not in str(one.relative_to(tree)))
    return [str(one) for one in sorted(found)]


def sample(arguments: argparse.Namespace) -> None:
    tree, (glob, others) = arguments.path.resolve(), DRIVERS[arguments.kind]
    files = sorted(one for one in tree.glob(glob) if not re.search(others, one.as_posix()))
    files = [one for one in files if FUNCTION.search(one.read_text(errors="replace"))]
    drawn = random.Random(arguments.seed).sample(files, min(arguments.count, len(files)))
    verdicts: Counter[str] = Counter()
    times = []
    for file in drawn:
        include = folders(arguments.kind, tree, file)
        result, seconds = checked(file, arguments.timeout, include=include)
        verdicts[result.verdict] += 1
        times.append(seconds)
        print(f"{result.verdict:<13}{seconds:5.1f} {file.relative_to(tree)}", flush=True)
        errors = [one for one in result.findings if one.severity == "error"]
        for message in [one.message for one in errors] + [result.message] * (
            result.verdict not in DECIDED
        ):
            print(f"    {message}")
    decided = sum(verdicts[verdict] for verdict in DECIDED)
    print(f"{len(drawn)} of {len(files)} files: {dict(verdicts.most_common())}")
    print(f"decided {decided}, median {statistics.median(times):.2f} s, all {sum(times):.0f} s")


def errors_at(
    fix: dict[str, Any], clone: str, revision: str, timeout: float
) -> tuple[str, set[str]]:
    """The verdict, and the fingerprints of the errors that name one of the fix's locations."""
    paths = [*fix["files"], *fix["folders"], *(str(Path(one).parent) for one in fix["files"])]
    command = ["git", "-C", clone, "archive", revision, "--", *paths]
    archive = subprocess.run(command, check=True, capture_output=True).stdout
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        first, *rest = (Path(folder, one) for one in fix["files"])
        include = [str(Path(folder, one)) for one in fix["folders"]]
        result, _ = checked(first, timeout, sources=list(map(str, rest)), include=include)
    return result.verdict, {
        finding.fingerprint
        for finding in result.findings
        if finding.severity == "error"
        if {*fix["locations"]} & {*re.findall(r"\w+", " ".join(finding.locations))}
    }


def fixes(arguments: argparse.Namespace) -> None:
    clones = dict(one.split("=", 1) for one in arguments.repository)
    for fix in json.loads(arguments.path.read_text()):
        if clone := clones.get(fix["repository"]):
            before, old = errors_at(fix, clone, f"{fix['commit']}^", arguments.timeout)
            after, new = errors_at(fix, clone, fix["commit"], arguments.timeout)
            outcome = "missed" if not old else "stays" if old <= new else "caught"
            counts = f"{before} with {len(old)}, then {after} with {len(new)}"
            print(f"{outcome:<7}{fix['commit'][:10]} {fix['files'][0]}: {counts}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kind", choices=[*DRIVERS, "fixes"])
    parser.add_argument("path", type=Path)
    parser.add_argument("--count", type=int, default=100)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--timeout", type=float, default=60)
    parser.add_argument("--repository", action="append", default=[])
    arguments = parser.parse_args()
    (fixes if arguments.kind == "fixes" else sample)(arguments)


if __name__ == "__main__":
    main()
