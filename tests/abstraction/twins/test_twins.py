"""Faulty programs, each with a correct twin that differs from it in little.

`«faulty¦correct»` marks the difference. What comes before a file's first case stands round each, in
place of `/* CASE */`, less its end if the case has a `main` or a module of its own.
"""

import re
from pathlib import Path

import pytest

from pytest_liss import check_file


def twins():
    for path in sorted(Path(__file__).parent.glob("*.test")):
        frame, *parts = re.split(r"^\[case (.*)\]\n", path.read_text("utf-8"), flags=re.M)
        start, _, end = frame.partition("/* CASE */\n")
        for title, text in zip(parts[::2], parts[1::2], strict=True):
            whole = re.search(r"\b(main|module_\w+)\(", text)
            yield pytest.param(start + text + ("" if whole else end), id=f"{path.stem}: {title}")


def checked(source, side, folder):
    (folder / "a.c").write_text(re.sub(r"(?s)«(.*?)¦(.*?)»", lambda marked: marked[side], source))
    return check_file(folder / "a.c", patch=False)


@pytest.mark.parametrize("source", list(twins()))
def test_only_the_faulty_twin_is_flagged(source, tmp_path):
    guessed = "<linux/" in source or "/* a guess */" in source
    assert checked(source, 1, tmp_path).verdict in ("unsafe", "suspect")[: 1 + guessed]
    correct = checked(source, 2, tmp_path)
    assert correct.verdict in ("safe", "safe-bounded"), [one.message for one in correct.findings]
