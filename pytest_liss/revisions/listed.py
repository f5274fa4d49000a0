"""The functions that `liss.yaml` lists, by the names that they had before a change."""

from __future__ import annotations

import re
from collections.abc import Iterable

from pytest_liss.revisions.renames import origins

_DEFINITION = re.compile(r"\b(\w+)\s*\([^;{}()]*(?:\([^;{}()]*\)[^;{}()]*)*\)\s*\{")
_BRACE = re.compile(r"[{}]")


def earlier_names(names: Iterable[str], earlier: str, now: str) -> dict[str, str]:
    """Each name, with that of its function in the `earlier` text. New functions are left out."""
    words, today = set(re.findall(r"\w+", earlier)), set(re.findall(r"\w+", now))
    new = {name for name in names if name in today and name not in words}
    renamed = origins(_bodies(now, new), _bodies(earlier, words - today)) if new else {}
    return {name: renamed.get(name, name) for name in names if name not in new or name in renamed}


def _bodies(text: str, names: set[str]) -> dict[str, bytes]:
    bodies = {}
    for head in (found for found in _DEFINITION.finditer(text) if found[1] in names):
        depth = 1
        for brace in _BRACE.finditer(text, head.end()):
            depth += 1 if brace[0] == "{" else -1
            if not depth:
                bodies[head[1]] = text[head.end(1) : brace.end()].encode(errors="replace")
                break
    return bodies
