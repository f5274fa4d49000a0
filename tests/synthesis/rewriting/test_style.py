"""A patch follows the file's layout and keeps every other byte."""

import pytest

from pytest_liss.check import check
from tests.synthesis.patching import LISS, applied, checked, patched, settings_for, shows

OTHER = "int x;\nvoid thread_b(void)\n{\n  x = 0;\n}\n"
RACE = LISS + OTHER + "void thread_a(void)\n{\n  /* é */\n  x++;\n}\n"
MENDED = (
    LISS
    + "int x;\nlock_t x_lock;\n"
    + "void thread_b(void)\n{\n  lock(x_lock);\n  x = 0;\n  unlock(x_lock);\n}\n"
    + "void thread_a(void)\n{\n  lock(x_lock);\n  /* é */\n  x++;\n  unlock(x_lock);\n}\n"
)
FORMS = {
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "latin-1": lambda text: text.encode("latin-1"),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "shift-jis": lambda text: text.replace("/* é */", "// 表").encode("cp932"),
    "no last line end": lambda text: text.rstrip().encode(),
    "mixed": lambda text: text.replace("\n", "\r\n").replace("\r\n", "\n", 1).encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_encoding_and_line_ends_are_kept(tmp_path, form):
    result = checked(tmp_path, FORMS[form](RACE))
    assert applied(tmp_path, result) == FORMS[form](MENDED)


def mended(folder, body):
    text = LISS + OTHER + "void thread_a(void)\n{\n" + body + "}\n"
    return applied(folder, checked(folder, text.encode())).decode()


def test_braces_on_their_own_line(tmp_path):
    body = "  if (nondet)\n  {\n    yield();\n  }\n  for (;;) // tick\n    x++;\n"
    shows(
        mended(tmp_path, body),
        """
        |  for (;;) // tick
        |  {
        |    lock(x_lock);
        |    x++;
        |    unlock(x_lock);
        |  }
        """,
    )


def test_both_arms_get_braces(tmp_path):
    body = "  if (nondet)\n    x++; /* up */\n  else\n    yield();\n"
    shows(
        mended(tmp_path, body),
        """
        |  if (nondet) {
        |    lock(x_lock);
        |    x++; /* up */
        |    unlock(x_lock);
        |  } else {
        |    yield();
        |  }
        """,
    )


def test_a_body_on_the_line_of_its_head(tmp_path):
    shows(
        mended(tmp_path, "  for (;;) x++;\n"),
        "|  for (;;) {\n|    lock(x_lock);\n|    x++;\n|    unlock(x_lock);\n|  }",
    )


def test_an_else_is_added_to_the_right_if(tmp_path):
    body = "  if (x)\n    if (x > 1) { x--; yield(); }\n"
    assert "unlock(x_lock)" in mended(tmp_path, body)


def test_code_that_is_switched_off_stays_balanced(tmp_path):
    body = "  x = 1;\n#ifdef TRACE\n  if (nondet) return;\n#endif\n  x = 2;\n"
    text = (
        LISS + "int x, y;\nvoid thread_b(void) { y = x; }\nvoid thread_a(void)\n{\n" + body + "}\n"
    )
    assert checked(tmp_path, text.encode()).patch is None


def test_a_taken_name_is_not_reused(tmp_path):
    assert "lock_t x_lock2;" in patched(tmp_path, RACE.replace("int x;", "int x, x_lock;"))


def test_a_static_variable_gets_a_static_lock(tmp_path):
    assert "\nstatic lock_t x_lock;\n" in patched(tmp_path, RACE.replace("int x", "static int x"))


def test_what_is_not_declared_is(tmp_path):
    text = patched(tmp_path, RACE.removeprefix(LISS), profile="liss")
    shows(text, "|typedef int lock_t;\n|void lock(lock_t);\n|void unlock(lock_t);\n|lock_t x_lock;")


def test_a_lock_for_two_files_is_defined_once(tmp_path):
    (tmp_path / "more.c").write_text(LISS + "extern int x;\nvoid thread_a(void) { x++; }\n")
    keys = {"sources": (tmp_path / "more.c",)}
    assert "\nlock_t x_lock;\n" in patched(tmp_path, LISS + OTHER, **keys)
    assert "\nextern lock_t x_lock;\n" in (tmp_path / "more.c").read_text()


def test_a_helper_in_a_header_is_locked_from_the_c_file(tmp_path):
    (tmp_path / "count.h").write_text("static inline void bump(int *n) { ++*n; }\n")
    text = LISS + '#include "count.h"\n' + OTHER + "void thread_a(void) { bump(&x); }\n"
    assert [file.path for file in checked(tmp_path, text).patch.files] == ["driver.c"]


def test_a_file_outside_the_project_is_not_patched(tmp_path):
    (tmp_path / "project").mkdir()
    (tmp_path / "driver.c").write_text(RACE, encoding="utf-8")
    (tmp_path / "project" / "driver.c").symlink_to(tmp_path / "driver.c")
    assert check(settings_for(tmp_path / "project")).patch is None
