"""What each earlier function, location, lock and flag is called today.

A name that is gone and one that is new are the same thing if they are used alike.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from difflib import SequenceMatcher

from pytest_liss.change.lines import Lines
from pytest_liss.change.uses import Place, Use
from pytest_liss.program import ACCESSES, LOCK_OPS

_WORD = re.compile(r"\w+")

_Traits = Mapping[str, set[Hashable]]


class Names:
    def __init__(self, earlier: Sequence[Use], now: Sequence[Use], lines: Lines) -> None:
        self._functions: dict[str, str] = {}
        self._targets: dict[str, str] = {}

        def then(place: Place) -> Iterator[Hashable]:
            yield lines.earlier_text(place.file, place.line)
            if line := lines.follow(place.file, place.line):
                yield place.file, line

        def today(place: Place) -> Iterator[Hashable]:
            yield lines.text(place.file, place.line)
            yield place.file, place.line

        if _functions(earlier) - _functions(now):
            self._functions = _pair(_of_functions(earlier, then), _of_functions(now, today))
        targets = {use.target for use in now}
        gone = {use.target for use in earlier} - targets
        # The flags and locks that a profile makes are named after functions.
        spelled = {name: _WORD.sub(lambda word: self.function(word[0]), name) for name in gone}
        self._targets = {name: new for name, new in spelled.items() if new in targets}
        if gone - self._targets.keys():
            before = _of_targets(map(self.renamed, earlier), then)
            self._targets |= _pair(before, _of_targets(now, today))

    def function(self, name: str) -> str:
        return self._functions.get(name, name)

    def target(self, name: str) -> str:
        return self._targets.get(name, name)

    def targets(self, names: frozenset[str]) -> frozenset[str]:
        return frozenset(map(self.target, names)) if self._targets else names

    def renamed(self, use: Use) -> Use:
        """An earlier use in today's names. Its lines stay the earlier ones."""
        if not (self._functions or self._targets):
            return use
        return use._replace(
            entry=self.function(use.entry),
            target=self.target(use.target),
            places=tuple(at._replace(function=self.function(at.function)) for at in use.places),
            signalled=self.targets(use.signalled),
            awaited=self.targets(use.awaited),
        )


def _functions(uses: Iterable[Use]) -> set[str]:
    return {place.function for use in uses for place in use.places}


def _of_functions(uses: Iterable[Use], of: Callable[[Place], Iterable[Hashable]]) -> _Traits:
    """Each function's lines, and what it does, itself or through others."""
    traits: defaultdict[str, set[Hashable]] = defaultdict(set)
    for use in uses:
        for place in use.places:
            traits[place.function].update(of(place))
            if not use.implicit:
                traits[place.function].add((use.op, use.target))
    return traits


def _of_targets(uses: Iterable[Use], of: Callable[[Place], Iterable[Hashable]]) -> _Traits:
    """What is done to each target, in which functions and on which lines."""
    traits: defaultdict[str, set[Hashable]] = defaultdict(set)
    for use in uses:
        op = use.op if use.op in ACCESSES else use.op in LOCK_OPS
        traits[use.target].update((op, trait) for trait in (use.place.function, *of(use.place)))
    return traits


def _pair(before: _Traits, after: _Traits) -> dict[str, str]:
    """Names on one side only, the most alike first. A quarter of the traits must be common."""
    owners: defaultdict[Hashable, list[str]] = defaultdict(list)
    for new in after.keys() - before.keys():
        for trait in after[new]:
            owners[trait].append(new)
    scored = []
    for old in before.keys() - after.keys():
        common = Counter(new for trait in before[old] for new in owners.get(trait, ()))
        for new, number in common.items():
            if 4 * number >= min(len(before[old]), len(after[new])):
                share = number / (len(before[old]) + len(after[new]) - number)
                scored.append((-share, -SequenceMatcher(None, old, new).quick_ratio(), old, new))
    pairs: dict[str, str] = {}
    taken: set[str] = set()
    for *_, old, new in sorted(scored):
        if old not in pairs and new not in taken:
            pairs[old] = new
            taken.add(new)
    return pairs
