"""The hooks of every pytest run. Without a `--liss` flag, nothing else is imported."""

from __future__ import annotations

import pytest

#: Each flag, the name of its value if it takes one, and its help.
_FLAGS = (
    ("--liss", None, "check each driver of liss.yaml, beside the project's own tests"),
    ("--liss-only", None, "check the drivers, and collect nothing else"),
    ("--liss-config", "PATH", "use this file (default: the nearest liss.yaml upward)"),
    ("--liss-report", "DIR", "write report.json, junit.xml, liss.sarif, summary.md, index.html"),
    ("--liss-patches", "DIR", "write NAME.patch for each unsafe driver that can be repaired"),
    ("--liss-apply", None, "apply the verified patches to the sources; the next run passes"),
    ("--liss-baseline", "PATH", "fail only on findings that this file does not hold"),
    ("--liss-update-baseline", None, "rewrite the baseline with the findings of this run"),
    ("--liss-since", "REF", "judge the change since the merge base of REF and HEAD"),
    ("--liss-shard", "I/N", "check the I-th of N disjoint parts of the drivers, from 1"),
    ("--liss-no-cache", None, "check again even if nothing changed"),
)


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("liss", "preemption safety of C drivers (each flag implies --liss)")
    for flag, value, text in _FLAGS:
        if value:
            group.addoption(flag, metavar=value, help=text)
        else:
            group.addoption(flag, action="store_true", default=None, help=text)
    parser.addini("liss_config", "the path of liss.yaml, relative to this file")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "liss: the check of one C driver, collected by --liss")
    asked = any(config.getoption(flag) is not None for flag, _, _ in _FLAGS)
    if asked and not (config.getoption("help", False) or config.getoption("markers", False)):
        from pytest_liss import gate

        gate.start(config)
