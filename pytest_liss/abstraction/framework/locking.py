"""The locking that a driver's author meant, as the accesses themselves show it."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from pytest_liss.abstraction.framework import paths
from pytest_liss.abstraction.framework.callbacks import Callback
from pytest_liss.program import ACCESSES, ACQUIRES, WAITS, Automaton, Op, Step


class Use(NamedTuple):
    entry: str
    step: Step
    #: The driver's own locks that are held on every path to it.
    locks: frozenset[str]


class Locking:
    def __init__(
        self, automata: Mapping[str, Automaton], callbacks: Mapping[str, Callback]
    ) -> None:
        self._callbacks = callbacks
        #: The locks that the driver takes itself, each with the entries that do.
        self.takers: defaultdict[str, set[str]] = defaultdict(set)
        self.waits: defaultdict[str, set[str]] = defaultdict(set)
        self.signals: defaultdict[str, set[str]] = defaultdict(set)
        self.uses: defaultdict[str, list[Use]] = defaultdict(list)
        for entry, automaton in automata.items():
            for step in automaton.steps():
                if step.implicit:
                    continue
                if step.op in ACQUIRES:
                    self.takers[step.target].add(entry)
                elif step.op in WAITS:
                    self.waits[entry].add(step.target)
                elif step.op is Op.NOTIFY:
                    self.signals[entry].add(step.target)
        self.locks = frozenset(self.takers)
        for entry, automaton in automata.items():
            held = paths.held(automaton)
            uses = {
                Use(entry, step, held[state] & self.locks): None
                for state, step, _ in paths.edges(automaton)
                if step.op in ACCESSES and state in held
            }
            for use in uses:
                self.uses[use.step.target].append(use)
