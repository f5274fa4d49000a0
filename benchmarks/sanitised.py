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

from threaded_programs import generate

from pytest_liss import check_file

_BUILD = "gcc -g1 -pthread -fsanitize=thread -Werror=implicit-function-declaration -o program"
#: The sanitiser cannot run with all of some kernels' address randomisation.
_RUN = ("setarch", "-R", "./program")
_ACCESS = re.compile(r"(?:rite|ead) of size.*\n\s*#0 .*program\.c:(\d+)")


def faults(folder: Path, mended: list[str]) -> list[str]:
    """What is wrong with the program in the folder, as far as the mended data goes."""
    if subprocess.run([*_BUILD.split(), "program.c"], cwd=folder, check=False).returncode:
        return ["does not compile"]
    try:
        done = subprocess.run(
            _RUN, cwd=folder, capture_output=True, text=True, timeout=10, check=False
        )
    except subprocess.TimeoutExpired:
        return ["hangs"]
    lines = (folder / "program.c").read_text().lower().splitlines()
    raced = " ".join(lines[int(number) - 1] for number in _ACCESS.findall(done.stderr))
    reports = set(re.findall(r"WARNING: ThreadSanitizer: ([\w -]+?) \(", done.stderr))
    found = sorted(reports - {"data race"})
    found += ["still races"] * any(f"{word}_" in raced for word in mended)
    found += ["wrong result"] * any(f"wrong {word}" in done.stdout for word in mended)
    return found + ["crashes"] * (done.returncode != 0 and not reports)


def outcome(seed: str, folder: Path, unpatched: bool) -> tuple[str, str]:
    """A row of the table, and any more that there is to say."""
    program, path = generate(seed), folder / "program.c"
    path.write_text(program.text)
    if unpatched:
        return f"unpatched: {', '.join(faults(folder, program.data)) or 'no fault'}", ""
    result = check_file(path, timeout=20)
    if result.patch is None:
        return f"{result.verdict}, no patch", result.no_patch or result.message
    subprocess.run(["git", "apply"], input=result.patch.diff, text=True, cwd=folder, check=True)
    errors = {each.fingerprint for each in result.findings if each.severity == "error"}
    whole = errors <= {*result.patch.fixes}
    fixed = (each for each in result.findings if each.fingerprint in result.patch.fixes)
    named = " ".join(location for each in fixed for location in each.locations)
    mended = [word for word in program.data if f"{word}_" in named]
    if found := faults(folder, mended):
        return f"patched, but: {', '.join(found)}", result.patch.summary
    return ("patched", "") if whole else ("patched in part", result.patch.caveat)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--count", type=int, default=100)
    add("--first", type=int, default=0, help="the number of the first program")
    add("--seed", type=int, default=0)
    add("--keep", type=Path, help="a folder for the programs that are not simply patched")
    add("--unpatched", action="store_true", help="run them as they are, to see that they race")
    options = parser.parse_args()
    if missing := [name for name in ("gcc", "git", "setarch") if not shutil.which(name)]:
        parser.error(f"{missing[0]} is not installed")
    rows: Counter[str] = Counter()
    for number in range(options.first, options.first + options.count):
        seed = f"{options.seed}-{number}"
        with tempfile.TemporaryDirectory() as folder:
            row, more = outcome(seed, Path(folder), options.unpatched)
        rows[row] += 1
        if more:
            print(f"{seed}  {row}: {more}", flush=True)
        if more and options.keep:
            options.keep.mkdir(parents=True, exist_ok=True)
            (options.keep / f"{seed}.c").write_text(generate(seed).text)
    print("\n| Outcome | Programs |\n| --- | --- |")
    for row, count in rows.most_common():
        print(f"| {row} | {count} |")


if __name__ == "__main__":
    main()
