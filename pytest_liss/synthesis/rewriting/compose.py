"""Puts a placement and the moved signals together as edits."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from pytest_liss.frontend.source import Source
from pytest_liss.synthesis.placement.moved_signals import Postponement
from pytest_liss.synthesis.placement.new_locks import Declared
from pytest_liss.synthesis.placement.optimiser import Placement
from pytest_liss.synthesis.rewriting.lock_declarations import Declarer
from pytest_liss.synthesis.rewriting.lock_statements import Writer
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Rewrite
from pytest_liss.synthesis.text.functions import Function
from pytest_liss.synthesis.text.sites import Site, Where
from pytest_liss.synthesis.text.style import Style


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
                for each in line.splitlines():
                    writer(function).add(Site(Where.BEFORE, statement), each)
                users.append(function)
            declarer.declare(lock, users, guarded)
        elif lock.kind.builtin and all(step.implicit for step, _ in driver.uses.get(lock.name, ())):
            for function in users:
                declarer.include(style(function.source), lock.kind, function.node.coord.start)
    for function in dict.fromkeys(change.function for change in placement.changes):
        writer(function).change([c for c in placement.changes if c.function is function])
    for edited in writers.values():
        edited.write(driver.idiom.declarations_first)
    for move in moves:
        move.write(style(move.function.source))
    return rewrite
