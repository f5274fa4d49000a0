"""Measure --liss-since on edits of stock Linux drivers. docs/changes.md gives the figures.

python benchmarks/changes.py TREE --edits 100 --seed 1 --fixes FIXES.json
"""

from __future__ import annotations

import argparse
import json
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path

from change_edits import additions
from kernel import settings_for, share
from kernel_edits import mutants, undo
from stock import draw

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.change import Record
from pytest_liss.check import check, record
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.gate.outcomes import judge
from pytest_liss.settings import Settings

DELETED = "A lock is deleted: the gate fails, on that field"
UNLOCKED = "A section is added without its lock: it fails"
LOCKED = "The same section is added with its lock: it passes"


def gate(settings: Settings, earlier: Record | None, text: str) -> tuple[bool, set[str], str]:
    """Whether the change to `text` fails, the locations that it fails on, and the message."""
    before = earlier or "its earlier source cannot be decided"
    result = check(settings, patch=False, overlay={settings.file: text}, earlier=before)
    errors = [each for each in result.findings if each.severity == "error" and not each.known]
    locations = {location for each in errors for location in each.locations}
    return judge(result, settings).outcome == "failed", locations, result.message


def edits(settings: Settings, seed: int) -> Iterator[tuple[str, bool, str]]:
    """One edit of each kind for a driver: the figure, whether the gate is right, and a remark."""
    try:
        model = abstract(settings, Budget(settings.timeout))
    except (InputError, ExhaustedError):
        return
    candidates = mutants(model, settings.file)
    if not candidates:
        return
    chance = random.Random(f"{seed} {settings.name}")
    chance.shuffle(candidates)
    _, earlier = record(settings)
    mutant = candidates[0]
    failed, locations, message = gate(settings, earlier, mutant.text)
    right = failed and not locations.isdisjoint(mutant.fields)
    yield DELETED, right, f"line {mutant.line}: {message}"
    text = model.unit.sources[settings.file].text
    for mutant in candidates:
        if ways := additions(model, text, mutant, chance):
            added = chance.choice(ways)
            what = f"{added.way} of line {mutant.line}"
            failed, _, message = gate(settings, earlier, added.unlocked)
            yield UNLOCKED, failed, f"{what}: {message}"
            failed, _, message = gate(settings, earlier, added.locked)
            yield LOCKED, not failed, f"{what}: {message}"
            return


def fixes(tree: Path, path: Path) -> Iterator[tuple[str, bool, str]]:
    for fix in json.loads(path.read_text("utf-8")):
        settings = settings_for(tree, fix["file"], None)
        after = settings.file.read_text("utf-8")
        before = undo(after, fix["undo"])
        failed, _, message = gate(settings, record(settings, {settings.file: before})[1], after)
        yield "A real fix passes", not failed, f"{fix['file']}: {message}"
        failed, _, message = gate(settings, record(settings)[1], before)
        yield "Its revert fails", failed, f"{fix['file']}: {message}"


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("tree", type=Path, help="a Linux source tree")
    add("--edits", type=int, default=0, metavar="N", help="draw drivers until each kind has N")
    add("--seed", type=int, default=0, help="for the draw, and for the choice of edits")
    add("--driver", action="append", default=[], metavar="PATH", help="a driver, in the tree")
    add("--fixes", type=Path, action="append", default=[], help="a JSON file of fixes to undo")
    options = parser.parse_args()
    if not (options.tree / "drivers").is_dir():
        parser.error(f"{options.tree} has no folder `drivers`, so it is not a kernel tree")
    if not (options.edits or options.driver or options.fixes):
        parser.error("give --edits, --driver or --fixes")
    return options


def main() -> None:
    options = arguments()
    tree = options.tree.resolve()
    figures: defaultdict[str, list[bool]] = defaultdict(list)

    def note(name: str, outcomes: Iterator[tuple[str, bool, str]]) -> None:
        for figure, right, remark in outcomes:
            figures[figure].append(right)
            print(f"{'right' if right else 'WRONG'}  {name}  {figure}  [{remark}]", flush=True)

    drawn: Sequence[str] = (
        draw(tree, 10 * options.edits, options.seed, set()) if options.edits else ()
    )
    for path in [*options.driver, *drawn]:
        if path in options.driver or len(figures[LOCKED]) < options.edits:
            note(path, edits(settings_for(tree, path, None), options.seed))
    for file in options.fixes:
        note(file.name, fixes(tree, file))
    print("\n| Figure | Measured |\n| --- | --- |")
    for name, outcomes in figures.items():
        print(f"| {name} | {share(outcomes)} |")


if __name__ == "__main__":
    main()
