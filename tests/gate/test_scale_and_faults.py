"""Workers and shards give the one report, and a fault never gives a pass or half a file."""

import errno
import os

import pytest

from pytest_liss.cli import main

XDIST = ("-p", "xdist.plugin")
UPDATE = ("--liss-baseline=known.json", "--liss-update-baseline")


def timeless(report):
    return report | {"drivers": [each | {"seconds": 0, "cached": 0} for each in report["drivers"]]}


def test_workers_give_the_same_reports_and_patches(project):
    project.driver("drivers/a.c", "broken")
    flags = ("--liss-no-cache", "--liss-patches=fixes")
    project.run(*flags, "--liss-report=alone")
    patch = (project.path / "fixes/uart.patch").read_bytes()
    result = project.run(*XDIST, "-n2", *flags, "--liss-report=out", "--liss-apply")
    result.assert_outcomes(passed=1, failed=2)
    result.stdout.fnmatch_lines(["*count++;*", "FAILED drivers/uart.c::uart - unsafe: *"])
    shared = project.report()
    assert shared["drivers"][2]["notes"].pop() == "--liss-apply: patched drivers/uart.c"
    assert timeless(shared) == timeless(project.report("alone"))
    assert (project.path / "fixes/uart.patch").read_bytes() == patch


def test_a_killed_worker_fails_its_driver(project):
    project.configure("drivers/phy.c")
    project.write("conftest.py", "import os\ndef pytest_runtest_call(): os._exit(9)")
    result = project.run(*XDIST, "-n1", "--max-worker-restart=0", "--liss-report=out")
    assert result.ret == pytest.ExitCode.TESTS_FAILED
    [phy] = project.report()["drivers"]
    assert (phy["verdict"], phy["outcome"]) == ("error", "failed")
    assert "crashed" in phy["message"]


def test_shards_join_into_the_whole(project, capsys):
    project.run("--liss-report=whole")
    runs = [project.run(f"--liss-shard={n}/3", f"--liss-report=part{n}") for n in (1, 2, 3)]
    assert [run.ret for run in runs] == [0, 1, 0]
    assert main(["merge", "part3", "part2/report.json", "part1", "-o", "out"]) == 1
    assert timeless(project.report()) == timeless(project.report("whole"))
    assert "FAILED uart - unsafe" in capsys.readouterr().out
    assert main(["merge", "part1", "part3", "-o", "out"]) == 1
    assert "no report of shard 2/3" in capsys.readouterr().out
    assert main(["merge", "part1", "part1", "-o", "out"]) == 2
    project.run("--liss-report=safe", "-k", "phy")
    assert main(["merge", "safe", "-o", "out"]) == 0


def test_an_empty_shard_passes_with_workers_too(project):
    assert project.run(*XDIST, "-n1", "--liss-shard=3/3", "--liss-report=out").ret == 0
    assert (project.report()["passed"], project.report()["drivers"]) == (True, [])


def interrupt():
    raise KeyboardInterrupt


@pytest.mark.parametrize("flags", [UPDATE, ["--liss-apply"]], ids=["baseline", "sources"])
def test_ctrl_c_changes_no_file_and_is_no_pass(project, checks, flags):
    project.configure("drivers/uart.c", "drivers/phy.c")
    before = (project.path / "drivers/uart.c").read_bytes()
    checks.before["phy"] = interrupt
    result = project.pytester.runpytest_inprocess(
        "-p", "pytest_liss.plugin", "--liss-report=out", *flags, no_reraise_ctrlc=True
    )
    assert result.ret == pytest.ExitCode.INTERRUPTED
    result.stdout.fnmatch_lines(["*left untouched.", "1 driver not checked: phy. *interrupted."])
    assert project.report()["passed"] is False
    assert not (project.path / "known.json").exists()
    assert (project.path / "drivers/uart.c").read_bytes() == before


def test_a_run_that_is_ended_early_with_status_0_is_no_pass(project, checks):
    checks.before["uart"] = lambda: pytest.exit("enough", returncode=0)
    assert project.run("--liss").ret == pytest.ExitCode.TESTS_FAILED


def test_a_crash_of_the_checker_stops_no_other_driver(project, checks):
    checks.before["phy"] = lambda: 1 / 0
    drivers = project.checked()
    assert "ZeroDivisionError" in drivers["phy"]["message"]
    assert [each["verdict"] for each in drivers.values()] == ["error", "unsafe"]


def files_of(project):
    found = (path for path in project.path.rglob("*") if ".pytest_cache" not in path.parts)
    return {path: path.read_bytes() for path in found if path.is_file()}


@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, "No space left on device"), KeyboardInterrupt()]
)
@pytest.mark.parametrize(
    "flags",
    [UPDATE, ["--liss-apply"], ["--liss-patches=fixes"], ["--liss-report=out", "-k", "phy"]],
    ids=["baseline", "sources", "patches", "reports"],
)
def test_a_fault_while_writing(project, monkeypatch, fault, flags):
    project.write("known.json", "")
    project.write("out/report.json", "earlier")
    before = files_of(project)

    def fsync(descriptor):
        raise fault

    monkeypatch.setattr(os, "fsync", fsync)
    result = project.run(*flags)
    assert result.ret != 0
    assert files_of(project) == before
    said = result.stdout.str() + result.stderr.str()
    assert ("No space left" if isinstance(fault, OSError) else "Interrupted") in said


def test_a_report_folder_that_cannot_be_written(project):
    result = project.run("--liss-report=liss.yaml/out", "-k", "phy")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["ERROR: *report.json: cannot write the file*"])


def test_a_baseline_that_cannot_be_written_spoils_the_report(project):
    project.run("--liss-baseline=liss.yaml/known.json", UPDATE[1], "--liss-report=out")
    assert project.report()["passed"] is False
