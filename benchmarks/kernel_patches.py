"""Measure patches on a kernel tree. docs/patches.md gives the method and the figures.

python benchmarks/kernel_patches.py TREE --draw 200 --deleted 100 --seed 1 --out DIR
"""

from __future__ import annotations

import argparse
import random
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from kernel import settings_for, share
from kernel_edits import mutants
from stock import draw

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.check import check, record
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.report.commit import as_mail
from pytest_liss.result import Result
from pytest_liss.settings import Settings

_TAKEN = re.compile(r"^\+.*(?<!un)lock\w*\s*\(([^,;]*?)\s*(?:,|\);)", re.M)
_MADE = re.compile(r"^\+.*(DEFINE_|struct mutex|spinlock_t)", re.M)

#: A figure, and whether this driver counts towards it.
Outcomes = Iterator[tuple[str, bool]]


def stock(settings: Settings, out: Path | None) -> Outcomes:
    started = time.process_time()
    result = check(settings)
    if result.verdict != "unsafe":
        return
    print(f"{time.process_time() - started:5.1f} s  {settings.name}  {_said(result)}", flush=True)
    if out and result.patch:
        name = settings.name.replace("/", "-").removesuffix(".c")
        (out / f"{name}.patch").write_bytes(as_mail(result))
    yield "Unsafe stock drivers that get a patch", bool(result.patch)
    errors = {each.fingerprint for each in result.findings if each.severity == "error"}
    yield "For all their errors", bool(result.patch and errors <= {*result.patch.fixes})


def deleted(settings: Settings, seed: int, with_text: bool) -> Outcomes:
    try:
        model = abstract(settings, Budget(settings.timeout))
    except (InputError, ExhaustedError):
        return
    if not (candidates := mutants(model, settings.file)):
        return
    mutant = random.Random(f"{seed} {settings.name}").choice(candidates)
    earlier = record(settings)[1]
    if earlier and not with_text:
        earlier.texts.clear()
    result = check(settings, overlay={settings.file: mutant.text}, earlier=earlier or "undecided")
    lines = model.unit.sources[settings.file].text.splitlines()[mutant.line - 1 :]
    lock = _TAKEN.findall("+" + " ".join(lines[:2]).partition(";")[0] + ";")
    diff = result.patch.diff if result.patch else ""
    right = bool(lock) and lock[0] in _TAKEN.findall(diff) and not _MADE.search(diff)
    failed = any(each.severity == "error" and not each.known for each in result.findings)
    said = _said(result) if failed else "no new error"
    print(f"{'right' if right else 'WRONG'}  {settings.name}:{mutant.line}  {said}", flush=True)
    yield "Deleted locks: the patch takes that very lock, and makes none", right
    if failed:
        yield "The same, of those that fail the gate", right


def _said(result: Result) -> str:
    return result.patch.summary if result.patch else f"No patch: {result.no_patch}"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("tree", type=Path, help="a Linux source tree")
    add("--list", type=Path, help="a file of stock drivers, one path in the tree to a line")
    add("--draw", type=int, default=0, metavar="N", help="draw N stock drivers at random")
    add("--deleted", type=int, default=0, metavar="N", help="delete a lock in each of N drivers")
    add("--inferred", action="store_true", help="do not let the patch copy the deleted lines")
    add("--seed", type=int, default=0, help="for the draws, and for the choice of locks")
    add("--timeout", type=float, default=60, help="for each stock driver's check, and its patch")
    add("--out", type=Path, help="a folder for the stock drivers' patches")
    options = parser.parse_args()
    if not (options.tree / "drivers").is_dir():
        parser.error(f"{options.tree} has no folder `drivers`, so it is not a kernel tree")
    if not (options.list or options.draw or options.deleted):
        parser.error("give --list, --draw or --deleted")
    if options.list and not options.list.is_file():
        parser.error(f"{options.list} is not a file")
    return options


def main() -> None:
    options = arguments()
    tree, seed = options.tree.resolve(), options.seed
    figures: defaultdict[str, list[bool]] = defaultdict(list)

    def note(outcomes: Outcomes) -> bool:
        found = list(outcomes)
        for figure, good in found:
            figures[figure].append(good)
        return bool(found)

    if options.out:
        options.out.mkdir(parents=True, exist_ok=True)
    paths = options.list.read_text().split() if options.list else []
    for path in paths + (draw(tree, options.draw, seed, set(paths)) if options.draw else []):
        note(stock(replace(settings_for(tree, path, None), timeout=options.timeout), options.out))
    left = options.deleted
    for path in draw(tree, 10 * left, seed) if left else ():
        if left:
            left -= note(deleted(settings_for(tree, path, None), seed, not options.inferred))
    print("\n| Figure | Measured |\n| --- | --- |")
    for name, outcomes in figures.items():
        print(f"| {name} | {share(outcomes)} |")


if __name__ == "__main__":
    main()
