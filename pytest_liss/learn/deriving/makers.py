"""Which calls make the locks that are part of an object.

Two callbacks that both hold `struct snd_pcm.open_mutex` exclude each other only if it is the same
one. So for each such lock, the facts say how a driver comes to have one, or several.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable

from pytest_liss.learn.deriving.holding import Holding
from pytest_liss.learn.deriving.linking import Function, Linked

SEVERAL = 2


class Makers:
    def __init__(self, linked: Linked, holding: Holding) -> None:
        self._own: defaultdict[str, Counter[Function]] = defaultdict(Counter)
        is_maker = linked.seeds["lock_makers"]
        for function in linked.functions:
            for call, primitive, _ in function.sites:
                if primitive and call.arguments and call.name in is_maker:
                    lock = holding.lock(call.arguments[0], function)
                    self._own[lock][function] += SEVERAL if call.in_loop else 1

    def source(self, lock: str) -> str:
        return min((function.path for function in self._own.get(lock, ())), default="")

    def counts(self, lock: str) -> dict[Function, int]:
        """How many of the lock one call of each function makes, up to `SEVERAL`."""
        own = self._own.get(lock, Counter())
        counts: dict[Function, int] = {}
        work: Iterable[Function] = list(own)
        while work:
            changed = []
            for function in work:
                made = own[function] + sum(
                    max((counts.get(t, 0) for t in site.targets if t is not function), default=0)
                    * (SEVERAL if site.call.in_loop else 1)
                    for site in function.sites
                )
                if (made := min(made, SEVERAL)) != counts.get(function):
                    counts[function] = made
                    changed.append(function)
            work = dict.fromkeys(caller for each in changed for caller, _ in each.callers)
        return counts
