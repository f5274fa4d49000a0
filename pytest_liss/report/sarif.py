"""`liss.sarif`: the findings in SARIF 2.1.0, as GitHub's code scanning takes it."""

from __future__ import annotations

import base64
import json
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote

from pytest_liss import __version__
from pytest_liss.report import wording
from pytest_liss.report.interleaving import Interleaving, Statement
from pytest_liss.report.model import Item, Report
from pytest_liss.report.text import visible
from pytest_liss.result import Edit, Finding, Patch

SCHEMA = "https://json.schemastore.org/sarif-2.1.0.json"
#: Code scanning shows no more steps of one result. Past it, the least important are left out.
MOST_STEPS = 1000
#: It shows no more related locations either.
MOST_RELATED = 100
#: A fix is repeated for each finding that it mends, so one with more characters is left out.
LONGEST_FIX = 50_000

_RULES = {
    "atomicity": (
        "Another thread runs in the middle of steps that belong together.",
        "Hold one lock around the steps, in each thread that touches the location.",
    ),
    "ordering": (
        "Another thread runs before the steps that it relies on.",
        "Signal or register only once the set-up is done.",
    ),
    "deadlock": (
        "Threads wait for each other's locks, or for a lock whose owner has ended.",
        "Take the locks in one order everywhere, and release each on every path.",
    ),
}

Json = dict[str, Any]


def render(report: Report) -> str:
    tool = {"name": "pytest-liss", "version": __version__, "rules": [*map(_rule, _RULES)]}
    # Code scanning ignores `suppressions`, so what is known or expected must be left out.
    results = [
        _result(finding, item, report)
        for item in report.items
        for finding in item.result.findings
        if not finding.known and item.outcome != "xfailed"
    ]
    run = {"tool": {"driver": tool}, "invocations": [_invocation(report)], "results": results}
    log = {"$schema": SCHEMA, "version": "2.1.0", "runs": [run]}
    return json.dumps(log, separators=(",", ":")) + "\n"  # indenting would double its size


def _rule(kind: str) -> Json:
    meaning, remedy = _RULES[kind]
    return {
        "id": kind,
        "name": wording.KINDS[kind].title().replace(" ", ""),
        "shortDescription": {"text": wording.KINDS[kind]},
        "fullDescription": {"text": meaning},
        "help": {"text": f"{meaning} {remedy}"},
        "defaultConfiguration": {"level": "error"},
        "properties": {"tags": ["concurrency", "reliability"]},
    }


def _invocation(report: Report) -> Json:
    """Says which drivers were not decided, so that having no result is not read as a proof.

    Code scanning refuses all the results of a run that was not successful, and in SARIF a
    notification of the level `error` says that it was not. One driver's fault is neither.
    """
    notifications = [
        {
            "level": "warning",
            "message": _message(f"{item.result.name}: {item.result.message}"),
            "locations": [{"physicalLocation": _physical(item.result.file, 1, report)}],
        }
        for item in report.items
        if item.result.verdict in ("error", "inconclusive")
    ]
    if report.incomplete:
        notifications.append({"level": "error", "message": _message(report.incomplete)})
    return {
        "executionSuccessful": not report.incomplete,
        "toolExecutionNotifications": notifications,
    }


def _result(finding: Finding, item: Item, report: Report) -> Json:
    run = Interleaving(finding)
    racing = [
        _location(file, line, does or finding.message, report)
        for file, line, does in run.places()[: MOST_RELATED + 1]
    ]
    whole_file = {"physicalLocation": _physical(item.result.file, 1, report)}
    result: Json = {
        "ruleId": finding.kind,
        "ruleIndex": list(_RULES).index(finding.kind),
        "level": finding.severity,
        "message": _message(f"{finding.message} {finding.advice}".strip()),
        "locations": racing[:1] or [whole_file],
        "relatedLocations": [{"id": n, **each} for n, each in enumerate(racing[1:], 1)],
        # The upload step adds `primaryLocationLineHash`, and warns of one that is not its own.
        "partialFingerprints": {"liss/v1": visible(finding.fingerprint)},
        "properties": {"driver": visible(item.result.name)},
    }
    if finding.trace:
        result["codeFlows"] = [{"threadFlows": _thread_flows(run, report)}]
    patch = item.result.patch
    if patch and finding.fingerprint in patch.fixes:
        sizes = [len(edit.text) for file in patch.files for edit in file.edits]
        if sizes and sum(sizes) <= LONGEST_FIX:
            result["fixes"] = [_fix(patch)]
    return result


def _thread_flows(run: Interleaving, report: Report) -> list[Json]:
    shown = {index for row in run.rows if isinstance(row, Statement) for index in row.steps}
    kept: Iterable[int] = range(len(run.trace))
    if len(run.trace) > MOST_STEPS:
        kept = sorted([*run.labels, *sorted(shown - run.labels.keys())][:MOST_STEPS])
    flows: dict[str, list[Json]] = {}
    for index in kept:
        step = run.trace[index]
        does = wording.action(step)
        if index == run.finding.preemption:
            does += ", and is preempted"
        importance = "important" if index in shown else "unimportant"
        flows.setdefault(step.thread, []).append(
            {
                "location": _location(step.file, step.line, f"{step.thread} {does}", report),
                "executionOrder": index + 1,
                "nestingLevel": len(step.stack),
                "importance": "essential" if index in run.labels else importance,
            }
        )
    return [
        {"id": visible(thread), "message": _message(thread), "locations": steps}
        for thread, steps in flows.items()
    ]


def _location(file: str, line: int, text: str, report: Report) -> Json:
    return {"physicalLocation": _physical(file, line, report), "message": _message(text)}


def _physical(file: str, line: int, report: Report) -> Json:
    artifact = _artifact(report.in_project(file) or file)
    return {"artifactLocation": artifact, "region": {"startLine": max(line, 1)}}


def _artifact(path: str) -> Json:
    return {"uri": quote(_bytes(path))}


def _fix(patch: Patch) -> Json:
    changes = [
        {"artifactLocation": _artifact(file.path), "replacements": [*map(_replacement, file.edits)]}
        for file in patch.files
        if file.edits
    ]
    return {"description": _message(patch.summary), "artifactChanges": changes}


def _replacement(edit: Edit) -> Json:
    region = {"startLine": edit.first, "startColumn": 1, "endLine": edit.last + 1, "endColumn": 1}
    if edit.text and not edit.text.endswith(("\n", "\r")) and edit.last >= edit.first:
        region = {"startLine": edit.first, "endLine": edit.last}  # the file has no final newline
    try:
        content = {"text": edit.text.encode().decode()}
    except UnicodeEncodeError:
        content = {"binary": base64.b64encode(_bytes(edit.text)).decode()}
    return {"deletedRegion": region, "insertedContent": content}


def _message(text: str) -> Json:
    """Plain text, in which SARIF would take `{0}` for a placeholder and `[a](b)` for a link."""
    return {"text": visible(text).replace("{", "{{").replace("}", "}}").replace("](", "] (")}


def _bytes(text: str) -> bytes:
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="replace")
