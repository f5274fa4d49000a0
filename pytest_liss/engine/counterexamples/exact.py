"""The exact test: does any cooperative run have this run's events, in a given order of conflicts?

It needs no bound, and works on the unsliced threads. Every counterexample passes through it.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Sequence

from pytest_liss.engine.automata.prepared import OutOfReachError, Prepared, Taken
from pytest_liss.engine.automata.primitives import NOTHING
from pytest_liss.engine.automata.unfolding import BRANCH
from pytest_liss.engine.counterexamples.same_events import Paths, all_paths, lasting_bits, own_path
from pytest_liss.graphs import gather

#: Indices into a run: the first must come before the second.
Order = tuple[int, int]

#: A profile's model may have many choices that are no events, such as whether each call fails.
#: Past so many steps, the cooperative run must make them as the preemptive one did.
_MODEL_STEPS = 20_000


class Exact:
    def __init__(self, prepared: Prepared, run: Sequence[Taken]) -> None:
        self._prepared = prepared
        self._run = run
        self._own: dict[int, list[Taken]] = {}
        #: For each event of the run, its thread's slot and how many of its events come before.
        self._event: dict[int, tuple[int, int]] = {}
        counts: dict[int, list[int]] = {}
        for index, taken in enumerate(run):
            self._own.setdefault(taken.thread, []).append(taken)
            count = counts.setdefault(taken.thread, [len(counts), 0])
            if isinstance(taken.label, int):
                self._event[index] = count[0], count[1]
                count[1] += 1
        self._steps_left = _MODEL_STEPS if prepared.program.modelled else math.inf
        self._allow(all_paths)

    def _allow(self, spelling: Callable[[Prepared, Sequence[Taken]], Paths]) -> None:
        self._paths = [spelling(self._prepared, path) for path in self._own.values()]
        lasting = lasting_bits(self._paths, self._prepared.primitives.flags)
        #: For each slot, the numbers of events after which the thread may be switched out.
        self._breaks: list[list[int]] = []
        self._tests: list[tuple[int, int]] = []
        for paths in self._paths:
            breaks = set()
            ones = zeros = 0
            for node, out in enumerate(paths.edges):
                for e, _ in out:
                    ones, zeros = ones | e.need | e.sets, zeros | e.bar | e.clears
                    if e.blocks:  # it may want to be held up, so that another thread can run
                        ones, zeros = ones | e.bar, zeros | e.need
                    if e.yields or (e.blocks and (e.need | e.bar) & lasting):
                        breaks.add(paths.done[node])
            self._breaks.append(sorted(breaks))
            self._tests.append((ones & lasting, zeros & lasting))

    def orders(self) -> list[Order]:
        """Each access, after the last one of every other thread that conflicts with it."""
        conflicts = self._prepared.conflicts
        last: dict[str, dict[tuple[int, int], int]] = {}
        found = []
        for index, (thread, site, step) in enumerate(self._run):
            if isinstance(site, int) and site != BRANCH and step:
                earlier = last.setdefault(step.target, {})
                latest: dict[int, int] = {}
                for (other, other_site), at in earlier.items():
                    if other != thread and conflicts.clash[site] >> other_site & 1:
                        latest[other] = max(at, latest.get(other, 0))
                found += [(at, index) for at in latest.values()]
                earlier[thread, site] = index
        return found

    def cooperative(self, orders: Sequence[Order], loose: int = 0) -> bool:
        """The `loose` flags hold up nothing, though a wait for one may still switch."""
        if self._cyclic(orders):
            return False
        try:
            return self._search(orders, loose)
        except OutOfReachError:
            self._steps_left = math.inf
            self._allow(own_path)
            return self.cooperative(orders, loose)

    def _cyclic(self, orders: Sequence[Order]) -> bool:
        """Whether the orders make a cycle among stretches that no switch can break."""
        ends = [[self._event[index] for index in order] for order in orders]
        pairs = [[(slot, bisect_right(self._breaks[slot], at)) for slot, at in end] for end in ends]
        blocks = sorted({block for pair in pairs for block in pair})
        number = {block: n for n, block in enumerate(blocks)}
        links: list[list[int]] = [[] for _ in blocks]
        for n in range(1, len(blocks)):
            if blocks[n - 1][0] == blocks[n][0]:
                links[n - 1].append(n)
        for earlier, later in pairs:
            links[number[earlier]].append(number[later])
        leads_to = gather(links, [sum({1 << n for n in out}) for out in links])
        return any(mask >> n & 1 for n, mask in enumerate(leads_to))

    def _search(self, orders: Sequence[Order], loose: int) -> bool:
        after: list[dict[int, list[tuple[int, int]]]] = [{} for _ in self._paths]
        for earlier, later in orders:
            slot, position = self._event[later]
            after[slot].setdefault(position, []).append(self._event[earlier])
        start = ((0,) * len(self._paths), 0)
        work, seen = [start], {start}
        while work:
            self._prepared.budget.tick()
            nodes, env = work.pop()
            left = [slot for slot, node in enumerate(nodes) if node not in self._paths[slot].final]
            if not left:
                return True
            done = [paths.done[node] for paths, node in zip(self._paths, nodes, strict=True)]
            options: list[tuple[int, int, int]] = []
            for slot in left:
                ends, alone = self._block(slot, nodes[slot], env, done, after[slot], loose)
                if alone and len(ends) <= 1:
                    # Any run has this block, and it holds up nothing, so it may as well come now.
                    options = [(slot, *end) for end in ends]
                    break
                options += [(slot, *end) for end in ends]
            for slot, node, new_env in reversed(options):
                state = ((*nodes[:slot], node, *nodes[slot + 1 :]), new_env)
                if state not in seen:
                    seen.add(state)
                    work.append(state)
        return False

    def _block(
        self,
        slot: int,
        node: int,
        env: int,
        done: list[int],
        after: dict[int, list[tuple[int, int]]],
        loose: int,
    ) -> tuple[list[tuple[int, int]], bool]:
        """Where the thread can come to its next switch point, and whether others bear on that."""
        paths = self._paths[slot]
        ends: dict[tuple[int, int], None] = {}
        alone = True
        ones = zeros = 0  # the bits that other threads want set, and clear
        for other, tests in enumerate(self._tests):
            if other != slot:
                ones, zeros = ones | tests[0], zeros | tests[1]
        work = [(node, env)]
        seen = set(work)
        for node, env in work:
            self._prepared.budget.tick()
            self._steps_left -= 1
            if self._steps_left < 0:
                raise OutOfReachError
            position = paths.done[node]
            for effect, target in paths.edges[node]:
                new_env = env
                if effect is not NOTHING:
                    need, bar, sets, clears, blocks, yields = effect
                    alone = alone and not (sets & zeros or clears & ones)
                    if (need | bar | sets | clears) & loose:
                        sets, clears, yields = 0, 0, blocks
                    elif env & (need | bar) != need:
                        alone = False
                        if blocks:
                            ends[node, env] = None
                        continue
                    new_env = env & ~clears | sets
                    if yields:
                        ends[target, new_env] = None
                        continue
                elif (
                    position in after
                    and paths.done[target] > position
                    and any(done[other] <= at for other, at in after[position])
                ):
                    alone = False
                    continue
                if (target, new_env) not in seen:
                    seen.add((target, new_env))
                    work.append((target, new_env))
        return list(ends), alone
