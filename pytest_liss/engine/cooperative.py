"""The cooperative automaton over events, built as it is asked for. It is never reduced."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from pytest_liss.engine.graph import Graph, Label, Numbering
from pytest_liss.engine.subject import Subject

_FREE = -1  # in place of the running thread: any may run next


class Cooperative:
    """A state is the number of a packed state of the threads, paired with the one that runs."""

    def __init__(
        self,
        subject: Subject,
        threads: Sequence[int],
        graphs: Sequence[Graph],
        symbol: Callable[[int, Label], int],
    ) -> None:
        """`symbol` numbers a slot's events from 1, and gives 0 for anything else."""
        self._budget = subject.budget
        self._slots: list[tuple[int, int, list[list[tuple[int, ...]]], set[int]]] = []
        shift = subject.primitives.width
        for slot, (thread, graph) in enumerate(zip(threads, graphs, strict=True)):
            size = (len(graph.edges) + sum(map(len, graph.edges))).bit_length()
            mask = (1 << size) - 1 << shift
            table: list[list[tuple[int, ...]]] = [[] for _ in graph.edges]
            at_end = set(graph.final)
            for source, out in enumerate(graph.edges):
                for label, target in out:
                    e = subject.effect(label, thread, cooperative=True)
                    last = target in graph.final
                    if last:
                        at_end.add(source)
                    # A thread that blocks has chosen its edge, and takes that one when it resumes.
                    waits = len(table) if len(out) > 1 else source
                    edge = (
                        e.need | e.bar,
                        e.need,
                        ~(mask | e.clears),
                        e.sets | target << shift,
                        symbol(slot, label),
                        _FREE if e.yields or last else slot,
                        waits << shift if e.blocks else -1,
                        last,
                    )
                    table[source].append(edge)
                    if e.blocks and waits != source:
                        table.append([edge])
            self._slots.append((mask, shift, table, at_end))
            shift += size
        self._numbers = Numbering((0, _FREE))
        self._known: dict[int, tuple[dict[int, list[int]], bool]] = {}

    def accepts(self, number: int) -> bool:
        return (self._known.get(number) or self._expand(number))[1]

    def successors(self, number: int) -> dict[int, list[int]]:
        return (self._known.get(number) or self._expand(number))[0]

    def _expand(self, number: int) -> tuple[dict[int, list[int]], bool]:
        """Follow all that is no event, up to the next event or the end of the run."""
        slots, numbers = self._slots, self._numbers
        found: dict[int, list[int]] = {}
        accepts = False
        work = [numbers.order[number]]
        seen = set(work)
        for state, running in work:
            self._budget.tick()
            free = running == _FREE
            if free and not accepts:
                accepts = all((state & mask) >> shift in end for mask, shift, _, end in slots)
            for mask, shift, table, _ in slots if free else [slots[running]]:
                for test, need, keep, add, symbol, runs, waits, last in table[
                    (state & mask) >> shift
                ]:
                    if state & test != need:
                        if waits < 0 or free:
                            continue
                        after = (state & ~mask | waits, _FREE)
                    elif last and free:
                        continue  # it has only to stop, which acceptance allows for
                    else:
                        after = (state & keep | add, runs)
                        if symbol:
                            targets = found.setdefault(symbol, [])
                            if numbers[after] not in targets:
                                targets.append(numbers[after])
                            continue
                    if after not in seen:
                        seen.add(after)
                        work.append(after)
        self._known[number] = found, accepts
        return found, accepts
