"""Users test their own set-up with pytester, which forgets the modules that each run imported."""

from pathlib import Path

CASES = Path(__file__).parent / "cases"
TEST = f"""
import pytest

@pytest.mark.parametrize("again", range(3))
def test_gate(pytester, again):
    pytester.makefile(".c", racy=open({str(CASES / "lost_update.c")!r}).read())
    pytester.makefile(".yaml", liss="drivers: [racy.c]")
    result = pytester.runpytest_inprocess("--liss", "--liss-report=out")
    result.assert_outcomes(failed=1)
    result.stdout.fnmatch_lines(["unsafe: *", "+*lock(*"])
"""


def test_runs_in_one_process_agree(pytester):
    pytester.makepyfile(TEST)
    pytester.runpytest_subprocess("-p", "pytester").assert_outcomes(passed=3)
