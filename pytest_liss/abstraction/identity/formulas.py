"""Terms as formulas for Z3.

Each real run gives values to the variables that make all `facts` true, so what they rule out
cannot happen. Numbers are taken not to overflow, and memory that nothing has written to hold 0.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import z3

from pytest_liss.abstraction import ir, numbers
from pytest_liss.abstraction.ctype import Field
from pytest_liss.abstraction.identity import terms
from pytest_liss.abstraction.identity.spots import Rounds, Spot
from pytest_liss.abstraction.identity.terms import (
    Fetched,
    Inside,
    Merged,
    Number,
    Opaque,
    Operation,
    Start,
    Term,
)
from pytest_liss.abstraction.identity.values import Values
from pytest_liss.abstraction.identity.writes import Write
from pytest_liss.abstraction.inlining.frames import Frame
from pytest_liss.abstraction.threads.tasks import Task

Expression = Any
#: Loads and merges that are followed in a row, and the most writes that one load is held to.
_DEEPEST, _MOST_WRITES = 6, 12
#: The loads and merges that one formula looks into.
_FUEL = 60
#: Z3's own measure of work, which unlike time is the same on every run.
_EFFORT = 300_000
_PLAIN: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "<": operator.lt,
    "<=": operator.le,
    "==": operator.eq,
    ">": operator.gt,
    ">=": operator.ge,
    "!=": operator.ne,
}


class View(NamedTuple):
    """One moment of one thread. What is set more than once has other values in other views."""

    task: Task | None
    #: Tells its own moment from others, and that at which each of its forebears started it.
    moment: object
    starts: object = None


class Place(NamedTuple):
    """Where a pointer points, if `guard` holds."""

    guard: Expression
    #: A `Start`, or else what a pointer of unknown origin is named by.
    base: object
    #: Which of the objects that one `Start` makes, then an index before each step of the `path`.
    copy: tuple[Expression, ...]
    indices: tuple[Expression, ...]
    path: tuple[Field | None, ...] = ()


class Formula:
    def __init__(self, values: Values, tasks: Mapping[Frame, Task]) -> None:
        self.facts: list[Expression] = []
        #: Something that may differ from thread to thread was given any value.
        self.vague = False
        self.values = values
        self.tasks = tasks
        self._variables: dict[object, Expression] = {}
        self._places: dict[tuple[Term, View], list[Place]] = {}
        self._depth, self._fuel = 0, _FUEL

    def holds(self, *claims: Expression) -> bool | None:
        """Whether the claims can hold. None if Z3 cannot tell."""
        solver = z3.SimpleSolver()
        solver.set("rlimit", _EFFORT)
        answer = solver.check(*self.facts, *claims)
        return None if answer == z3.unknown else bool(answer == z3.sat)

    def variable(self, *key: object) -> Expression:
        if key not in self._variables:
            self._variables[key] = z3.Int(len(self._variables))
        return self._variables[key]

    def round(self, rounds: Rounds, view: View) -> Expression:
        """How often the loop has gone round. `reaches` says that this is not negative."""
        return self.variable(rounds, self._moment(rounds.frame, view))

    def reaches(self, spot: Spot, view: View) -> Expression:
        """What holds at the spot."""
        found = [self.round(rounds, view) >= 0 for rounds in spot.loops()]
        return z3.And(*found, *(self.truth(one, view) for one in self.values.conditions(spot)))

    def truth(self, term: Term, view: View) -> Expression:
        if isinstance(term, Operation) and term.op in numbers.COMPARISONS:
            sides = self._indices(term, view) or [
                self.number(o, view) for o in (term.left, term.right)
            ]
            return _PLAIN[term.op](*sides)
        return self.number(term, view) != 0

    def _indices(self, test: Operation, view: View) -> list[Expression]:
        """Two pointers into one array compare as their indices do."""
        if terms.ZERO in (test.left, test.right) or not any(
            map(_is_element, (test.left, test.right))
        ):
            return []
        places = [self.places(side, view) for side in (test.left, test.right)]
        if [len(some) for some in places] == [1, 1]:
            (one,), (other,) = places
            if (
                (one.base, one.path) == (other.base, other.path)
                and not one.path
                and not one.copy[1:]
            ):
                return [one.indices[-1], other.indices[-1]]
        self.vague = True
        return []

    def number(self, term: Term, view: View) -> Expression:
        self.values.effort += 1
        if isinstance(term, Number):
            return z3.IntVal(term.value)
        if isinstance(term, Operation) and term.op != "[]":
            return self._operation(term, view)
        if not isinstance(term, Fetched | Merged | Opaque):
            return self.variable(object())
        if isinstance(term, Merged) and (counter := self.values.counter(term)):
            start, step = (self.number(one, view) for one in counter[1:])
            return start + self.round(counter.rounds, view) * step
        key = self._key(term, view)
        if key not in self._variables:
            value = self.variable(*key)
            self.define(term, value, view)
        return self._variables[key]

    def places(self, term: Term, view: View) -> list[Place]:
        if isinstance(term, Inside):
            return [
                one._replace(indices=(*one.indices, z3.IntVal(0)), path=(*one.path, term.field))
                for one in self.places(term.base, view)
            ]
        if isinstance(term, Operation) and term.op == "[]":
            return _moved(self.places(term.left, view), self.number(term.right, view))
        if term == terms.ZERO:
            return []
        if isinstance(term, Start):
            return [Place(z3.BoolVal(True), term, self._copy(term, view), (z3.IntVal(0),))]
        if (term, view) not in self._places:
            self._places[term, view] = self._pointed_to(term, view)
        return self._places[term, view]

    def _pointed_to(self, term: Term, view: View) -> list[Place]:
        if isinstance(term, Merged) and (counter := self.values.counter(term)):
            step = self.round(counter.rounds, view) * self.number(counter.step, view)
            return _moved(self.places(counter.start, view), step)
        self._depth += 1
        options = self._options(term, view)
        chosen = self.variable(object())
        found = [
            one._replace(guard=z3.And(chosen == number, guard, one.guard))
            for number, (guard, source, theirs) in enumerate(options or ())
            for one in self.places(source, theirs)
        ]
        self._depth -= 1
        if options:
            self.facts.append(
                z3.Or(*(z3.And(chosen == at, guard) for at, (guard, _, _) in enumerate(options)))
            )
        if options is not None and len(found) <= _MOST_WRITES:
            return found
        base = self._key(term, view) if isinstance(term, Fetched | Merged | Opaque) else object()
        return [Place(z3.BoolVal(True), base, (), (z3.IntVal(0),))]

    def same(self, ours: Iterable[Place], theirs: list[Place], wide: bool = False) -> Expression:
        """That they are one place. If either is `wide`, it reaches on along its last array."""
        ways = []
        for one in ours:
            for other in theirs:
                if one.base == other.base:
                    ways.append(z3.And(one.guard, other.guard, *_equations(one, other, wide)))
                elif not (isinstance(one.base, Start) and isinstance(other.base, Start)):
                    self.vague = True
                    ways.append(z3.And(one.guard, other.guard))
        return z3.Or(*ways)

    def different(self, ours: Iterable[Place], theirs: list[Place]) -> Expression:
        ways = []
        for one in ours:
            for other in theirs:
                alike = one.base == other.base
                self.vague |= not alike and not all(isinstance(p.base, Start) for p in (one, other))
                equal = z3.And(*_equations(one, other, False)) if alike else z3.BoolVal(False)
                ways.append(z3.And(one.guard, other.guard, z3.Not(equal)))
        return z3.Or(*ways)

    def at_some_round(
        self, spot: Spot, address: Term, view: View, wanted: list[Place]
    ) -> Expression:
        """That the spot gets to an address among `wanted`, with its loops at the rounds that fit.

        A round is worked out from the address where that can be done, so that the claim is false
        only if it is false for all rounds.
        """
        ours = self.places(address, view)
        free = [self.round(rounds, view) for rounds in spot.loops()]
        if len(ours) == len(wanted) == 1 and ours[0].base == wanted[0].base:
            sides = ((*one.copy, *one.indices) for one in (ours[0], wanted[0]))
            for index, goal in zip(*sides, strict=False):
                free = [one for one in free if not self._solve(one, index, goal)]
        self.vague |= any(_mentions(place, one) for one in free for place in ours)
        return z3.And(self.same(ours, wanted), self.reaches(spot, view))

    def _solve(self, unknown: Expression, index: Expression, goal: Expression) -> bool:
        start = z3.simplify(z3.substitute(index, (unknown, z3.IntVal(0))))
        slope = z3.simplify(z3.substitute(index, (unknown, z3.IntVal(1))) - start, som=True)
        if not z3.is_int_value(slope) or not slope.as_long():
            return False
        if not z3.eq(z3.simplify(index - start - slope * unknown, som=True), z3.IntVal(0)):
            return False
        self.facts.append(unknown == (goal - start) / slope)
        return True

    def _moment(self, frame: Frame, view: View) -> object:
        thread, task, child = [*frame.outwards()][-1], view.task, None
        while task and task.frame is not thread:
            task, child = task.parent, task
        return (child, view.starts) if child and task else view.moment

    def _repeats(self, spot: Spot) -> bool:
        task = self.tasks.get(spot.thread)
        return bool(task and (task.entry.instances > 1 or task.entry.role.repeats))

    def _key(self, term: Term, view: View) -> tuple[object, ...]:
        assert isinstance(term, Fetched | Merged | Opaque)
        if isinstance(term, Fetched) and self._is_macro(term):
            return (term.address, None, None)
        spot = term.spot
        once = not spot.loops() and not self._repeats(spot) and self._is_single(spot, view)
        return (term, spot, None if once else self._moment(spot.frame, view))

    def _is_single(self, spot: Spot, view: View) -> bool:
        """A thread that a loop starts may stand for others, if it is not the one asked about."""
        task = self.tasks.get(spot.thread)
        while task and task.siblings == 1:
            task = task.parent
        return not task or view.starts is None

    def _is_started(self, spot: Spot) -> bool:
        task = self.tasks.get(spot.thread)
        return bool(task and task.parent)

    def _is_macro(self, term: Fetched) -> bool:
        found = term.address.object if isinstance(term.address, Start) else None
        return bool(found and not found.defined and not found.touched and not found.declared)

    def _copy(self, start: Start, view: View) -> tuple[Expression, ...]:
        spot = start.spot
        if not spot:
            return ()
        loops = spot.loops() if start.object.kind == "heap" else []
        several = self._repeats(spot) or not self._is_single(spot, view)
        instance = self.variable("run", self._moment(spot.frame, view)) if several else z3.IntVal(0)
        return (instance, *(self.round(rounds, view) for rounds in loops))

    def _operation(self, term: Operation, view: View) -> Expression:
        op = term.op
        if op in numbers.COMPARISONS:
            return z3.If(self.truth(term, view), 1, 0)
        left, right = self.number(term.left, view), self.number(term.right, view)
        fixed = term.right.value if isinstance(term.right, Number) else -1
        if op in _PLAIN:
            return _PLAIN[op](left, right)
        if op in ("/", "%"):  # C rounds towards 0
            divide = operator.truediv if op == "/" else operator.mod
            return z3.If(left >= 0, divide(left, right), -divide(-left, right))
        if op in ("<<", ">>") and 0 <= fixed < 64:
            return left * 2**fixed if op == "<<" else left / 2**fixed
        if op == "&" and fixed > 0 and (low := fixed & -fixed) and not fixed & fixed + low:
            return left % (fixed + low) - left % low
        self.vague = True
        return z3.Function(op, *[z3.IntSort()] * 3)(left, right)

    def define(self, term: Term, value: Expression, view: View) -> None:
        """Says what the variable for a load or a merge may be."""
        self._depth += 1
        options = self._options(term, view)
        if options is None:
            spot, moment = self._key(term, view)[1:]
            self.vague |= moment is not None or (isinstance(spot, Spot) and self._is_started(spot))
        else:
            ways = [z3.And(guard, value == self.number(*source)) for guard, *source in options]
            self.facts.append(z3.Or(*ways))
        self._depth -= 1

    def _options(self, term: Term, view: View) -> list[tuple[Expression, Any, Any]] | None:
        """What it may be: when, which term, and in which view. None if it may be anything."""
        self._fuel -= 1
        if self._depth > _DEEPEST or self._fuel < 0:
            return None
        if isinstance(term, Fetched):
            return self._stored(term, view)
        if not isinstance(term, Merged):
            return None
        ways = self.values.ways_into(term)
        if any(spot.node.index >= term.spot.node.index for _, spot in ways if spot.loops()):
            return None  # it comes round from an earlier round
        return [(self._on_the_way(spot, term.spot, view), source, view) for source, spot in ways]

    def _on_the_way(self, spot: Spot, later: Spot, view: View) -> Expression:
        both = self.values.conditions(later)
        own = [one for one in self.values.conditions(spot) if one not in both]
        return z3.And(*(self.truth(one, view) for one in own))

    def _stored(self, term: Fetched, view: View) -> list[tuple[Expression, Any, Any]] | None:
        writes, address = self.values.writes, term.load.address
        seen = writes.seen_by(term.spot, address)
        if not writes.are_all(term.spot, address) or len(seen) > _MOST_WRITES:
            return None
        if not self._is_worth_following(term, seen):
            return None
        wanted, options = self.places(term.address, view), []
        untouched = z3.BoolVal(True)
        timed = [(self._time(one.spot, term.spot), number) for number, one in enumerate(seen)]
        for time, number in sorted(timed, reverse=True):
            if time[0] == _NEVER:
                continue
            match, source, theirs = self._write(seen[number], wanted, view, time[0] != _MEANWHILE)
            options.append((z3.And(match, untouched), source, theirs))
            if time[0] != _MEANWHILE and seen[number].address:
                untouched = z3.And(untouched, z3.Not(match))
        return [*options, (untouched, terms.ZERO, view)]

    def _is_worth_following(self, term: Fetched, seen: list[Write]) -> bool:
        """Not a pointer that another file must set, nor what threads keep changing."""
        others = [one for one in seen if one.spot.thread is not term.spot.thread]
        if any(self._is_started(o.spot) and self.is_concurrent(o.spot, term.spot) for o in others):
            return False
        if term.load.type.kind == "pointer":
            return bool(seen)
        return not any(
            self.values.writes.seen_by(write.spot, one.address) == seen
            for write in seen
            for one in ir.operands(write.value or ir.ANY)
            if isinstance(one, ir.Load)
        )

    def _write(
        self, write: Write, wanted: list[Place], view: View, earlier: bool
    ) -> tuple[Expression, Term, View]:
        spot, task = write.spot, self.tasks.get(write.spot.thread)
        theirs = View(task, object(), view.starts if earlier else object())
        source = self.values.of(write.value, spot) if write.value else Opaque("written", spot)
        if not write.address or write.wide:
            return self.variable(object()) == 0, source, theirs
        vague = self.vague
        match = self.at_some_round(spot, self.values.of(write.address, spot), theirs, wanted)
        self.vague = vague
        return match, source, theirs

    def is_concurrent(self, write: Spot, read: Spot) -> bool:
        return self._time(write, read)[0] == _MEANWHILE

    def _time(self, write: Spot, read: Spot) -> tuple[int, ...]:
        """Sorts the writes that come before a read by how near they are."""
        if write.thread not in self.tasks:
            return (0, *write.position())
        task, near = self.tasks.get(read.thread), _MEANWHILE
        if write.thread is read.thread and not self._repeats(read) and not write.precedes(read):
            return (_MEANWHILE if set(write.loops()) & set(read.loops()) else _NEVER,)
        while task and not self._repeats(read):
            near -= 1
            if write.precedes(read):
                return (near, *write.position())
            read, task = (Spot.of(task.origin), task.parent) if task.origin else (read, None)
        return (_MEANWHILE,)


#: When a write is, as against a read. Any earlier time is between them.
_NEVER, _MEANWHILE = -1, 1000


def _is_element(term: Term) -> bool:
    return isinstance(term, Start) or (isinstance(term, Operation) and term.op == "[]")


def _mentions(place: Place, unknown: Expression) -> bool:
    return any(
        not z3.eq(one, z3.substitute(one, (unknown, z3.IntVal(0))))
        for one in (*place.copy, *place.indices)
    )


def _moved(places: list[Place], by: Expression) -> list[Place]:
    return [one._replace(indices=(*one.indices[:-1], one.indices[-1] + by)) for one in places]


def _equations(one: Place, other: Place, wide: bool) -> list[Expression]:
    """Indices are compared for as long as both take the memory for the same type."""
    found = [ours == theirs for ours, theirs in zip(one.copy, other.copy, strict=True)]
    for at, (ours, theirs) in enumerate(zip(one.indices, other.indices, strict=False)):
        steps = one.path[at : at + 1], other.path[at : at + 1]
        if (steps[0] == (None,)) != (steps[1] == (None,)) or (wide and not all(steps)):
            break
        found.append(ours == theirs)
        if steps[0] != steps[1] or (steps[0] and steps[0][0] and steps[0][0].whole):
            break
    return found
