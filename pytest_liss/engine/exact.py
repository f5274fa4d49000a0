"""The exact test: does any cooperative run have this run's events, in a given order of conflicts?

It needs no bound, and works on the unsliced threads. Every counterexample passes through it.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pytest_liss.engine.graph import Numbering, distances, reverse
from pytest_liss.engine.primitives import NOTHING, Effect, Sync
from pytest_liss.engine.subject import Subject, Taken
from pytest_liss.engine.unfolding import BRANCH
from pytest_liss.program import Step

#: Indices into a run: the first must come before the second.
Order = tuple[int, int]


class _Paths(NamedTuple):
    """The paths of one thread that have a given word of events. The start is node 0."""

    edges: list[list[tuple[Effect, int]]]
    #: How many events lie before each node.
    done: list[int]
    final: set[int]


class Exact:
    def __init__(self, subject: Subject, run: Sequence[Taken]) -> None:
        self._subject = subject
        self._run = run
        words: dict[int, list[Step | None]] = {}
        self._position: dict[int, int] = {}
        for index, (thread, label, step) in enumerate(run):
            word = words.setdefault(thread, [])
            if isinstance(label, int):
                self._position[index] = len(word)
                word.append(step)
        self._slot = {thread: slot for slot, thread in enumerate(words)}
        self._paths = [self._spelling(thread, word) for thread, word in words.items()]
        self._lasting = self._lasting_bits()

    def orders(self) -> list[Order]:
        """Each access, after the last one of every other thread that conflicts with it."""
        conflicts = self._subject.conflicts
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

    def cooperative(self, orders: Iterable[Order], loose: int = 0) -> bool:
        """The `loose` flags hold up nothing, though a wait for one may still switch."""
        after: list[dict[int, list[tuple[int, int]]]] = [{} for _ in self._paths]
        for earlier, later in orders:
            first = (self._slot[self._run[earlier].thread], self._position[earlier])
            waits = after[self._slot[self._run[later].thread]]
            waits.setdefault(self._position[later], []).append(first)
        start = ((0,) * len(self._paths), 0)
        work, seen = [start], {start}
        while work:
            self._subject.budget.tick()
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
        work = [(node, env)]
        seen = set(work)
        for node, env in work:
            position = paths.done[node]
            for effect, target in paths.edges[node]:
                new_env = env
                if effect is not NOTHING:
                    need, bar, sets, clears, blocks, yields = effect
                    alone = alone and not (need | bar | sets | clears) & self._lasting
                    if (need | bar | sets | clears) & loose:
                        sets, clears, yields = 0, 0, blocks
                    elif env & (need | bar) != need:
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

    def _spelling(self, thread: int, word: list[Step | None]) -> _Paths:
        subject = self._subject
        unfolding = subject.unfoldings[thread]
        nodes = Numbering((0, 0))
        edges = []
        for state, at in nodes.order:
            subject.budget.tick()
            out = []
            for label, step, target in unfolding.edges[state]:
                if label is None:
                    out.append((NOTHING, nodes[target, at]))
                elif isinstance(label, Sync):
                    out.append((subject.effect(label, thread, cooperative=True), nodes[target, at]))
                elif at < len(word) and step is word[at]:
                    out.append((NOTHING, nodes[target, at + 1]))
            edges.append(out)
        final = {nodes[end] for state in unfolding.final if (end := (state, len(word))) in nodes}
        live = distances(reverse([[to for _, to in out] for out in edges]), final)
        edges = [[edge for edge in out if edge[1] in live] for out in edges]
        return _Paths(edges, [at for _, at in nodes.order], final)

    def _lasting_bits(self) -> int:
        """The flags, and the locks that a thread may hold at a switch point."""
        lasting = flags = self._subject.primitives.flags
        stops: set[tuple[int, int]] = set()
        for paths in self._paths:
            held = {0: 0}
            work = [0]
            for node in work:
                for effect, target in paths.edges[node]:
                    if effect.yields or effect.blocks:
                        stops.add((-1 if effect.yields else effect.need | effect.bar, held[node]))
                    if target not in held:
                        held[target] = (held[node] & ~effect.clears | effect.sets) & ~flags
                        work.append(target)
        while more := [h for on, h in stops if h & ~lasting and (on == -1 or on & lasting)]:
            lasting |= more[0]
        return lasting
