"""Puts a placement and the moved signals together as edits."""

from __future__ import annotations

import re
from collections.abc import Sequence

from pytest_liss.frontend.source import Source
from pytest_liss.program import Op
from pytest_liss.synthesis.placement.holds import Change
from pytest_liss.synthesis.placement.moved_signals import Postponement
from pytest_liss.synthesis.placement.new_locks import Declared
from pytest_liss.synthesis.placement.optimiser import Placement
from pytest_liss.synthesis.placement.own_locks import Existing
from pytest_liss.synthesis.rewriting.habits import write_changes
from pytest_liss.synthesis.rewriting.lock_declarations import Declarer
from pytest_liss.synthesis.rewriting.lock_statements import Writer
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Rewrite
from pytest_liss.synthesis.text.functions import Function
from pytest_liss.synthesis.text.sites import Site, Where
from pytest_liss.synthesis.text.style import Style


class Editor:
    """The edits of one candidate, with a style for each file and a writer for each function."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._rewrite = Rewrite()
        self._styles: dict[Source, Style] = {}
        self._writers: dict[Function, Writer] = {}

    def style(self, source: Source) -> Style:
        if source not in self._styles:
            self._styles[source] = Style(source, self._driver.outline.code(source), self._rewrite)
        return self._styles[source]

    def writer(self, function: Function) -> Writer:
        if function not in self._writers:
            self._writers[function] = Writer(function, self.style(function.source))
        return self._writers[function]

    def strengthen(self, lock: Existing) -> None:
        """Make each holder of the lock mask interrupts."""
        for own, form in (lock.weak or {}).items():
            self.writer(own.function).respell(own.node, lock, form, own.step.op is Op.LOCK)

    def finish(self) -> Rewrite:
        for writer in self._writers.values():
            writer.write(self._driver.idiom.declarations_first)
        return self._rewrite


def compose(
    driver: Driver, placement: Placement, moves: Sequence[Postponement], habits: bool = False
) -> Rewrite:
    """With `habits`, sections are written as the file writes its own."""
    editor = Editor(driver)
    declarer = Declarer(driver, editor.style)
    for lock, guarded in placement.guards.items():
        users = [change.function for change in placement.changes if change.lock is lock]
        if isinstance(lock, Declared) and users:
            if lock.setup:
                site = Site(Where.BEFORE, lock.setup.statement)
                editor.writer(lock.setup.function).add(site, lock.initialisation)
                users.append(lock.setup.function)
            declarer.declare(lock, users, guarded)
        elif lock.kind.builtin and all(step.implicit for step, _ in driver.uses.get(lock.name, ())):
            for function in users:
                style = editor.style(function.source)
                declarer.include(style, lock.kind, function.node.coord.start)
        elif isinstance(lock, Existing) and any(map(lock.needs_strengthening, users)):
            editor.strengthen(lock)
    in_macros = {(c.place, c.lock): c for c in placement.changes if c.place}.values()
    for change in sorted(in_macros, key=lambda change: change.takes):
        _write_in_macro(editor, change)
    written = [change for change in placement.changes if not change.place]
    for function in dict.fromkeys(change.function for change in written):
        changes = [change for change in written if change.function is function]
        if habits:
            write_changes(editor.writer(function), editor.style(function.source), changes)
        else:
            editor.writer(function).change(changes)
    rewrite = editor.finish()
    for move in moves:
        move.write(editor.style(move.function.source))
    return rewrite


def _write_in_macro(editor: Editor, change: Change) -> None:
    form, place = change.lock.form(change.function), change.place
    assert form is not None and place is not None
    style = editor.style(place.source)
    start = style.line_start(place.start)
    own_line = not style.text[start : place.start].strip()
    ending = re.compile(r"[ \t]*\\\r?\n").match(style.text, place.end)
    between = ending[0] + style.margin(place.start) if ending and own_line else " "
    for line in (form.lock if change.takes else form.unlock).splitlines():
        if change.takes:
            style.insert(place.start, line + between)
        else:
            style.insert(place.end, between + line)
