"""Sets the checker's verdict on a program beside what its runs show."""

import tempfile
from pathlib import Path
from typing import NamedTuple

from pytest_liss import check_file
from tests.native.pieces import Program
from tests.native.running import observe

PASSES = ("safe", "safe-bounded")


class Judged(NamedTuple):
    program: Program
    #: As in `Observation`.
    fault: str
    verdict: str

    @property
    def false_pass(self):
        return bool(self.fault) and self.verdict in PASSES


def verdict(text):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "program.c").write_text(text)
        return check_file(Path(folder, "program.c"), patch=False, timeout=120).verdict


def judge(programs, faulty_only=False):
    texts = [program.text for program in programs]
    for program, text, seen in zip(programs, texts, observe(texts), strict=True):
        assert seen.fault in ("", "race", "hang"), f"{seen.fault}:\n{text}"
        if seen.fault or not faulty_only:
            yield Judged(program, seen.fault, verdict(text))


def false_passes(programs):
    return (one.program for one in judge(programs, faulty_only=True) if one.false_pass)
