"""Accesses that flags keep apart, as a set-up is kept from the threads that it then starts.

Only flags that are never cleared count. At an access, a thread knows some to be set, since every
way there tests them. It knows others to be clear, since it alone sets them and has not yet. An
access of another thread can be next to it in a run only if that thread has a way there which agrees
with this knowledge.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import targets
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.automata.primitives import Effect
from pytest_liss.engine.automata.unfolding import BRANCH
from pytest_liss.graphs import bits, distances, gather, reverse

#: How many flags that a thread sets itself are followed along its ways.
_MOST_FOLLOWED = 3


class Uses(NamedTuple):
    """All that a thread does to locks and flags, and all that the others do."""

    own: Effect
    others: Effect


class _Thread:
    def __init__(self, prepared: Prepared, thread: int, uses: Uses) -> None:
        self.budget = prepared.budget
        lasting = prepared.primitives.flags & ~(uses.own.clears | uses.others.clears)
        self.tests = uses.own.need & lasting
        self.sets = uses.own.sets & lasting
        self.alone_sets = self.sets & ~uses.others.sets
        self.edges = [
            [(prepared.effect(label, thread), label, target) for label, _, target in out]
            for out in prepared.unfoldings[thread].edges
        ]
        self._reached: dict[tuple[int, int], int] = {}

    def knowledge(self) -> dict[int, tuple[int, int]]:
        """For each site, the flags that are surely set at it, and those that are surely clear."""
        known_set = [self.tests] * len(self.edges)
        for bit in bits(self.tests):
            self.budget.tick()
            links = [[to for e, _, to in out if not e.need >> bit & 1] for out in self.edges]
            for state in distances(links, [0]):
                known_set[state] &= ~(1 << bit)
        own = [0] * len(self.edges)
        for out in self.edges:
            for effect, _, target in out:
                own[target] |= effect.sets
        maybe_set = gather(reverse(targets(self.edges)), own)
        found: dict[int, tuple[int, int]] = {}
        for state, out in enumerate(self.edges):
            for _, site, _ in out:
                if isinstance(site, int) and site != BRANCH:
                    ones, zeros = found.get(site, (-1, self.alone_sets))
                    found[site] = ones & known_set[state], zeros & ~maybe_set[state]
        return found

    def sites(self, ones: int, zeros: int) -> int:
        """The sites that it can be at while the flags `ones` are set and `zeros` are clear."""
        ones = sum(1 << bit for bit in list(bits(ones & self.alone_sets))[:_MOST_FOLLOWED])
        key = (ones, zeros & self.tests)
        if key not in self._reached:
            mask = 0
            work = [(0, 0)]
            seen = set(work)
            for state, done in work:
                self.budget.tick()
                for effect, site, target in self.edges[state]:
                    if isinstance(site, int) and site != BRANCH and done == ones:
                        mask |= 1 << site
                    node = (target, done | effect.sets & ones)
                    if not (effect.need & zeros or effect.bar & done or node in seen):
                        seen.add(node)
                        work.append(node)
            self._reached[key] = mask
        return self._reached[key]


class Phases:
    def __init__(self, prepared: Prepared, uses: Mapping[int, Uses]) -> None:
        """`uses` has one thread for each function."""
        self._threads: Sequence[_Thread] = [_Thread(prepared, *each) for each in uses.items()]
        self._knowledge = {s: k for t in self._threads for s, k in t.knowledge().items()}
        self._near: dict[tuple[int, int], int] = {}

    def _beside(self, site: int) -> int:
        known = self._knowledge[site]
        if known not in self._near:
            self._near[known] = sum(thread.sites(*known) for thread in self._threads)
        return self._near[known]

    def meet(self, site: int, others: int) -> bool:
        """Whether the site can be next to any of the mask `others` in a run."""
        return any(self._beside(other) >> site & 1 for other in bits(others & self._beside(site)))
