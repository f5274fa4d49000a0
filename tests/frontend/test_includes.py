import hashlib
import os

import pytest

from pytest_liss import frontend
from pytest_liss.errors import InputError
from tests.frontend.reading import items, parse


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


def names(unit):
    return [item.name for item in items(unit)]


@pytest.mark.parametrize(
    "line",
    [
        '#include "Board/Regs.h"',
        '#include "Board\\Regs.h"',
        '#include "board/REGS.H"',
        '#include ".\\BOARD\\..\\board\\regs.h" // why',
        "#include <regs.h>",
        '#define HEADER "Board/Regs.h"\n#include HEADER',
        "#define NAME Regs\n#define HEADER <NAME.h>\n#include HEADER",
    ],
)
def test_a_header_is_found_however_it_is_spelled(tmp_path, line):
    write(tmp_path, {"Board/Regs.h": "int reg;"})
    assert names(parse(tmp_path, line, include=[tmp_path / "Board"])) == ["reg"]


def test_the_order_of_search(tmp_path):
    write(tmp_path, {"a.h": "int beside;", "i/a.h": "int listed;\n#include_next <a.h>"})
    write(tmp_path, {"p/a.h": "int profile;"})
    text = '#include "a.h"\n#include <a.h>'
    unit = parse(tmp_path, text, include=[tmp_path / "i"], headers=[tmp_path / "p"])
    assert names(unit) == ["beside", "listed", "profile"]


@pytest.mark.parametrize("header", ["#pragma once\nint a;", "#ifndef A\n#define A\nint a;\n#endif"])
def test_a_guarded_header_is_read_once(tmp_path, header):
    write(tmp_path, {"a.h": header})
    unit = parse(tmp_path, '#include "a.h"\n#include "./A.h"\n')
    assert (names(unit), unit.hidden) == (["a"], [])


@pytest.mark.parametrize(
    "header",
    ["#ifndef A\n#define A\n#else\nint a;\n#endif", "#ifndef A\n#define A\n#endif\nint a;"],
)
def test_what_only_looks_like_a_guard_hides_nothing(tmp_path, header):
    write(tmp_path, {"a.h": header})
    assert names(parse(tmp_path, '#define A\n#include "a.h"\n#include "a.h"\n')) == ["a", "a"]


def test_inputs_hold_what_was_read_and_what_was_missed_even_on_an_error(tmp_path):
    inputs = {}
    text = '#include "gone.h"\n#endif'
    with pytest.raises(InputError):
        parse(tmp_path, text, inputs=inputs)
    assert inputs == {
        str(tmp_path / "driver.c"): hashlib.sha256(text.encode()).hexdigest(),
        str(tmp_path / "gone.h"): None,
    }


def test_inputs_hold_a_second_name_of_a_file_and_a_name_that_is_no_file(tmp_path):
    write(tmp_path, {"a.h": "", "folder.h/x": ""})
    (tmp_path / "b.h").symlink_to("a.h")
    inputs = {}
    parse(tmp_path, '#include "a.h"\n#include "b.h"\n#include "folder.h"', inputs=inputs)
    assert inputs[str(tmp_path / "b.h")] == hashlib.sha256(b"").hexdigest()
    assert inputs[str(tmp_path / "folder.h")] is None


def test_an_overlay_replaces_a_header(tmp_path):
    write(tmp_path, {"a.h": "int old;"})
    assert names(parse(tmp_path, '#include "a.h"', overlay={tmp_path / "a.h": "int new;"})) == [
        "new"
    ]


@pytest.mark.parametrize(
    "name",
    ["../secret.h", "..\\SECRET.H", "{outside}/secret.h", "link.h", "up/secret.h", ".git/config"],
)
def test_a_file_outside_the_project_is_not_read(tmp_path, name):
    project = tmp_path / "project"
    write(tmp_path, {"secret.h": "int hunter2;", "project/.git/config": "int hunter2;"})
    (project / "link.h").symlink_to(tmp_path / "secret.h")
    (project / "up").symlink_to(tmp_path)
    inputs = {}
    unit = parse(project, f'#include "{name.format(outside=tmp_path)}"\nint a;', inputs=inputs)
    assert names(unit) == ["a"]
    assert unit.includes[0].reason == "lies outside the project and the `include` folders"
    assert [path for path, digest in inputs.items() if digest] == [str(project / "driver.c")]


def test_a_listed_folder_outside_the_project_is_read(tmp_path):
    write(tmp_path, {"sdk/a.h": "int a;", "project/driver.c": ""})
    assert names(parse(tmp_path / "project", "#include <a.h>", include=[tmp_path / "sdk"])) == ["a"]


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs pipes and devices")
def test_a_pipe_a_folder_or_a_device_is_not_opened(tmp_path):
    os.mkfifo(tmp_path / "pipe.h")
    (tmp_path / "folder.h").mkdir()
    unit = parse(tmp_path, f'#include "pipe.h"\n#include "folder.h"\n#include "{os.devnull}"')
    assert [include.found for include in unit.includes] == [None] * 3
    assert unit.includes[0].reason == "is not a regular file"
    with pytest.raises(InputError, match="not a regular file"):
        frontend.parse([tmp_path / "pipe.h"], project=tmp_path)


@pytest.mark.parametrize("name", ["", "a\0.h", "x" * 5000, "loop.h", "driver.c/x.h"])
def test_a_name_that_no_file_can_have_is_missing(tmp_path, name):
    (tmp_path / "loop.h").symlink_to("loop.h")
    assert parse(tmp_path, f'#include "{name}"').includes[0].found is None


def test_a_name_that_no_system_can_open_is_not_looked_for(tmp_path):
    inputs = {}
    unit = parse(tmp_path, f'#include "{"a/../" * 1000}b.h"\nint a;', inputs=inputs)
    assert unit.includes[0].reason == "was not found"
    assert list(inputs) == [str(tmp_path / "driver.c")]


def test_files_share_a_headers_item_only_where_it_reads_the_same(tmp_path):
    header = "typedef int word;\n[[x]] word same;\nvoid f(void) { a * b; }\nint NAME;"
    files = {"h.h": header}
    for name, start in (("one", "typedef int a;"), ("other", "int a, b;")):
        files[f"{name}.c"] = f'{start}\n#define NAME {name}\n#include "h.h"\nword (last);'
    write(tmp_path, files)
    unit = frontend.parse([tmp_path / "one.c", tmp_path / "other.c"], project=tmp_path)
    ones, others = (file.items[-4:] for file in unit.files)
    assert ones[0] is others[0]
    kinds = [type(each[1].body.block_items[0]).__name__ for each in (ones, others)]
    assert kinds == ["DeclList", "ExprStmt"]
    assert [item.name for item in (*ones[2:], *others[2:])] == ["one", "last", "other", "last"]
