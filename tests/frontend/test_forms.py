"""However a driver is saved, it gets the same verdict, lines and patch, and the patch applies."""

import base64
import codecs
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from pytest_liss.check import check
from pytest_liss.errors import InputError
from pytest_liss.frontend.decoding import decode
from pytest_liss.settings import Settings
from tests.frontend.reading import items, parse

HEADER = """\
#include "liss.h"
// NOTE
int credits;
"""
DRIVER = """\
#include "board/state.h"

static void add(int n)
{
\t// NOTE
\tcredits += n; /* NOTE */
}

void thread_refill(void)
{
\tadd(1);
}

void thread_spend(void)
{
\t// NOTE
\tcredits -= 2;
}
"""
#: The second byte of its last character is a backslash in Shift-JIS.
JAPANESE = "これは可能"


def saved(encoding, note, bom=b""):
    return lambda text: bom + text.replace("NOTE", note).encode(encoding)


def edited(*pairs):
    def form(text):
        for old, new in pairs:
            text = text.replace(old, new)
        return text.encode()

    return form


def crlf(form):
    return lambda text: form(text.replace("\n", "\r\n"))


FORMS = {
    "UTF-8": saved("utf-8", "café \u2028 \x85 " + JAPANESE),
    "UTF-8 with a mark": saved("utf-8", "café", codecs.BOM_UTF8),
    "UTF-16": crlf(saved("utf-16-le", "café \u010a", codecs.BOM_UTF16_LE)),
    "Latin-1": saved("latin-1", "größe \x81 café"),
    "Windows-1252": crlf(saved("cp1252", "“5 €” … café")),
    "Shift-JIS": saved("cp932", JAPANESE),
    "Shift-JIS, one rare kanji": saved("cp932", "濬"),
    "Big5": saved("cp950", "成功"),
    "UTF-16 and a one-byte Ctrl-Z": lambda text: text.encode("utf-16") + b"\x1a",
    "CRLF": crlf(str.encode),
    "CR": edited(("\n", "\r")),
    "mixed line ends": edited(("NOTE\n", "NOTE\r\n"), ("\n\n", "\n\r\n")),
    "no final newline": lambda text: text.rstrip("\n").encode(),
    "final Ctrl-Z": crlf(lambda text: text.encode() + b"\x1a"),
    "form feeds": edited(("\n\n", "\n\f\n"), ("/* NOTE", "/* \f\0")),
    "continued lines": edited(
        ("\n\nvoid thread_re", "\nvoid thr\\\nead_re"), ("\n\nstatic ", "\nstatic \\\n")
    ),
    "#pragma once": edited(
        ("// NOTE\nint", "#pragma once\nint"), ('h"\n\n', 'h"\n#include "board/state.h"\n')
    ),
    "backslashes and case": edited(("board/state.h", "Board\\STATE.H")),
    "K&R": edited(("add(int n)", "add(n) int n;"), ("(void)", "()")),
    "vendor keywords": edited(
        ("int credits;", "__IO int credits; __packed struct s { int a; };"),
        ("static void", "__weak void"),
        ("void thread_spend", "__interrupt void thread_spend"),
    ),
}


def checked(folder, form, name="driver.c"):
    files = {name: DRIVER, Path(name).parent / "board/state.h": HEADER}
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(form(text))
    settings = Settings(name="driver", file=folder / name, base=folder, project=folder)
    return settings, check(settings)


def outline(result):
    """What must not depend on the form."""
    steps = [[(s.thread, s.op, s.target, s.line) for s in f.trace] for f in result.findings]
    lines = re.split(r"\r\n?|\n", result.patch.diff)
    added = [line[1:].strip() for line in lines if re.match(r"\+.*lock", line)]
    return result.verdict, result.warnings, steps, added


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    _, result = checked(tmp_path_factory.mktemp("plain"), str.encode)
    assert result.verdict == "unsafe"
    assert {step.line for step in result.findings[0].trace} == {6, 17}
    assert len(outline(result)[-1]) == 5  # a lock is declared, and taken in two places
    return outline(result)


def assert_applies(settings, patch):
    before = decode(settings.file, settings.file.read_bytes())
    subprocess.run(["git", "init", "-q"], cwd=settings.project, check=True)
    command = ["git", "-c", "core.autocrlf=false", "apply", "--whitespace=nowarn"]
    subprocess.run(command, input=base64.b64decode(patch.data), cwd=settings.project, check=True)
    after = decode(settings.file, settings.file.read_bytes())
    assert (after.encoding, after.bom, after.tail) == (before.encoding, before.bom, before.tail)
    old, new = (re.findall(r"[^\r\n]*(?:\r\n?|\n)|.+", source.text) for source in (before, after))
    assert [line for line in new if line in old and line.strip()] == [x for x in old if x.strip()]
    assert {*re.findall(r"\r\n?|\n", after.text)} == {*re.findall(r"\r\n?|\n", before.text)}
    assert check(settings).verdict == "safe"


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
@pytest.mark.parametrize("name", FORMS)
def test_form(tmp_path, plain, name):
    settings, result = checked(tmp_path, FORMS[name])
    assert outline(result) == plain
    assert_applies(settings, result.patch)


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_spaces_and_accents_in_paths(tmp_path, plain):
    settings, result = checked(tmp_path / "mes données", str.encode, "old drivers/crédit à.c")
    assert outline(result) == plain
    assert_applies(settings, result.patch)


@pytest.mark.parametrize(
    "spend",
    [
        "void __interrupt() thread_spend(void) { credits--; }",
        "void thread_spend(void) { __extension__ credits--; __extension__ long long n; }",
        "void thread_spend(void) { __real__ credits = credits; }",
        "void thread_spend(void) { credits -= 1i64 + 2UI8; }",
        "void thread_spend(void) {\n#asm\n dec credits ; it's one\n#endasm\n}",
        "void thread_spend(void) {\n#pragma ASM\n mov a, #1\n#pragma ENDASM\ncredits--; }",
        '#define DO credits--\n#pragma push_macro("DO")\n#undef DO\n#pragma pop_macro("DO")\n'
        "void thread_spend(void) { DO; }",
    ],
)
def test_a_dialect_hides_no_race(tmp_path, spend):
    file = tmp_path / "driver.c"
    file.write_text(f"int credits;\nvoid thread_reset(void) {{ credits = 0; }}\n{spend}\n")
    result = check(Settings(name="driver", file=file, base=tmp_path, project=tmp_path), patch=False)
    assert (result.verdict, result.warnings) == ("unsafe", [])


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1252", "// éléments für Müller \u2013 größer\n"),
        ("cp1252", "// café\\\n continued\n"),
        ("cp932", "// 初期化\n"),
        ("cp932", "// 表\r\n"),
        ("gbk", "// 计数器\n"),
        ("utf-16-be", "// café\n"),
        ("utf-32", "// café\n"),
    ],
)
def test_comments_read_as_they_were_written(encoding, text):
    assert decode(Path("driver.c"), text.encode(encoding)).text == text


def test_damaged_shift_jis_swallows_no_line(tmp_path):
    assert [item.name for item in items(parse(tmp_path, b"// \x82 \x95\\\nint a;"))] == ["a"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"int a;\n\x7fELF\2\1\0\0\0\0\0\3 and so on", r"driver\.c:2: .* not C text"),
        (codecs.BOM_UTF16_LE + b"i\0n\0t", "starts as UTF-16-LE but is damaged"),
    ],
)
def test_what_is_not_text_is_refused(data, message):
    with pytest.raises(InputError, match=message):
        decode(Path("driver.c"), data)
