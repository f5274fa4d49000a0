"""Which items a run has."""

import sys

import pytest

PHY, UART = "drivers/phy.c::phy", "drivers/uart.c::uart"
OWN = "tests/test_own.py::test_own"


@pytest.fixture(autouse=True)
def own_test(project):
    project.write("tests/test_own.py", "def test_own(): pass")


def test_without_a_flag_nothing_is_done_or_imported(project):
    project.write("liss.yaml", "\tnot even YAML")
    project.write(
        "tests/test_own.py",
        "import sys\n"
        "def test_own():\n"
        "    ours = [m for m in sys.modules if m.startswith(('pytest_liss', 'yaml', 'z3'))]\n"
        "    assert sorted(ours) == ['pytest_liss', 'pytest_liss.plugin']\n",
    )
    project.spawn().assert_outcomes(passed=1)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--liss", [OWN, PHY, UART]),
        ("--liss-no-cache", [OWN, PHY, UART]),
        ("--liss-only", [PHY, UART]),
        ("--liss-only tests", [PHY, UART]),
        ("--liss tests", [OWN, PHY, UART]),
        (f"--liss {OWN}", [OWN, PHY, UART]),
        ("--liss --ignore=drivers", [OWN, PHY, UART]),
        ("--liss drivers/uart.c", [UART]),
        (f"--liss {UART}", [UART]),
        (f"--liss . drivers/uart.c ./drivers/uart.c {UART}", [OWN, UART]),
        ("--liss -k uart", [UART]),
        ("--liss -m liss --strict-markers", [PHY, UART]),
        ("--liss-only --liss-shard=2/2", [UART]),
        ("--liss-only -p no:cacheprovider", [PHY, UART]),
    ],
)
def test_selection(project, arguments, expected):
    assert project.collected(*arguments.split()) == expected


def test_testpaths_hide_no_driver(project):
    project.write("pytest.ini", "[pytest]\ntestpaths = tests\nnorecursedirs = drivers")
    assert project.collected("--liss") == [OWN, PHY, UART]


def test_only_drivers_means_that_no_test_module_is_imported(project):
    project.write("tests/test_own.py", "raise ImportError")
    project.run("--liss-only", PHY).assert_outcomes(passed=1)


def test_a_file_with_two_names_and_a_further_source(project):
    project.write("drivers/dma.c", "")
    second = {"file": "drivers/uart.c", "name": "dma[1]", "sources": "drivers/dma.c"}
    project.configure("drivers/uart.c", "drivers/phy.c", second)
    dma = "drivers/uart.c::dma[1]"
    assert project.collected("--liss", "drivers/uart.c") == [UART, dma]
    assert project.collected("--liss", dma) == project.collected("--liss", "drivers/dma.c") == [dma]


def test_the_configuration_is_sought_from_the_start_not_from_rootdir(project, monkeypatch):
    project.write("tests/pytest.ini", "[pytest]")
    project.write("tests/liss.yaml", "drivers: []")
    monkeypatch.chdir(project.path / "drivers")
    result = project.run("--liss", "-v", "../tests")
    result.assert_outcomes(passed=2, failed=1)


def test_a_driver_outside_rootdir_has_an_id_that_runs_it_again(project, monkeypatch):
    project.write("tests/pytest.ini", "[pytest]")
    project.write("tests/test_own.py", "def test_own(): assert False")
    monkeypatch.chdir(project.path / "tests")
    flag = "--liss-config=../liss.yaml"
    assert project.collected(flag, f"../{UART}", "-cpytest.ini") == [f"../{UART}"]
    project.run(flag).assert_outcomes(passed=1, failed=2)
    project.run(flag, "--lf").assert_outcomes(failed=2)


def test_the_ini_key_is_relative_to_its_file_and_yields_to_the_flag(project, monkeypatch):
    project.write("pytest.ini", "[pytest]\nliss_config = ci/phy.yaml")
    project.write("ci/phy.yaml", "drivers: [../drivers/phy.c]")
    monkeypatch.chdir(project.path / "tests")
    assert project.collected("--liss-only") == [PHY]
    assert project.collected("--liss-only", "--liss-config=../liss.yaml") == [PHY, UART]


def test_an_item_has_an_integer_line(project):
    items, _ = project.pytester.inline_genitems("-p", "pytest_liss.plugin", "--liss-only")
    assert items[0].reportinfo()[:2] == (project.path / "drivers/phy.c", 0)


def test_a_conftest_applies_to_the_drivers_below_it(project):
    project.write("pytest.ini", "[pytest]\ntestpaths = tests")
    project.write("conftest.py", "def pytest_runtest_setup(item): print('top', item.name)")
    project.write("tests/conftest.py", "def pytest_runtest_setup(item): print('tests', item.name)")
    output = project.run("--liss", "-s", "-k", "phy").stdout.str()
    assert "top phy" in output
    assert "tests phy" not in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--liss other.c", "other.c: this is not a driver in liss.yaml. Add it*"),
        ("--liss drivers/urat.c", "*Did you mean `drivers/uart.c`?"),
        ("--liss drivers/uart.c::urat", "*Did you mean `uart`?"),
        ("--liss-only uart", "uart: there is no such file or folder*-k*"),
        ("--liss-config=none.yaml", "none.yaml: *`liss init`*"),
        ("--liss-config=other.c", "other.c:2: *"),
        ("--liss-shard=0/2", "--liss-shard: `0/2` is not I/N*"),
        ("--liss-shard=3/2", "--liss-shard: `3/2` is not I/N*"),
        ("--liss-shard=", "--liss-shard: `` is not I/N*"),
        ("--liss-report=", "--liss-report: the path is empty*"),
        ("--liss-update-baseline", "*--liss-baseline=*"),
        ("--liss-baseline=none.json", "none.json: *--liss-update-baseline*"),
        ("--liss-baseline=b --liss-update-baseline --liss-apply", "*Apply first*"),
    ],
)
def test_usage_errors(project, arguments, message):
    project.driver("other.c", "safe")
    result = project.run(*arguments.split())
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines([f"ERROR: {message}"])


def test_a_missing_configuration_points_to_init_but_does_not_stop_help(project):
    (project.path / "liss.yaml").unlink()
    result = project.run("--liss")
    assert result.ret == pytest.ExitCode.USAGE_ERROR
    result.stderr.fnmatch_lines(["*`liss init`*"])
    project.run("--liss", "--help").stdout.fnmatch_lines(["*--liss-shard*"])


def test_a_run_that_checks_no_driver_says_so(project):
    result = project.run("--liss-report=out", "-k", "own")
    result.stdout.fnmatch_lines(["No driver was checked. Every driver was deselected."])
    assert project.report()["passed"] is False
    for shard in ([], ["--liss-shard=1/2"]):
        result = project.run("--liss-only", "-k", "typo", *shard)
        assert result.ret == pytest.ExitCode.NO_TESTS_COLLECTED


def test_a_skipped_driver_is_no_pass_in_the_report(project):
    project.write("conftest.py", "import pytest\ndef pytest_runtest_setup(): pytest.skip()")
    project.run("--liss-report=out").stdout.fnmatch_lines(["2 drivers not checked: phy and uart*"])
    assert project.report()["passed"] is False


def test_listing_writes_nothing_and_leaves_no_import_hook(project):
    hooks = list(sys.meta_path)
    project.collected("--liss-report=out")
    assert not (project.path / "out").exists()
    assert sys.meta_path == hooks
