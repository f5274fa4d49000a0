"""Accepting a suggestion must give exactly the file that was verified."""

import base64

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_liss.github.suggestion import as_suggestion
from tests.github.changes import FIXED, PATH, RACY, patch
from tests.github.server import lines, unified


def offered(head, fix, base=b""):
    return as_suggestion(fix, {PATH: unified(base, head)})


def accepted(head, suggestion):
    content = lines(head)
    content[suggestion.first - 1 : suggestion.last] = [suggestion.new]
    return "".join(content).encode()


def test_it_spans_the_lock_and_its_unlock_and_no_more():
    suggestion = offered(RACY, patch())
    assert (suggestion.first, suggestion.last) == (6, 8)
    assert accepted(RACY, suggestion) == FIXED


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("a\nb\n", "x\na\nb\n"),
        ("a\nb\n", "a\nb\nx\n"),
        ("a\nb\nc\n", "a\nc\n"),
        ("a\nb\n", "a\n"),
        ("a\nb\n", "a\n\nx\n\nb\n"),
        ("a\nb\nc\nd\ne", "a\nx\nc\nd\ne"),
        ("é\n```\n", "x\né\n```\ny\n"),
        ("-- a\n++ b\n@@ -1 +1 @@\n", "x\n++ b\ny\n"),
    ],
)
def test_edges(old, new):
    old, new = old.encode(), new.encode()
    assert accepted(old, offered(old, patch(old, new))) == new


def test_lines_are_numbered_as_in_the_branch_when_the_merge_was_checked():
    landed = b"/* From the base branch. */\n" * 20
    suggestion = offered(RACY, patch(landed + RACY, landed + FIXED))
    assert accepted(RACY, suggestion) == FIXED


def test_a_twin_of_the_hunk_elsewhere_is_not_taken_for_it():
    base = RACY + RACY.replace(b"power_up", b"start")
    assert offered(RACY * 2, patch(RACY * 2, FIXED + RACY), base) is None
    assert offered(RACY * 2, patch(RACY * 2, RACY + FIXED), base).first == 20


@pytest.mark.parametrize(
    "form",
    [
        lambda text: text.replace(b"\n", b"\r\n"),
        lambda text: text.replace(b"power_up();", b"power_up(); /* caf\xe9 */"),
        lambda text: text.replace(b"power_up();", b"power_up(); /* \x1b[2J */"),
        lambda text: text.partition(b"\n}")[0],
    ],
    ids=["CRLF", "Latin-1", "control character", "no final newline"],
)
def test_bytes_that_a_comment_cannot_carry(form):
    assert offered(form(RACY), patch(form(RACY), form(FIXED))) is None


def test_a_patch_that_does_not_hold_together_or_changes_two_files():
    forged, garbled, double = patch(), patch(), patch()
    forged.files[0].content = base64.b64encode(FIXED + b"backdoor();\n").decode()
    garbled.data = "é!"
    double.files += patch(path="uart.h").files
    assert [offered(RACY, fix) for fix in (forged, garbled, double)] == [None] * 3


def test_a_patch_of_other_text_than_the_diff_shows():
    assert offered(RACY.replace(b"power_up", b"start"), patch()) is None


ROWS = st.lists(st.sampled_from([b"a\n", b"b\n", b"\n", b"}\n"]), max_size=12).map(b"".join)


@settings(max_examples=150, derandomize=True, deadline=None, database=None)
@given(above=ROWS, below=ROWS, was=ROWS, now=ROWS, fixed=ROWS)
def test_any_suggestion_gives_the_patched_file(above, below, was, now, fixed):
    base, head, goal = (b"top\n" + above + part + below + b"end\n" for part in (was, now, fixed))
    suggestion = offered(head, patch(head, goal), base)
    assert suggestion is None or accepted(head, suggestion) == goal
    if head != goal:  # A new file is one hunk, so every patch fits.
        assert accepted(head, offered(head, patch(head, goal))) == goal
