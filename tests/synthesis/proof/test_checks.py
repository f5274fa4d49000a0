"""The five checks refuse wrong patches, whatever made them."""

import pytest

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.engine import Options, verify
from pytest_liss.frontend.source import Span
from pytest_liss.synthesis.proof.checks import check_patch
from pytest_liss.synthesis.proof.claims import Claim
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.repair import repair
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import Rewrite
from tests.synthesis.patching import LISS, settings_for

HEAD = LISS + "int x, y; lock_t l, m, n; conditional_t c;\n"


def attempt(folder, first, second, switch="blocked"):
    """Check the patch that adds each `+[text]` and removes each `-[text]` in two threads."""
    marked = f"{HEAD}void thread_a(void) {{ {first} }}\nvoid thread_b(void) {{ {second} }}\n"
    text, changes = "", []
    for piece in marked.replace("+[", "]+").replace("-[", "]-").split("]"):
        if piece[:1] in ("+", "-"):
            changes.append((piece[0], len(text), piece[1:]))
        text += "" if piece[:1] == "+" else piece.removeprefix("-")
    (folder / "driver.c").write_text(text)
    settings = settings_for(folder, switch=switch)
    driver = Driver(settings, abstract(settings, Budget()), {}, Budget())
    source, rewrite = driver.marked.unit.files[0].source, Rewrite()
    for sign, at, piece in changes:
        if sign == "+":
            rewrite.insert(source, at, piece)
        else:
            rewrite.remove(Span(source, at, at + len(piece)), at, at + len(piece))
    options = Options(switch=switch, deadlocks=False)
    return check_patch(driver, rewrite, [], options, Claim()).outcome


GUARDED = "+[lock(n);] x = 0; +[unlock(n);]"


def test_a_right_patch_passes(tmp_path):
    assert not attempt(tmp_path, "+[lock(n);] x++; +[unlock(n);]", GUARDED).violations


def test_a_lock_on_one_side_leaves_the_race(tmp_path):
    assert attempt(tmp_path, "x++;", GUARDED).violations


def test_the_original_is_the_specification(tmp_path):
    """On its own this is safe under `always`, as each new `lock` is a switch point."""
    first = "+[lock(n);] y = x; +[unlock(n); lock(n);] x = y; +[unlock(n);]"
    assert attempt(tmp_path, first, GUARDED, switch="always").violations


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ("+[lock(n);] x++; yield(); +[unlock(n);]", GUARDED, "still be held"),
        ("+[lock(n);] if (x) return; x++; +[unlock(n);]", GUARDED, "when its thread ends"),
        ("+[lock(n);] while (!x) ; +[unlock(n);]", GUARDED, "still be held"),
        ("+[lock(n);] wait(c); x++; +[unlock(n);]", GUARDED + " notify(c);", "for ever"),
        (
            "+[lock(n);] lock(l); x++; unlock(l); +[unlock(n);]",
            f"lock(l); {GUARDED} unlock(l);",
            "for ever",
        ),
        ("lock(n); +[lock(n);] x++; unlock(n);", "x = 0;", "taken twice"),
        ("x++; +[unlock(n);]", "x = 0;", "released twice"),
        ("-[lock(l);] x++; -[unlock(l);]", "x = 0;", "no longer be held"),
        ("lock(n); yield(); x++; unlock(n);", GUARDED, "waits or yields"),
        ("+[wait(c);] x++;", "x = 0; +[notify(c);]", "add or move a `wait`"),
        ("-[notify(c);] yield(); x = 1; +[notify(c);]", "wait(c); y = x;", "not have been signal"),
        ("+[if (nondet) return;] x++;", "x = 0;", "more than synchronisation"),
        ("x++; +[y = 1;]", "x = y;", "add a write"),
        ("x++; +[lock(]", "x = 0;", "more than synchronisation|could not be read"),
    ],
)
def test_a_wrong_patch_is_refused(tmp_path, first, second, reason):
    with pytest.raises(RefusalError, match=reason):
        attempt(tmp_path, first, second)


def unsafe(folder, text):
    (folder / "driver.c").write_text(HEAD + text)
    settings = settings_for(folder)
    model = abstract(settings, Budget())
    return settings, model, verify(model.program, Options(), Budget()).violations


def test_no_time_gives_a_reason_and_no_patch(tmp_path):
    text = "void thread_a(void) { x++; }\nvoid thread_b(void) { x++; }\n"
    done = repair(*unsafe(tmp_path, text), Budget(seconds=0))
    assert (done.patch, done.timed_out) == (None, True)
    assert "`timeout`" in done.reason


def test_no_patch_proves_itself_by_leaving_no_run(tmp_path):
    text = "void thread_a(void) { assume_not(c); assume(c); }\nvoid thread_b(void) { notify(c); }\n"
    done = repair(*unsafe(tmp_path, text), Budget())
    assert done.patch is None
    assert "thread_a needs `c` to change between lines 3 and 3" in done.reason
