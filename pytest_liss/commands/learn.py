"""`liss learn`: a profile of what a platform's source shows about its calls and callbacks."""

from __future__ import annotations

import argparse
import contextlib
import itertools
import json
import os
from pathlib import Path

from pytest_liss import profiles
from pytest_liss.commands import Status, say
from pytest_liss.errors import InputError
from pytest_liss.files import inside, relative, write_atomically
from pytest_liss.frontend import included_names
from pytest_liss.learn import Tables, learn
from pytest_liss.phrases import count
from pytest_liss.profiles import facts

#: How many of a tree's files are looked at to tell its platform.
_SAMPLE = 200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Nothing in TREE is run or changed. A run that is stopped goes on where it was."
    add = parser.add_argument
    add("tree", type=Path, metavar="TREE", help="the top folder of a kernel's or an SDK's source")
    add("--profile", metavar="NAME", help="the profile to extend (default: told from TREE)")
    add(
        "-o",
        "--output",
        type=Path,
        default=Path("learned.yaml"),
        metavar="FILE",
        help="the profile to write, with its facts beside it (default: %(default)s)",
    )
    add("--compress", action="store_true", help="write the facts with gzip")
    add(
        "--cache",
        type=Path,
        metavar="DIR",
        help="where to keep each file's summary (default: .liss-learn, beside the profile)",
    )


def run(arguments: argparse.Namespace) -> int:
    tree, output = arguments.tree, arguments.output
    if not tree.is_dir():
        remedy = "Give the top folder of the platform's source."
        raise InputError(tree, None, "there is no such folder", remedy)
    if output.suffix not in (".yaml", ".yml") or output.is_dir():
        raise InputError(output, None, "a profile is a YAML file", "Give a name ending in .yaml.")
    base = arguments.profile or _told_from(tree)
    profile, extends = profiles.load(base), _as_seen_from(output, base)
    path = output.with_suffix(".facts.gz" if arguments.compress else ".facts")
    facts.check_replaceable(path)
    cache = arguments.cache or output.parent / ".liss-learn"
    if not cache.exists():
        write_atomically(cache / ".gitignore", b"*\n")
    status = Status()
    try:
        tables = learn(tree, profile, cache, status.show)
    finally:
        status.clear()
    if not (tables.calls or tables.members):
        cause = "no header in it offers a function or a struct of callbacks"
        raise InputError(tree, None, cause, "Give the top folder, with the platform's headers.")
    facts.write(path, tables)
    say(f"Wrote {path}: {_totals(tables)}.")
    if output.exists():
        say(f"Kept {output}, which exists. It must name {path.name} under `facts`.")
    else:
        write_atomically(output, _profile_text(extends, path.name).encode())
        say(f"Wrote {output}. To use it, set `profile: {output.as_posix()}` in liss.yaml.")
    return 0


def _told_from(tree: Path) -> str:
    if (tree / "include/linux").is_dir():
        return "linux"
    found = (Path(top, name) for top, _, names in os.walk(tree) for name in sorted(names))
    code = (path for path in found if path.suffix in (".c", ".h") and path.is_file())
    names = []
    for path in itertools.islice(code, _SAMPLE):
        with contextlib.suppress(InputError):
            names += [path.name, *included_names(path)]
    if name := profiles.detect(names):
        return name
    remedy = f"Pass --profile with one of {', '.join(profiles.BUNDLED)}, or with your own."
    raise InputError(tree, None, "its files do not tell which platform it is", remedy)


def _as_seen_from(output: Path, base: str) -> str:
    if base in profiles.BUNDLED:
        return base
    if inside(Path(base), output.parent) is None:
        cause = f"a profile can extend only what lies in its own folder, and {base} does not"
        raise InputError(output, None, cause, "Give --output a file beside that one.")
    return relative(Path(base), output.parent)


def _profile_text(extends: str, facts_name: str) -> str:
    return (
        "# Written by `liss learn`, which leaves it alone from now on. Rows that you add here win\n"
        "# over the facts.\n"
        f"version: 1\nextends: {json.dumps([extends])}\nfacts: {json.dumps([facts_name])}\n"
    )


def _totals(tables: Tables) -> str:
    locked = sum(bool(each.holds or each.shares) for each in tables.members.values())
    callbacks = count(len(tables.members), "callback")
    return f"{count(len(tables.calls), 'call')} and {callbacks}, {locked:,} of them under a lock"
