"""One finding for one cause: the gravest of its races, which carries the others with it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace

from pytest_liss.findings.collecting import Found
from pytest_liss.graphs import Classes
from pytest_liss.result import Finding


def group(found: Sequence[Found]) -> list[Finding]:
    return [_as_one([each.finding for each in members]) for members in by_cause(found)]


def by_cause(found: Sequence[Found]) -> list[list[Found]]:
    """`found` is ranked. What is known is never joined with what is not."""
    groups: list[list[Found]] = []
    for known in (False, True):
        own = [each for each in found if each.finding.known == known]
        joined: list[list[Found]] = []
        for tier in sorted(set(map(_tier, own))):
            # A race joins an earlier tier's finding whose fix it needs, but ties no two together.
            mended = {fix: members for members in joined for e in members for fix in e.cause.fixes}
            left = []
            for each in (each for each in own if _tier(each) == tier):
                if homes := [mended[fix] for fix in each.cause.fixes if fix in mended]:
                    min(homes, key=joined.index).append(each)
                else:
                    left.append((each, each.cause.fixes.union(each.cause.wider if tier[0] else ())))
            joined += _joined(left)
        groups += joined
    rank = {id(each): place for place, each in enumerate(found)}
    groups = [sorted(members, key=lambda each: rank[id(each)]) for members in groups]
    return sorted(groups, key=lambda members: rank[id(members[0])])


def _tier(found: Found) -> tuple[bool, bool]:
    """Whether it is a warning, and whether it is an error that takes two fixes."""
    warning = found.finding.severity != "error"
    return warning, found.cause.double and not warning


def _joined(keyed: Sequence[tuple[Found, frozenset[Hashable]]]) -> list[list[Found]]:
    """The sets that shared keys connect."""
    classes: Classes[Hashable] = Classes()
    for each, keys in keyed:
        for key in keys:
            classes.join(id(each), key)
    groups: dict[Hashable, list[Found]] = {}
    for each, _ in keyed:
        groups.setdefault(classes.find(id(each)), []).append(each)
    return list(groups.values())


def _as_one(findings: list[Finding]) -> Finding:
    first, *others = findings
    sketches = [sketch for each in findings for sketch in each.related]
    if not (others or sketches):
        return first
    conflicts = sorted(pair for each in findings for pair in each.conflicts.items())
    return replace(
        first,
        locations=list(
            dict.fromkeys(name for each in findings + sketches for name in each.locations)
        ),
        conflicts=dict(conflicts),
        related=[_cycle_only(each) for each in others] + sketches,
    )


def _cycle_only(finding: Finding) -> Finding:
    cited = sorted({index for order in finding.cycle for index in order})
    return replace(
        finding,
        trace=[finding.trace[index] for index in cited],
        cycle=[(cited.index(earlier), cited.index(later)) for earlier, later in finding.cycle],
        preemption=None,
        related=[],
    )
