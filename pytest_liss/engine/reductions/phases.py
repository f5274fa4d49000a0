"""Accesses that flags keep apart, as a set-up is kept from the threads that it then starts.

Only flags that are never cleared count. At an access, a thread knows some to be set, since every
way there tests them. It knows others to be clear, since it alone sets them and has not yet. An
access of another thread can be next to it in a run only if that thread has a way there which agrees
with this knowledge.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.automata.primitives import Effect
from pytest_liss.engine.automata.unfolding import BRANCH, Unfolding
from pytest_liss.graphs import bits, flow

#: How many flags that a thread sets itself are followed along its ways.
_MOST_FOLLOWED = 3


def others_flags(prepared: Prepared, threads: Sequence[int]) -> dict[int, Effect]:
    """For one instance of each function, all that the other threads do to flags."""
    first: dict[Unfolding, int] = {}
    once, twice = [0] * 4, [0] * 4
    for thread in threads:
        first.setdefault(prepared.unfoldings[thread], thread)
        for field, mask in enumerate(prepared.unfoldings[thread].flags[:4]):
            twice[field] |= once[field] & mask
            once[field] |= mask
    found = {}
    for unfolding, thread in first.items():
        need, bar, sets, clears = (twice[n] | once[n] & ~unfolding.flags[n] for n in range(4))
        found[thread] = Effect(need, bar, sets, clears)
    return found


class _Thread:
    def __init__(self, prepared: Prepared, thread: int, others: Effect) -> None:
        self.budget = prepared.budget
        unfolding = prepared.unfoldings[thread]
        lasting = prepared.primitives.flags & ~(unfolding.flags.clears | others.clears)
        self.tests = unfolding.flags.need & lasting
        self.alone_sets = unfolding.flags.sets & lasting & ~others.sets
        self.edges = unfolding.edges
        self.effects = {label: prepared.effect(label, thread) for label in unfolding.labels}
        self._reached: dict[tuple[int, int], int] = {}

    def knowledge(self) -> dict[int, tuple[int, int]]:
        """For each site, the flags that are surely set at it, and those that are surely clear."""

        def step(label: Label, known: tuple[int, int]) -> tuple[int, int]:
            effect = self.effects[label]
            return known[0] | effect.need & self.tests, known[1] & ~effect.sets

        edges = [[(label, to) for label, _, to in out] for out in self.edges]
        found: dict[int, tuple[int, int]] = {}
        for state, known in flow(
            edges, (0, self.alone_sets), step, _both, self.budget.tick
        ).items():
            for site, _ in edges[state]:
                if isinstance(site, int) and site != BRANCH:
                    found[site] = _both(found.get(site, known), known)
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
                for site, _, target in self.edges[state]:
                    effect = self.effects[site]
                    if isinstance(site, int) and site != BRANCH and done == ones:
                        mask |= 1 << site
                    node = (target, done | effect.sets & ones)
                    if not (effect.need & zeros or effect.bar & done or node in seen):
                        seen.add(node)
                        work.append(node)
            self._reached[key] = mask
        return self._reached[key]


def _both(one: tuple[int, int], other: tuple[int, int]) -> tuple[int, int]:
    return one[0] & other[0], one[1] & other[1]


class Phases:
    def __init__(self, prepared: Prepared, threads: Sequence[int]) -> None:
        self._threads = [
            _Thread(prepared, *each) for each in others_flags(prepared, threads).items()
        ]
        self._knowledge = {s: k for t in self._threads for s, k in t.knowledge().items()}
        self._near: dict[tuple[int, int], int] = {}
        self._while_clear: dict[int, int] = defaultdict(int)
        for site, (_, zeros) in self._knowledge.items():
            if zeros:
                self._while_clear[zeros] |= 1 << site
        self._earlier: dict[int, int] = {}

    def before(self, site: int) -> int:
        """The sites that come before this one in every run that has both."""
        ones = self._knowledge[site][0]
        if ones not in self._earlier:
            self._earlier[ones] = sum(m for zeros, m in self._while_clear.items() if zeros & ones)
        return self._earlier[ones]

    def _beside(self, site: int) -> int:
        known = self._knowledge[site]
        if known not in self._near:
            self._near[known] = sum(thread.sites(*known) for thread in self._threads)
        return self._near[known]

    def meet(self, site: int, others: int) -> bool:
        """Whether the site can be next to any of the mask `others` in a run."""
        return any(self._beside(other) >> site & 1 for other in bits(others & self._beside(site)))
