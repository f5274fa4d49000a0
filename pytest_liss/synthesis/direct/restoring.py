"""Puts back the lock statements that a change removed, as they were written.

The earlier text is compared with today's, line by line. A hunk is reverted if its two sides differ
only in synchronisation and layout. Of any other hunk, only the lines that synchronise come back.
So nothing else of the change is undone.
"""

from __future__ import annotations

import difflib
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from pytest_liss.engine import Violation
from pytest_liss.frontend.source import Source, Span
from pytest_liss.phrases import listed
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING, verbs
from pytest_liss.synthesis.direct import Candidate
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import matches
from pytest_liss.synthesis.text.edits import Rewrite
from pytest_liss.synthesis.text.functions import Function, blanked

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_ARGUMENTS = r"\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\)"
_CALL = re.compile(rf"\bscoped_guard\s*{_ARGUMENTS}|\b(\w+)\s*(?:{_ARGUMENTS}\s*){{1,2}};")
_INERT = re.compile(r"\(\s*void\s*\)\s*0\s*;|^\s*;|\bdo\s*\{\s*\}\s*while\s*\(0\)\s*;", re.M)
_TOKEN = re.compile(r"\w+|[^\s{}]")


class _Hunk(NamedTuple):
    source: Source
    start: int
    end: int
    #: The earlier text, and the same with comments and literals blanked out.
    text: str
    code: str
    function: Function | None


def restorations(
    driver: Driver,
    violations: Sequence[Violation],
    earlier: Mapping[Path, str],
    locks: Collection[str],
) -> Iterator[Candidate]:
    """First in the functions that race, and then in all."""
    sources = (each for each in driver.marked.unit.sources.values() if each.path in earlier)
    hunks = [h for s in sources if driver.owns(s) for h in _hunks(driver, s, earlier[s.path])]
    steps = (each.run[index].step for each in violations for pair in each.cycle for index in pair)
    racing = {name for s in steps for name in (s.function, *(c.function for c in s.calls))}
    racing |= {
        driver.model.program.threads[move.thread].entry for v in violations for move in v.run
    }
    words = {word for lock in locks for word in re.findall(r"\w+", lock)[-1:]}
    tried: list[object] = []
    for only, names in ((words, racing), (set(), racing), (set(), None)):
        restorer = _Restorer(driver, hunks, only, names)
        if restorer.functions and restorer.key not in tried:
            tried.append(restorer.key)
            where = listed([function.name for function in restorer.functions], 4)
            yield Candidate(
                restorer.rewrite(), f"put back the locking that was removed from {where}"
            )


def _hunks(driver: Driver, source: Source, earlier: str) -> Iterator[_Hunk]:
    old, new = _LINE.findall(earlier), _LINE.findall(source.text)
    was, now = ([0, *accumulate(map(len, lines))] for lines in (old, new))
    code = blanked(earlier)
    for tag, first, last, start, end in difflib.SequenceMatcher(
        None, old, new, False
    ).get_opcodes():
        if tag != "equal":
            function = driver.outline.around(Span(source, now[start], now[start]))
            part = slice(was[first], was[last])
            yield _Hunk(source, now[start], now[end], earlier[part], code[part], function)


class _Restorer:
    def __init__(
        self, driver: Driver, hunks: list[_Hunk], only: set[str], names: set[str] | None
    ) -> None:
        """`only` are words of which a lock's statements have one, and `names` the functions."""
        self._driver, self._hunks, self._only = driver, hunks, only
        inside = [h for h in hunks if h.function and (names is None or h.function.name in names)]
        found = [(hunk.function, each[0]) for hunk in inside for each in self._locking(hunk.code)]
        self.functions = list(dict.fromkeys(function for function, _ in found if function))
        #: Equal for two that would write the same.
        self.key = set(found)
        self._words = {word for _, text in found for word in re.findall(r"\w+", text)[1:]}

    def rewrite(self) -> Rewrite:
        rewrite = Rewrite()
        for hunk in self._hunks:
            back = self._supporting(hunk)
            if hunk.function in self.functions:
                back += self._locking(hunk.code)
            if back or hunk.function in self.functions:
                self._revert(rewrite, hunk, sorted(each.span() for each in back))
        return rewrite

    def _locking(self, code: str) -> list[re.Match[str]]:
        """The statements that take or release a lock, themselves or through a wrapper."""
        found = (each for each in _CALL.finditer(code) if self._locks(each[1] or "guard"))
        whole = (each for each in found if code[: each.start()].rstrip()[-1:] in ("", *";{}:)"))
        return [
            each
            for each in whole
            if not self._only or self._only & set(re.findall(r"\w+", each[0]))
        ]

    def _locks(self, name: str) -> bool:
        driver = self._driver
        said = driver.settings.api.get(name, "")
        meaning = driver.model.profile.api.meaning(name)
        does = verbs(meaning or ()) | set(re.findall(r"\w+", said))
        if name == "guard" or does & {*LOCKING, *UNLOCKING} or driver.idiom.kind_of(name):
            return True
        if "give" in does or name in driver.outline.named:
            body = driver.outline.named.get(name)
            calls = list(_CALL.finditer(blanked(body.text))) if body else []
            return not body or (
                len(calls) == 1 and calls[0][1] != name and self._locks(calls[0][1] or "")
            )
        defined = re.compile(rf"#\s*define\s+{name}\([^)]*\)[\s\\]*(\w+)\s*\(")
        macros = (
            defined.search(driver.outline.code(s)) for s in driver.marked.unit.sources.values()
        )
        return any(macro[1] != name and self._locks(macro[1]) for macro in macros if macro)

    def _supporting(self, hunk: _Hunk) -> list[re.Match[str]]:
        """The declarations and initialisations of what the statements name, if that is gone."""
        driver = self._driver
        everything = " ".join(map(driver.outline.code, driver.marked.unit.sources.values()))
        scope = (
            blanked(hunk.function.text)
            if hunk.function in self.functions and hunk.function
            else everything
        )
        gone = {word for word in self._words if not re.search(rf"\b{word}\b", scope)}
        setting_up = [g for kind in driver.idiom.kinds.values() for g in kind.initialised_by]
        found = []
        for line in re.finditer(r"[^\s;{}][^;{}\n]*;", hunk.code):
            words = re.findall(r"\w+", line[0])
            declares = not hunk.function or re.fullmatch(r"[\w\s]+;", line[0])
            initialises = matches(words[0], setting_up) if words else False
            if gone.intersection(words) and (declares or initialises) and not self._locks(words[0]):
                found.append(line)
        return found

    def _revert(self, rewrite: Rewrite, hunk: _Hunk, back: list[tuple[int, int]]) -> None:
        source, code = hunk.source, self._driver.outline.code(hunk.source)[hunk.start : hunk.end]
        moved = [each.span() for each in self._locking(code)] if hunk.function else []
        old = _tokens(hunk.code, hunk.text, back)
        today = source.text[hunk.start : hunk.end]
        new = _tokens(code, today, [*moved, *(each.span() for each in _INERT.finditer(code))])
        comments = _comments(today, code) <= _comments(hunk.text, hunk.code)
        if [text for text, _ in old] != [text for text, _ in new] or not comments:
            for start, end in back:
                line = hunk.text[
                    hunk.text.rfind("\n", 0, start) + 1 : hunk.text.find("\n", end) + 1
                ]
                early = not any(offset < start for _, offset in old)
                rewrite.insert(source, hunk.start if early else hunk.end, line)
            return
        done = 0
        for (text, offset), (_, origin) in zip(old, new, strict=True):
            rewrite.insert(source, hunk.start, hunk.text[done:offset])
            rewrite.insert(source, hunk.start, text, hunk.start + origin)
            done = offset + len(text)
        rewrite.insert(source, hunk.start, hunk.text[done:])
        for start, end in moved:
            rewrite.remove(
                Span(source, hunk.start + start, hunk.start + end), hunk.start, hunk.start
            )
        if hunk.end > hunk.start:
            rewrite.replace(source, hunk.start, hunk.end, "")


def _tokens(code: str, text: str, without: list[tuple[int, int]]) -> list[tuple[str, int]]:
    """Each with its offset. Braces are layout here, since the proof sees any that are not."""
    tokens = (
        each for each in _TOKEN.finditer(code) if not any(a <= each.start() < b for a, b in without)
    )
    return [(text[each.start() : each.end()], each.start()) for each in tokens]


def _comments(text: str, code: str) -> set[str]:
    return set("".join(t if c == " " else " " for t, c in zip(text, code, strict=True)).split())
