"""The functions that `liss.yaml` lists, by the names that they had before a change."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Sequence

from pytest_liss.revisions.renames import origins
from pytest_liss.settings import Settings

_DEFINITION = re.compile(r"\b(\w+)\s*\([^;{}()]*(?:\([^;{}()]*\)[^;{}()]*)*\)\s*\{")
_BRACE = re.compile(r"[{}]")


def as_listed_before(settings: Settings, earlier: str, now: str) -> Settings:
    """`threads` and `handlers`, for the `earlier` text of the sources that now read `now`."""
    threads, handlers = settings.threads or (), settings.handlers or {}
    names = _earlier_names([*threads, *handlers], earlier, now)
    return dataclasses.replace(
        settings,
        threads=tuple(names[name] for name in threads if name in names) or settings.threads,
        handlers=settings.handlers and {names[n]: of for n, of in handlers.items() if n in names},
    )


def _earlier_names(names: Sequence[str], earlier: str, now: str) -> dict[str, str]:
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
