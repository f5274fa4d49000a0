"""From C to a result: the cases, the order of verdicts, and what a baseline may hide."""

import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import pytest_liss
from pytest_liss import InputError, check_file, config
from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.check import check
from pytest_liss.engine import Options, verify
from pytest_liss.settings import Settings
from tests import oracle

CASES = Path(__file__).parent / "cases"
DRIVERS = config.load(CASES / "liss.yaml").drivers
RACE = """\
#include "liss.h"
int a, b;
lock_t l;
void thread_one(void) { a++; %s }
void thread_two(void) { a = 0; %s }
%s
"""


@pytest.fixture
def run(tmp_path):
    def run(text, **options):
        file = tmp_path / "driver.c"
        file.write_text(text)
        settings = Settings(name="driver", file=file, base=tmp_path, project=tmp_path)
        settings = replace(settings, **options.pop("settings", {}))
        return check(settings, patch=False, **options)

    return run


@pytest.mark.parametrize("settings", DRIVERS, ids=lambda settings: settings.name)
def test_each_case_gets_its_verdict_and_a_real_run(settings):
    assert check(settings, patch=False).verdict == settings.expect
    model = abstract(settings, Budget())
    outcome = verify(model.program, Options(switch=model.switch), Budget())
    for violation in outcome.violations:
        oracle.replay(model.program, violation, model.switch)


def test_a_program_that_never_completes_is_an_error_that_says_where():
    result = check_file(CASES / "never_completes.c")
    assert result.verdict == "error"
    assert "thread_worker is stuck at never_completes.c:11" in result.message
    assert "`ready`" in result.message


def test_a_deadlock_wins_over_no_run_completing(run):
    text = '#include "liss.h"\nlock_t l;\nvoid thread_a(void) { lock(l); }\n'
    result = run(text + "void thread_b(void) { lock(l); }\n")
    assert (result.verdict, result.findings[0].kind) == ("unsafe", "deadlock")


def test_running_out_of_time_is_inconclusive_and_not_repeatable(run):
    result = run(RACE % ("", "", ""), settings={"timeout": 1e-9})
    assert (result.verdict, result.repeatable) == ("inconclusive", False)
    assert "`timeout`" in result.message


def test_statements_on_no_complete_run_get_a_warning(run):
    dead = (
        "conditional_t never;\nvoid thread_three(void) { if (nondet) {\nassume(never);\nb = 1; } }"
    )
    assert (
        "driver.c:8: this statement lies on no complete run"
        in run(RACE % ("", "", dead)).warnings[0]
    )


def test_each_race_is_a_finding_whose_fingerprint_survives_moved_lines(run):
    text = RACE % ("yield(); b++;", "yield(); b = 0;", "")
    before, after = run(text), run("\n\n/* moved */\n" + text)
    assert [finding.locations for finding in before.findings] == [["a"], ["b"]]
    assert [f.fingerprint for f in before.findings] == [f.fingerprint for f in after.findings]
    assert before.findings[0].trace[0].line != after.findings[0].trace[0].line


@pytest.mark.parametrize(
    ("additions", "is_new"),
    [
        (("", "", ""), False),
        (("yield(); lock(l); b++; unlock(l);", "yield(); lock(l); b = 0; unlock(l);", ""), False),
        (("yield(); b++;", "yield(); b = 0;", ""), True),  # another location
        (("yield(); a--;", "", ""), True),  # the same location again
        (("", "", "void thread_three(void) { a = 1; }"), True),  # another intruder
        (("b = 1;", "b = 2;", ""), True),  # half of its cycle is the known conflict
    ],
)
def test_a_known_finding_hides_no_new_one(run, additions, is_new):
    known = run(RACE % ("", "", ""), exhaustive=True).findings[0].conflicts
    result = run(RACE % additions, known=known)
    assert any(not finding.known for finding in result.findings) == is_new
    assert not result.unfinished


def test_check_file_takes_the_keys_of_the_configuration():
    threads = ["open_dev", "open_dev", "close_dev"]
    result = check_file(CASES / "open_close.c", threads=threads, deadlocks=False)
    assert result.threads == ["open_dev#1", "open_dev#2", "close_dev"]
    assert (result.verdict, result.findings[0].locations) == ("unsafe", ["users"])
    assert "+\t" in result.patch.diff
    assert check_file(CASES / "two_sections.c", switch="always").verdict == "safe"


@pytest.mark.parametrize(
    ("file", "settings", "said"),
    [
        ("abba.c", {"swich": "always"}, "`switch`"),
        ("abba.c", {"timeout": "soon"}, "timeout"),
        ("abab.c", {}, "abba.c"),
    ],
)
def test_check_file_refuses_bad_settings(file, settings, said):
    with pytest.raises(InputError, match=said):
        check_file(CASES / file, **settings)


def test_the_public_names_exist_and_a_proof_needs_no_z3():
    assert all(getattr(pytest_liss, name) for name in pytest_liss.__all__)
    script = (
        "import sys, pytest_liss\n"
        f"print(pytest_liss.check_file({str(CASES / 'fields.c')!r}).verdict, 'z3' in sys.modules)"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert done.stdout == "safe False\n"


def test_running_out_of_memory_is_inconclusive(tmp_path):
    thread = "void thread_%d(void) {" + " c++;" * 1000 + " }\n"
    (tmp_path / "long.c").write_text("int c;\n" + "".join(thread % n for n in range(50)))
    script = "import pytest_liss; print(pytest_liss.check_file('long.c', max_memory=8).message)"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.startswith("Memory ran out at 8 MB")


def test_a_known_finding_hides_no_cycle_through_three_threads(run):
    text = (
        "int a, b, c;\n"
        "void thread_one(void) { a++; %s }\n"
        "void thread_two(void) { a = 0; c = 2; }\n"
        "void thread_three(void) { c = 3; b = 3; }\n"
    )
    known = run(text % "", exhaustive=True).findings[0].conflicts
    assert [finding.known for finding in run(text % "", known=known).findings] == [True]
    findings = run(text % "b = 1;", known=known).findings
    assert [f.locations for f in findings if not f.known] == [["a", "b", "c"]]


def test_very_many_races_are_all_accounted_for(run):
    names = [f"v{number:02}" for number in range(45)]
    text = f"int {', '.join(names)};\n"
    text += "void thread_one(void) { " + " ".join(f"{v}++; yield();" for v in names) + " }\n"
    text += "void thread_two(void) { " + " ".join(f"{v} = 0; yield();" for v in names) + " }\n"
    result = run(text)
    assert [finding.locations for finding in result.findings] == [[name] for name in names]
    assert not result.unfinished


def test_a_race_in_a_very_long_function_joins_a_finding_that_has_a_run(run):
    names = [f"v{number:03}" for number in range(150)]
    text = f"int {', '.join(names)};\n"
    text += "void thread_one(void) { " + " ".join(f"{v}++; yield();" for v in names) + " }\n"
    text += "void thread_two(void) { " + " ".join(f"{v} = 0; yield();" for v in names) + " }\n"
    result = run(text)
    assert len(result.findings) < len(names)
    keys = {key for finding in result.findings for key in finding.conflicts}
    assert keys == {f"{name}: thread_one / thread_two" for name in names}
