"""Reads the cases in the `.test` files: C in, text out.

A case is `[case what it shows]`, then keys of liss.yaml on lines that start with `#:`, then C,
then `[out]` and the expected text. `[file name]` starts a further file. With LISS_UPDATE=1 the
expected text is rewritten, to be reviewed as a diff.
"""

import os
import re
from pathlib import Path
from typing import NamedTuple

import pytest
import yaml

from pytest_liss.settings import Settings

DATA = Path(__file__).parent


class Case(NamedTuple):
    path: Path
    source: str
    expected: str

    def settings(self, folder):
        main, *others = re.split(r"^\[file (.*)\]\n", self.source, flags=re.M)
        keys = yaml.safe_load("\n".join(re.findall(r"^#:(.*)", main, re.M))) or {}
        (folder / "a.c").write_text(re.sub(r"^#:.*\n", "", main, flags=re.M))
        for name, text in zip(others[::2], others[1::2], strict=True):
            (folder / name).write_text(text)
        keys["sources"] = [folder / name for name in others[::2] if name.endswith(".c")]
        if keys.get("profile", "").endswith(".yaml"):
            keys["profile"] = str(folder / keys["profile"])
        keys = {key: tuple(v) if isinstance(v, list) else v for key, v in keys.items()}
        return Settings(name="a", file=folder / "a.c", base=folder, project=folder, **keys)

    def expect(self, actual):
        if os.environ.get("LISS_UPDATE"):
            start = f"{self.source}[out]\n"
            text = self.path.read_text()
            self.path.write_text(text.replace(start + self.expected, f"{start}{actual}\n", 1))
        else:
            assert actual == self.expected.strip(), actual


def cases(*patterns):
    found = []
    for path in (one for pattern in patterns for one in sorted(DATA.glob(f"{pattern}.test"))):
        parts = re.split(r"^\[case (.*)\]\n", path.read_text(), flags=re.M)
        for title, text in zip(parts[1::2], parts[2::2], strict=True):
            source, expected = text.split("[out]\n")
            case = Case(path, source, expected.removesuffix("\n"))
            found.append(pytest.param(case, id=f"{path.stem}: {title}"))
    assert found, patterns
    return pytest.mark.parametrize("case", found)
