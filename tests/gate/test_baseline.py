"""Adopting the gate in a project that has findings."""

import json
from pathlib import Path

import pytest

from pytest_liss.gate.baseline import Baseline

BASELINE = "--liss-baseline=known.json"
OTHER_RACE = "int rx;\nvoid thread_c(void) { rx++; }\nvoid thread_d(void) { rx = 0; }\n"


@pytest.fixture
def stored(project):
    """The baseline of the project as it starts."""
    result = project.run(BASELINE, "--liss-update-baseline")
    assert result.ret == 0
    result.stdout.fnmatch_lines(["Wrote known.json, with 1 finding (1 added, 0 removed)."])
    return project.path / "known.json"


def drivers(stored):
    return json.loads(stored.read_text())["drivers"]


def test_a_known_finding_passes_though_its_lines_move(project, stored):
    [entry] = drivers(stored)["uart"]
    assert (entry["kind"], entry["locations"]) == ("atomicity", ["count"])
    source = project.path / "drivers/uart.c"
    source.write_text("\n\nint unused;\n" + source.read_text())
    uart = project.checked(BASELINE)["uart"]
    assert (uart["verdict"], uart["outcome"], uart["notes"]) == ("unsafe", "passed", [])
    assert [(f["known"], f["fingerprint"]) for f in uart["findings"]] == [
        (True, entry["fingerprint"])
    ]
    before = stored.read_bytes()
    project.run(BASELINE, "--liss-update-baseline")
    assert stored.read_bytes() == before
    project.run("--liss").assert_outcomes(passed=1, failed=1)


@pytest.mark.parametrize(
    "change",
    [
        pytest.param(lambda text: text + OTHER_RACE, id="another location"),
        pytest.param(lambda text: text + "void thread_c(void) { count = 9; }", id="another thread"),
        pytest.param(lambda text: text.replace("++;", "++; yield(); count++;"), id="same function"),
    ],
)
def test_a_known_finding_hides_no_new_one(project, stored, change):
    source = project.path / "drivers/uart.c"
    source.write_text(change(source.read_text()))
    project.run(BASELINE).assert_outcomes(passed=1, failed=1)
    assert project.run(BASELINE, "--liss-update-baseline").ret == 0
    result = project.run(BASELINE)
    assert result.ret == 0
    result.stdout.no_fnmatch_line("*no longer match*")


def test_known_findings_get_a_patch_only_on_request(project, stored):
    assert project.checked(BASELINE)["uart"]["repair"] is None
    assert project.checked(BASELINE, "--liss-patches=fixes")["uart"]["patch"] == "fixes/uart.patch"


def test_the_example_in_the_manual_is_a_baseline(project):
    page = (Path(__file__).parents[2] / "docs/configuration.md").read_text("utf-8")
    path = project.write("known.json", page.split("```json")[1].split("```")[0])
    assert Baseline.read(path, "").known("uart") == {"rx_count: uart_irq / uart_reset": 2}


def test_an_entry_holds_for_its_own_driver_only(project, stored):
    project.driver("drivers/phy.c", "racy")
    project.run(BASELINE).assert_outcomes(passed=1, failed=1)


def test_entries_that_no_longer_match_are_reported_and_dropped(project, stored):
    project.driver("drivers/uart.c", "safe")
    result = project.run(BASELINE)
    assert result.ret == 0
    result.stdout.fnmatch_lines(["uart: *no longer matches*count*"])
    project.configure("drivers/phy.c")
    project.run(BASELINE).stdout.fnmatch_lines(["*no longer match any driver: uart*"])
    project.run(BASELINE, "--liss-update-baseline")
    assert drivers(stored) == {}


def test_an_update_keeps_what_it_did_not_check(project, stored):
    project.driver("drivers/a.c", "racy")
    project.run(BASELINE, "--liss-update-baseline", "drivers/a.c")
    assert list(drivers(stored)) == ["a", "uart"]
    project.driver("drivers/uart.c", "broken")
    assert project.run(BASELINE, "--liss-update-baseline").ret == 1
    assert list(drivers(stored)) == ["a", "uart"]


def test_an_unfinished_search_does_not_pass(project, stored, checks):
    checks.changes["uart"] = {"unfinished": "Time ran out."}
    result = project.run(BASELINE)
    result.assert_outcomes(passed=1, failed=1)
    result.stdout.fnmatch_lines(["FAILED*uart - *did not finish*"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_it_may_be_saved_on_windows(project, stored, encoding):
    stored.write_text(stored.read_text(), encoding, newline="\r\n")
    assert project.run(BASELINE).ret == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"version": 1,\n<<<<<<< HEAD\n', "known.json:2: the baseline holds a merge conflict*"),
        ("drivers: [a.c]", "known.json:1: the baseline is not JSON*"),
        ("[" * 99_999, "known.json: the baseline is not JSON*"),
        ('{"version": 2}', "*version 2*Upgrade*"),
        ('{"version": 1, "drivers": []}', "*this is not a baseline*"),
        ('{"version": 1, "drivers": {"a": [{"kind": 1}]}}', "*entry 1 of `a`*"),
    ],
    ids=["conflict", "YAML", "deep", "newer", "report", "entry"],
)
def test_a_file_that_is_no_baseline_is_refused_and_kept(project, text, message):
    path = project.write("known.json", text)
    result = project.run(BASELINE, "--liss-update-baseline")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines([f"ERROR: {message}"])
    assert path.read_text() == text
