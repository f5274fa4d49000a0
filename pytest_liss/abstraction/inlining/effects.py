"""Turns an effect into actions in one frame: finds what it applies to, and drops the private."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.memory.contents import NOWHERE, Targets
from pytest_liss.abstraction.memory.pointers import Context, Pointers
from pytest_liss.abstraction.memory.references import Location, Reference
from pytest_liss.frontend.nodes import Node
from pytest_liss.graphs import Lazy
from pytest_liss.program import Op

ACCESSES = ("read", "write", "update")


class Sync(NamedTuple):
    """A synchronisation step that a plan adds to a call."""

    op: Op
    target: str
    shared: bool = False
    implicit: bool = True


#: The steps that follow a successful call, by its name, its syntax, the entry that makes it, and
#: the variables and members whose addresses it is given, perhaps through a wrapper. The
#: function that it stands in is among those, as `name()`.
Following = Callable[[str, Node, str, set[str]], Iterable[Sync]]


def _addresses(call: ir.Effect, frame: Frame) -> set[str]:
    given = [frame.resolve(one)[1] for one in call.more if isinstance(one, ir.Register)]
    members = {one.field.name for one in given if isinstance(one, ir.Member)}
    variables = {one.object.name for one in given if isinstance(one, ir.Address)}
    return members | variables | {f"{frame.name}()"}


class Effects:
    def __init__(self, pointers: Pointers, following: Following) -> None:
        #: The external functions that threads call, and those among them that nothing is known of.
        self.called: set[str] = set()
        self.guessed: set[str] = set()
        #: Those of the latter that can reach shared data through their arguments.
        self.assumed: set[str] = set()
        #: Interfaces and registers.
        self.locations: dict[str, Location] = {}
        self._given: dict[Context, tuple[Targets, ...]] = {}
        self._visible = Lazy(self._if_visible)
        #: What is written by accesses that are left out: as intended, or by a summary.
        self.unseen: set[Reference] = set()
        self._pointers = pointers
        self._following = following

    def actions(self, node: ir.Effect, frame: Frame, entry: str) -> list[Action]:
        verb, operand = node.verb, node.operand
        ignored = node.ignored or frame.ignored
        if verb in ACCESSES and not isinstance(operand, str):
            targets = self._visible[operand, frame.context]
            if ignored and verb != "read":
                self.unseen |= targets
            if ignored or not targets:
                return []
            return [Action(verb, "", node.span, frame, node, node.api, targets)] * (1 + node.torn)
        action = Action(verb, "", node.span, frame, node, node.api)
        if verb == "called":
            self.called.add(node.api)
            steps = self._following(node.api, node.syntax, entry, _addresses(node, frame))
            return [
                action.like(
                    f"{op}_shared" if shared and op in ("lock", "trylock") else op,
                    target,
                    implicit=implicit,
                )
                for op, target, shared, implicit in steps
            ]
        if verb == "guess":
            self.guessed.add(str(operand))
            return []
        if verb == "assumed":
            if (
                not ignored
                and node.api not in self.assumed
                and self._reaches_shared(operand, frame)
            ):
                self.assumed.add(node.api)
            return []
        if verb in ("interface", "io_read", "io_write"):
            name = operand if isinstance(operand, str) else frame.register(operand)
            self.locations[name] = Location("interface" if verb == "interface" else "register")
            return [] if ignored else [action.like("read" if verb == "io_read" else "write", name)]
        if verb == "expire":
            return (
                []
                if isinstance(operand, str) or frame.constant(operand) == 0
                else [action.like("yield", "")]
            )
        if isinstance(operand, str):
            action.target = "" if verb == "yield" else operand
        elif verb in ("link", "relink"):
            action.targets = self._addressed(operand, frame.context) if verb == "link" else NOWHERE
            return [action] * (verb == "link" or not ignored)
        elif verb in ("alloc", "publish"):
            action.targets = self._published(node, operand, frame)
            return [action] if action.targets else []
        else:
            action.targets = self.handle(operand, frame)
            if not action.targets:
                value = frame.constant(operand)
                action.target = " ".join(node.span.text.split()) if value is None else str(value)
        return [action] * (1 + node.torn)

    def handle(self, value: ir.Value, frame: Frame) -> Targets:
        """The lock, flag or thread that a value names.

        `lock(&l)` and `lock(p)` name what is pointed to. `lock(l)` names the variable, also when
        its value has been passed on as an argument.
        """
        pointers = self._pointers
        found: set[Reference] = set()
        for source, one in frame.sources(value):
            targets = pointers.targets(one, source.context)
            if isinstance(one, ir.Load) and one.type.kind != "pointer":
                if all(target.object in pointers.memory.holders for target in targets):
                    targets = self._addressed(one.address, source.context)
            elif not targets and isinstance(one, ir.Register | ir.Member):
                targets = pointers.targets(one, source.context, sure=True)
            found |= targets
        return frozenset(found - {pointers.memory.null})

    def shared_by(self, context: Context) -> tuple[Targets, ...]:
        """What its parameters point to, less what no other thread can reach."""
        if context not in self._given:
            shared = self._pointers.memory.shared
            self._given[context] = tuple(
                frozenset(
                    one
                    for one in context.registers.get(parameter, ())
                    if one.object.kind not in ("local", "constant") or one.object in shared
                )
                for parameter in context.function.parameters
            )
        return self._given[context]

    def _if_visible(self, access: tuple[ir.Value, Context]) -> Targets:
        targets = self._addressed(*access)
        return targets if any(map(self._is_visible, targets)) else NOWHERE

    def _addressed(self, address: ir.Value, context: Context) -> Targets:
        pointers = self._pointers
        found = pointers.targets(address, context)
        if found == {pointers.memory.null}:
            return NOWHERE
        found = found or pointers.targets(address, context, sure=True)
        return found - {pointers.memory.null} or frozenset([pointers.memory.elsewhere])

    def _is_visible(self, target: Reference) -> bool:
        found = self._pointers.memory.age(target).object
        return self._pointers.memory.escaped(found) and (found.declared or found.touched)

    def _reaches_shared(self, value: ir.Value | str, frame: Frame) -> bool:
        memory = self._pointers.memory
        given = self._pointers.targets(value, frame.context) if isinstance(value, ir.Value) else ()
        return any(
            one.declared
            and one.kind != "function"
            and (one.kind == "global" or one in memory.shared)
            for one in memory.within_reach(given)
            if one.kind != "constant" and not memory.is_macro(memory.root(one))
        ) or any(one.object.kind == "outside" and one.fields for one in given)

    def _published(self, node: ir.Effect, value: ir.Value, frame: Frame) -> Targets:
        """The fresh allocations among its targets, unless they are stored in themselves."""
        targets = self._pointers.targets
        fresh = {one.root for one in targets(value, frame.context) if one.object.kind == "heap"}
        if fresh and node.more and isinstance(node.more[0], ir.Value):
            holders = {one.root for one in targets(node.more[0], frame.context)}
            fresh -= holders if len(holders) == 1 else set()
        return frozenset(one for one in fresh if one.object.origin)
