"""Symmetry between the instances of one function.

Renaming instances maps preemptive runs to preemptive runs, cooperative ones to cooperative ones,
and equal runs to equal runs. Any complete run can be renamed so that the instances take their first
steps in order. So it is enough to include those runs, and the preemptive side gets a flag for each
instance that the next one's first step needs. The cooperative side is left as it is.
"""

from __future__ import annotations

from collections.abc import Sequence

from pytest_liss.engine.automata.labelled import Graph, Label
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.automata.primitives import Effect
from pytest_liss.engine.automata.product import Product
from pytest_liss.engine.outcome import Reduction


def ordered_product(prepared: Prepared, threads: Sequence[int], graphs: Sequence[Graph]) -> Product:
    before: dict[int, int] = {}
    last: dict[object, int] = {}
    for slot, thread in enumerate(threads):
        unfolding = prepared.unfoldings[thread]
        if unfolding in last and prepared.uses(Reduction.SYMMETRY):
            before[slot] = last[unfolding]
        last[unfolding] = slot
    width = prepared.primitives.width
    started = {slot: 1 << width + number for number, slot in enumerate(before.values())}

    def effect(slot: int, source: int, label: Label) -> Effect:
        plain = prepared.effect(label, threads[slot])
        if source:
            return plain
        need = started[before[slot]] if slot in before else 0
        return plain._replace(need=plain.need | need, sets=plain.sets | started.get(slot, 0))

    return Product(prepared, threads, graphs, effect, len(started))
