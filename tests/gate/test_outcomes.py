"""The table of outcomes, and what a run says of each."""

import os
import shutil
import subprocess

import junitparser
import pytest

from pytest_liss.gate import progress
from pytest_liss.gate.outcomes import judge
from pytest_liss.gate.outputs import patch_name
from pytest_liss.settings import Settings
from tests.report import samples

NEW, KNOWN = samples.lost_update(), samples.lost_update(known=True)
GUESS = samples.lost_update(severity="warning")
KNOWN_GUESS = samples.lost_update(severity="warning", known=True)
WARN, STRICT, EXPECTED = {"on_inconclusive": "warn"}, {"strict": True}, {"expect": "unsafe"}


@pytest.mark.parametrize(
    ("verdict", "fields", "keys", "outcome"),
    [
        ("safe", {}, STRICT, "passed"),
        ("safe", {"warnings": ["w"]}, {}, "passed"),
        ("safe", {"warnings": ["w"]}, STRICT, "failed"),
        ("safe-bounded", {}, STRICT, "passed"),
        ("suspect", {"findings": [GUESS]}, {}, "warned"),
        ("suspect", {"findings": [GUESS]}, STRICT, "failed"),
        ("suspect", {"findings": [KNOWN_GUESS]}, STRICT, "passed"),
        ("unsafe", {"findings": [NEW]}, WARN, "failed"),
        ("unsafe", {}, {}, "failed"),
        ("unsafe", {"findings": [KNOWN]}, {}, "passed"),
        ("unsafe", {"findings": [KNOWN, NEW]}, {}, "failed"),
        ("unsafe", {"findings": [KNOWN, GUESS]}, {}, "warned"),
        ("unsafe", {"findings": [KNOWN, GUESS]}, STRICT, "failed"),
        ("unsafe", {"findings": [KNOWN], "unfinished": "t"}, {}, "failed"),
        ("unsafe", {"findings": [KNOWN], "unfinished": "t"}, WARN, "warned"),
        ("inconclusive", {}, {}, "failed"),
        ("inconclusive", {}, WARN, "warned"),
        ("error", {}, WARN, "failed"),
        ("unsafe", {"findings": [NEW]}, EXPECTED, "xfailed"),
        ("safe", {}, EXPECTED, "failed"),
        ("suspect", {"findings": [GUESS]}, EXPECTED, "failed"),
        ("inconclusive", {}, EXPECTED | WARN, "failed"),
        ("error", {}, EXPECTED, "failed"),
    ],
)
def test_the_table(tmp_path, verdict, fields, keys, outcome):
    settings = Settings(name="uart", file=tmp_path, base=tmp_path, project=tmp_path, **keys)
    judgement = judge(samples.result(verdict=verdict, **fields), settings)
    assert ("warned" if judgement.warns else judgement.outcome) == outcome


def test_a_run_with_every_report(project):
    project.driver("drivers/bad.c", "broken")
    result = project.run("--liss-report=out", "--junitxml=own.xml")
    result.assert_outcomes(passed=1, failed=2)
    result.stdout.fnmatch_lines(
        [
            "liss: 3 drivers in liss.yaml",
            "error: drivers/bad.c:2: *",
            "*count++;*uart.c:5",
            "3 drivers: 1 unsafe, 1 error, 1 safe",
            "FAILED drivers/uart.c::uart - unsafe: *`count`*",
        ]
    )
    assert ".py" not in result.stdout.str()
    assert len(os.listdir(project.path / "out")) == 5
    verdicts = [driver["verdict"] for driver in project.report()["drivers"]]
    assert verdicts == ["error", "safe", "unsafe"]
    [suite] = junitparser.JUnitXml.fromfile("own.xml")
    assert [case.name for case in suite if not case.is_passed] == ["bad", "uart"]


def test_an_unknown_thread_fails_its_driver_alone(project):
    project.write(
        "liss.yaml",
        "drivers:\n- drivers/phy.c\n- file: drivers/uart.c\n  threads: [thread_a, thraed_b]",
    )
    result = project.run("--liss")
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["error: liss.yaml:4: *thraed_b*thread_b*"])


def test_first_failure_and_last_failed(project):
    project.configure("drivers/uart.c", "drivers/phy.c")
    project.run("--liss-report=out", "-x").assert_outcomes(failed=1)
    assert "phy" in project.report()["incomplete"]
    project.run("--liss", "--lf").assert_outcomes(failed=1, deselected=1)


def test_an_expected_counterexample_is_shown_by_verbose(project):
    project.configure("drivers/*.c", expect="unsafe")
    quiet = project.run("--liss")
    quiet.assert_outcomes(failed=1, xfailed=1)
    quiet.stdout.fnmatch_lines(["FAILED*phy - *`expect: unsafe`, but the verdict is safe*"])
    quiet.stdout.no_fnmatch_line("*count++;*")
    verbose = project.run("--liss", "-v", "drivers/uart.c")
    assert verbose.ret == 0
    verbose.stdout.fnmatch_lines(["*count++;*uart.c:5"])


def test_a_bound_is_printed(project, checks):
    checks.changes["phy"] = {"verdict": "safe-bounded", "message": "To depth 3.", "warnings": ["W"]}
    result = project.run("--liss", "-q", "drivers/phy.c")
    result.assert_outcomes(passed=1, warnings=0)
    result.stdout.fnmatch_lines(["phy: safe-bounded: To depth 3.", "phy: warning: W"])
    project.run("--liss", "-v", "drivers/phy.c").stdout.fnmatch_lines(["phy: *3. 2 threads*"])


def test_a_timeout_may_be_a_warning_and_a_warning_an_error(project):
    project.configure("drivers/phy.c", timeout=1e-9, on_inconclusive="warn")
    result = project.run("--liss")
    result.assert_outcomes(passed=1, warnings=1)
    result.stdout.fnmatch_lines(["*LissWarning: inconclusive: *`timeout`*"])
    result = project.run("--liss-report=out", "-Werror")
    result.assert_outcomes(failed=1)
    assert ".py" not in result.stdout.str()
    assert project.report()["passed"] is False


@pytest.mark.skipif(not shutil.which("git"), reason="needs git")
def test_patches_apply_at_the_git_root_and_stale_ones_go(project, monkeypatch):
    subprocess.run(["git", "init", "-q"], check=True)
    project.write("drivers/liss.yaml", "drivers: [phy.c, {file: uart.c, expect: unsafe}]")
    for name in ("phy", "unchecked"):
        project.write(f"drivers/fixes/{name}.patch", "stale")
    monkeypatch.chdir("drivers")
    project.run("--liss-patches=fixes", "--liss-report=../out").assert_outcomes(passed=1, xfailed=1)
    assert sorted(os.listdir("fixes")) == ["uart.patch", "unchecked.patch"]
    assert [each["patch"] for each in project.report()["drivers"]] == [None, "fixes/uart.patch"]
    monkeypatch.chdir("..")
    subprocess.run(["git", "apply", "drivers/fixes/uart.patch"], check=True)
    project.run("--liss").assert_outcomes(passed=2)


def test_apply_fails_once_and_spares_what_is_meant_to_be_unsafe(project):
    example = project.driver("example.c", "racy")
    before = example.read_bytes()
    twice = {"file": "drivers/uart.c", "name": "twice", "threads": ["thread_a", "thread_a"]}
    project.configure("drivers/uart.c", twice, {"file": "example.c", "expect": "unsafe"})
    result = project.run("--liss-apply")
    result.assert_outcomes(failed=2, xfailed=1)
    result.stdout.fnmatch_lines(["uart: patched drivers/uart.c"])
    project.run("--liss").assert_outcomes(passed=2, xfailed=1)
    assert example.read_bytes() == before


def test_neither_a_name_nor_a_link_steers_a_patch(project):
    project.configure("drivers/uart.c", {"file": "drivers/uart.c", "name": "../../up"})
    precious = project.write("precious", "kept")
    (project.path / "fixes").mkdir()
    (project.path / "fixes/uart.patch").symlink_to(precious)
    project.run("--liss-patches=fixes")
    assert sorted(os.listdir("fixes")) == ["..%2F..%2Fup.patch", "uart.patch"]
    assert precious.read_text() == "kept"


def test_patch_names_are_distinct_and_fit():
    drivers = ["a/b", "a%2Fb", "a\\b", "a\nb", "\udcff", "\xe9" * 300, "\xe9" * 301]
    names = {patch_name(driver) for driver in drivers}
    assert len(names) == len(drivers)
    assert all(len(name.encode()) < 256 and name.isprintable() for name in names)


@pytest.fixture
def step_summary(project, monkeypatch):
    path = project.write("step.md", "")
    monkeypatch.setenv("GITHUB_ACTIONS", "true")
    monkeypatch.setenv("GITHUB_STEP_SUMMARY", str(path))
    return path


def test_actions_get_annotations_and_a_summary_with_no_flag(project, step_summary):
    project.run("--liss").stdout.fnmatch_lines(["::error file=drivers/uart.c,line=5,*"])
    assert "uart" in step_summary.read_text()


def test_actions_get_a_mark_on_a_mistake_in_the_configuration(project, step_summary):
    project.write("liss.yaml", "\ndriver: a.c")
    project.run("--liss").stdout.fnmatch_lines(["::error file=liss.yaml,line=2,*"])
    assert "drivers" in step_summary.read_text()


def test_hostile_names_stay_text_in_the_log(project, monkeypatch):
    monkeypatch.setenv("CI", "true")
    name = "::stop\n::error::\x1b[31m##[x"
    project.driver(f"{name}.c", "racy")
    project.driver(os.fsdecode(b"\xff.c"), "safe")
    project.configure("*.c")
    for flags in ([], ["-vv", "-rA"], ["--tb=line"], ["--collect-only", "-q"]):
        result = project.run("--liss-report=out", "--junitxml=own.xml", *flags)
        assert result.ret == ("--collect-only" not in flags)
        assert not [line for line in result.outlines if line.lstrip().startswith("::")]
        assert all(
            line.expandtabs().isprintable() and "##[" not in line for line in result.outlines
        )
    assert project.report()["drivers"][0]["name"] == name
    nodeid = project.collected("--liss")[0]
    assert project.collected("--liss", nodeid) == [nodeid]


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a terminal")
def test_progress_is_shown_on_a_terminal_and_erased(request, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(progress, "DELAY", 0)
    monkeypatch.delattr(request.config, "workerinput", raising=False)
    with progress.Progress(request.config).of("uart") as show:
        assert show is None
    screen, terminal = os.openpty()
    with open(terminal, "w") as stream, open(screen, "rb", buffering=0) as shown:
        monkeypatch.setattr("sys.stdout", stream)
        with progress.Progress(request.config).of("uart\x07") as show:
            show("exploring")
            assert b" uart\\x07: 0 s, exploring" in shown.read(999)
        assert shown.read(999) == b"\x1b[K"


@pytest.mark.parametrize(
    ("more", "lost"),
    [
        ("void helper(void) { up = 2;\nvoid thread_c(void) { up++; }\n", "`thread_c`"),
        ("// the next line is lost \\\nvoid thread_c(void)\n{\n\tup++;\n}\n", "A function"),
        ("void (*thread_c(a))() int a; { up++; }\n", "`thread_c`"),
    ],
    ids=["after an open brace", "without its name", "in a header that is not read"],
)
def test_a_thread_that_the_parser_lost_is_no_pass(empty, more, lost):
    empty.driver("phy.c", "safe", more)
    empty.configure("phy.c")
    phy = empty.checked()["phy"]
    assert phy["verdict"] == "inconclusive"
    assert phy["message"].startswith(f"{lost} could not be parsed")


@pytest.mark.parametrize("file", ["misc.c", "ops.h"])
def test_an_unparsed_function_in_an_ops_table_is_no_pass(empty, file):
    broken = "static int misc_release(struct inode *i, struct file *f) { if ) }\n"
    empty.write("ops.h", broken * (file == "ops.h"))
    empty.write(
        "misc.c",
        f'#include <linux/fs.h>\n#include "ops.h"\n{broken * (file == "misc.c")}'
        "static int misc_open(struct inode *i, struct file *f) { return 0; }\n"
        "const struct file_operations ops = {.open = misc_open, .release = misc_release};\n",
    )
    empty.configure("misc.c")
    misc = empty.checked()["misc"]
    assert misc["verdict"] == "inconclusive"
    assert misc["message"].startswith(f"`misc_release` could not be parsed ({file}:")


def test_accents_where_the_locale_is_ascii(empty, monkeypatch):
    empty.write("réglages.h", "")
    empty.driver("uart.c", "racy", '#include "réglages.h"\n')
    empty.configure({"file": "uart.c", "name": "série"})
    for variable, value in {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}.items():
        monkeypatch.setenv(variable, value)
    empty.spawn("--liss-patches=patches", "--liss-report=out").assert_outcomes(failed=1)
    assert empty.report()["drivers"][0]["warnings"] == []
    assert (empty.path / "patches/série.patch").is_file()


def test_a_refused_header_is_told_of_and_many_faults_make_one_bound(empty):
    broken = "".join(f"void unused{n}(void) {{ ) }}\n" for n in range(3))
    empty.driver("phy.c", "safe", f"#include <../elsewhere.h>\n#include <stdio.h>\n{broken}")
    empty.configure("phy.c", include=".")
    phy = empty.checked()["phy"]
    assert phy["message"].endswith("without `unused0` and 2 more, which could not be parsed.")
    (header,) = [warning for warning in phy["warnings"] if ".h" in warning]
    assert '"../elsewhere.h" lies outside the project' in header


def test_a_huge_line_is_cut_in_the_log_and_whole_in_the_patch(empty):
    empty.driver("uart.c", "racy", f"/* {'x' * 5000} */\n")
    empty.configure("uart.c")
    assert max(map(len, empty.run("--liss-patches=.").outlines)) <= 1000
    assert "x" * 5000 in (empty.path / "uart.patch").read_text()
