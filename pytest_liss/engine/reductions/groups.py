"""Groups of threads that share no conflict, lock or flag with one another.

A complete run is any interleaving of one complete run of each group, and cooperative runs of the
groups, one after another, make a cooperative run of all. So the program is safe if each group is.
A group's counterexample is the program's only if every other group can complete.
"""

from __future__ import annotations

from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.outcome import Reduction
from pytest_liss.graphs import bits


def groups(prepared: Prepared) -> list[list[int]]:
    threads = list(range(len(prepared.program.threads)))
    if not prepared.uses(Reduction.GROUPS):
        return [threads]
    width = prepared.primitives.width
    found: list[tuple[int, list[int]]] = []
    for thread in threads:
        prepared.budget.tick()
        ties = prepared.primitives.used[thread]
        for site in bits(prepared.sites([thread])):
            if clash := prepared.conflicts.clash[site]:
                ties |= (clash | 1 << site) << width
        members = [thread]
        for other in [group for group in found if group[0] & ties]:
            found.remove(other)
            ties |= other[0]
            members += other[1]
        found.append((ties, members))
    return sorted(sorted(members) for _, members in found)
