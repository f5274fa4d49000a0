"""Which functions are threads, and what their surroundings promise about when they run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from pytest_liss.abstraction.inlining.effects import Sync
from pytest_liss.frontend.nodes import Node
from pytest_liss.program import Program, Thread


class Entry(NamedTuple):
    function: str
    #: Why it is a thread, as a phrase.
    reason: str
    instances: int = 1


@dataclass
class Plan:
    """Threads that start at once and promise nothing. A framework's plan is a subclass."""

    entries: list[Entry]
    #: Functions that are left out on purpose, with the reason.
    skipped: dict[str, str] = field(default_factory=dict)
    #: What an entry runs as, where that is not `task`: `softirq`, `interrupt` or `atomic`.
    contexts: dict[str, str] = field(default_factory=dict)

    def effects(self, name: str, call: Node, entry: str) -> Sequence[Sync]:
        """The steps that follow when thread `entry` calls the external `name` with success."""
        return ()

    def finish(self, threads: list[Thread]) -> Program:
        return Program(threads)

    def explain(self) -> list[str]:
        """Why the entries are, or are not, taken to be concurrent."""
        return []
