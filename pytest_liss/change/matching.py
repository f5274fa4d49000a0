"""Which earlier step each step of today is.

An entry point's steps are followed through the functions that it calls, so code that moves into a
new function stays the same steps. Each earlier step is handed out once: a copy of a line is new.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from operator import itemgetter

from pytest_liss.change.lines import Lines
from pytest_liss.change.uses import Place, Use


class Matching:
    """Uses are given by index. The earlier ones are in today's names."""

    def __init__(self, earlier: Sequence[Use], now: Sequence[Use], lines: Lines) -> None:
        #: The earlier use of the same entry point that a use of today is.
        self.same: dict[int, int] = {}
        #: For another use of today, the earlier ones of its statement: it was reached in other
        #: ways then, or has moved to another entry point.
        self.akin: dict[int, list[int]] = {}
        #: The earlier uses that none of today is.
        self.gone = list(range(len(earlier)))
        self._earlier, self._now = earlier, now
        self._left = list(range(len(now)))

        @cache
        def then(place: Place) -> Hashable:
            return place.file, lines.follow(place.file, place.line)

        today = itemgetter(1, 2)  # its file and line

        def earlier_text(use: Use) -> str:
            return lines.earlier_text(use.place.file, use.place.line)

        def text(use: Use) -> str:
            return lines.text(use.place.file, use.place.line)

        # From the surest sign that two steps are one to the least sure.
        self._match(lambda u: tuple(map(then, u.places)), lambda u: tuple(map(today, u.places)))
        self._match(lambda u: then(u.place), lambda u: today(u.place))
        self._match(lambda u: (_chain(u), earlier_text(u)), lambda u: (_chain(u), text(u)))
        self._match(earlier_text, text)
        self._match(_chain, _chain)
        self._match(lambda _: None, lambda _: None)
        statements: defaultdict[Hashable, list[int]] = defaultdict(list)
        for number, use in enumerate(earlier) if self._left else ():
            statements[use.op, use.target, then(use.place)].append(number)
        for number in self.gone:
            use = earlier[number]
            if not lines.follow(use.place.file, use.place.line):
                statements[use.op, use.target, earlier_text(use)].append(number)
        for number in self._left:
            use = now[number]
            keys = ((use.op, use.target, sign) for sign in (today(use.place), text(use)))
            if akin := next(filter(None, map(statements.get, keys)), None):
                self.akin[number] = akin

    def _match(self, then: Callable[[Use], Hashable], today: Callable[[Use], Hashable]) -> None:
        waiting: defaultdict[Hashable, deque[int]] = defaultdict(deque)
        for number in self.gone:
            use = self._earlier[number]
            waiting[use.entry, use.op, use.target, then(use)].append(number)
        for number in self._left:
            use = self._now[number]
            if queue := waiting.get((use.entry, use.op, use.target, today(use))):
                self.same[number] = queue.popleft()
        self._left = [number for number in self._left if number not in self.same]
        self.gone = sorted(number for queue in waiting.values() for number in queue)


def _chain(use: Use) -> Hashable:
    return tuple(place.function for place in use.places)
