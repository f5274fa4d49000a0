"""What Z3 is asked of addresses. It is imported only when there is a question, as that is slow."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import z3

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.identity import terms
from pytest_liss.abstraction.identity.formulas import Expression, Formula, View
from pytest_liss.abstraction.identity.spots import Rounds, Spot
from pytest_liss.abstraction.identity.terms import Fetched, Inside, Number, Operation, Start, Term
from pytest_liss.abstraction.identity.values import Use, Values
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.profiles.meaning import UNLOCKING


class Questions:
    """Each answer is None if it rests on a value that is not known."""

    def __init__(self, values: Values, tasks: Sequence[Task], most: float) -> None:
        """Once `most` terms have been put to Z3, it is asked nothing more."""
        self._most = most
        self._values = values
        self._tasks = {task.frame: task for task in tasks}

    def may_meet(
        self, one: Use, other: Use, locks: Sequence[tuple[Term, Term]] = ()
    ) -> bool | None:
        """Whether two accesses can be to one address at once, while each two `locks` differ."""
        if self._values.effort > self._most:
            return None
        formula = _Tickets(self._values, self._tasks)
        first, second = views = [View(use.task, side) for side, use in enumerate((one, other))]
        ours = formula.places(self._values.operand(one.action), first)
        theirs = formula.places(self._values.operand(other.action), second)
        wide = self._is_wide(one) or self._is_wide(other)
        claims = [formula.same(ours, theirs, wide)]
        for mine, yours in locks:
            places = formula.places(mine, first), formula.places(yours, second)
            claims.append(formula.different(*places))
        vague = formula.vague or wide
        claims += self._together(formula, [one, other], views)
        claims += self._running(formula, one.action, first, second)
        claims += self._running(formula, other.action, second, first)
        answer = formula.holds(*claims, *formula.drawn_apart())
        return None if answer and vague else answer

    def may_circle(self, nests: Sequence[tuple[Term, Use]], closed: bool) -> bool:
        """Whether each thread, holding one lock, can be about to take the one that the next holds.

        With `closed`, the first is next after the last.
        """
        if self._values.effort > self._most:
            return False
        formula = _Addresses(self._values, self._tasks)
        views = [View(use.task, side) for side, (_, use) in enumerate(nests)]
        claims = []
        for at, (held, use) in enumerate(nests):
            view, after = views[at], (at + 1) % len(nests)
            wanted = self._values.operand(use.action)
            claims.append(formula.number(held, view) != formula.number(wanted, view))
            if closed or after:
                owned, owner = nests[after][0], views[after]
                claims.append(formula.number(wanted, view) == formula.number(owned, owner))
                places = formula.places(wanted, view), formula.places(owned, owner)
                claims.append(formula.same(*places))
        claims += self._together(formula, [use for _, use in nests], views)
        return bool(formula.holds(*claims))

    def may_skip(self, join: Action, task: Task) -> bool | None:
        """Whether a join, its loop and the joins before it can miss the thread.

        One that stands for others is missed if any of them is.
        """
        assert task.origin
        formula, child = Formula(self._values, self._tasks), View(task, "child")
        handle = formula.places(self._values.operand(task.origin), child)
        spot, origin = Spot.of(join), Spot.of(task.origin)
        joiner = self._tasks[spot.thread]
        # The join is taken to be reached, whatever may keep the thread from its loop.
        own = [rounds for rounds in spot.loops() if rounds not in origin.loops()]
        start = Spot(own[-1].frame, _head(own[-1])) if own else spot
        vague = formula.vague
        claims = [*self._started(formula, child)]
        claims += [formula.truth(one, View(joiner, spot)) for one in self._values.conditions(start)]
        formula.vague = vague
        for one in self._values.joins(spot.thread):
            if one.targets & task.origin.targets and not spot.precedes(at := Spot.of(one)):
                address, view = self._values.operand(one), View(joiner, at)
                claims.append(z3.Not(formula.at_some_round(at, address, view, handle)))
                claims += [
                    formula.round(rounds, view) == formula.round(rounds, child)
                    for rounds in at.loops()
                    if rounds in origin.loops()[1:]
                ]
        answer = formula.holds(*claims)
        return None if answer and formula.vague else answer

    def overwrites(self, later: Use, earlier: Use) -> bool:
        """Whether one creation is known to be able to store over the handle of another."""
        formula = Formula(self._values, self._tasks)
        views = [View(use.task, side) for side, use in enumerate((later, earlier))]
        places, claims = [], []
        for use, view in zip((later, earlier), views, strict=True):
            places.append(formula.places(self._values.operand(use.action), view))
            claims.append(formula.reaches(Spot.of(use.action), view))
        return (
            bool(formula.holds(formula.same(places[0], places[1]), *claims)) and not formula.vague
        )

    def _is_wide(self, use: Use) -> bool:
        """Whether it is a call such as `memset`, and may reach further than one element."""
        action, address = use.action, self._values.operand(use.action)
        if not action.api or not isinstance(action.node, ir.Effect) or action.node.swap:
            return False
        element = action.node.type.record and isinstance(address, Operation)
        return not element and "atomic" not in action.api

    def _together(
        self, formula: Formula, uses: Sequence[Use], views: Sequence[View]
    ) -> Iterator[Expression]:
        for use, view in zip(uses, views, strict=True):
            yield formula.reaches(Spot.of(use.action), view)
            yield from self._started(formula, view)
        for pair in itertools.combinations(views, 2):
            yield from self._distinct(formula, *pair)

    def _started(self, formula: Formula, view: View) -> Iterator[Expression]:
        """What held when the thread, and each of its forebears, was started."""
        for task in _lineage(view.task):
            assert task.origin
            spot = Spot.of(task.origin)
            yield formula.reaches(spot, view)
            if task.counted and task.siblings > 1:
                yield formula.round(spot.loops()[0], view) == task.ordinal

    def _distinct(self, formula: Formula, one: View, other: View) -> Iterator[Expression]:
        """Two threads of one creation are of different rounds."""
        for ours in _lineage(one.task):
            for theirs in _lineage(other.task):
                if _are_siblings(ours, theirs):
                    starting, outer = self._starting(ours)
                    yield z3.Or(
                        *(formula.round(r, one) != formula.round(r, other) for r in starting)
                    )
                    yield from (formula.round(r, one) == formula.round(r, other) for r in outer)

    def _running(
        self, formula: Formula, access: Action, own: View, other: View
    ) -> Iterator[Expression]:
        """In the loop that starts threads, later ones have yet to run. A joined one is over."""
        spot = Spot.of(access)
        for child in _lineage(other.task):
            if not own.task or child.parent is not own.task or own.task.entry.instances > 1:
                continue
            assert child.origin
            origin, (starting, _) = Spot.of(child.origin), self._starting(child)
            if len(starting) == 1 and starting[0] in spot.loops():
                now, then = (formula.round(starting[0], view) for view in (own, other))
                yield then < now if spot.precedes(origin) else then <= now
            for join in self._values.joins(own.task.frame):
                if self._values.follows(spot, Spot.of(join)):
                    handle = formula.places(self._values.operand(child.origin), other)
                    joined = formula.places(self._values.operand(join), own)
                    if len(handle) == len(joined) == 1 and handle[0].base == joined[0].base:
                        yield z3.Not(formula.same(handle, joined))

    def _starting(self, task: Task) -> tuple[list[Rounds], list[Rounds]]:
        """The loops around its creation: those that leave it running, and those that join it."""
        assert task.origin
        assert task.parent
        joining = {
            rounds
            for one in self._values.joins(task.parent.frame)
            if one.targets & task.origin.targets
            for rounds in Spot.of(one).loops()[1:]
        }
        loops = Spot.of(task.origin).loops()
        outer = [one for one in loops[1:] if one in joining]
        return [one for one in loops if one not in outer], outer


class _Addresses(Formula):
    """Also takes addresses for numbers, as code does that sorts its locks by them or by a key."""

    def number(self, term: Term, view: View) -> Expression:
        if isinstance(term, Start):
            (place,) = self.places(term, view)
            sorts = [z3.IntSort()] * (len(place.copy) + 1)
            return z3.Function(f"at {self.variable(term)}", *sorts)(*place.copy)
        if isinstance(term, Inside):
            return self.number(term.base, view) + self.variable(term.field)
        if isinstance(term, Operation) and term.op == "[]":
            return self.number(term.left, view) + self.number(term.right, view)
        return super().number(term, view)

    def define(self, term: Term, value: Expression, view: View) -> None:
        super().define(term, value, view)
        if isinstance(term, Fetched) and isinstance(term.address, Inside):
            holds = z3.Function(f"in {self.variable(term.address.field)}", *[z3.IntSort()] * 2)
            self.facts.append(value == holds(self.number(term.address.base, view)))


class _Ticket(NamedTuple):
    view: View
    address: Term
    value: Expression
    step: Expression
    #: That the counter was stepped.
    drawn: Expression


class _Tickets(Formula):
    """Also knows that a counter which only goes up gives each thread another value."""

    _drawn: tuple[_Ticket, ...] = ()

    def drawn_apart(self) -> Iterator[Expression]:
        sides = ([one for one in self._drawn if one.view.moment == side] for side in (0, 1))
        ours, theirs = sides
        for one, other in ((one, other) for one in ours for other in theirs):
            places = (self.places(ticket.address, ticket.view) for ticket in (one, other))
            mine, yours = places
            if len(mine) == len(yours) == 1 and mine[0].base == yours[0].base:
                both = z3.And(one.drawn, other.drawn, self.same(mine, yours))
                apart = one.value + one.step <= other.value, other.value + other.step <= one.value
                yield z3.Implies(both, z3.Or(*apart))

    def define(self, term: Term, value: Expression, view: View) -> None:
        drawing = self._drawing(term) if isinstance(term, Fetched) else None
        if drawing and isinstance(term, Fetched):
            spot, step = drawing
            vague, drawn = self.vague, self.reaches(spot, view)
            self.vague = vague
            self._drawn += (_Ticket(view, term.address, value, self.number(step, view), drawn),)
        else:
            super().define(term, value, view)

    def _drawing(self, read: Fetched) -> tuple[Spot, Term] | None:
        """The write that steps the counter on from what was read, and by how much."""
        values, found = self.values, None
        if not values.writes.are_all(read.spot, read.load.address):
            return None
        for spot, _, value, _ in values.writes.seen_by(read.spot, read.load.address):
            new = values.of(value, spot) if value else None
            if isinstance(new, Operation) and _steps_up(new, value_at=read):
                if new.left == read and spot.thread is read.spot.thread:
                    found = found if self._pauses(read.spot, spot) else (spot, new.right)
            elif spot.thread is read.spot.thread or self.is_concurrent(spot, read.spot):
                return None
        return found

    def _pauses(self, read: Spot, write: Spot) -> bool:
        """Whether other threads may run between the two, even without preemption."""
        first, last = read.position(), write.position()
        return any(
            (one.verb in UNLOCKING or one.verb == "yield") and first < one.position() < last
            for one in self.tasks[read.thread].graph.actions()
        )


def _steps_up(new: Operation, value_at: Fetched) -> bool:
    falls = isinstance(new.right, Number) and new.right.value < 0
    if new.op != "+" or falls or not isinstance(new.left, Fetched):
        return False
    ends = (next(terms.spine(one.address)) for one in (new.left, value_at))
    return len({getattr(end, "field", end) for end in ends}) == 1


def _lineage(task: Task | None) -> Iterator[Task]:
    while task and task.origin:
        yield task
        task = task.parent


def _are_siblings(one: Task, other: Task) -> bool:
    single = bool(one.parent and one.parent.entry.instances == 1)
    return single and one.origin is other.origin and one.ordinal != other.ordinal


def _head(rounds: Rounds) -> ir.Node:
    return rounds.frame.context.function.nodes[rounds.loop.first]
