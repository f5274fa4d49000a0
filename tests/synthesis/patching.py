"""Checks C text, and judges the patch as its user would."""

import base64
import shutil
import subprocess
import textwrap
from pathlib import Path

from pytest_liss.check import check
from pytest_liss.settings import Settings

CASES = Path(__file__).parent.parent / "cases"
LISS = '#include "liss.h"\n'


def settings_for(folder, name="driver.c", **keys):
    return Settings(name="driver", file=folder / name, base=folder, project=folder, **keys)


def checked(folder, text, **keys):
    """The result for `text`: bytes as they are, or a string with four spaces for each tab."""
    if isinstance(text, str):
        text = textwrap.dedent(text).lstrip("\n").replace("    ", "\t").encode()
    (folder / "driver.c").write_bytes(text)
    result = check(settings_for(folder, **keys))
    assert result.verdict == "unsafe", result.message
    return result


def applied(folder, result, name="driver.c", **keys):
    """Apply the patch, with git where there is one, and assert that the driver then passes."""
    assert result.patch, result.no_patch
    wanted = {folder / file.path: base64.b64decode(file.content) for file in result.patch.files}
    if shutil.which("git"):
        data = base64.b64decode(result.patch.data)
        subprocess.run(["git", "apply", "--whitespace=nowarn"], input=data, cwd=folder, check=True)
    else:
        for path, content in wanted.items():
            path.write_bytes(content)
    assert {path: path.read_bytes() for path in wanted} == wanted
    after = check(settings_for(folder, name, **keys), patch=False)
    assert after.verdict in ("safe", "safe-bounded"), after.message
    if (
        after.profile in ("liss", "pthread")
        and shutil.which("gcc")
        and b"\0" not in wanted.get(folder / name, b"")
    ):
        flags = ["-fsyntax-only", "-Werror=implicit-function-declaration", "-Werror=dangling-else"]
        subprocess.run(["gcc", *flags, f"-I{CASES}", name], cwd=folder, check=True)
    return (folder / name).read_bytes()


def patched(folder, text, **keys):
    """The patched text, with four spaces for each tab."""
    return applied(folder, checked(folder, text, **keys), **keys).decode().replace("\t", "    ")


def shows(text, expected):
    """Assert that `text` has these lines, at this indentation relative to the `|` of each."""
    lines = [line.partition("|")[2] for line in expected.strip("\n").splitlines() if line.strip()]
    assert "\n".join(lines) + "\n" in text, text
