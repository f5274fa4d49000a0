"""What the gate costs around the checks: its cache, its growth with drivers, and its start-up.

    python benchmarks/cache.py [--drivers 200] [--repeats 15] [cache] [change] [growth] [start-up]

Each figure is the CPU time or peak memory of a whole pytest process, its own start-up included,
on generated drivers in a scratch folder. The status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

#: One header for each family of drivers.
FAMILIES = 10
#: Every so many drivers, one forgets its lock, so that its check ends with a patch.
RACY_EVERY = 20

HEADER = """\
#include "liss.h"
#define RING_SIZE 16
struct ring {{ int head, tail, pending, slots[RING_SIZE]; }};
void chip{family}_kick(int slot);
"""
DRIVER = """\
#include "chip{family}.h"

static lock_t ring_lock;
static struct ring tx;
static int sent, dropped, running;

static int enqueue(struct ring *ring, int packet)
{{
	if (ring->pending == RING_SIZE)
		return -1;
	ring->slots[ring->head] = packet;
	ring->head = (ring->head + 1) % RING_SIZE;
	ring->pending++;
	return 0;
}}

void send(void)
{{
	lock(ring_lock);
	if (running && enqueue(&tx, {number}) == 0)
		chip{family}_kick(tx.head);
	else
		dropped++;
	unlock(ring_lock);
}}

void complete(void)
{{
	lock(ring_lock);
	while (tx.pending) {{
		tx.tail = (tx.tail + 1) % RING_SIZE;
		tx.pending--;
		sent++;
	}}
	unlock(ring_lock);
}}

void stop(void)
{{
	{lock}
	running = 0;
	sent = dropped = 0;
	{unlock}
}}
"""
CONFIGURATION = """\
defaults: {threads: [send, send, complete, stop], include: include}
drivers: [drivers/*.c]
"""


class Cost(NamedTuple):
    seconds: float
    megabytes: float


class Row(NamedTuple):
    what: str
    measured: str
    target: str
    met: bool


def generate(folder: Path, drivers: int) -> Path:
    for name in ("drivers", "include"):
        (folder / name).mkdir(parents=True)
    for family in range(FAMILIES):
        (folder / f"include/chip{family}.h").write_text(HEADER.format(family=family))
    for number in range(drivers):
        racy = number % RACY_EVERY == RACY_EVERY - 1
        calls = {call: "" if racy else f"{call}(ring_lock);" for call in ("lock", "unlock")}
        text = DRIVER.format(number=number, family=number % FAMILIES, **calls)
        (folder / f"drivers/net{number:05}.c").write_text(text)
    (folder / "liss.yaml").write_text(CONFIGURATION)
    (folder / "test_nothing.py").write_text("def test_nothing():\n    pass\n")
    return folder


def pytest(folder: Path, *arguments: str) -> Cost:
    command = [sys.executable, "-m", "pytest", "-q", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) not in (0, 1):
        sys.exit(f"`{' '.join(command)}` did not run to its end")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return Cost(usage.ru_utime + usage.ru_stime, megabytes)


def checked_afresh(folder: Path) -> list[int]:
    """Run the gate, make sure that it decided every driver, and give those not from the cache."""
    pytest(folder, "--liss-only", "--liss-report=out")
    drivers = json.loads((folder / "out/report.json").read_text())["drivers"]
    for number, driver in enumerate(drivers):
        expected = "unsafe" if number % RACY_EVERY == RACY_EVERY - 1 else "safe"
        if driver["verdict"] != expected:
            sys.exit(f"{driver['name']} is {driver['verdict']}: {driver['message']}")
    return [number for number, driver in enumerate(drivers) if not driver["cached"]]


def cache(scratch: Path, options: argparse.Namespace) -> Iterator[Row]:
    folder = generate(scratch / "all", options.drivers)
    first, again = (pytest(folder, "--liss-only").seconds for _ in range(2))
    measured = f"{again:.2f} s of {first:.2f} s, {again / first:.0%}"
    yield Row(f"Unchanged rerun of {options.drivers}", measured, "under 20%", again < first / 5)
    with (folder / "include/chip3.h").open("a") as header:
        header.write("#define REVISION 2\n")
    afresh, including = checked_afresh(folder), list(range(3, options.drivers, FAMILIES))
    target = f"the {len(including)} that include it"
    yield Row("Rerun after a header changed", f"{len(afresh)} drivers", target, afresh == including)


def change(scratch: Path, options: argparse.Namespace) -> Iterator[Row]:
    folder = generate(scratch / "all", options.drivers)
    git = ["git", "-c", "user.name=benchmark", "-c", "user.email=benchmark@example.com"]
    for arguments in (["init", "-q"], ["add", "-A"], ["commit", "-qm", "Drivers"]):
        subprocess.run([*git, *arguments], cwd=folder, check=True)
    edited = folder / "drivers/net00000.c"
    edited.write_text(edited.read_text().replace("running = 0;", "running = tx.head = 0;"))
    gate = ["--liss-only", "--liss-no-cache"]
    commands = (["-p", "no:liss"], [*gate, str(edited)], [*gate, "--liss-since=HEAD"])
    rounds = [[pytest(folder, *each).seconds for each in commands] for _ in range(options.repeats)]
    alone, since = (statistics.median(each[n] - each[0] for each in rounds) for n in (1, 2))
    measured = f"{since:.2f} s to {alone:.2f} s, {since / alone:.1f} times"
    yield Row(f"A change to one of {options.drivers}", measured, "2.5 times", since <= 2.5 * alone)


def growth(scratch: Path, options: argparse.Namespace) -> Iterator[Row]:
    sizes = (options.drivers, 10 * options.drivers)
    few, many = (
        pytest(generate(scratch / str(size), size), "--liss-only", "--liss-report=out")
        for size in sizes
    )
    for what, unit, small, large in zip(("time", "memory"), ("s", "MB"), few, many, strict=True):
        measured = f"{small:.1f} to {large:.1f} {unit}, {large / small:.1f} times"
        label = "From {} to {} drivers: ".format(*sizes) + what
        yield Row(label, measured, "15 times", large <= 15 * small)


def start_up(scratch: Path, options: argparse.Namespace) -> Iterator[Row]:
    folder = generate(scratch / "one", 1)
    checked_afresh(folder)
    commands = (["-p", "no:liss"], [], ["--liss-only", "--liss-no-cache"])
    rounds = [[pytest(folder, *each).seconds for each in commands] for _ in range(options.repeats)]
    idle, gate = (statistics.median(each[n] - each[0] for each in rounds) for n in (1, 2))
    yield Row("pytest without --liss", f"{idle * 1000:.0f} ms more", "10 ms", idle <= 0.01)
    yield Row("--liss-only, one small driver", f"{gate:.2f} s more", "0.25 s", gate <= 0.25)


def main() -> int:
    parts = {"cache": cache, "change": change, "growth": growth, "start-up": start_up}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--drivers", type=int, default=200)
    parser.add_argument("--repeats", type=int, default=15, help="rounds of the short runs")
    options = parser.parse_args()
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"there is no part named {min(unknown)}")
    all_met = True
    for name in options.parts or parts:
        with tempfile.TemporaryDirectory() as scratch:
            for row in parts[name](Path(scratch), options):
                word = "met" if row.met else "MISSED"
                print(f"{row.what:34} {row.measured:32} {word}: {row.target}", flush=True)
                all_met &= row.met
    return 0 if all_met else 1


if __name__ == "__main__":
    sys.exit(main())
