"""Which conflicts are in a violation so far, and which of the others need a run of their own.

One joins a violation if runs of the same sort have shown both its sides. Once the runs are so many
that more would only be slow to make and to read, it is enough that it lies on a cycle of the two
threads' graphs, and that a run has shown a race which it would be reported with. None is dropped,
except that among very many guesses each location is named only once.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence

from pytest_liss.engine.automata.conflicts import Case, Pair
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.engine.outcome import Move, Violation
from pytest_liss.graphs import bits

#: How many steps the runs may have in all. In real code, those with one function as their victim.
_MOST_STEPS = 20_000
#: The same for the runs of one sort, in a model of real code.
_STEPS_A_SORT = 4_000
#: How many victims of one intruder get a run of their own, elsewhere. Among many threads, one.
_VICTIMS = 3
_MANY_THREADS = 8
_MANY = 200  # keys


class Ledger:
    def __init__(self, prepared: Prepared) -> None:
        self.found: set[Case] = set()
        #: The pairs of sites of those cases, as a mask for each site.
        self.settled: defaultdict[int, int] = defaultdict(int)
        #: The sites of the locations whose further guesses are not looked for.
        self.closed = 0
        #: By location, the baseline's keys that have not been found yet.
        self._awaited: defaultdict[str, set[str]] = defaultdict(set)
        for key in prepared.options.known:
            self._awaited[key.rpartition(": ")[0]].add(key.removesuffix(" (guess)"))
        self._prepared = prepared
        self._conflicts = prepared.conflicts
        #: The violation that first showed each thing, such as one side of a race.
        self._shown: dict[Hashable, Violation] = {}
        #: The sides that a violation names, though no run shows them.
        self._named: set[Hashable] = set()
        self._victims: defaultdict[Hashable, list[Violation]] = defaultdict(list)
        self._steps: Counter[Hashable] = Counter()

    def add(self, violation: Violation, victim: int | None = None) -> Violation:
        """`victim` is a site of the preempted thread."""
        pairs = violation.sites
        self._settle(self._conflicts.case(*pair) for pair in pairs)
        if victim is not None:
            self._close(pairs)
            sort = self._sort(pairs)
            self._steps[self._account(victim)] += len(violation.run)
            if self._prepared.program.modelled and not violation.rank:
                self._steps[sort] += len(violation.run)
            sides = [self._side(site) for pair in pairs for site in pair]
            self._victims[sort, self._intrusion(pairs, victim)].append(violation)
            kin = [self._kin(pair) for pair in pairs]
            for thing in (*sides, *kin, self._scene(pairs, victim), self._functions(pairs)):
                self._shown.setdefault((sort, thing), violation)
        return violation

    def join(self, pairs: Sequence[Pair], victim: int, met: bool = True) -> bool:
        """Adds a cycle's conflicts to earlier violations, unless it needs a run of its own.

        `met` says that the flags are known to let the two threads be at their sites at once.
        """
        conflicts, sort, shown = self._conflicts, self._sort(pairs), self._shown
        new = {case: pair for pair in pairs if (case := conflicts.case(*pair)) not in self.found}
        host = shown.get((sort, self._scene(pairs, victim))) if met else None
        if met and self._prepared.program.modelled:
            hosts = [shown.get((sort, self._side(n))) for pair in new.values() for n in pair]
            host = (host or hosts[0]) if hosts and all(hosts) else None
        if met and not host and self._are_long(victim):
            host = shown.get((sort, self._functions(pairs)))
        if met and not host and not self._prepared.program.modelled:
            host = self._fellow(sort, pairs, victim)
        homes = dict.fromkeys(new, host)
        if not host and self._steps[sort] > _STEPS_A_SORT:
            homes = {case: shown.get((sort, self._kin(pair))) for case, pair in new.items()}
            if not all(homes.values()):
                return False
        elif not host:
            return False
        for case, home in homes.items():
            assert home
            home.conflicts[case.key] = conflicts.weight(case.key)
            sides = {(sort, self._side(site)) for site in new[case]}
            if any(side not in shown and side not in self._named for side in sides):
                self._named |= sides
                home.joined.append((self._move(new[case][0]), self._move(new[case][1])))
        self._settle(new)
        self._close(new.values())
        return True

    def _account(self, victim: int) -> str:
        return self._function(victim) if self._prepared.program.modelled else ""

    def _are_long(self, victim: int) -> bool:
        return self._steps[self._account(victim)] > _MOST_STEPS

    def _fellow(self, sort: Hashable, pairs: Sequence[Pair], victim: int) -> Violation | None:
        """The violation of another victim of this intruder, once enough of them have been shown."""
        alike = self._victims.get((sort, self._intrusion(pairs, victim)), [])
        crowded = len(self._prepared.program.threads) > _MANY_THREADS or self._are_long(victim)
        return alike[-1] if len(alike) >= (1 if crowded else _VICTIMS) else None

    def _settle(self, cases: Iterable[Case]) -> None:
        conflicts = self._conflicts
        for case in cases:
            for one, other in () if case in self.found else conflicts.pairs(case.key):
                if conflicts.case(one, other).rank == case.rank:
                    self.settled[one] |= 1 << other
                    self.settled[other] |= 1 << one
            self.found.add(case)
            self._awaited[case.key.rpartition(": ")[0]].discard(case.key.removesuffix(" (guess)"))

    def awaits_keys(self) -> bool:
        """Whether the baseline has a conflict among these sites that is yet to be found."""
        return any(keys and self._conflicts.at(name) for name, keys in self._awaited.items())

    def _close(self, pairs: Iterable[Pair]) -> None:
        """Among very many guesses, one for each location will do, besides those of a baseline."""
        if len(self.found) <= _MANY or self._prepared.options.every_guess:
            return
        for pair in pairs:
            beside, case = self._conflicts.beside(pair[0]), self._conflicts.case(*pair)
            awaited = self._awaited[case.key.rpartition(": ")[0]]
            if case.guess and not (case.rank or awaited or self.closed & beside):
                self.closed |= beside
                self.settled.update(dict.fromkeys(bits(beside), beside))

    def _move(self, number: int) -> Move:
        site = self._conflicts.sites[number]
        thread = self._prepared.program.threads.index(site.access.thread)
        return Move(thread, min(site.steps, key=lambda step: (step.span.start, len(step.calls))))

    def _kin(self, pair: Pair) -> Hashable:
        guess = self._conflicts.case(*pair).guess
        return self._prepared.options.triage.kin(*self._conflicts.accesses(*pair), guess), guess

    def _sort(self, pairs: Sequence[Pair]) -> Hashable:
        """What is reported apart: the known from the new, and guesses from what is certain."""
        conflicts, known = self._conflicts, self._prepared.options.known
        cases = [conflicts.case(*pair) for pair in pairs]
        is_known = bool(known) and all(
            known.get(c.key, 0) >= conflicts.weight(c.key) for c in cases
        )
        return is_known, any(case.guess for case in cases), max(case.rank for case in cases)

    def _function(self, site: int) -> str:
        return self._conflicts.sites[site].access.function

    def _side(self, site: int) -> Hashable:
        access = self._conflicts.sites[site].access
        return access.function, access.target, access.held

    def _scene(self, pairs: Sequence[Pair], victim: int) -> tuple[Hashable, ...]:
        """One more intruder between the same accesses is the same finding, with more conflicts."""
        locations = frozenset(self._conflicts.sites[site].access.target for site, _ in pairs)
        return self._function(victim), locations, len(pairs)

    def _intrusion(self, pairs: Sequence[Pair], victim: int) -> Hashable:
        """The same intruder, in the same critical section of any function."""
        sites = self._conflicts.sites
        accesses = {sites[site].access for pair in pairs for site in pair}
        own = sites[victim].access
        others = frozenset((one.function, one.held) for one in accesses if one.thread != own.thread)
        return others, own.held, self._scene(pairs, victim)[1:]

    def _functions(self, pairs: Sequence[Pair]) -> Hashable:
        accesses = (self._conflicts.sites[site].access for pair in pairs for site in pair)
        return frozenset((access.function, access.held) for access in accesses)
