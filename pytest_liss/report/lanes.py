"""An interleaving drawn in plain text, with a column for each thread.

Only one thread runs in a row, so its text may overflow into the columns on its right. That keeps
source lines whole however many threads there are.
"""

from __future__ import annotations

from collections.abc import Iterator

from pytest_liss.report import wording
from pytest_liss.report.interleaving import Fold, Interleaving, Statement
from pytest_liss.report.text import ELLIPSIS, clip, columns, visible, wrap

#: Room on the left for a step's number.
GUTTER = 5
#: The least room that the last column keeps for a source line and its place.
LAST_COLUMN = 42
NARROW_PITCH = 16
WIDEST_PITCH = 24
WIDEST_PLACE = 36
#: How many rows a cited step's source line may take.
SOURCE_ROWS = 3


class Lanes:
    def __init__(self, interleaving: Interleaving, width: int, brief: bool = False) -> None:
        """If `brief`, it has only the lines that race, and the one before the preemption."""
        self.run = interleaving
        self.width = width
        key = {*interleaving.labels, interleaving.finding.preemption}
        self.rows = [row for row in interleaving.rows if not (brief and key.isdisjoint(row.steps))]
        self.files = wording.short_names(step.file for step in interleaving.trace)
        spare = max(width - GUTTER - LAST_COLUMN, 0)
        self.pitch = self._pitch(spare)
        self.starts = {
            thread: GUTTER + min(position * self.pitch, spare)
            for position, thread in enumerate(self.run.lanes)
        }
        #: The names do not fit side by side, so each is repeated where its thread takes over.
        self.crowded = any(columns(visible(name)) + 2 > self.pitch for name in self.run.lanes[:-1])
        #: The calls that were last named for each thread.
        self._stacks: dict[str, list[str]] = {}
        #: The file of the last statement. The next may leave its name out to make room.
        self._file = ""

    def lines(self) -> Iterator[str]:
        yield from self._heading()
        running = None
        for row in self.rows:
            thread = row.lane if isinstance(row, Fold) else self.run.first(row).thread
            if self.crowded and thread not in (running, None):
                yield self._row(thread, f"{thread}:")
            running = thread
            if isinstance(row, Fold):
                yield from self._fold(row)
            else:
                yield from self._statement(row)
            if self.run.finding.preemption in row.steps:
                banner = clip(f"==== {visible(self.run.preemption())} ", self.width - GUTTER)
                yield " " * GUTTER + banner + "=" * (self.width - GUTTER - columns(banner))

    def place(self, file: str, line: int | str) -> str:
        place = visible(f"{self.files.get(file, file)}:{line}")
        if len(place) <= WIDEST_PLACE:
            return place
        return ELLIPSIS + place[len(ELLIPSIS) - WIDEST_PLACE :]

    def _pitch(self, spare: int) -> int:
        """The distance between columns: as wide as leaves source lines whole, if names allow."""
        lanes = self.run.lanes
        pitch = WIDEST_PITCH
        for row in self.rows:
            if isinstance(row, Statement) and (step := self.run.first(row)).thread != lanes[0]:
                text = self.run.source(row) + self._taken(row) + self.place(step.file, step.line)
                fitting = (self.width - GUTTER - columns(text) - 2) // lanes.index(step.thread)
                pitch = min(pitch, max(fitting, NARROW_PITCH))
        most = spare // max(len(lanes) - 1, 1)
        names = max((columns(visible(name)) + 2 for name in lanes[:-1]), default=0)
        return max(min(max(pitch, names if names <= most else 0), most), 2)

    def _taken(self, statement: Statement) -> str:
        ways = self.run.ways(statement)
        return visible(f"  -> {ways}") if ways else ""

    def _heading(self) -> Iterator[str]:
        if self.crowded:
            for thread, start in self.starts.items():
                yield self._rails("", start) + clip(visible(thread), self.width - start)
        else:
            names = ""
            for thread, start in self.starts.items():
                names += " " * (start - columns(names)) + visible(thread)
            yield clip(names, self.width)
        rule = ["+" if at in self.starts.values() else "-" for at in range(GUTTER, self.width)]
        yield " " * GUTTER + "".join(rule)

    def _fold(self, fold: Fold) -> Iterator[str]:
        if fold.lane is None:
            yield from wrap(f"({fold.caption})", self.width, " " * GUTTER)
        else:
            yield self._row(fold.lane, f"({fold.caption})")

    def _statement(self, statement: Statement) -> Iterator[str]:
        step = self.run.first(statement)
        thread, place = step.thread, self.place(step.file, step.line)
        room = self.width - self.starts[thread]
        beside_place = room - columns(place) - 2
        source = visible(self.run.source(statement))
        taken = self._taken(statement)
        cited = [index for index in statement.steps if index in self.run.labels]
        follows, self._file = self._file == step.file, step.file
        if not cited:
            if follows and columns(source + taken) > beside_place:
                place = f":{step.line}"
                beside_place = room - len(place) - 2
            taken = clip(taken, beside_place // 2)
            yield self._row(thread, clip(source, beside_place - columns(taken)) + taken, place)
            return
        *above, last = wrap(clip(source, (room - 2) * SOURCE_ROWS), room, "", "  ") or [""]
        if columns(last + taken) > room:
            above, last = [*above, last], ""
        last += taken
        yield from (self._row(thread, text) for text in above)
        if columns(last) <= beside_place:
            yield self._row(thread, last, place)
        else:
            yield self._row(thread, last)
            yield self._row(thread, "", place)
        for index in cited:
            label = f"[{self.run.labels[index]}]"
            for text in wrap(self.run.event(index), room, "^ "):
                yield self._row(thread, text, label=label)
                label = ""
        if step.stack and step.stack != self._stacks.get(thread):
            for text in wrap(wording.callers(step, self.files), room, "  "):
                yield self._row(thread, text)
        self._stacks[thread] = step.stack

    def _row(self, thread: str, text: str, place: str = "", label: str = "") -> str:
        start = self.starts[thread]
        end = self.width - (columns(place) + 2 if place else 0)
        left = self._rails(label, start) + clip(visible(text) or "|", end - start)
        return (self._rails(left, end) + "  " + place).rstrip()

    def _rails(self, left: str, end: int) -> str:
        """`left`, padded up to column `end` with a bar for each thread that is not running."""
        start = columns(left)
        clear = start + 2 if start > GUTTER else start
        rails = set(self.starts.values())
        return left + "".join(
            "|" if at in rails and at >= clear else " " for at in range(start, end)
        )
