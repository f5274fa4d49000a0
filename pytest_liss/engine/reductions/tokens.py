"""Flags that stand for one token, which threads pass round as they would a lock.

A thread gets the token by waiting for one of the flags and clearing it, and gives it up by setting
one. Say that only a thread which has it does so, that at most one starts with it, and that nothing
else touches these flags. Then in every state it is in one flag or with one thread. So two threads
never have it at once, getting it moves right, and giving it up moves left.

The wait and the clearing may be two steps, if no other thread waits for that flag.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from pytest_liss.engine.automata.labelled import Label
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.automata.primitives import Sync
from pytest_liss.engine.automata.unfolding import BRANCH, Unfolding
from pytest_liss.graphs import Classes, bits, flow
from pytest_liss.program import FLAG_OPS, Op

#: What a thread has. Any other number is the bit of a flag that it has waited for and not cleared.
_WITHOUT, _WITH, _BROKEN = 0, -1, -2


class Token(NamedTuple):
    flags: int
    #: The sites that a thread is at only with the token.
    sites: int


def tokens(prepared: Prepared, threads: Sequence[int]) -> list[Token]:
    instances = Counter(prepared.unfoldings[thread] for thread in threads)
    classes: Classes[int] = Classes()
    cleared = 0
    for one in instances:
        cleared |= one.flags.clears
    for one in instances:
        own = list(bits((one.flags.sets | one.flags.clears) & cleared))
        for bit in own:
            classes.join(own[0], bit)
    joined: Counter[int] = Counter()
    for bit in bits(cleared):
        joined[classes.find(bit)] += 1 << bit
    found = []
    for flags in joined.values():
        # Flags that the same threads use are most likely one token. If not, each may be one.
        if whole := _token(prepared, instances, flags):
            found.append(whole)
        elif flags.bit_count() > 1:
            found += filter(None, (_token(prepared, instances, 1 << bit) for bit in bits(flags)))
    return found


def _token(prepared: Prepared, instances: Counter[Unfolding], flags: int) -> Token | None:
    starters = sites = 0
    waiters: Counter[int] = Counter()
    lingering = 0
    for one, count in instances.items():
        if not any(mask & flags for mask in one.flags[:4]):
            continue
        own = _guarded(prepared, one, flags, _WITHOUT)
        if own is None:
            own, starters = _guarded(prepared, one, flags, _WITH), starters + count
        if own is None or starters > 1:
            return None
        sites |= own
        waiters.update(dict.fromkeys(bits(one.flags.need & flags), count))
        lingering |= sum({sync.pre for sync, _ in one.syncs if sync.op is Op.WAIT}) & flags
    return None if any(waiters[bit] > 1 for bit in bits(lingering)) else Token(flags, sites)


def _guarded(prepared: Prepared, unfolding: Unfolding, flags: int, start: int) -> int | None:
    """The sites at which the thread surely has the token. None if it breaks the rules."""
    edges = [[(label, to) for label, _, to in out] for out in unfolding.edges]
    facts = flow(edges, frozenset([start]), partial(_step, flags), tick=prepared.budget.tick)
    always = never = 0
    for state, has in facts.items():
        if _BROKEN in has:
            return None
        sites = sum({1 << one for one, _ in edges[state] if isinstance(one, int) and one != BRANCH})
        always, never = always | sites, never | sites * (_WITHOUT in has)
    return always & ~never


def _step(flags: int, label: Label, has: frozenset[int]) -> frozenset[int]:
    if not isinstance(label, Sync) or label.op not in FLAG_OPS or not label.pre & flags:
        return has
    before, after = {
        Op.WAIT_RESET: (_WITHOUT, _WITH),
        Op.WAIT: (_WITHOUT, label.pre),
        Op.RESET: (label.pre, _WITH),
        Op.NOTIFY: (_WITH, _WITHOUT),
    }.get(label.op, (_BROKEN, _BROKEN))
    return frozenset([after if has == {before} else _BROKEN])
