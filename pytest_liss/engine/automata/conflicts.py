"""Which accesses conflict, and the keys by which baselines and waivers name a conflict."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from pytest_liss.budget import Budget
from pytest_liss.engine.automata.primitives import Primitives
from pytest_liss.engine.outcome import Triage
from pytest_liss.graphs import bits
from pytest_liss.program import Access, Op, Program, Step, Thread


@dataclass(eq=False)
class Site:
    """The accesses that one function of a thread makes to a location under one set of locks."""

    access: Access
    held: int
    steps: set[Step] = field(default_factory=set)


class Conflicts:
    """Sites are numbered, and a set of them is a mask. Instances of a thread share their sites."""

    def __init__(
        self, program: Program, primitives: Primitives, triage: Triage, budget: Budget
    ) -> None:
        self.sites: list[Site] = []
        #: For each site, those that it conflicts with and that are not waived.
        self.clash: list[int] = []
        self._program = program
        self._primitives = primitives
        self._triage = triage
        self._budget = budget
        self._numbers: dict[object, int] = {}
        self._of_automaton: dict[object, int] = defaultdict(int)
        self._at: dict[str, int] = defaultdict(int)
        self._holding: dict[int, int] = defaultdict(int)
        self._guarded: dict[int, int] = {}
        self._certain: dict[int, int] = {}
        self._in: dict[str, int] = defaultdict(int)
        self._guesses: dict[tuple[int, int], bool] = {}
        self._named: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self._all: list[int] = []

    def site(self, thread: Thread, step: Step, held: int) -> int:
        key = (thread.automaton, step.function, step.op, step.target, step.api, held)
        number = self._numbers.get(key)
        if number is None:
            self._numbers[key] = number = len(self.sites)
            names = self._primitives.held_names(held)
            access = Access(thread, step.function, step.op, step.target, step.api, names)
            self.sites.append(Site(access, held))
            self._of_automaton[thread.automaton] |= 1 << number
            self._at[step.target] |= 1 << number
            self._in[step.function] |= 1 << number
            self._holding[held] |= 1 << number
        self.sites[number].steps.add(step)
        return number

    def settle(self) -> None:
        """Work out the conflicts, once every site is known."""
        instances = Counter(thread.automaton for thread in self._program.threads)
        writes = sum(1 << n for n, site in enumerate(self.sites) if site.access.op is Op.WRITE)
        for site in self.sites:
            self._budget.tick()
            access = site.access
            others = self._at[access.target] & (-1 if access.op is Op.WRITE else writes)
            if instances[access.thread.automaton] == 1:
                others &= ~self._of_automaton[access.thread.automaton]
            self.clash.append(others)
        self._all = list(self.clash)

    def of(self, thread: Thread) -> int:
        return self._of_automaton[thread.automaton]

    def guarded(self, number: int) -> int:
        """The sites that a lock keeps from running at the same time as this one."""
        held = self.sites[number].held
        if held not in self._guarded:
            excluded = self._primitives.excluded(held)
            self._guarded[held] = sum(m for other, m in self._holding.items() if other & excluded)
        return self._guarded[held]

    def accesses(self, one: int, other: int) -> tuple[Access, Access]:
        return self.sites[min(one, other)].access, self.sites[max(one, other)].access

    def is_guess(self, one: int, other: int) -> bool:
        pair = (one, other) if one < other else (other, one)
        if self._triage.guesses and pair not in self._guesses:
            self._guesses[pair] = not self._triage.certain(*self.accesses(*pair))
        return self._guesses.get(pair, False)

    def certain(self, number: int) -> int:
        """The part of its `clash` that rests on no guess."""
        if number not in self._certain:
            self._budget.tick()
            others = self.clash[number]
            if self._triage.guesses:
                others = sum(1 << n for n in bits(others) if not self.is_guess(number, n))
            self._certain[number] = others
        return self._certain[number] & self.clash[number]

    def key(self, one: int, other: int) -> str:
        """Names a conflict without line numbers, so that it survives edits elsewhere."""
        first, second = self.sites[one].access, self.sites[other].access
        functions = " / ".join(sorted((first.function, second.function)))
        notes = " (locked)" if self.guarded(one) >> other & 1 else ""
        notes += " (guess)" if self.is_guess(one, other) else ""
        return f"{first.target}: {functions}{notes}"

    def pairs(self, key: str) -> list[tuple[int, int]]:
        if key not in self._named:
            target, _, rest = key.rpartition(": ")
            first, _, second = rest.partition(" (")[0].partition(" / ")
            here = self._at.get(target, 0)
            for one in bits(here & self._in.get(first, 0)):
                self._budget.tick()
                for other in bits(self._all[one] & self._in.get(second, 0)):
                    if (first != second or one <= other) and self.key(one, other) == key:
                        self._named[key].append((one, other))
        return self._named[key]

    def weight(self, key: str) -> int:
        """How many pairs of accesses the key stands for. A new one makes a known finding new."""
        sites = self.sites
        return sum(len(sites[a].steps) * len(sites[b].steps) for a, b in self.pairs(key))

    def waive(self, keys: Iterable[str]) -> None:
        for key in keys:
            self._budget.tick()
            for one, other in self.pairs(key):
                self.clash[one] &= ~(1 << other)
                self.clash[other] &= ~(1 << one)

    @contextmanager
    def restored(self, one: int, other: int) -> Iterator[None]:
        """For a while, two sites whose key is waived conflict again."""
        self.clash[one] |= 1 << other
        self.clash[other] |= 1 << one
        try:
            yield
        finally:
            self.clash[one] &= ~(1 << other)
            self.clash[other] &= ~(1 << one)

    def waive_guesses(self, sites: int) -> None:
        for number in bits(sites):
            self.clash[number] = self.certain(number)
