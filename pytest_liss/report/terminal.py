"""The account of a driver in plain text: the same on every run, and safe to print in a CI log."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from pytest_liss.phrases import count, listed
from pytest_liss.report import wording
from pytest_liss.report.interleaving import Interleaving
from pytest_liss.report.lanes import Lanes
from pytest_liss.report.text import clip, columns, inert, visible, wrap
from pytest_liss.result import Finding, Result

WIDTH = 80
NARROWEST = 60
#: How many findings get their interleaving, and how many more get a line.
IN_FULL = 3
IN_BRIEF = 5
MOST_WARNINGS = 10
MOST_RELATED = 20
#: A line of a diff is cut here, as generated code may hold megabytes in one.
LONGEST_LINE = 1000

Paragraph = list[str]


def render(
    result: Result,
    *,
    width: int = WIDTH,
    reason: str = "",
    notes: Sequence[str] = (),
    diff: bool = True,
) -> str:
    """All that there is to say about a driver, whatever its verdict."""
    width = max(width, NARROWEST)
    return joined(
        [
            wrap(verdict(result), width) + wrap(reason, width),
            *_findings(result, width),
            repair(result, width),
            diff_lines(result.patch.diff) if diff and result.patch else [],
            verified(result, width) if diff else [],
            *(wrap(note, width) for note in notes),
            _warnings(result.warnings, width),
            _checked(result, width),
        ]
    )


def finding(finding: Finding, *, width: int = WIDTH) -> str:
    """One counterexample."""
    width = max(width, NARROWEST)
    return joined([wrap(finding.message, width), *_explanation(finding, width)])


def verdict(result: Result) -> str:
    """The verdict, and why."""
    only_old = "It has only findings that are older than the change."
    return f"{result.verdict}: {wording.message(result) or only_old}"


def headline(result: Result) -> str:
    """The verdict in one line, with what was checked."""
    message = "" if result.verdict == "safe" else wording.message(result)
    parts = filter(None, [message, wording.coverage(result)])
    return inert(visible(f"{result.verdict}: {' '.join(parts) or result.message}"))


def joined(paragraphs: Iterable[Paragraph]) -> str:
    return inert("\n\n".join("\n".join(lines) for lines in paragraphs if lines))


def _findings(result: Result, width: int) -> Iterator[Paragraph]:
    findings = wording.worth_showing(result)
    in_full = _in_full(findings)
    for number, each in enumerate(in_full, 1):
        if number > 1 or each.message not in wording.message(result):
            heading = f"Finding {number} of {len(findings)}. " if len(findings) > 1 else ""
            yield wrap(heading + wording.title(each) + ":", width) + wrap(each.message, width)
        yield from _explanation(each, width)
        yield entry_points(each, result, width)
    others = [each for each in findings if all(each is not shown for shown in in_full)]
    yield list(_briefly(others, width))
    yield wrap(result.unfinished, width, "There may be more findings. ", "")


def entry_points(finding: Finding, result: Result, width: int) -> Paragraph:
    """Why the racing functions are threads at all, where a profile and not the user says so."""
    if result.profile == "liss":
        return []
    names = dict.fromkeys(step.thread.partition("#")[0] for step in wording.conflicting(finding))
    reasons = result.coverage.entries
    entries = [f"{name} ({reasons[name]})" for name in names if name in reasons]
    return wrap(listed(entries, 4), width, "Entry points: ", "  ")


def _in_full(findings: list[Finding]) -> list[Finding]:
    """The first finding, and new ones of its severity that share no location or line with it."""
    chosen: list[Finding] = []
    covered: set[object] = set()
    for each in findings:
        steps = wording.conflicting(each)
        about = {*each.locations, *((step.file, step.line) for step in steps)}
        as_urgent = not each.known and each.severity == findings[0].severity
        if not chosen or (as_urgent and covered.isdisjoint(about) and len(chosen) < IN_FULL):
            chosen.append(each)
            covered |= about
    return chosen


def _briefly(findings: list[Finding], width: int) -> Iterator[str]:
    if findings:
        yield f"{count(len(findings), 'more finding')} (--liss-report DIR shows each in full):"
    for each in findings[:IN_BRIEF]:
        steps = wording.conflicting(each)
        where = f" at {wording.places(steps)}" if steps else ""
        yield from wrap(wording.title(each) + where, width, "  - ")
    if len(findings) > IN_BRIEF:
        yield f"  - and {len(findings) - IN_BRIEF:,} more"


def _explanation(finding: Finding, width: int) -> Iterator[Paragraph]:
    run = Interleaving(finding)
    if finding.trace:
        yield list(Lanes(run, width).lines())
    if finding.kind != "deadlock":  # whose sentence says who waits for whom
        yield list(_orders(run, width))
    yield wrap(run.constraint(), width, "Constraint: ", "  ")
    yield wrap(finding.overlap and f"{finding.overlap}.", width, "Why it can happen: ", "  ")
    yield wrap(finding.advice, width)
    if finding.related:
        told = [each.message for each in finding.related[:MOST_RELATED]]
        if rest := len(finding.related) - len(told):
            told.append(f"And {rest} more, which `--liss-report` lists.")
        races = (wrap(message, width, "  - ") for message in told)
        heading = f"The same cause has {count(len(finding.related), 'more race')}:"
        yield [heading, *(line for race in races for line in race)]


def _orders(run: Interleaving, width: int) -> Iterator[str]:
    def cite(index: int) -> str:
        return f"[{run.labels[index]}] {run.trace[index].thread} {run.action(index)}"

    orders = [(cite(earlier), f"before {cite(later)}") for earlier, later in run.finding.cycle]
    if orders:
        yield from wrap(wording.orders_heading(run.finding) + ":", width)
    roomy = all(columns(f"  {first} {second}") <= width for first, second in orders)
    for first, second in orders:
        if roomy:
            yield from wrap(f"{first} {second}", width, "  ")
        else:
            yield from wrap(first, width, "  ", " " * 6) + wrap(second, width, " " * 6, " " * 17)


def repair(result: Result, width: int) -> Paragraph:
    patch = result.patch
    if patch is None:
        return wrap(result.no_patch, width, "No patch: ", "  ")
    return wrap(patch.summary, width, "Verified patch: ", "  ") + wrap(patch.caveat, width, "  ")


def verified(result: Result, width: int) -> Paragraph:
    return wrap(result.patch.verified if result.patch else "", width, "Verified: ", "  ")


def diff_lines(text: str) -> Paragraph:
    return [clip(line, LONGEST_LINE) for line in text.rstrip("\r\n").split("\n")]


def _warnings(warnings: list[str], width: int) -> Paragraph:
    lines = [
        line for each in warnings[:MOST_WARNINGS] for line in wrap(each, width, "warning: ", "  ")
    ]
    if len(warnings) > MOST_WARNINGS:
        lines.append(f"and {count(len(warnings) - MOST_WARNINGS, 'more warning')}")
    return lines


def _checked(result: Result, width: int) -> Paragraph:
    if not result.threads or result.verdict == "error":
        return []
    rules = ", ".join(wording.rules(result))
    lines = [visible(f"Checked {result.file}" + (f" ({rules})" if rules else ""))]
    if columns(lines[0]) > width:
        lines = wrap(f"Checked {result.file}", width, "", "  ") + wrap(rules, width, "  ")
    lines += wrap(listed(result.threads, 8), width, "  Threads: ", "    ")
    reasons: dict[str, list[str]] = {}
    for name, why in result.coverage.skipped.items():
        reasons.setdefault(why, []).append(name)
    skipped = [f"{listed(names, 4)} ({why})" for why, names in reasons.items()]
    lines += wrap(listed(skipped, 3), width, "  Skipped: ", "    ")
    return lines + wrap(listed(result.coverage.guessed, 6), width, "  Guessed calls: ", "    ")
