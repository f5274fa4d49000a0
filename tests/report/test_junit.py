from junitparser import Error, Failure, Skipped

from tests.report import samples
from tests.report.readers import junit_suite


def test_each_driver_is_a_case_with_its_outcome():
    suite = junit_suite(samples.mixed())
    assert {case.name: [type(each) for each in case.result] for case in suite} == {
        "timer": [],
        "uart": [Failure],
        "spi": [Skipped],
        "gpio": [],
        "tree": [],
        "big": [Failure],
        "broken": [Error],
        "old": [],
    }
    assert (suite.tests, suite.failures, suite.errors, suite.skipped) == (8, 2, 1, 1)


def test_a_failure_holds_the_trace_and_the_patch():
    (case,) = junit_suite(samples.report(samples.unsafe(patch=samples.patch())))
    (failure,) = case.result
    assert failure.message == f"unsafe: {samples.lost_update().message}"
    assert "open_dev#1 is preempted here" in failure.text
    assert samples.DIFF in failure.text


def test_a_failure_with_no_message_is_still_a_failure():
    (case,) = junit_suite(samples.report(samples.result(verdict="inconclusive", message="")))
    assert not case.is_passed


def test_an_incomplete_run_is_an_error():
    assert junit_suite(samples.report(samples.result(), incomplete="Interrupted.")).errors == 1
