"""A run of the gate as the reports see it: each driver's result, and what became of its item."""

from __future__ import annotations

import posixpath
from collections import Counter
from dataclasses import dataclass, field
from typing import Literal

from pytest_liss.result import Result, Verdict

Outcome = Literal["passed", "failed", "xfailed"]

#: Every verdict, the most urgent first.
VERDICTS: tuple[Verdict, ...] = (
    "unsafe",
    "error",
    "inconclusive",
    "suspect",
    "safe-bounded",
    "safe",
)


@dataclass(kw_only=True)
class Item:
    """One driver in a run."""

    result: Result
    #: After `expect`, the baseline, `strict` and `on_inconclusive`.
    outcome: Outcome
    #: One sentence on the outcome, where the verdict alone does not explain it.
    reason: str = ""
    #: The driver's place in `liss.yaml`, from 0. Reports list drivers in this order.
    position: int = 0
    #: The item's wall time.
    seconds: float = 0.0
    cached: bool = False
    #: The patch file that was written, as the user would name it.
    patch_file: str | None = None
    #: Further remarks of the gate, such as baseline entries that no longer match.
    notes: list[str] = field(default_factory=list)

    @property
    def notable(self) -> bool:
        """Whether there is more to say than that it passed."""
        proved = self.result.verdict in ("safe", "safe-bounded")
        return not proved or self.outcome != "passed" or bool(self.result.warnings or self.notes)


@dataclass(kw_only=True)
class Report:
    items: list[Item]
    #: The folder of `liss.yaml` relative to the project, with `/`. Empty when they are the same.
    base: str = ""
    #: `(I, N)` when this is one part of a sharded run.
    shard: tuple[int, int] | None = None
    #: Why some selected drivers have no item, as after Ctrl-C. Such a report is no pass.
    incomplete: str = ""
    #: What the change was judged against, and the drivers that it does not touch.
    since: str = ""
    unchanged: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.items = sorted(self.items, key=lambda item: item.position)

    @property
    def passed(self) -> bool:
        return not self.incomplete and all(item.outcome != "failed" for item in self.items)

    def in_project(self, path: str) -> str | None:
        """A result's path relative to the project, or None if it lies outside."""
        joined = posixpath.normpath(posixpath.join(self.base, path))
        outside = joined.split("/")[0] in ("", "..")
        return None if outside else joined

    def by_urgency(self) -> list[Item]:
        """The items that failed, and then the others, each by verdict."""
        return sorted(
            self.items, key=lambda i: (i.outcome != "failed", VERDICTS.index(i.result.verdict))
        )

    def counts(self) -> dict[Verdict, int]:
        """How many drivers have each verdict that occurs, the most urgent first."""
        found = Counter(item.result.verdict for item in self.items)
        return {verdict: found[verdict] for verdict in VERDICTS if found[verdict]}
