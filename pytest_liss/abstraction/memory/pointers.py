"""Alias analysis: where each pointer may point, and so which functions each call may reach.

It is an inclusion-based analysis that ignores the order of statements, and analyses a function
once for each way in which its arguments point. All functions are analysed in rounds until memory
stops growing. The last round therefore saw every store that any run can make, in any thread.

A first series of rounds uses only what the files say. In a second, each pointer that is still
empty is given memory of its own, so that no access through it is lost.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from itertools import zip_longest

from pytest_liss import limits
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.ir import Function, Object, Register, Value
from pytest_liss.abstraction.lowering.builder import known
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.memory.contents import NOWHERE, Memory, Targets
from pytest_liss.abstraction.memory.references import Reference
from pytest_liss.budget import Budget

#: Passes after which every other one goes backwards, for a chain of copies against the text.
_PATIENCE = 8
#: Once a round has gone through so many flows, a function has only so many contexts.
_MOST_WORK = limits.INLINED_SIZE.most // 4
_MOST_CONTEXTS = 8
#: Once external calls have been offered so many callbacks, they pass no arguments on to them.
_MOST_OFFERS = 2_000


@dataclass(eq=False, slots=True)
class Context:
    """A function, for one way in which its arguments point."""

    function: Function
    registers: dict[Register, Targets]
    callees: dict[ir.Invoke, list[Context]] = field(default_factory=dict)


class Pointers:
    def __init__(self, library: Library, budget: Budget, merges: bool) -> None:
        """Unless it `merges` contexts where they are too many, it refuses them."""
        self.memory = Memory(library.symbols.fields)
        #: What pointers are set to, or calls are given.
        self.taken: set[Reference] = set()
        #: Allocations that a loop copies between locals, so that an earlier one may still be held.
        self.copied: set[Object] = set()
        self._library = library
        self._budget = budget
        self._guessing = False
        self._contexts: dict[tuple[Function, tuple[Targets, ...]], Context] = {}
        self._results: dict[tuple[Function, tuple[Targets, ...]], Targets] = {}
        #: Those that are being analysed, and whether each has been called from within.
        self._open: dict[Context, bool] = {}
        self._given: dict[Register, Targets] = {}
        self._arguments: dict[Register, Targets] = {}
        self._read: set[Register] = set()
        #: With the number of contexts of each.
        self._reached: Counter[Function] = Counter()
        self._merges = merges
        self._offered, self._offers = lru_cache(1024)(self._within_reach), 0
        self._as_declared = cache(self._declared)
        self._merged_as: dict[Function, tuple[Function, tuple[Targets, ...]]] = {}
        self._entered: dict[Object, Context] = {}
        self._widest: dict[Function, tuple[Targets, ...]] = {}
        self._rounds = self._work = 0

    def solve(self, entries: Sequence[Function], others: Sequence[Function]) -> list[Context]:
        """The contexts of `entries`.

        Those `others` that no entry reaches are taken to be called from outside, in that order,
        since they may set pointers up.
        """
        self._given = {one: NOWHERE for entry in entries for one in entry.parameters}
        for guessing in (False, True):
            self._guessing, changes = guessing, -1
            while changes != self.memory.changes:
                changes, self._contexts = self.memory.changes, {}
                self._reached, self._work = Counter(), 0
                self._rounds += 1
                self._merged_as.clear()
                self._entered.clear()
                for function in self._library.initialisers:
                    self._enter(function)
                contexts = [self._enter(function) for function in entries]
                for function in others:
                    if function not in self._reached:
                        self._enter(function)
        return contexts

    def targets(self, value: Value, context: Context, sure: bool = False) -> Targets:
        """With `sure`, the value is known to be used as an address, so it points somewhere."""
        memory = self.memory
        if isinstance(value, Register):
            self._read.add(value)
            found = context.registers.get(value, NOWHERE)
            if not found and (sure or (self._guessing and _is_never_set(value))):
                return self._unknown(value, context, "result")
            return found
        if isinstance(value, ir.Member):
            bases = self.targets(value.base, context, sure) or ([memory.elsewhere] if sure else [])
            return frozenset([memory.member(base, value.field) for base in bases])
        if isinstance(value, ir.Address):
            return frozenset([memory.root(value.object)])
        if isinstance(value, ir.Load):
            guess = self._guessing and value.type.kind != "number"
            found = NOWHERE
            for cell in self.targets(value.address, context, sure):
                found |= memory.load(cell, guess)
            return found
        if isinstance(value, ir.Calculation) and value.op in ir.POINTING:
            found = self.targets(value.left, context, sure and value.op == "[]")
            if value.op in ("[]", "-") or (found and value.op == "+" and _is_pointer(value.left)):
                return found
            other = self.targets(value.right, context)
            return (
                other if value.op == "+" and other and _is_pointer(value.right) else found | other
            )
        if isinstance(value, ir.Forged):
            found = self.targets(value.number, context)
            sure = self._guessing or value.object.kind == "global"
            return found if found or not sure else frozenset([memory.root(value.object)])
        return NOWHERE

    def _unknown(self, register: Register, context: Context, origin: str) -> Targets:
        if register not in self._arguments:
            name = f"*{context.function.name}::{register.name}"
            is_variable = register.type.kind == "number" and register.position is None
            made = Object("local" if is_variable else "outside", name, origin=origin)
            self._arguments[register] = frozenset([self.memory.root(made)])
        return self._arguments[register]

    def _enter(self, function: Function) -> Context:
        """As external code calls it, or as the driver's own code does."""
        arguments, blank = [], Context(function, {})
        for one in function.parameters:
            plain = one.type.kind == "number" and not one.type.wide
            unknown = NOWHERE if plain else self._unknown(one, blank, "argument")
            arguments.append(unknown | self._given.get(one, NOWHERE))
        return self._analyse(function, tuple(arguments))

    def _analyse(self, function: Function, arguments: tuple[Targets, ...]) -> Context:
        key = (function, arguments)
        if known := self._contexts.get(key):
            if known in self._open:
                self._open[known] = True
            return known
        spent = self._merges and self._work > _MOST_WORK
        if spent and self._reached[function] >= _MOST_CONTEXTS:
            arguments = self._merged(function, arguments)
            key = self._merged_as.setdefault(function, (function, arguments))
            if key in self._contexts:  # if they have grown since, there is another round
                return self._analyse(*key)
        self._reached[function] += 1
        registers = dict(zip(function.parameters, arguments, strict=False))
        registers[function.result] = self._results.get(key, NOWHERE)
        context = self._contexts[key] = Context(function, registers)
        self._open[context] = False
        self._work += len(function.flows)
        many = len(self._contexts) > _MOST_CONTEXTS * len(self._reached)
        if self._work > _MOST_WORK and many and not self._merges:
            raise limits.INLINED_SIZE.error(function.span.source.path, function.span.line)
        outer, again, passes = self._read, True, max(self._rounds - _PATIENCE, 0) % 2 * _PATIENCE
        while again:
            self._budget.tick()
            self._read, again = set(), False
            passes += 1
            for flow in function.flows[:: -1 if passes > _PATIENCE and passes % 2 else 1]:
                if isinstance(flow, ir.Flow):
                    self._flow(flow, context)
                    continue
                if isinstance(flow, ir.Assign):
                    register, found = flow.register, self.targets(flow.value, context)
                    if found and _keeps_for_next_round(flow, function):
                        self.copied.update(target.object for target in found)
                else:
                    register, found = flow.result, self._invoke(flow, context)
                old = registers.get(register, NOWHERE)
                if not found <= old:
                    registers[register] = old | found
                    self.taken |= found
                    again = again or register in self._read
        self._read = outer
        if self._open.pop(context) and registers[function.result] != self._results.get(
            key, NOWHERE
        ):
            self._results[key] = registers[function.result]
            self.memory.changes += 1  # a recursive call may have seen less
        return context

    def _merged(self, function: Function, arguments: tuple[Targets, ...]) -> tuple[Targets, ...]:
        """The arguments of all its calls that get no context of their own. That only adds runs."""
        old = self._widest.get(function, ())
        pairs = zip_longest(old, arguments, fillvalue=NOWHERE)
        new = tuple([a if b <= a else a | b for a, b in pairs])
        self._widest[function] = new
        self.memory.changes += new != old
        return new

    def _flow(self, flow: ir.Flow, context: Context) -> None:
        memory, sources = self.memory, self.targets(flow.source, context)
        if not sources:
            return
        if flow.kind != "copy":
            self.taken |= sources
        if flow.kind in ("hand", "share"):
            memory.reach(memory.handed if flow.kind == "hand" else memory.shared, sources)
            return
        for cell in self.targets(flow.target, context):
            if flow.kind == "store":
                memory.store(cell, sources)
            else:
                for source in sources:
                    memory.copy(cell, source, flow.type)

    def _declared(self, parameter: Register, targets: Targets) -> Targets:
        """Without differences that the callee cannot see, which would only make more contexts."""
        type = parameter.type
        if type.kind == "number":
            kept = [one for one in targets if type.wide and not self.memory.is_macro(one)]
            return frozenset(kept)
        if not type.pointee.record:
            return targets
        return frozenset([self.memory.as_struct(part, type.pointee.name) for part in targets])

    def _within_reach(self, offered: Targets, _changes: int) -> list[Object]:
        found = self.memory.within_reach(offered) & self._library.symbols.definitions.keys()
        return sorted(found, key=self._library.order)

    def _called_back(self, function: Object) -> Context:
        """With unknown arguments, which may point to any struct that has escaped."""
        if function not in self._entered:
            lowered = self._library.function(function)
            self._entered[function] = self._enter(lowered)
        return self._entered[function]

    def _invoke(self, call: ir.Invoke, context: Context) -> Targets:
        arguments = [
            frozenset([self.memory.null]) if known(value) == 0 else self.targets(value, context)
            for value in call.arguments
        ]
        self.taken.update(*arguments)
        if call.api:  # external code passes them on, perhaps to another thread
            arguments = [frozenset(map(self.memory.age, one)) for one in arguments]
        if isinstance(call.callee, ir.Callbacks):
            offered = [part for value in call.callee.given for part in self.targets(value, context)]
            objects = self._offered(frozenset(offered), self.memory.changes)
            self._offers += len(objects)
            if self._merges and self._offers > _MOST_OFFERS:
                context.callees[call] = [self._called_back(one) for one in objects]
                return NOWHERE
        else:
            objects = [*{target.object for target in self.targets(call.callee, context)}]
        named = sorted((one for one in objects if one.kind == "function"), key=self._library.order)
        if _goes_by_name(call.callee):
            named = [one for one in named if _fits(self._library.callee(one, call), call)]
        unknown = not named or any(one.kind == "outside" for one in objects)
        unknown &= not isinstance(call.callee, ir.Callbacks)
        result, callees = NOWHERE, []
        for one in [*named, *([None] if unknown else [])]:
            function = self._library.callee(one, call)
            given = arguments * len(function.parameters) if call.api else arguments
            passed = tuple(
                [self._as_declared(*pair) for pair in zip(function.parameters, given, strict=False)]
            )
            for parameter, targets in zip(function.parameters, passed, strict=False):
                if not targets <= self._given.get(parameter, targets):
                    self._given[parameter] |= targets
                    self.memory.changes += 1
            for extra in given[len(function.parameters) :] if not call.api else ():
                self.memory.store(self.memory.root(self._library.symbols.variadic), extra)
            callees.append(self._analyse(function, passed))
            result |= callees[-1].registers[function.result]
        context.callees[call] = callees
        return result


def _goes_by_name(callee: Value) -> bool:
    """It is a member of a struct that was not read, so all members of that name may be it."""
    place = callee.address if isinstance(callee, ir.Load) else None
    return isinstance(place, ir.Member) and place.field.foreign and not place.field.struct


def _fits(function: Function, call: ir.Invoke) -> bool:
    """The call has an argument for each parameter, and none points to another kind of struct."""
    pairs = (
        (parameter.type.pointee, argument.type.pointee)
        for parameter, argument in zip(function.parameters, call.arguments, strict=False)
        if isinstance(argument, Register | ir.Load)
    )
    return len(function.parameters) <= len(call.arguments) and not any(
        one.record and other.record and one.name != other.name for one, other in pairs
    )


def _keeps_for_next_round(assign: ir.Assign, function: Function) -> bool:
    """As `previous = current` does."""
    if not (assign.register.name and isinstance(assign.value, Register) and assign.value.name):
        return False
    return any(loop.holds(assign, function) for loop in function.loops.values())


def _is_never_set(register: Register) -> bool:
    return (
        not register.values
        and register.position is None
        and _is_pointer(register)
        and bool(register.name)
    )


def _is_pointer(value: Value) -> bool:
    typed = isinstance(value, Register | ir.Load) and value.type.kind == "pointer"
    return typed or isinstance(value, ir.Address | ir.Member)
