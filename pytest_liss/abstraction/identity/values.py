"""`Values`: the term for a value at a spot, and what else is known of terms."""

from __future__ import annotations

import itertools
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from functools import cache, cached_property
from typing import NamedTuple

from pytest_liss.abstraction import ctype, ir, numbers
from pytest_liss.abstraction.identity import terms
from pytest_liss.abstraction.identity.definitions import Definition, Definitions, Meet, Way
from pytest_liss.abstraction.identity.spots import Rounds, Spot
from pytest_liss.abstraction.identity.terms import (
    ZERO,
    Fetched,
    Inside,
    Merged,
    Number,
    Opaque,
    Operation,
    Start,
    Term,
)
from pytest_liss.abstraction.identity.writes import Write, Writes
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.memory.pointers import Context, Pointers
from pytest_liss.abstraction.threads.tasks import Task

#: Assignments that are looked through, and parts that a term may have, before it is opaque.
_DEEPEST, _LARGEST = 24, 48
#: Loads that are looked through.
_HOPS = 4


class Counter(NamedTuple):
    """A register that a loop sets to `start`, and to which each round adds `step`."""

    rounds: Rounds
    start: Term
    step: Term


class Use(NamedTuple):
    task: Task
    action: Action


class Values:
    def __init__(
        self,
        pointers: Pointers,
        tasks: Sequence[Task],
        initialisers: Sequence[ir.Function],
        unreached: Sequence[ir.Function],
    ) -> None:
        #: The frames that run before any thread.
        self.initialisers = [Frame(Context(function, {})) for function in initialisers]
        self._threads = [task.frame for task in tasks]
        self._repeated = {task.frame for task in tasks if task.entry.instances > 1}
        self._pointers, self._unreached = pointers, unreached
        self._definitions: dict[ir.Function, Definitions] = {}
        self._known: dict[tuple[Frame, ir.Register, Definition], Term] = {}
        self._settled: dict[tuple[Fetched, Spot], Term | None] = {}
        self._joins: dict[Frame, list[Action]] = {}
        #: What the index of each element's address counts.
        self._units: dict[Term, str] = {}
        self._own: dict[tuple[int, Frame], tuple[list[list[int]], set[Rounds]]] = {}
        self._operands: dict[tuple[Action, str], Term] = {}
        self.condition = cache(self._condition)
        self._depth = 0
        #: How many terms have been put to Z3, as a measure of the time spent.
        self.effort = 0

    @cached_property
    def writes(self) -> Writes:
        return Writes(self._pointers, [*self.initialisers, *self._threads], self._unreached)

    def definitions(self, frame: Frame) -> Definitions:
        function = frame.context.function
        if function not in self._definitions:
            self._definitions[function] = Definitions(function)
        return self._definitions[function]

    def operand(self, action: Action) -> Term:
        """The address that an access is to, or that of the lock or handle which a call names."""
        if (key := (action, action.verb)) not in self._operands:
            self._operands[key] = self._operand(action)
        return self._operands[key]

    def _operand(self, action: Action) -> Term:
        spot, operand = Spot.of(action), getattr(action.node, "operand", None)
        if not isinstance(operand, ir.Value):
            return Opaque(operand, spot)
        term = self.of(operand, spot)
        by_value = isinstance(term, Fetched) and term.load.type.kind != "pointer"
        if (
            by_value
            and isinstance(term, Fetched)
            and action.verb not in ("read", "write", "update")
        ):
            return term.address
        return term

    def of(self, value: ir.Value, spot: Spot) -> Term:
        if isinstance(value, ir.Register):
            return self._defined(
                value, spot.frame, self.definitions(spot.frame).at(value, spot.node)
            )
        if isinstance(value, ir.Constant) and isinstance(value.known, int):
            return Number(value.known)
        if isinstance(value, ir.Address) and value.object.kind != "outside":
            return self._start(value.object, spot)
        if isinstance(value, ir.Member):
            return Inside(self.of(value.base, spot), value.field)
        if isinstance(value, ir.Forged):
            return self.of(value.number, spot)
        if isinstance(value, ir.Load) and value.address is not ir.ANY:
            spot = Spot(spot.frame, value.access or spot.node)
            return Fetched(self.of(value.address, spot), self._version(value, spot), spot, value)
        if isinstance(value, ir.Calculation):
            return self._calculated(value, spot)
        return Opaque(value, spot)

    def joins(self, thread: Frame) -> list[Action]:
        """Those of a thread, as they were when it was inlined."""
        if thread not in self._joins:
            actions = thread.inside(thread.context.function.nodes)
            self._joins[thread] = [one for one in actions if one.verb == "join"]
        return self._joins[thread]

    def given(self, thread: Frame) -> Term:
        """The argument that a thread is started with."""
        parameters = thread.context.function.parameters
        return self._defined(parameters[0], thread, None) if parameters else ZERO

    def is_fixed(self, part: Term) -> bool:
        """Whether it is the same for all threads that can spell it, if what it is made of is."""
        if isinstance(part, Fetched):
            seen = self.writes.seen_by(part.spot, part.load.address)
            return part.version is None and not any(one.spot.thread.caller for one in seen)
        spot = part.spot if isinstance(part, Start | Merged | Opaque) else None
        return not spot or not (spot.loops() or spot.thread in self._repeated)

    def ways_into(self, merged: Merged) -> list[tuple[Term, Spot]]:
        """What each path brings, and the last spot on it."""
        frame, register = merged.spot.frame, merged.register
        definitions = self.definitions(frame)
        return [
            (self._defined(register, frame, definitions.after(register, node)), Spot(frame, node))
            for node in definitions.before[merged.spot.node]
        ]

    def sources(self, term: Term) -> list[Term]:
        """What a term may be, with no register left in it at the top."""
        seen, work = {term: None}, [term]
        for one in work:
            for source, _ in self.ways_into(one) if isinstance(one, Merged) else ():
                work += [] if source in seen else [source]
                seen[source] = None
        return [one for one in seen if not isinstance(one, Merged)]

    def counter(self, merged: Merged) -> Counter | None:
        rounds = [one for one in merged.spot.loops() if one.loop.first == merged.spot.node.index]
        if not rounds or rounds[0].frame is not merged.spot.frame:
            return None
        ways = self.ways_into(merged)
        starts = {term for term, spot in ways if rounds[0] not in spot.loops()}
        nexts = {term for term, spot in ways if rounds[0] in spot.loops()}
        if len(starts) != 1 or len(nexts) != 1 or not isinstance(new := nexts.pop(), Operation):
            return None
        if new.op not in ("+", "-", "[]") or new.left != merged:
            return None
        step = terms.operation("-", ZERO, new.right) if new.op == "-" else new.right
        return None if terms.varies_in(step, rounds[0]) else Counter(rounds[0], starts.pop(), step)

    def conditions(self, spot: Spot) -> list[Term]:
        """What is not 0 whenever the thread gets there."""
        return [
            self.condition(way, frame)
            for frame, node in spot.outwards()
            for way in self.definitions(frame).ways_to(node)
        ]

    def follows(self, spot: Spot, earlier: Spot) -> bool:
        """Whether the thread gets to the spot only by way of the other, in the same round."""
        if not earlier.precedes(spot) or not set(earlier.loops()) <= set(spot.loops()):
            return False
        return set(self.conditions(earlier)) <= set(self.conditions(spot))

    def _condition(self, way: Way, frame: Frame) -> Term:
        branch, number = way
        spot = Spot(frame, branch)
        tested = self.of(branch.value, spot)
        if branch.cases is None:
            return terms.operation("==", tested, ZERO) if number else tested
        case = branch.cases[number] if number < len(branch.cases) else None
        return (
            terms.operation("==", tested, Number(case))
            if isinstance(case, int)
            else Opaque(way, spot)
        )

    def resolved(self, term: Term, hops: int = _HOPS) -> Term:
        """With what is stored in place of each load that can only see one store, made once."""

        def change(part: Term) -> Term | None:
            if not isinstance(part, Fetched) or not hops:
                return None
            if (part, part.spot) not in self._settled:
                self._settled[part, part.spot] = self._only_value(part, hops - 1)
            return self._settled[part, part.spot]

        return terms.rewritten(term, change)

    def _only_value(self, fetched: Fetched, hops: int) -> Term | None:
        if not self.writes.are_all(fetched.spot, fetched.load.address):
            return None
        ours, found = self.resolved(fetched.address, hops), []
        for spot, address, value, _ in self.writes.seen_by(fetched.spot, fetched.load.address):
            theirs = address and self.resolved(self.of(address, spot), hops)
            if theirs and surely_differ(ours, theirs):
                continue
            loops = set(spot.loops())
            in_step = spot.precedes(fetched.spot) and loops <= set(fetched.spot.loops())
            stored = (
                self.of(value, spot)
                if value and theirs == ours and (in_step or not loops)
                else None
            )
            found += [] if stored == ZERO and fetched.load.type.kind == "pointer" else [stored]
        if len(found) != 1 or not found[0] or fetched.load.type.kind == "number":
            return None
        return self.resolved(found[0], hops)

    def _defined(self, register: ir.Register, frame: Frame, definition: Definition) -> Term:
        key = (frame, register, definition)
        if key not in self._known:
            node = definition.node if isinstance(definition, Meet) else definition
            spot = Spot(frame, node or frame.context.function.nodes[0])
            self._known[key] = (
                Merged(register, spot) if isinstance(definition, Meet) else Opaque(register, spot)
            )
            if self._depth < _DEEPEST:
                self._depth += 1
                term = self._assigned(register, spot, definition)
                self._depth -= 1
                if term and not any(itertools.islice(terms.parts(term), _LARGEST, None)):
                    self._known[key] = term
        return self._known[key]

    def _assigned(self, register: ir.Register, spot: Spot, definition: Definition) -> Term | None:
        frame = spot.frame
        if isinstance(definition, ir.Assign):
            term, type = self.of(definition.value, spot), register.type
            if type is ctype.BOOL:
                return terms.operation("!=", term, ZERO)
            wraps = type.unsigned and type.high < 2**30 and not register.stepped
            return terms.operation("%", term, Number(type.high + 1)) if wraps else term
        if isinstance(definition, ir.Invoke):
            child, *others = frame.children.get(definition) or [None]
            if not child or others:
                return None
            function = child.context.function
            return self.of(function.result, Spot(child, function.exit))
        if isinstance(definition, Meet):
            return self._unless_null(Merged(register, spot))
        given = frame.argument(register)
        if not given or not frame.call:
            return None
        caller = given[0].original or given[0]
        if not frame.first:
            return None if frame.call.api else self.of(given[1], Spot(caller, frame.call))
        spawn = next(
            at for at, call in caller.context.function.spawns.items() if call is frame.call
        )
        return self.of(given[1], Spot(caller, spawn))

    def _unless_null(self, merged: Merged) -> Term | None:
        """What a function returns if it returns a pointer at all, as one that can fail does."""
        function = merged.spot.frame.context.function
        if merged.register is not function.result or merged.register.type.kind != "pointer":
            return None
        found = {term for term, _ in self.ways_into(merged)} - {ZERO}
        return found.pop() if len(found) == 1 else None

    def _start(self, object: ir.Object, spot: Spot) -> Start:
        if object.kind == "heap":
            return Start(object, spot)
        if object.kind != "local":
            return Start(object)
        frame = spot.thread if object.static or "::" not in object.name else spot.frame
        return Start(object, Spot(frame, frame.context.function.nodes[0]))

    def _calculated(self, value: ir.Calculation, spot: Spot) -> Term:
        op, left, right = value.op, value.left, value.right
        if value.exact:
            return self.of(value.exact, spot)
        if op == "?" and isinstance(left, ir.Address) and left.object.kind == "heap":
            return Start(left.object, spot)
        if op in ("!", "negate"):
            inner = self.of(left, spot)
            return terms.operation(*(("==", inner, ZERO) if op == "!" else ("-", ZERO, inner)))
        if op != "[]" and op not in numbers.ARITHMETIC and op not in numbers.COMPARISONS:
            return Opaque(value, spot)
        one, other = self.of(left, spot), self.of(right, spot)
        if op in "+-" and _is_pointer(left) and not _is_pointer(right):
            op, other = "[]", other if op == "+" else terms.operation("-", ZERO, other)
        if op == "[]" and not self._counts_elements(one, value):
            other = Opaque(value, spot)
        term = terms.operation(op, one, other)
        if op == "[]" and term != one:
            self._units[term] = value.unit
        return Inside(term, None) if value.row else term

    def _counts_elements(self, base: Term, value: ir.Calculation) -> bool:
        """An index says nothing in a union, or if it counts in units other than the array's."""
        unit = self._units.get(base, "")
        if isinstance(base, Start) and base.object.type.kind == "array":
            unit = ctype.unit(base.object.type.pointee)
        fields = (one.field for one in terms.spine(base) if isinstance(one, Inside))
        return not any(one and one.whole for one in fields) and len({unit, value.unit} - {""}) < 2

    def _version(self, load: ir.Load, spot: Spot) -> object:
        """How many of its thread's writes come before it, and the loops that repeat one."""
        own, loops = self._own_writes(self.writes.seen_by(spot, load.address), spot.thread)
        earlier = bisect_left(own, spot.position())
        repeating = [one for one in spot.loops() if one in loops] if loops else []
        return (earlier, *repeating) if repeating or earlier < len(own) else None

    def _own_writes(self, seen: list[Write], thread: Frame) -> tuple[list[list[int]], set[Rounds]]:
        """The positions of those that the thread makes, in order, and the loops that hold any."""
        key = (id(seen), thread)  # `writes` keeps each list
        if key not in self._own:
            spots = [one.spot for one in seen if one.spot.thread is thread]
            loops = {rounds for spot in spots for rounds in spot.loops()}
            self._own[key] = sorted(map(Spot.position, spots)), loops
        return self._own[key]


def surely_differ(one: Term, other: Term) -> bool:
    """Whether two addresses are in different objects, or in different constant elements of one."""
    ours, theirs = [*_steps(one)], [*_steps(other)]
    if isinstance(ours[0], Start) and isinstance(theirs[0], Start) and ours[0] != theirs[0]:
        return True
    for mine, yours in zip(ours, theirs, strict=False):
        if mine != yours:
            return isinstance(mine, Number) and isinstance(yours, Number)
    return False


def _steps(address: Term) -> Iterator[object]:
    """Its root, and then in turn an index and a field."""
    first, *rest = [*terms.spine(address)][::-1]
    yield first
    index: Term = ZERO
    for link in rest:
        if isinstance(link, Operation):
            index = link.right if index == ZERO else terms.operation("+", index, link.right)
        elif isinstance(link, Inside):
            yield from (index, link.field)
            index = ZERO
    yield index


def _is_pointer(value: ir.Value) -> bool:
    if isinstance(value, ir.Calculation):
        return value.op == "[]" or (value.op in "+-?" and _is_pointer(value.left))
    typed = isinstance(value, ir.Register | ir.Load) and value.type.kind == "pointer"
    return typed or isinstance(value, ir.Address | ir.Member | ir.Forged)
