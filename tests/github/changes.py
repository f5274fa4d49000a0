"""A racy driver, its repair, and reports about them."""

from pathlib import Path

from pytest_liss.frontend.source import Source
from pytest_liss.synthesis.rewriting.diff import make_patch
from tests.report import samples

PATH = "drivers/uart.c"
RACY = samples.SOURCE.encode()
FIXED = RACY.replace(b"\tif (users", b"\tlock(users_lock);\n\tif (users").replace(
    b"\tusers++;\n", b"\tusers++;\n\tunlock(users_lock);\n"
)


def patch(old=RACY, new=FIXED, path=PATH, encoding="utf-8"):
    project = Path("/project")
    source = Source(project / path, old.decode(encoding, "surrogateescape"), old, encoding)
    text = new.decode(encoding, "surrogateescape")
    made = make_patch({source: text}, project, "Guard `users` with a new lock.")
    made.fixes = ["f00d"]
    return made


def unsafe(*arguments, **keywords):
    return samples.report(samples.unsafe(patch=patch(*arguments, **keywords)))


def safe():
    return samples.report(samples.result())
