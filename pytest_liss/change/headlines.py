"""The sentence that names the changed line, and what it undid."""

from __future__ import annotations

import os
from collections.abc import Container, Iterable, Sequence
from pathlib import Path

from pytest_liss.change.comparison import Cause, Comparison
from pytest_liss.change.uses import Place, Use
from pytest_liss.files import relative
from pytest_liss.phrases import unnamed_union
from pytest_liss.program import ACCESSES, ACQUIRES, GUARDS, Op
from pytest_liss.result import ChangedLine

_VERBS = {
    Op.LOCK.value: "takes",
    Op.TRYLOCK.value: "takes",
    Op.UNLOCK.value: "releases",
    Op.NOTIFY.value: "signals",
    Op.RESET.value: "clears",
}


class Headlines:
    """Uses are given by their index among today's."""

    def __init__(self, comparison: Comparison, base: Path) -> None:
        self._comparison, self._base = comparison, base
        self._uses = comparison.uses.all
        self._gone = [comparison.earlier[number] for number in comparison.matching.gone]

    def of_cause(self, cause: Cause, number: int) -> ChangedLine:
        use, name = self._uses[number], cause.name
        if cause.how == "signalled":
            signal = _first(self._uses, use.entry, {Op.NOTIFY}, name)
            return self._about(use, f" after {_step(signal, name)}, and did so before it until now")
        ops = GUARDS if cause.how == "unawaited" else ACQUIRES
        earlier = _first([*self._gone, *self._comparison.earlier], use.entry, ops, name)
        within = earlier.place.function if earlier else ""
        if cause.how == "unawaited":
            waited = (
                "its thread's start" if earlier and earlier.implicit and not earlier.api else ""
            )
            ending = f" earlier: {waited} no longer waits for {name}" if waited else ""
            return self._about(use, ending or f" with no {_step(earlier, name)} before it", within)
        if earlier and earlier.implicit:
            ending = f" with no {earlier.api}() before it" if earlier.api else ""
            return self._about(use, ending or f" outside `{name}`, under which it ran", within)
        guard = self._comparison.guards.of(use.target, name, but=use.place)
        if not guard.holders:
            who = "it held before"
        elif guard.others:
            hold = "holds" if guard.holders == 1 else "hold"
            who = f"{guard.holders} of the other {guard.holders + guard.others} accesses {hold}"
        elif guard.holders == 1:
            who = "the other access holds"
        else:
            who = f"the other {guard.holders} accesses hold"
        return self._about(use, f" without `{_short(name)}`, which {who}", within)

    def of_addition(self, added: Sequence[int]) -> ChangedLine:
        uses = [self._uses[number] for number in added]
        return self._about(max(uses, key=lambda use: (not use.implicit, use.op == Op.WRITE)), "")

    def of_synchronisation(self, cycle: Sequence[int]) -> ChangedLine | None:
        """What the threads of a cycle stopped doing, or what they now release or signal."""
        uses = [self._uses[number] for number in cycle]
        for earlier in self._gone:
            near = [use for use in uses if use.entry == earlier.entry]
            if near and earlier.op not in (*ACCESSES, Op.YIELD) and not _is_unwritten(earlier):
                ending = f", and {earlier.place.function}() no longer {self._deed(earlier)}"
                return self._about(near[0], ending, earlier.place.function, now="")
        entries, same = {use.entry for use in uses}, self._comparison.matching.same
        held = self._comparison.held_before(same[number] for number in cycle if number in same)
        for number, use in enumerate(self._uses):
            opens = use.op == Op.NOTIFY or (use.op == Op.UNLOCK and use.target in held)
            opens |= number in cycle and use.op not in ACCESSES
            moved = self._comparison.is_added(number) or self._changed(use)
            if opens and moved and use.entry in entries and not _is_unwritten(use):
                return self._about(use, self._too_early(use, uses))
        return None

    def _too_early(self, opening: Use, cycle: Sequence[Use]) -> str:
        """The access that a release or signal of the same thread no longer follows."""
        own = (use for use in cycle if use.entry == opening.entry and use.op in ACCESSES)
        access = next(own, None) if opening.op in (Op.NOTIFY, Op.UNLOCK) else None
        return f" before line {access.place.line} {self._deed(access)}" if access else ""

    def of_edit(self, cycle: Sequence[int]) -> ChangedLine | None:
        uses = (self._uses[number] for number in cycle)
        return next((self._about(use, "") for use in uses if self._changed(use)), None)

    def _changed(self, use: Use) -> list[Place]:
        return self._comparison.changed(use)

    def _about(self, use: Use, ending: str, within: str = "", now: str = " now") -> ChangedLine:
        """The line named is the one in the function `within`, or else the last that changed."""
        inside = [place for place in use.places if place.function == within]
        place = (inside or self._changed(use) or use.places)[-1]
        deed = self._deed(use)
        if place != use.place:
            deed = f"calls {use.places[use.places.index(place) + 1].function}(), which {deed}"
        several = len(self._comparison.uses.texts) > 1
        where = f" of {os.path.basename(place.file)}" if several else ""
        sentence = f"Line {place.line}{where}{now} {deed}{ending}."
        file = relative(Path(place.file), self._base)
        return ChangedLine(file=file, line=place.line, sentence=sentence)

    def _deed(self, use: Use) -> str:
        name = unnamed_union(use.target) or f"`{_short(use.target)}`"
        if use.api and (use.implicit or use.target == "dev"):
            return f"calls {use.api}()"
        if use.op not in ACCESSES:
            return f"{_VERBS.get(use.op, 'waits for')} {name}"
        if use.frees:
            return f"frees the object that holds {name}"
        line = (use.entry, use.target, use.places)
        ops = {each.op for each in self._uses if (each.entry, each.target, each.places) == line}
        return f"{'updates' if ops >= ACCESSES else use.op + 's'} {name}"


def _first(uses: Iterable[Use], entry: str, ops: Container[str], target: str) -> Use | None:
    found = (use for use in uses if use.entry == entry and use.target == target and use.op in ops)
    return min(found, key=_is_unwritten, default=None)


def _is_unwritten(use: Use) -> bool:
    """Whether it is a profile's own step, for which the source has no call."""
    return use.implicit and not use.api


def _step(use: Use | None, flag: str) -> str:
    return f"{use.api}()" if use and use.api else f"`{_short(flag)}`"


def _short(name: str) -> str:
    """`rx_len` for `struct uart.rx_len`."""
    return name.partition(".")[2] or name if name.startswith(("struct ", "union ")) else name
