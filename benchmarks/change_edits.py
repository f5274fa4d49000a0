"""A locked section of a stock driver, added a second time with its lock or without."""

from __future__ import annotations

import random
import re
from collections.abc import Iterator
from typing import NamedTuple

from kernel_edits import Mutant

from pytest_liss.abstraction import Model

_LOCK = re.compile(r"((?:raw_)?(?:mutex|spin))_lock(_bh|_irq|_irqsave)?\s*\(&(\w+)->([\w.]+)")
_LEAVES = re.compile(r"\b(?:return|goto|break|continue)\b|^\w+:|^#|_unlock", re.MULTILINE)


class Addition(NamedTuple):
    #: `copy`, `callback` or `export`.
    way: str
    fields: list[str]
    locked: str
    unlocked: str


def additions(model: Model, text: str, mutant: Mutant, chance: random.Random) -> list[Addition]:
    """Each way of adding a section like the one that `mutant` unlocks.

    It is copied to just after itself, or one of its fields is incremented at the end of another
    callback, or in a new exported function.
    """
    lines = text.split("\n")
    lock = _LOCK.match(lines[mutant.line - 1].strip())
    if not lock:
        return []
    found = list(_copy(lines, mutant))
    own = (f for f in mutant.fields if re.fullmatch(r"struct \w+\.\w+", f))
    fields = [f for f in own if f"{f.partition('.')[0]}.{lock[4]}" in _locks(model)]
    if fields:
        field = chance.choice(fields)
        found += _in_callback(model, text, lock, field, chance)
        struct = field.partition(".")[0]
        head = f"{text}\nvoid added_section({struct} *added)\n{{\n"
        tail = "}\nEXPORT_SYMBOL(added_section);\n"
        found.append(Addition("export", [field], *_around(head, tail, lock, "added", field)))
    return found


def _locks(model: Model) -> set[str]:
    automata = {thread.automaton for thread in model.program.threads}
    return {step.target for each in automata for step in each.steps() if step.op == "lock"}


def _copy(lines: list[str], mutant: Mutant) -> Iterator[Addition]:
    first = mutant.line - 1
    indent = re.match(r"\s*", lines[first])[0]
    unlock = re.compile(rf"{indent}\w+_unlock\w*\(.*;$")
    last = next((n for n in range(first, len(lines)) if unlock.match(lines[n])), None)
    if (
        last
        and lines[first].endswith(";")
        and not _LEAVES.search("\n".join(lines[first + 1 : last]))
    ):
        copies = (lines[first : last + 1], lines[first + 1 : last])
        texts = ("\n".join([*lines[: last + 1], *copy, *lines[last + 1 :]]) for copy in copies)
        yield Addition("copy", mutant.fields, *texts)


def _in_callback(
    model: Model, text: str, lock: re.Match[str], field: str, chance: random.Random
) -> list[Addition]:
    """Not in set-up or teardown, where a lock is often not needed."""
    places = []
    for entry in sorted({thread.entry for thread in model.program.threads}):
        if re.search(r"probe|init|remove|exit|disconnect|shutdown|suspend|resume", entry):
            continue
        pattern = rf"\b{entry}\([^;{{]*\{{\n((?:[^}}\n].*\n|\n)*?)(?:\treturn.*;\n)?\}}"
        body = re.search(pattern, text)
        name = body and re.search(rf"{field.partition('.')[0]} \*(\w+) =", body[1])
        if name and not re.search(r"\breturn\b.*\n\s*$|\breturn\b[^;]*\n", body[1]):
            places.append((body.end(1), name[1]))
    if not places:
        return []
    at, name = chance.choice(places)
    return [Addition("callback", [field], *_around(text[:at], text[at:], lock, name, field))]


def _around(head: str, tail: str, lock: re.Match[str], name: str, field: str) -> list[str]:
    update = f"\t{name}->{field.partition('.')[2]}++;\n"
    target = f"&{name}->{lock[4]}"
    if lock[1] == "mutex":
        section = f"\tmutex_lock({target});\n{update}\tmutex_unlock({target});\n"
    else:
        take = f"\t{lock[1]}_lock_irqsave({target}, saved);\n"
        release = f"\t{lock[1]}_unlock_irqrestore({target}, saved);\n"
        section = f"\t{{\n\tunsigned long saved;\n{take}{update}{release}\t}}\n"
    return [head + section + tail, head + update + tail]
