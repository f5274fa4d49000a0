"""A change to some files as a `Patch`: a diff for people, and the bytes that `git apply` takes."""

from __future__ import annotations

import base64
import difflib
import hashlib
import os
import re
import zlib
from collections.abc import Mapping
from pathlib import Path

from pytest_liss.files import inside
from pytest_liss.frontend.source import Source
from pytest_liss.result import Edit, Patch, PatchedFile

_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_GIT_LINE = re.compile(r"[^\n]*\n|[^\n]+")
_BINARY_LINE = 52  # bytes on one line of a git binary patch
_LENGTHS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"


def make_patch(texts: Mapping[Source, str], project: Path, summary: str, caveat: str = "") -> Patch:
    """The patch that gives each source, all of them inside the project, its new text."""
    shown, exact, files = [], [], []
    for source, text in sorted(texts.items(), key=lambda item: item[0].path):
        path = inside(source.path, project)
        assert path is not None
        old, new = _LINE.findall(source.text), _LINE.findall(text)
        content = source.encode(text)
        shown.append(f"--- a/{path}\n+++ b/{path}\n{_hunks(old, new)}")
        exact.append(_for_git(path, source.data, content))
        files.append(
            PatchedFile(
                path=path,
                sha256=hashlib.sha256(source.data).hexdigest(),
                content=base64.b64encode(content).decode(),
                edits=_edits(old, new),
            )
        )
    data = base64.b64encode("".join(exact).encode("latin-1")).decode()
    diff = re.sub(r"\r\n?", "\n", "".join(shown))
    return Patch(summary=summary, diff=diff, data=data, files=files, fixes=[], caveat=caveat)


def _edits(old: list[str], new: list[str]) -> list[Edit]:
    changes = difflib.SequenceMatcher(None, old, new).get_opcodes()
    return [
        Edit(first=start + 1, last=end, text="".join(new[new_start:new_end]))
        for tag, start, end, new_start, new_end in changes
        if tag != "equal"
    ]


def _hunks(old: list[str], new: list[str], ends: tuple[str, ...] = ("\n", "\r")) -> str:
    lines = list(difflib.unified_diff(old, new))[2:]
    return "".join(
        line if line.endswith(ends) else f"{line}\n\\ No newline at end of file\n" for line in lines
    )


def _for_git(path: str, old: bytes, new: bytes) -> str:
    """One file's part of the patch, with a character for each byte."""
    before, after = _quoted(f"a/{path}"), _quoted(f"b/{path}")
    header = f"diff --git {before} {after}\n"
    if b"\0" in old:  # as in UTF-16, whose lines git cannot find
        index = f"index {_blob_id(old)}..{_blob_id(new)}\n"
        return f"{header}{index}GIT binary patch\n{_literal(new)}{_literal(old)}"
    tab = "\t" if " " in path else ""  # tells patch(1) where the name ends
    old_lines, new_lines = (_GIT_LINE.findall(data.decode("latin-1")) for data in (old, new))
    hunks = _hunks(old_lines, new_lines, ends=("\n",))
    return f"{header}--- {before}{tab}\n+++ {after}{tab}\n{hunks}"


def _quoted(path: str) -> str:
    """The path as git writes it: in quotes, with octal escapes, unless it is plain ASCII."""
    plain = [
        chr(byte) if 0x20 <= byte < 0x7F and byte not in b'"\\' else f"\\{byte:03o}"
        for byte in os.fsencode(path)
    ]
    return path if "".join(plain) == path else f'"{"".join(plain)}"'


def _blob_id(data: bytes) -> str:
    return hashlib.sha1(b"blob %d\0%b" % (len(data), data), usedforsecurity=False).hexdigest()


def _literal(data: bytes) -> str:
    packed = zlib.compress(data)
    chunks = [packed[at : at + _BINARY_LINE] for at in range(0, len(packed), _BINARY_LINE)]
    lines = [_LENGTHS[len(c) - 1] + base64.b85encode(c, pad=True).decode() for c in chunks]
    return "\n".join([f"literal {len(data)}", *lines, "", ""])
