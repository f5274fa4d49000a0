"""Patch generated pthread programs, and run them under ThreadSanitizer. It needs gcc and git.

python benchmarks/sanitised.py --count 1000 --seed 1 --keep DIR
"""

from __future__ import annotations

import argparse
import re
import shutil
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

from threaded_programs import Program, generate

from pytest_liss import check_file

_BUILD = "gcc -g1 -pthread -fsanitize=thread -Werror=implicit-function-declaration -o program"
#: The sanitiser cannot run with all of some kernels' address randomisation.
_RUN = ("setarch", "-R", "./program")
_ACCESS = re.compile(r"(?:rite|ead) of size.*\n\s*#0 .*program\.c:(\d+)")


def build(folder: Path) -> bool:
    return not subprocess.run([*_BUILD.split(), "program.c"], cwd=folder, check=False).returncode


def faults(folder: Path, mended: list[str]) -> list[str]:
    """What is wrong with the program that was built there, as far as the mended data goes."""
    try:
        done = subprocess.run(
            _RUN, cwd=folder, capture_output=True, text=True, timeout=10, check=False
        )
    except subprocess.TimeoutExpired:
        return ["hangs"]
    if re.search(
        r"(FATAL|ERROR): ThreadSanitizer(?!: SEGV)|ReserveShadow|loading shared", done.stderr
    ):
        raise SystemExit(f"ThreadSanitizer cannot start, as under `ulimit -v`:\n{done.stderr}")
    lines = (folder / "program.c").read_text().lower().splitlines()
    raced = " ".join(lines[int(number) - 1] for number in _ACCESS.findall(done.stderr))
    reports = set(re.findall(r"WARNING: ThreadSanitizer: ([\w -]+?) \(", done.stderr))
    found = sorted(reports - {"data race"})
    found += ["still races"] * any(f"{word}_" in raced for word in mended)
    found += ["wrong result"] * any(f"wrong {word}" in done.stdout for word in mended)
    return found + ["crashes"] * (done.returncode != 0 and not reports)


def prepare(program: Program, folder: Path, unpatched: bool) -> tuple[str, str, list[str]]:
    """Patch and build. Returns a row of the table, any more to say, and the data to watch."""
    path = folder / "program.c"
    path.write_text(program.text)
    if unpatched:
        return "unpatched", "", program.data * build(folder)
    result = check_file(path, timeout=20)
    if result.patch is None:
        return f"{result.verdict}, no patch", result.no_patch or result.message, []
    subprocess.run(["git", "apply"], input=result.patch.diff, text=True, cwd=folder, check=True)
    if not build(folder):
        return "patched, but does not compile", result.patch.summary, []
    errors = {each.fingerprint for each in result.findings if each.severity == "error"}
    if errors <= {*result.patch.fixes}:
        named = " ".join(location for each in result.findings for location in each.locations)
        return "patched", "", [word for word in program.data if f"{word}_" in named]
    mended = [word for word in program.data if f"{word}_" in result.patch.summary]
    return "patched in part", result.patch.caveat, mended


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--count", type=int, default=100)
    add("--first", type=int, default=0, help="the number of the first program")
    add("--seed", type=int, default=0)
    add("--large", action="store_true", help="with up to two data and three workers")
    add("--keep", type=Path, help="a folder for the programs that are not simply patched")
    add("--unpatched", action="store_true", help="run them as they are, to see that they race")
    options = parser.parse_args()
    if missing := [name for name in ("gcc", "git", "setarch") if not shutil.which(name)]:
        parser.error(f"{missing[0]} is not installed")
    rows: Counter[str] = Counter()
    for number in range(options.first, options.first + options.count):
        seed = f"{options.seed}-{number}"
        program = generate(seed, options.large)
        with tempfile.TemporaryDirectory() as folder:
            row, more, watched = prepare(program, Path(folder), options.unpatched)
            if watched and (found := faults(Path(folder), watched)):
                row, more = f"{row}, but: {', '.join(found)}", more or " and ".join(watched)
        rows[row] += 1
        if more:
            print(f"{seed}  {row}: {more}", flush=True)
        if more and options.keep:
            options.keep.mkdir(parents=True, exist_ok=True)
            (options.keep / f"{seed}.c").write_text(program.text)
    print("\n| Outcome | Programs |\n| --- | --- |")
    for row, count in rows.most_common():
        print(f"| {row} | {count} |")


if __name__ == "__main__":
    main()
