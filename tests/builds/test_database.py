"""`compile_commands.json`, and the key that names it."""

import json

import pytest

from pytest_liss import InputError, check_file
from pytest_liss.builds.database import Database
from pytest_liss.settings import Flags


def write(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text if isinstance(text, str) else json.dumps(text))


def flags(root, **entry):
    entry = {"directory": str(root / "build"), "file": "../src/a.c", **entry}
    write(root, {"src/a.c": "", "my inc/x.h": "", "build/compile_commands.json": [entry]})
    return Database(root / "build/compile_commands.json", root).flags(root / "src/a.c")


@pytest.mark.parametrize(
    "entry",
    [
        {"command": "cc '-I../my inc' -DA -DS=\\\"s\\\" -DB -UB -include x.h -o -DNO ../src/a.c"},
        {"arguments": ["cc", "-isystem", "../my inc", "-D", "A", '-Wp,-DS="s"', "-imacrosx.h"]},
        {
            "arguments": [
                "cc",
                "@more.rsp",
                "-DA=1",
                '-DS="s"',
                "-Xclang",
                "-include",
                "-Xclang",
                "x.h",
            ]
        },
        {
            "directory": "/workspace/build",
            "file": "/workspace/src/a.c",
            "command": 'cc -I"/workspace/my inc" -DA "-DS=\\"s\\"" --preinclude=x.h',
        },
        {
            "directory": "C:\\p\\build",
            "file": "C:\\p\\src\\a.c",
            "command": 'cc.exe -I"C:\\p\\my inc" -DA -DS=\\"s\\" -include "..\\my inc\\x.h"',
        },
    ],
)
def test_spellings(tmp_path, entry):
    write(tmp_path, {"build/more.rsp": '-iquote "../my inc"\n'})
    inc = tmp_path / "my inc"
    assert flags(tmp_path, **entry) == Flags((inc,), {"A": "1", "S": '"s"'}, (inc / "x.h",))


def test_the_platforms_own_headers_are_left_to_the_profile(tmp_path):
    write(tmp_path, {"include/linux/kernel.h": "", "include/linux/kconfig.h": ""})
    assert flags(tmp_path, command="cc -I../include -include ../include/linux/kconfig.h") == Flags()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[\n{", ":2: this is not JSON"),
        ("{}", "not a list"),
        ("[" * 100_000, "not a list"),
        ('[{"file": "a.c"}]', "entry 1 needs"),
        ('[{"file": "\\ud800", "command": ""}]', "entry 1 needs"),
    ],
    ids=range(5),
)
def test_a_damaged_one_is_explained(tmp_path, text, words):
    write(tmp_path, {"a.c": "", "compile_commands.json": text})
    with pytest.raises(InputError, match=words):
        check_file(tmp_path / "a.c", compile_commands=tmp_path)


def test_each_file_is_read_with_its_own_options(tmp_path):
    body = '#include "config.h"\nextern int n;\nvoid NAME(void) { GUARD(l); n += STEP; }\n'
    commands = [
        {"directory": ".", "file": f"{name}.c", "command": f"cc -I{name} -DSTEP=1 -include all.h"}
        for name in "ab"
    ]
    files = {"a.c": body, "b.c": body, "c.c": "int n;", "compile_commands.json": commands}
    files |= {f"{name}/config.h": f"#define NAME thread_{name}\n" for name in "ab"}
    write(tmp_path, {**files, "all.h": "#define GUARD(l) (void)0\n"})
    keys = {"sources": [tmp_path / "b.c", tmp_path / "c.c"], "compile_commands": tmp_path}
    result = check_file(tmp_path / "a.c", patch=False, **keys)
    assert (result.threads, result.findings[0].locations) == (["thread_a", "thread_b"], ["n"])
    assert [warning[:35] for warning in result.warnings] == ["c.c is not in compile_commands.json"]
