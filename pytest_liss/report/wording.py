"""The phrases that every output shares."""

from __future__ import annotations

import posixpath
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from pytest_liss.phrases import count, listed
from pytest_liss.report.model import Item, Report
from pytest_liss.result import Finding, Result, TraceStep

KINDS = {
    "atomicity": "Atomicity violation",
    "ordering": "Ordering violation",
    "deadlock": "Deadlock",
}

_VERBS = {
    "read": "reads {}",
    "write": "writes {}",
    "branch": "takes the branch {}",
    "lock": "takes {}",
    "trylock": "takes {}",
    "unlock": "releases {}",
    "notify": "signals {}",
    "reset": "clears {}",
    "wait": "waits, and finds {} set",
    "wait_reset": "waits, and finds {} set",
    "wait_not": "waits, and finds {} clear",
    "assume": "finds {} set",
    "assume_not": "finds {} clear",
    "yield": "yields",
}


def action(step: TraceStep, target: str | None = None) -> str:
    """What a step does, to follow its thread's name: `reads users`. `target` is a shorter name."""
    target = target or step.target
    if step.blocked:
        called = step.call and (step.implicit or not target)
        what = f"in {step.call}()" if called else f"for {target}" if target else "in this loop"
        return f"waits for ever {what}"
    if step.call and (step.implicit or target == "dev"):  # these targets are the model's own
        return f"calls {step.call}()"
    if step.boundary:
        shared = step.op == "lock" and step.function not in target
        return step.boundary + f", under {target}" * shared
    if step.frees:
        return f"frees the object that holds {target}"
    if step.op in _VERBS:
        does = _VERBS[step.op].format(target)
    else:
        does = f"does {step.op} {target}".rstrip()
    return f"{does} in {step.call}()" if step.call and step.op in ("read", "write") else does


def field_names(targets: Iterable[str]) -> dict[str, str]:
    """`->state` for `struct uart.state`, unless two structs have a field of that name."""
    fields = {name: name.partition(".")[2] for name in targets if name.startswith("struct ")}
    times = Counter(fields.values())
    return {name: f"->{field}" for name, field in fields.items() if field and times[field] == 1}


def callers(step: TraceStep, names: Mapping[str, str]) -> str:
    """`in inner(), called at line 9 via a.c:30`, from the inside out, with `names` for files."""
    sites = [call.partition(" ")[2].rpartition(":") for call in reversed(step.stack)]
    places = [
        f"line {line}" if file == step.file else f"{names.get(file, file)}:{line}"
        for file, _, line in sites
    ]
    called = f", called at {places[0]}" if places else ""
    via = f" via {listed(places[1:], 3)}" if places[1:] else ""
    return f"in {step.function}(){called}{via}"


def title(finding: Finding) -> str:
    """`Atomicity violation on users (warning, known)`."""
    calls = any(step.call and step.target == "dev" for step in conflicting(finding))
    names = ["the device" if calls and name == "dev" else name for name in finding.locations]
    on = f" on {listed(names, 3)}" if names else ""
    tags = ["warning"] * (finding.severity == "warning") + ["known"] * finding.known
    return (
        (finding.harm.capitalize() or KINDS[finding.kind])
        + on
        + (f" ({', '.join(tags)})" if tags else "")
    )


def conflicting(finding: Finding) -> list[TraceStep]:
    return [finding.trace[index] for order in finding.cycle for index in order]


def places(steps: Sequence[TraceStep]) -> str:
    """`a.c:9,12 and b.h:4`."""
    parts = []
    for file, name in short_names(step.file for step in steps).items():
        lines = sorted({step.line for step in steps if step.file == file})
        parts.append(f"{name}:{','.join(map(str, lines))}")
    return listed(parts, 3)


def orders_heading(finding: Finding) -> str:
    """What the pairs of `Finding.cycle` show."""
    if finding.kind == "deadlock":
        return "These orders leave a thread waiting for ever"
    if len(finding.cycle) == 1:
        return "No cooperative run (one without preemption) has this order"
    return "No cooperative run (one without preemption) has these orders together"


def unknown_first(findings: Iterable[Finding]) -> list[Finding]:
    """The findings by rank, with the known ones at the end."""
    return sorted(findings, key=lambda finding: finding.known)


def worth_showing(result: Result) -> list[Finding]:
    """The findings by rank. Of a change, only the new ones: the old ones are a count."""
    findings = unknown_first(result.findings)
    return [each for each in findings if not (each.known and result.judged_change)]


def message(result: Result) -> str:
    """Why the verdict is what it is. Of a change, a new finding comes before an old one."""
    if result.judged_change and any(each.message == result.message for each in result.findings):
        return next((each.message for each in worth_showing(result)), "")
    return result.message


def change_counts(results: Iterable[Result]) -> str:
    """`The change adds 1 finding, and fixes 2; 5 are older.`"""
    judged = [(each, each.change) for each in results if each.change]
    known = [finding.known for result, _ in judged for finding in result.findings]
    old, fixed = sum(known), sum(change.fixed for _, change in judged)
    adds = count(len(known) - old, "finding") if len(known) > old else "no finding"
    fixes = f", and fixes {fixed:,}" * bool(fixed)
    older = f"; {old:,} {'is' if old == 1 else 'are'} older" * bool(old)
    return f"The change adds {adds}{fixes}{older}."


def change(report: Report) -> str:
    """What the change did to all the drivers together. Empty if none was judged."""
    if not report.since or (report.incomplete and not report.items):
        return ""
    if not report.items:
        whose = "of this shard " * bool(report.shard)
        return f"No driver {whose}has changed since {report.since}, so none was checked."
    left = f" {count(len(report.unchanged), 'driver')} did not change." * bool(report.unchanged)
    judged = [item.result for item in report.items if item.result.judged_change]
    counts = f" {change_counts(judged)}" * bool(judged)
    whole = len(report.items) - len(judged)
    but = f", but for {count(whole, 'driver')} judged as a whole" * bool(whole)
    return f"Judged against {report.since}{but}.{counts}{left}"


def coverage(result: Result) -> str:
    """What was checked, in one line. Empty if the check did not get as far as threads."""
    if not result.threads:
        return ""
    parts = [f"{count(len(result.threads), 'thread')} ({listed(result.threads, 8)})"]
    skipped = result.coverage.skipped
    if functions := sum(name.isidentifier() for name in skipped):
        parts.append(f"{count(functions, 'function')} skipped")
    if hidden := sum("#if" in name for name in skipped):
        parts.append(f"{count(hidden, '#if block')} left out")
    if result.coverage.guessed:
        parts.append(f"{count(len(result.coverage.guessed), 'call')} guessed")
    return ", ".join(parts)


def rules(result: Result) -> list[str]:
    """The settings that say what its verdict means: `profile: liss`."""
    settings = {"profile": result.profile, "switch": result.switch}
    return [f"{key}: {value}" for key, value in settings.items() if value]


def why(item: Item) -> str:
    """What to say of an item beside its verdict, in a list of them all."""
    proved = coverage(item.result) if item.result.verdict == "safe" else ""
    return f"{item.reason} {proved or message(item.result)}".strip()


def heading(report: Report) -> str:
    shard = " (shard {}/{})".format(*report.shard) if report.shard else ""
    return f"Preemption safety{shard}: {gate(report)}"


def totals(report: Report) -> str:
    """`9 drivers: 2 unsafe, 7 safe`."""
    verdicts = ", ".join(f"{number:,} {verdict}" for verdict, number in report.counts().items())
    return count(len(report.items), "driver") + (f": {verdicts}" if verdicts else "")


def gate(report: Report) -> str:
    """Whether the run passed, in a few words."""
    failed = sum(item.outcome == "failed" for item in report.items)
    if failed:
        return f"{count(failed, 'driver')} failed"
    if report.incomplete:
        return "the run is incomplete"
    return "passed" if report.items or report.unchanged else "no driver was checked"


def short_names(paths: Iterable[str]) -> dict[str, str]:
    """Each path's last part, or all of it where two would be confused."""
    names = {path: posixpath.basename(path) for path in paths}
    taken = Counter(names.values())
    return {path: name if taken[name] == 1 else path for path, name in names.items()}
