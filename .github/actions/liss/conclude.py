"""Set the Action's outputs, and its exit status, from a report folder and pytest's exit status."""

import os
import sys
from pathlib import Path

from pytest_liss.errors import InputError
from pytest_liss.report import Report, load


def main(folder: str, status: int) -> int:
    try:
        report = load(Path(folder))
    except InputError:
        print("::error title=Liss::The gate wrote no report. The cause is in the log above.")
        report, folder = Report(items=[], incomplete="no report"), ""
    passed = status == 0 and report.passed
    failed = [item for item in report.items if item.outcome == "failed"]
    outputs = {
        "passed": str(passed).lower(),
        "drivers": len(report.items),
        "failed": len(failed),
        "patches": sum(item.result.patch is not None for item in failed),
        "report": folder,
    }
    with open(os.environ["GITHUB_OUTPUT"], "a", encoding="utf-8") as stream:
        stream.writelines(f"{name}={value}\n" for name, value in outputs.items())
    return 0 if passed else status or 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1], int(sys.argv[2])))
