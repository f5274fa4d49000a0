"""Compare a profile's hand-written rows with its derived facts. docs/learning.md has the figures.

python benchmarks/facts.py            # where they differ
python benchmarks/facts.py --draw 50  # facts to check by reading the source
"""

from __future__ import annotations

import argparse
import gzip
import random
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from pytest_liss import profiles
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.learn.seeds import Seeds
from pytest_liss.profiles import Profile, loading
from pytest_liss.profiles.facts import Facts
from pytest_liss.synthesis.survey.lock_kinds import matches

AGREE, SILENT, DIFFER = "agree", "facts promise nothing", "differ"
#: What is compared, how that came out, and for which name.
Comparison = tuple[str, str, str]


def members(profile: Profile, facts: Facts, names: list[str]) -> Iterator[Comparison]:
    catalogue, seeds = Catalogue(profile), Seeds(profile)
    real = {*seeds.aliases.values(), *seeds["single_locks"].globs}
    for name in names:
        role, found = catalogue.role(name), facts.member(name)
        assert found
        # A row's other locks stand for an order of events, which no source names.
        if locks := {lock for lock in role.holds if lock in real or lock.startswith("struct ")}:
            yield "A row's locks", AGREE if locks <= {*found.holds} else SILENT, name
        elif role.runs == "twice":
            yield "A row says it runs twice", DIFFER if found.holds else AGREE, name
        if "context" in role.stated:
            same = (role.context == "task") == (found.context == "task")
            yield (
                "A row's context",
                SILENT if not found.context else AGREE if same else DIFFER,
                name,
            )


def calls(profile: Profile, facts: Facts, names: list[str]) -> Iterator[Comparison]:
    lists, seeds = profile.patch.get("calls", {}), Seeds(profile)
    for name in (name for name in names if not seeds.primitive(name)):
        found = facts.call(name)
        assert found
        for key, expected in ("quick", "never"), ("sleeps", "may"), ("by_flags", "by_flags"):
            if matches(name, lists.get(key, [])):
                outcome = AGREE if found.sleeps == expected else DIFFER if found.sleeps else SILENT
                yield "Whether a call sleeps", outcome, name


def draw(lines: list[str], count: int, seed: int) -> list[str]:
    """Equal shares of the promises on which a verdict or a patch can rest."""
    kinds = ("\tholds=", "\tcontext=task", "\twaits=yes", "\tsleeps=never", "\twrites=")
    chosen = random.Random(seed)
    return [
        f"{kind.strip():14}{line}"
        for kind in kinds
        for line in chosen.sample([line for line in lines if kind in line], count // len(kinds))
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("--profile", default="linux")
    add("--facts", type=Path, default=loading.FOLDER / "linux-6.1.facts.gz")
    add("--draw", type=int, default=0, metavar="N", help="print N facts at random instead")
    add("--seed", type=int, default=0)
    options = parser.parse_args()
    if not options.facts.is_file():
        parser.error(f"{options.facts} is not a file")
    data = options.facts.read_bytes()
    lines = (gzip.decompress(data) if options.facts.suffix == ".gz" else data).decode().splitlines()
    if options.draw:
        print(*draw(lines, options.draw, options.seed), sep="\n")
        return
    names: defaultdict[str, list[str]] = defaultdict(list)
    for kind, _, name in (line.partition("\t")[0].partition(" ") for line in lines):
        names[kind].append(name)
    profile, facts = profiles.load(options.profile), Facts([options.facts])
    table: defaultdict[str, defaultdict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for what, outcome, name in (
        *members(profile, facts, names["member"]),
        *calls(profile, facts, names["call"]),
    ):
        table[what][outcome].append(name)
    print("| Compared | Agree | Facts promise nothing | Differ |\n| --- | --- | --- | --- |")
    for what, row in table.items():
        print(f"| {what} | {len(row[AGREE])} | {len(row[SILENT])} | {len(row[DIFFER])} |")
    for what, row in table.items():
        print(f"\n{what}: {', '.join(row[DIFFER]) or 'none differ'}")


if __name__ == "__main__":
    main()
