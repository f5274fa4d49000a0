"""Which accesses conflict, and the keys by which baselines and waivers name a conflict."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, reduce
from operator import or_
from typing import NamedTuple

from pytest_liss.budget import Budget
from pytest_liss.engine.automata.primitives import Primitives
from pytest_liss.engine.outcome import Options
from pytest_liss.graphs import bits
from pytest_liss.program import Access, Op, Part, Program, Step, Thread

#: Two sites by number. Where they are ordered, the earlier comes first.
Pair = tuple[int, int]
#: With more sites, those of a location are graded in classes.
_CROWDED = 32


class Case(NamedTuple):
    """The conflicts that one run stands for."""

    key: str
    guess: bool
    rank: int


@dataclass(eq=False)
class Site:
    """The accesses that one function of a thread makes to a location under one set of locks."""

    access: Access
    held: int
    #: What `Options.contrast` makes of them.
    kind: Hashable = None
    steps: set[Step] = field(default_factory=set)


class Conflicts:
    """Sites are numbered, and a set of them is a mask. Those of a thread are consecutive.

    Instances of a thread share their sites.
    """

    def __init__(
        self, program: Program, primitives: Primitives, options: Options, budget: Budget
    ) -> None:
        self.sites: list[Site] = []
        #: For each site, those that it conflicts with and that are not waived.
        self.clash: list[int] = []
        self._program = program
        self._primitives = primitives
        self._triage = options.triage
        self._contrast = options.contrast
        self._budget = budget
        self._numbers: dict[object, int] = {}
        self._of_automaton: dict[object, int] = defaultdict(int)
        self._at: dict[str, int] = defaultdict(int)
        self._holding: dict[int, int] = defaultdict(int)
        self._of_part: dict[Part, int] = defaultdict(int)
        self._guarded: dict[int, int] = {}
        self._in: dict[str, int] = defaultdict(int)
        self._doubts: dict[int, int] = {}
        self._guesses: dict[Pair, bool] = {}
        self._cases: dict[Pair, Case] = {}
        self._named: dict[str, list[Pair]] = defaultdict(list)
        self._all: list[int] = []

    def site(self, thread: Thread, step: Step, held: int) -> int:
        kind = self._contrast.kind(thread, step) if self._contrast else None
        does = (step.function, step.op, step.target, step.api)
        key = (thread.automaton, does, held, step.parts, kind)
        number = self._numbers.get(key)
        if number is None:
            self._numbers[key] = number = len(self.sites)
            names = self._primitives.held_names(held)
            access = Access(thread, *does, names, step.parts)
            self.sites.append(Site(access, held, kind))
            self._of_automaton[thread.automaton] |= 1 << number
            self._at[step.target] |= 1 << number
            self._in[step.function] |= 1 << number
            self._holding[held] |= 1 << number
            for part in step.parts:
                self._of_part[part] |= 1 << number
        self.sites[number].steps.add(step)
        return number

    def settle(self) -> None:
        """Work out the conflicts, once every site is known."""
        instances = Counter(thread.automaton for thread in self._program.threads)
        writes = sum(1 << n for n, site in enumerate(self.sites) if site.access.op is Op.WRITE)
        apart = {
            part: reduce(or_, (self._of_part.get(other, 0) for other in part.apart), 0)
            for part in self._of_part
        }
        for site in self.sites:
            self._budget.tick()
            access = site.access
            others = self._at[access.target] & (-1 if access.op is Op.WRITE else writes)
            if instances[access.thread.automaton] == 1:
                others &= ~self._of_automaton[access.thread.automaton]
            for part in access.parts:
                others &= ~apart[part]
            self.clash.append(others)
        self._all = list(self.clash)
        if self._contrast:
            self._contrast.settle(self)

    def of(self, thread: Thread) -> int:
        return self._of_automaton[thread.automaton]

    def at(self, location: str) -> int:
        return self._at.get(location, 0)

    def beside(self, number: int) -> int:
        """The sites on the same location."""
        return self._at[self.sites[number].access.target]

    def guarded(self, number: int) -> int:
        """The sites that a lock keeps from running at the same time as this one."""
        return self.kept_out(self.sites[number].held)

    def kept_out(self, held: int) -> int:
        """The sites that no other thread can be at while one has these locks."""
        if held not in self._guarded:
            excluded = self._primitives.excluded(held)
            self._guarded[held] = sum(m for other, m in self._holding.items() if other & excluded)
        return self._guarded[held]

    def accesses(self, one: int, other: int) -> tuple[Access, Access]:
        return self.sites[min(one, other)].access, self.sites[max(one, other)].access

    def surely_guesses(self, number: int) -> int:
        """The crowds whose conflicts with this site are guesses, as a mask of their sites."""
        crowds, leaders = self._crowds
        first = leaders.get(number, number)
        if first not in self._doubts:
            self._doubts[first] = sum(
                mask
                for other, mask in crowds.get(self.sites[first].access.target, {}).items()
                if self._all[first] & mask and self.is_guess(first, other)
            )
        return self._doubts[first]

    @cached_property
    def _crowds(self) -> tuple[dict[str, dict[int, int]], dict[int, int]]:
        """The classes of peers on each much used location, by their first, and that of each."""
        crowds, leaders = {}, {}
        for target, here in self._at.items():
            peers: dict[Hashable, list[int]] = defaultdict(list)
            for number in bits(here) if here.bit_count() > _CROWDED else ():
                peers[self._triage.peers(self.sites[number].access)].append(number)
            if many := [some for some in peers.values() if len(some) > 1]:
                crowds[target] = {some[0]: sum(1 << n for n in some) for some in many}
                leaders.update({number: some[0] for some in many for number in some})
        return crowds, leaders

    def is_guess(self, one: int, other: int) -> bool:
        leaders = self._crowds[1]
        one, other = leaders.get(one, one), leaders.get(other, other)
        pair = (one, other) if one < other else (other, one)
        if (guess := self._guesses.get(pair)) is None:
            first, second = self.sites[pair[0]].access, self.sites[pair[1]].access
            guess = self._triage.guesses and not self._triage.certain(first, second)
            self._guesses[pair] = guess
        return guess

    def case(self, one: int, other: int) -> Case:
        pair = (one, other) if one < other else (other, one)
        if pair not in self._cases:
            first, second = self.sites[pair[0]].access, self.sites[pair[1]].access
            guess = self.is_guess(one, other)
            functions = " / ".join(sorted((first.function, second.function)))
            notes = " (locked)" * (self.guarded(one) >> other & 1) + " (guess)" * guess
            rank = self._contrast.rank(*pair) if self._contrast else 0
            self._cases[pair] = Case(f"{first.target}: {functions}{notes}", guess, rank)
        return self._cases[pair]

    def key(self, one: int, other: int) -> str:
        """Names a conflict without line numbers, so that it survives edits elsewhere."""
        return self.case(one, other).key

    def pairs(self, key: str) -> list[Pair]:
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

    def waive(self, key: str, rank: int | None = None) -> None:
        """Its pairs conflict no more, or only those of one `rank` do not."""
        self._budget.tick()
        for one, other in self.pairs(key):
            if rank in (None, self.case(one, other).rank):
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
            self._budget.tick()
            self.clash[number] &= ~self.surely_guesses(number)
            guesses = (other for other in bits(self.clash[number]) if self.is_guess(number, other))
            self.clash[number] &= ~sum(1 << other for other in guesses)
