"""Puts a placement and the moved signals together as edits, and says in a sentence what they do."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from pytest_liss.frontend.source import Source
from pytest_liss.synthesis.declare import Declarer
from pytest_liss.synthesis.driver import Driver
from pytest_liss.synthesis.locks import Existing
from pytest_liss.synthesis.new_locks import Declared
from pytest_liss.synthesis.placement import Placement
from pytest_liss.synthesis.render import Writer
from pytest_liss.synthesis.rewrite import Rewrite
from pytest_liss.synthesis.signals import Postponement
from pytest_liss.synthesis.sites import Site, Where
from pytest_liss.synthesis.style import Style
from pytest_liss.synthesis.syntax import Function

_MOST_NAMED = 3


def compose(driver: Driver, placement: Placement, moves: Sequence[Postponement]) -> Rewrite:
    rewrite = Rewrite()
    writers: dict[Function, Writer] = {}

    @functools.cache
    def style(source: Source) -> Style:
        return Style(source, driver.outline.code(source), rewrite)

    def writer(function: Function) -> Writer:
        if function not in writers:
            writers[function] = Writer(function, style(function.source))
        return writers[function]

    declarer = Declarer(driver, style)
    for lock, guarded in placement.guards.items():
        users = [change.function for change in placement.changes if change.lock is lock]
        if isinstance(lock, Declared) and users:
            if lock.setup:
                line, function, statement = lock.setup
                writer(function).add(Site(Where.BEFORE, statement), line)
                users.append(function)
            declarer.declare(lock, users, guarded)
    for function in dict.fromkeys(change.function for change in placement.changes):
        writer(function).change([c for c in placement.changes if c.function is function])
    for each in writers.values():
        each.write()
    for move in moves:
        move.write(style(move.function.source))
    return rewrite


def summary(placement: Placement, moves: Sequence[Postponement]) -> str:
    clauses = [
        f"move the {move.signal.api} call after line {_last_line(move)} of {move.function.name}"
        for move in moves
    ]
    for lock, guarded in placement.guards.items():
        changes = [change for change in placement.changes if change.lock is lock]
        if not changes:
            continue
        functions = _listed([change.function.name for change in changes])
        what = f" to guard {_listed(guarded)}" if guarded else ""
        if isinstance(lock, Declared):
            clauses.append(f"add {lock.identifier}{what} in {functions}")
        elif isinstance(lock, Existing) and any(c.site.where is Where.ITSELF for c in changes):
            clauses.append(f"widen {lock.name}{what} in {functions}")
        else:
            clauses.append(f"take {lock.name}{what} in {functions}")
    sentence = "; ".join(clauses)
    return f"{sentence[:1].upper()}{sentence[1:]}."


def _last_line(move: Postponement) -> int:
    return move.function.source.line_of(move.crossed[-1].coord.end - 1)


def _listed(names: Sequence[str]) -> str:
    names = list(dict.fromkeys(names))
    if len(names) > _MOST_NAMED + 1:
        names[_MOST_NAMED:] = [f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
