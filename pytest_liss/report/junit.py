"""`junit.xml`: a test case for each driver, with its counterexample and patch."""

from __future__ import annotations

from junit_xml import TestCase, TestSuite, to_xml_report_string

from pytest_liss.report import terminal, wording
from pytest_liss.report.model import Item, Report
from pytest_liss.report.text import visible

# junit-xml raises on some characters and lets others through, so it gets only visible text. It
# also writes a failure with no text as a pass, so every message starts with the verdict.


def render(report: Report) -> str:
    cases = [_case(item, report) for item in report.items]
    if report.incomplete:
        case = TestCase("the run is complete", classname="liss")
        case.add_error_info(visible(report.incomplete), error_type="incomplete")
        cases.append(case)
    return str(to_xml_report_string([TestSuite("liss", cases)], encoding="utf-8"))


def _case(item: Item, report: Report) -> TestCase:
    result = item.result
    account = terminal.render(result, reason=item.reason, notes=item.notes)
    parts = [f"{result.verdict}:", item.reason, wording.message(result)]
    message = visible(" ".join(filter(None, parts)))
    case = TestCase(
        visible(result.name),
        classname=visible(result.file),
        elapsed_sec=item.seconds,
        file=visible(report.in_project(result.file) or result.file),
        stdout=None if item.outcome == "failed" else account,
    )
    if item.outcome == "xfailed":
        case.add_skipped_info(message)
    elif item.outcome == "failed" and result.verdict == "error":
        case.add_error_info(message, account, result.verdict)
    elif item.outcome == "failed":
        case.add_failure_info(message, account, result.verdict)
    return case
