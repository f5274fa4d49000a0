"""Compiles pthread programs with gcc, and runs each under many schedules of scheduler.c."""

import functools
import re
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

import pytest

needs_gcc = pytest.mark.skipif(not shutil.which("gcc"), reason="needs gcc")

_HEADERS = "assert errno pthread sched semaphore stdatomic stdbool stddef stdint stdio stdlib"
_PRELUDE = "#define _GNU_SOURCE\n" + "".join(
    f"#include <{name}.h>\n" for name in [*_HEADERS.split(), "string", "time", "unistd"]
)
_KEYWORDS = "break case continue default defined do elif else endif for goto if ifdef ifndef"
_KEYWORDS += " register return static switch undef while _Thread_local"
_WORD = re.compile(r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|\b([A-Za-z_]\w*)""")
_WRAPPED = "-Wl," + ",".join(f"--wrap={name}" for name in ("malloc", "calloc", "free", "exit"))


class Observation(NamedTuple):
    #: `race`, `hang`, `crash` or `uncompiled`. Empty if every run was in order.
    fault: str
    #: The last exit status that was not 0, if any.
    status: int = 0


def observe(sources, schedules=96):
    """An observation for each whole program. One compilation serves them all."""
    if not sources:
        return []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if _compile(sources, folder):
            output = subprocess.check_output(
                [folder / "scheduler", str(schedules)], text=True, stderr=subprocess.DEVNULL
            )
            rows = map(str.split, output.splitlines())
            return [Observation(fault.replace("none", ""), int(status)) for fault, status in rows]
    if len(sources) == 1:
        return [Observation("uncompiled")]
    half = len(sources) // 2
    return observe(sources[:half], schedules) + observe(sources[half:], schedules)


def _compile(sources, folder):
    mains = "".join(f"(void *)main_{number}, " for number in range(len(sources)))
    text = _PRELUDE + "\n".join(map(_renamed, sources, range(len(sources))))
    (folder / "all.c").write_text(f"{text}\nvoid *const programs[] = {{ {mains}0 }};\n")
    compiled = subprocess.run(
        ["gcc", "-w", "-fsanitize=thread", "-c", "all.c"], cwd=folder, capture_output=True
    )
    if compiled.returncode:
        return False
    (folder / "scheduler.o").write_bytes(_scheduler())
    link = ["gcc", "-pthread", _WRAPPED, "all.o", "scheduler.o", "-o", "scheduler"]
    return not subprocess.run(link, cwd=folder, capture_output=True).returncode


def _renamed(source, number):
    """With a suffix on each name of its own, so that it can share a file with other programs."""
    kept = _system_words()

    def rename(word):
        own = word[1] and word[1] not in kept and not word[1].startswith("__")
        return f"{word[1]}_{number}" if own else word[0]

    return _WORD.sub(rename, re.sub(r"(?m)^#\s*(include|define _GNU_SOURCE).*", "", source))


@functools.cache
def _system_words():
    text = subprocess.check_output(
        ["gcc", "-xc", "-E", "-P", "-dD", "-"], input=_PRELUDE, text=True
    )
    # What a macro calls its parameters is free for a program to use.
    text = re.sub(r"(?m)^(#define \w+)\(.*", r"\1", text)
    return {*re.findall(r"\w+", text), *_KEYWORDS.split()} - {"main"}


@functools.cache
def _scheduler():
    with tempfile.TemporaryDirectory() as name:
        source, compiled = Path(__file__).with_name("scheduler.c"), Path(name, "scheduler.o")
        subprocess.run(["gcc", "-O1", "-w", "-c", source, "-o", compiled], check=True)
        return compiled.read_bytes()
