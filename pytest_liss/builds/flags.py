"""The options of a compiler's command line that bear on what a file means."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from pytest_liss.builds import layout
from pytest_liss.settings import Flags

#: What each option gives. Its value may be joined to it, with or without `=`, or be the next word.
_OPTIONS = {
    "include": ("-I", "-iquote", "--include-directory", "--include_path"),
    "later": ("-isystem", "-idirafter"),
    "define": ("-D", "--define-macro", "--define"),
    "undefine": ("-U", "--undefine-macro", "--undefine"),
    "force": ("-include", "-imacros", "--include", "--imacros", "--preinclude"),
    "nothing": ("-include-pch", "-o", "-MF", "-MT", "-MQ"),
}
_KINDS = {option: kind for kind, options in _OPTIONS.items() for option in options}
_OPTION = re.compile(f"({'|'.join(sorted(_KINDS, key=len, reverse=True))})=?(.*)", re.DOTALL)
_MACRO = re.compile(r"([A-Za-z_$][\w$]*(?:\([\w\s,.]*\))?)(?:=(.*))?", re.ASCII | re.DOTALL)
_WORD = re.compile(r"""(?:[^\s"'\\]++|\\.|"(?:[^"\\]++|\\.)*+"|'[^']*+')++""", re.DOTALL)
_QUOTING = re.compile(r"""\\(.)|"((?:[^"\\]++|\\.)*+)"|'([^']*+)'""", re.DOTALL)
_WINDOWS_WORD = re.compile(r'(?:\\"|[^\s"]|"(?:\\"|[^"])*+")++')


def split(command: str, *, windows: bool = False) -> list[str]:
    """The words of a command, as a shell gives them. A quote that is never closed is dropped."""
    if windows:
        words = _WINDOWS_WORD.findall(command)
        return [re.sub(r'\\(")|"', lambda quote: quote[1] or "", word) for word in words]
    return [_QUOTING.sub(_unquoted, word) for word in _WORD.findall(command)]


def _unquoted(match: re.Match[str]) -> str:
    return match[1] or match[3] or re.sub(r'\\(["\\$`])', r"\1", match[2] or "")


def read(words: Iterable[str], locate: Callable[[str], Path]) -> Flags:
    """`locate` gives the place of a path as the command spells it.

    Folders that do not exist are dropped. So are the platform's own, for which its profile stands.
    """
    given: dict[str, list[str]] = {kind: [] for kind in _OPTIONS}
    define: dict[str, str] = {}
    for kind, value in _options(words):
        given[kind].append(value)
        if kind == "undefine":
            define.pop(value, None)
        elif kind == "define" and (macro := _MACRO.fullmatch(value)):
            define[macro[1]] = "1" if macro[2] is None else " ".join(macro[2].splitlines())
    folders = [*dict.fromkeys(map(locate, given["include"] + given["later"]))]
    platforms = [folder for folder in folders if layout.is_a_platforms(folder)]
    forced = []
    for name in given["force"]:
        places = [locate(name), *(folder / name for folder in folders)]
        path = next(filter(os.path.isfile, places), places[0])
        if not any(path.is_relative_to(folder) for folder in platforms):
            forced.append(path)
    include = [folder for folder in folders if folder not in platforms and os.path.isdir(folder)]
    return Flags(tuple(include), define, tuple(forced))


def _options(words: Iterable[str]) -> Iterator[tuple[str, str]]:
    plain = (
        part
        for word in words
        if word not in ("-Xclang", "-Xpreprocessor") and "\0" not in word
        for part in (word.split(",")[1:] if word.startswith("-Wp,") else [word])
    )
    for word in plain:
        if (option := _OPTION.fullmatch(word)) and (value := option[2] or next(plain, "")):
            yield _KINDS[option[1]], value
