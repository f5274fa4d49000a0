"""`liss merge`: one set of reports from those of the shards."""

from __future__ import annotations

import argparse
from pathlib import Path

from pytest_liss.commands import say
from pytest_liss.gate import actions
from pytest_liss.report import load, merge, wording, write_reports


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "The status is 1 if a driver failed, or if a shard is missing or incomplete."
    parser.add_argument(
        "reports",
        nargs="+",
        type=Path,
        metavar="REPORT",
        help="a folder written by --liss-report, or its report.json; one for each shard",
    )
    parser.add_argument(
        "-o", "--output", type=Path, required=True, metavar="DIR", help="write the reports here"
    )


def run(arguments: argparse.Namespace) -> int:
    report = merge([load(path) for path in arguments.reports])
    if not (report.items or report.unchanged or report.incomplete):
        report.incomplete = "No driver was checked."
    write_reports(report, arguments.output)
    actions.summarise(report)
    for item in report.items:
        if item.outcome == "failed":
            say(f"FAILED {item.result.name} - {item.result.verdict}: {item.result.message}")
    say(f"Wrote the reports to {arguments.output}. {wording.totals(report)}")
    if report.incomplete:
        say(report.incomplete)
    return 0 if report.passed else 1
