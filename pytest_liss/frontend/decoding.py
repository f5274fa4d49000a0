"""Bytes to text, in whatever encoding the file was saved."""

from __future__ import annotations

import codecs
import os
import re
import stat
from pathlib import Path

from pytest_liss import limits
from pytest_liss.errors import InputError
from pytest_liss.frontend.source import Source

_MARKS = (
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
#: Kana, or a word of ideographs. Accented Latin text may decode to ideographs too, but
#: then they stand among letters.
_EAST_ASIAN = r"[\u3041-\u30ff]|(?<![^\W\d_])[\u4e00-\u9fff]{2,}+(?![A-Za-z])"
#: A two-byte character whose second byte, read alone, would continue the line. The last letter
#: of a Latin word looks the same, but follows another letter.
_FALSE_BACKSLASH = rb"\\(?:(?<=[\x81-\x9f]\\)|(?<=[^A-Za-z][\xa1-\xfe]\\))[ \t]*[\r\n]"
#: As many as these are read as white space, as a compiler does.
_STRAY_NULS = 4


def read(path: Path) -> Source:
    """Decode a file. Raises InputError."""
    return decode(path, read_bytes(path))


def read_bytes(path: Path) -> bytes:
    """A regular file's content. A device or a pipe is not opened. Raises InputError."""
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise OSError("it is not a regular file")
        with open(path, "rb") as stream:
            data = stream.read(limits.FILE_SIZE.most + 1)
    except OSError as error:
        cause = f"cannot read the file: {error.strerror or error}"
        raise InputError(path, None, cause, "Check its path and its permissions.") from None
    if len(data) > limits.FILE_SIZE.most:
        raise limits.FILE_SIZE.error(path, None)
    return data


def decode(path: Path, data: bytes) -> Source:
    """Raises InputError if `data` is not text."""
    bom, encoding = next((mark for mark in _MARKS if data.startswith(mark[0])), (b"", ""))
    body = data[len(bom) :]
    encoding = encoding or _unmarked_utf16(body)
    if encoding in ("", "utf-8"):
        encoding = _byte_encoding(body)
    # DOS's `copy` ends a file with a Ctrl-Z of one byte, whatever its encoding.
    odd = encoding.startswith("utf-16") and len(body) % 2 and body.endswith(b"\x1a")
    body, tail = (body[:-1], body[-1:]) if odd else (body, b"")
    try:
        source = Source(path, body.decode(encoding), data, encoding, bom, tail)
    except UnicodeError:
        cause = f"the file starts as {encoding.upper()} but is damaged"
        raise InputError(path, None, cause, "Save it again, as UTF-8.") from None
    text = source.text.rstrip("\0\x1a\r\n")
    if text.count("\0") > _STRAY_NULS:
        cause = "the file holds NUL characters, so it is not C text"
        raise InputError(path, source.line_of(text.find("\0")), cause, "Name a source file.")
    return source


def _unmarked_utf16(body: bytes) -> str:
    """C is mostly ASCII, so in UTF-16 every other byte is mostly zero."""
    even, odd = body[0::2].count(0), body[1::2].count(0)
    if max(even, odd) > len(body) / 4 > min(even, odd) * 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return ""


def _byte_encoding(body: bytes) -> str:
    """An encoding that gives every byte back. Only comments and strings depend on the choice."""
    if _exactly(body, "utf-8") is not None:
        return "utf-8"
    false_backslash = re.search(_FALSE_BACKSLASH, body)
    backslashes = body.count(b"\\")
    texts = {name: text for name in ("cp932", "gbk", "cp950") if (text := _exactly(body, name))}
    for encoding, text in texts.items() if false_backslash else ():
        if text.count("\\") < backslashes:
            return encoding
    for encoding, text in texts.items():
        if encoding != "cp950" and re.search(_EAST_ASIAN, text):
            return encoding
    # In Latin-1 the lead byte of damaged Shift-JIS is a control, which the lexer looks for.
    return "latin-1" if false_backslash or _exactly(body, "cp1252") is None else "cp1252"


def _exactly(body: bytes, encoding: str) -> str | None:
    try:
        text = body.decode(encoding)
        return text if text.encode(encoding) == body else None
    except UnicodeError:
        return None
