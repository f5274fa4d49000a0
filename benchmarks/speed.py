"""CPU time, peak memory, states and bound of a check, beside the original tool.

    python benchmarks/speed.py [--corpus TESTS] [--peer LISS] [--only REGEX]

TESTS is `tests/` of github.com/thorstent/Liss; without it only the generated families run. LISS is
that tool's binary, to be run on the same files; without it the recorded baseline in corpus.tsv
stands in. Each check has a process of its own. Its CPU time runs from reading the file to the
verdict, and its memory is the whole process's. The status is 1 if a verdict is wrong.
"""

from __future__ import annotations

import argparse
import json
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import corpus
import families

MOST_SECONDS = 120
MOST_BYTES = 4 * 2**30
CROWD = ["thread_init_exit", "thread_probe_remove", "thread_open_close"]
CROWD += ["thread_irq", "thread_send"] * 3


class Work(NamedTuple):
    name: str
    file: Path
    settings: dict[str, object]
    expected: str | None
    #: The original tool's seconds and megabytes, where they are on record.
    recorded: tuple[str, str] | None = None


def corpus_work(tests: Path, scratch: Path) -> Iterator[Work]:
    for row in corpus.rows():
        file = corpus.prepare(tests, row["file"], scratch)
        for switch in ("blocked", "always"):
            recorded = (row[f"cpu_{switch}"], row[f"mb_{switch}"])
            settings = {"switch": switch, "deadlocks": False, "include": [str(tests)]}
            yield Work(f"{row['file']} {switch}", file, settings, row[switch], recorded)
    settings = {"threads": CROWD, "deadlocks": False, "include": [str(tests)]}
    yield Work("cpmac.c, 3 send and 3 irq", tests / "linux_drivers/cpmac.c", settings, None)


def family_work(scratch: Path) -> Iterator[Work]:
    programs = {
        "64 threads, 1 lock": (families.counters(64, 1), "safe"),
        "64 threads, 8 locks": (families.counters(64, 8), "safe"),
        "64 threads, 1 lock, one forgets": (families.counters(64, 1, forgetful=True), "unsafe"),
        "64 threads, 8 locks, one forgets": (families.counters(64, 8, forgetful=True), "unsafe"),
        "32 producer/consumer pairs": (families.handovers(32), "safe"),
    }
    programs["32 threads that pass a token"] = (families.token_ring(32), "safe")
    programs["32 threads that pass a token in turn"] = (families.relay(32), "safe")
    for size in (100, 1000):
        programs[f"8 threads, {size} statements"] = (families.counters(8, 1, size), "safe")
        programs[f"8 threads, {size} statements, one forgets"] = (
            families.counters(8, 1, size, forgetful=True),
            "unsafe",
        )
        programs[f"2 pairs, {size} statements"] = (families.handovers(2, size), "safe")
    for number, (name, (text, expected)) in enumerate(programs.items()):
        file = scratch / f"family{number}.c"
        file.write_text(text)
        yield Work(name, file, {}, expected)
        if name == "64 threads, 1 lock, one forgets":
            yield Work(f"{name}, patched", file, {"patch": True}, expected)


def measure(command: list[str], folder: Path | None = None) -> tuple[str, float, float]:
    """A command's output, CPU seconds and peak megabytes, under a cap on both."""

    def cap() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (MOST_SECONDS, MOST_SECONDS))
        resource.setrlimit(resource.RLIMIT_AS, (MOST_BYTES, MOST_BYTES))

    with subprocess.Popen(command, stdout=subprocess.PIPE, preexec_fn=cap, cwd=folder) as child:
        output = child.stdout.read().decode(errors="replace")
        _, _, usage = os.wait4(child.pid, 0)
    return output, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def check_here(file: str, settings: str) -> None:
    from pytest_liss import check_file

    started = time.process_time()
    result = check_file(file, timeout=MOST_SECONDS, **{"patch": False} | json.loads(settings))
    seconds = time.process_time() - started
    print(json.dumps([result.verdict, seconds, result.states, result.bound]))


def original(work: Work, peer: Path | None, scratch: Path) -> str:
    """The tool has no switch between the two rules, so a live run stands beside both rows."""
    if not work.recorded:
        return ""
    if not peer:
        return "{:>7} {:>6}".format(*work.recorded)
    command = [str(peer), "-inclusion", str(work.file), "--", f"-I{work.file.parent}"]
    _, seconds, megabytes = measure(command, scratch)
    return f"{seconds:7.2f} {megabytes:6.0f}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--corpus", type=lambda path: Path(path).resolve(), metavar="TESTS")
    parser.add_argument("--peer", type=lambda path: Path(path).resolve(), metavar="LISS")
    parser.add_argument("--only", default="", metavar="REGEX")
    parser.add_argument("--child", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.child:
        check_here(*arguments.child)
        return 0
    if arguments.corpus and not (arguments.corpus / "cav14").is_dir():
        parser.error(f"{arguments.corpus} has no folder cav14, so it is not the paper's tests/")
    if arguments.peer and not (arguments.corpus and os.access(arguments.peer, os.X_OK)):
        parser.error("--peer needs --corpus, and the path of an executable")
    peer = "original, " + ("live" if arguments.peer else "recorded baseline")
    print(f"{'':44} {'verdict':12} {'CPU s':>6} {'MB':>5} {'states':>7} {'k':>2} | {peer}")
    wrong = 0
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        works = [
            *(corpus_work(arguments.corpus, scratch) if arguments.corpus else ()),
            *family_work(scratch),
        ]
        for work in (work for work in works if re.search(arguments.only, work.name)):
            command = [
                sys.executable,
                __file__,
                "--child",
                str(work.file),
                json.dumps(work.settings),
            ]
            output, spent, megabytes = measure(command)
            verdict, seconds, states, bound = json.loads(output or f'["killed", {spent}, 0, 0]')
            right = verdict in ([work.expected] if work.expected else ["safe", "unsafe"])
            wrong += not right
            print(
                f"{work.name:44} {verdict:12} {seconds:6.2f} {megabytes:5.0f} {states:7} "
                + f"{bound:2} | "
                + original(work, arguments.peer, scratch)
                + ("" if right else f"  WRONG: expected {work.expected or 'a decision'}"),
                flush=True,
            )
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
