"""Lowers calls. One to a function with a body is left for inlining; any other is its meaning."""

from __future__ import annotations

import re

from pycparser import c_ast

from pytest_liss.abstraction import ctype, ir, numbers
from pytest_liss.abstraction.ctype import UNKNOWN, Type
from pytest_liss.abstraction.ir import ANY, Calculation, Constant, Object, Register, Value
from pytest_liss.abstraction.lowering import endings, processor
from pytest_liss.abstraction.lowering.arguments import Site
from pytest_liss.abstraction.lowering.builder import Place, Typed, known, may_point
from pytest_liss.abstraction.lowering.expressions import is_place
from pytest_liss.errors import InputError
from pytest_liss.frontend.nodes import Node
from pytest_liss.profiles import meaning
from pytest_liss.profiles.meaning import Argument, Effect, Meaning, Operand, Outcome, Returned

_CONTAINERS = frozenset({"container_of", "container_of_const", "list_entry", "hlist_entry"})
_VARIADIC = frozenset({"va_start", "va_arg", "va_copy", "va_end"})
_UNEVALUATED = frozenset(
    {"offsetof", "__builtin_offsetof", "__builtin_constant_p", "ARRAY_SIZE", "sizeof_field"}
)
_ON_OBJECTS = meaning.LOCKING | meaning.UNLOCKING | meaning.SIGNALLING


class Calls(endings.Endings):
    def call(self, node: Node) -> Typed:
        callee, arguments = node.name, node.args.exprs if node.args else []
        if isinstance(callee, c_ast.ID):
            found = self.scope.find(callee.name) or self.symbols.linked(callee.name)
            if isinstance(found, Object) and (found.kind == "function" or not found.declared):
                defined = found in self.symbols.definitions
                means = self.vocabulary.meaning(callee.name, defined=defined, static=found.static)
                if means or not defined:
                    return self.external(node, found, arguments, means)
        target, type = self.value(callee)
        values = [self.value(argument)[0] for argument in arguments]
        result = self.invoke(target, values, node, type.pointee.pointee)
        return result, result.type

    def external(
        self, node: Node, found: Object, nodes: list[Node], means: Meaning | None
    ) -> Typed:
        name = node.name.name
        if name in _UNEVALUATED:
            return self.unevaluated(node)
        type = found.type.pointee
        for argument in nodes:
            if isinstance(argument, c_ast.Typename):
                named = self.types.read(argument, self.scope)
                type = ctype.pointer(named) if named.kind != "number" else named
        if name.removeprefix("__builtin_") in _VARIADIC:
            return ir.Load(ir.Address(self.symbols.variadic), type), type
        if name in _CONTAINERS and nodes:
            return self.value(nodes[0])[0], type
        facts = self.vocabulary.facts(name)
        unsaid = means is None or facts is not None
        if unsaid and not found.declared and name.isupper() and self._constant(nodes):
            return self._macro_constant(node)
        site = self.arguments(name, node, nodes, means or self.vocabulary.unknown)
        site.constant = found.type.constant
        if not found.declared and (unsaid or "poll" in name or not _only_looks(means or ())):
            for value, _ in site.values:
                if isinstance(value, Register) and value.name:
                    self.emit(ir.Assign(value, ir.PERHAPS))
        if means is None or (facts and any(may_point(v) for v, _ in _at(site, facts.keeps))):
            self.emit(ir.Effect("guess", name, node.coord))
            self._callbacks(site)
        if self.vocabulary.calls_at_once(name) and "call" not in meaning.verbs(means or ()):
            for value, given in site.values:
                if given.pointee.kind == "function":
                    self._call_back(site, value)
        return self.perform(site, means or self.vocabulary.unknown, type)

    def _callbacks(self, site: Site) -> None:
        """Where no framework says when, a function that is given to unknown code is a thread."""
        profile = self.vocabulary.profile
        if not profile.real_code or profile.framework:
            return
        if given := [value for value, _ in site.values if may_point(value)]:
            self._start(site, "callback", ir.Callbacks(given), self._passed_on(site, ANY), "")

    def _passed_on(self, site: Site, callee: Value) -> Value:
        """What external code may give a callback: its other arguments, or memory of its own."""
        given: Value = ir.Address(Object("outside", f"*{site.name}()", origin="argument"))
        for value, _ in site.values:
            if value is not callee and may_point(value):
                given = Calculation("?", given, value)
        return given

    def _constant(self, nodes: list[Node]) -> bool:
        """Whether a call such as `BIT(3)`, in real code, can only be a macro for a number."""
        plain = all(isinstance(node, c_ast.Constant) and node.type != "string" for node in nodes)
        return bool(nodes) and plain and self.vocabulary.profile.real_code

    def _macro_constant(self, node: Node) -> Typed:
        text = f"{node.name.name}({', '.join(part.value for part in node.args.exprs)})"
        return ir.Load(ir.Address(self.symbols.linked(text)), UNKNOWN), UNKNOWN

    def arguments(self, name: str, node: Node, nodes: list[Node], means: Meaning) -> Site:
        site = Site(name, node, nodes, [], {})
        uses = _uses(means, len(nodes))
        with self.muting(*(["read"] if "quiet" in meaning.verbs(means) else [])):
            for position, argument in enumerate(nodes):
                use = uses.get(position)
                if use == "until":
                    site.values.append((ANY, UNKNOWN))
                elif use == "intended":
                    with self.muting("read", "write"):
                        site.values.append(self.value(argument))
                elif use in ("itself", "object") and is_place(argument):
                    site.values.append(self._unread(site, position, use))
                elif use == "through" and getattr(argument, "op", "") == "&":
                    site.places[position] = self.place(argument.expr)
                    site.values.append((ANY, UNKNOWN))
                else:
                    site.values.append(self.value(argument))
        if meaning.verbs(means).isdisjoint({"quiet", "inert", meaning.LEARNED}):
            for position, (value, _) in enumerate(site.values):
                if position not in uses and may_point(value):
                    self.hand_over(site, value)
        return site

    def _unread(self, site: Site, position: int, use: str) -> Typed:
        """An argument that names a lock or an lvalue, which naming it does not read."""
        place = self.place(site.nodes[position])
        pointed = place.register or place.type.kind in ("pointer", "array")
        if use == "object" and pointed:
            return self.load(place, site.nodes[position].coord)
        site.places[position] = place
        with self.muting("read"):
            return self.load(place, site.syntax.coord)

    def perform(self, site: Site, means: Meaning, type: Type) -> Typed:
        if len(means) == 1:
            return self._outcome(site, means[0], type, success=True)
        starts, end = [ir.Node() for _ in means], ir.Node()
        result = self.register(type)
        self.fork(ir.Node(), *starts)
        for start, outcome in zip(starts, means, strict=True):
            self.resume(start)
            self.assign(result, self._outcome(site, outcome, type, start is starts[0])[0])
            self.goto(end)
        self.resume(end)
        return result, type

    def _outcome(self, site: Site, outcome: Outcome, type: Type, success: bool) -> Typed:
        result: Typed | None = None
        made = ANY
        if any(effect.verb == "alloc" for effect in outcome.effects):
            made = ir.Address(self._returned_memory(site, "heap"))
            result = Calculation("?", made, ANY), type
        for effect in outcome.effects:
            result = self._effect(site, effect, made) or result
        if success:
            called = ir.Effect("called", "", site.syntax.coord, api=site.name, syntax=site.syntax)
            self.emit(called).more = tuple(value for value, _ in site.values)
        if outcome.returns and outcome.returns.form == "is_zero":
            return Calculation("==", result[0] if result else ANY, Constant(0)), ctype.BOOL
        if outcome.returns and outcome.returns.form == "?$" and made is not ANY:
            return Calculation("?", made, self._returned(site, outcome.returns, type)[0]), type
        if outcome.returns:
            return self._returned(site, outcome.returns, type)
        if result is None and type.kind not in ("number", "void"):
            result = Calculation("?", ir.Address(self._returned_memory(site, "outside")), ANY), type
        return result or (ANY, type)

    def _returned_memory(self, site: Site, kind: str) -> Object:
        made = Object(kind, f"*{site.name}()", origin="result")
        return self.shared.objects.setdefault(site.syntax, made)

    def _returned(self, site: Site, returned: Returned, type: Type) -> Typed:
        if "$" not in returned.form:
            return Constant(numbers.read(returned.form)), type
        if returned.position >= len(site.values):
            return ANY, type
        value, given = site.values[returned.position]
        if returned.form == "*$":
            return ir.Load(value, given.pointee), given.pointee
        if returned.form == "?$":
            return Calculation("?", value, ANY), given
        if "<" in returned.form:
            return Calculation(returned.form[1:-1], value, Constant(0)), ctype.INT
        return value, given

    def _effect(self, site: Site, effect: Effect, made: Value) -> Typed | None:
        """Emits one effect, and returns the call's result if this decides it."""
        verb, name, span = effect.verb, site.name, site.syntax.coord
        operands = effect.operands or (Argument(0),)
        first = operands[0]
        if verb in ("pure", "quiet", "inert", *meaning.REMARKS):
            return None
        if verb in ("keep_out", "let_in"):
            self.emit(ir.Effect(verb, str(first), span, api=name))
            return None
        if verb in meaning.ON_MEMORY:
            return self.on_memory(site, verb, operands)
        if verb in processor.VERBS:
            self.on_processor(site, verb, operands)
            return None
        if verb == "recall":
            return ir.Load(self.own_memory(str(first), "local"), UNKNOWN), UNKNOWN
        if verb in endings.VERBS:
            self.on_ending(site, verb, first)
            return None
        if verb in ("exit", "halt"):
            self.end(verb, site.syntax)
        if verb in ("yield", "exit", "halt", "start", "poll", "alloc", "interface", meaning.PAUSE):
            if verb != "interface" or "write" not in self.muted:
                target = made if verb == "alloc" else first if isinstance(first, str) else "dev"
                target = _family(name) if target == "by prefix" else target
                done = self.emit(ir.Effect(verb, target, span, api=name, syntax=site.syntax))
                return (ir.Load(ANY, ctype.INT, done), ctype.INT) if verb == "poll" else None
        elif verb in meaning.GUESSES:
            facts = self.vocabulary.facts(name)
            self.unknown(site, verb, facts.keeps if facts else None)
        elif verb == meaning.LEARNED:
            self.learned(site)
        elif verb == "remember":
            if isinstance(kept := self._operand(site, operands[1]), Value):
                self.flow("store", self.own_memory(str(first), "local"), kept)
        elif verb == "abort":
            self.resume(ir.Node())
        elif verb == "semaphore":
            counts = tuple(self._operand(site, count) for count in effect.operands[:2])
            target = self._operand(site, operands[2]) if len(operands) > 2 else made
            self.emit(ir.Effect(verb, target, span, UNKNOWN, name, site.syntax, counts))
        elif verb in _ON_OBJECTS:
            self.emit(self.primitive(site, verb, first)).more = tuple(
                self._operand(site, timeout) for timeout in operands[1:]
            )
        elif all(isinstance(o, Argument) and o.position < len(site.values) for o in operands[:2]):
            return self._on_arguments(site, verb, [o for o in operands if isinstance(o, Argument)])
        return None

    def primitive(self, site: Site, verb: str, operand: Operand) -> ir.Effect:
        if isinstance(operand, Argument) and operand.position >= len(site.values):
            span = site.syntax.coord
            if site.values or verb not in meaning.LOCKING | meaning.UNLOCKING:
                cause = f"`{site.name}` means `{verb}`, but has no argument {operand.position + 1}"
                remedy = f"Pass it, or give `{site.name}` another meaning under `api`."
                raise InputError(span.source.path, span.line, cause, remedy)
            operand = "the global lock"
        target = self._operand(site, operand)
        return ir.Effect(verb, target, site.syntax.coord, UNKNOWN, site.name, site.syntax)

    def _operand(self, site: Site, operand: Operand) -> Value | str:
        if isinstance(operand, str):
            return operand
        return site.values[operand.position][0] if operand.position < len(site.values) else ANY

    def _on_arguments(self, site: Site, verb: str, operands: list[Argument]) -> Typed | None:
        span, position = site.syntax.coord, operands[0].position
        value, type = site.values[position]
        if verb == "intended":
            return value, type
        if verb == "until":
            self._until(site, site.nodes[position])
        elif verb in ("link", "relink"):
            self._link(site, verb, [site.values[one.position] for one in operands])
        elif verb == "call":
            self._call_back(site, value, *(site.values[one.position][0] for one in operands[1:]))
        elif verb in ir.CALLBACKS:
            self._start(site, verb, ir.Callbacks([value]), self._passed_on(site, value), "")
        elif verb in ("spawn", "timer"):
            self._spawn(site, verb, operands)
        elif verb == "send":
            self.access("read", Place(value, type.pointee), span, site.name)
            self.flow("copy", self.shared.mail, value, type.pointee)
            self.emit(ir.Effect("publish", ir.Load(value, UNKNOWN), span))
        elif verb == "receive":
            self.flow("copy", value, self.shared.mail, type.pointee)
            self.access("write", Place(value, type.pointee), span, site.name)
        elif verb == "defer":
            self.deferred.append((value, site.values[operands[-1].position][0]))
        elif verb == "undefer":
            self.pop_deferred(known(value) != 0, site.syntax)
        elif verb == "expire":
            self.emit(ir.Effect(verb, value, span, api=site.name, syntax=site.syntax))
        elif verb in ("io_read", "io_write") and verb[3:] not in self.muted:
            others = [one for at, (one, _) in enumerate(site.values) if at != position]
            done = self.emit(ir.Effect(verb, value, span, api=site.name, more=tuple(others[-1:])))
            if verb == "io_read" and self.vocabulary.profile.is_firmware:
                return ir.Load(ANY, ctype.INT, done), ctype.INT
        return None

    def _link(self, site: Site, verb: str, given: list[Typed]) -> None:
        """The effect's operand is the head, if that is known, and `more` is the entry's link."""
        head = given.pop()[0] if verb == "link" else ANY
        if verb == "link" or "write" not in self.muted:
            effect = ir.Effect(verb, head, site.syntax.coord, api=site.name)
            self.emit(effect).more = tuple(value for value, _ in given)

    def _until(self, site: Site, test: Node) -> None:
        again, done = ir.Node(), ir.Node()
        self.emit(again)
        sleep = ir.Effect("yield", "", site.syntax.coord, api=site.name, syntax=site.syntax)
        self.emit(sleep)
        self.condition(test, done, again)
        self.resume(done)
        sleep.more = (str(done.index),)  # where the loop ends

    def _call_back(self, site: Site, callee: Value, given: Value | None = None) -> None:
        """Runs a function any number of times, on what the external function has to give it."""
        again, body, done = ir.Node(), ir.Node(), ir.Node()
        self.fork(again, body, done)
        self.resume(body)
        given = given or self._passed_on(site, callee)
        self.invoke(callee, [given], site.syntax, UNKNOWN, site.name)
        self.goto(again)
        self.resume(done)

    def _spawn(self, site: Site, verb: str, operands: list[Argument]) -> None:
        callee, argument, handle = [*(self._operand(site, o) for o in operands), ANY, ANY][:3]
        assert isinstance(callee, Value)
        assert isinstance(argument, Value)
        if operands[0].through:  # the function is in the struct that it points to
            callee = ir.Callbacks([self.address(self._variable(site, operands[0]))])
        self._start(site, verb, callee, argument, handle)

    def _start(
        self, site: Site, verb: str, callee: Value, argument: Value, handle: Value | str
    ) -> None:
        span = site.syntax.coord
        start = ir.Invoke(callee, [argument], self.register(UNKNOWN), span, site.syntax, site.name)
        self.function.flows.append(start)
        if verb not in ir.CALLBACKS:
            self.flow("share", ANY, argument)
            self.leave_result(start.result)
        self.emit(ir.Effect("publish", argument, span))
        effect = ir.Effect("spawn", handle, span, api=site.name, syntax=site.syntax)
        effect.more = (verb,)
        self.function.spawns[self.emit(effect)] = start


def _at(site: Site, positions: frozenset[int]) -> list[Typed]:
    return [given for position, given in enumerate(site.values) if position in positions]


def _family(name: str) -> str:
    """`spi*` for `spi_write`, `HAL_SPI*` for `HAL_SPI_Transmit`, `*Serial*` for `vSerialPut`."""
    if typed := re.match(r"[a-z]{1,3}([A-Z]+[a-z]*)(?!.*_)", name):
        return f"*{typed[1]}*"
    prefix = re.match(r"_*((HAL|LL|BSP|esp|nrfx?|hal)_)?[^_]*", name)
    return f"{prefix[0] if prefix else name}*"


def _uses(means: Meaning, count: int) -> dict[int, str]:
    """How the effects use each of the `count` arguments that they name but do not keep."""
    uses = {}
    kept: set[int] = set()
    for outcome in means:
        for verb, operands in outcome.effects:
            if verb in ("link", "relink"):
                continue  # the list keeps the entry, so that is handed over
            if verb == "keep":
                kept.update(one.position for one in operands if isinstance(one, Argument))
            bare = not meaning.VERBS[verb] or verb == "semaphore"
            default = () if bare else (Argument(0),)
            for index, operand in enumerate(operands or default):
                if isinstance(operand, Argument):
                    names = verb in _ON_OBJECTS and not index
                    use = "itself" if operand.itself else "object" if names else verb
                    uses[operand.position] = (
                        "through" if operand.through and not operand.field else use
                    )
                    if operand.onwards:
                        uses |= dict.fromkeys(range(operand.position, count), use)
        if outcome.returns and "$" in outcome.returns.form:
            uses.setdefault(outcome.returns.position, "result")
    return {position: use for position, use in uses.items() if position not in kept}


def _only_looks(means: Meaning) -> bool:
    """Whether the call is known to leave the variables that it is given as they are."""
    passes_on = means[0].returns and "$" in means[0].returns.form
    vague = {"pure", "call", "inert", "poll", "yield", meaning.LEARNED}
    return bool(passes_on) or not meaning.verbs(means) <= vague
