"""The locks that a patch can use, and how each is written in a given function."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.frontend import nodes, walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.program import ACQUIRES, LOCK_OPS, MARKS, Op, Side, Step
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import CONTEXTS, Kind, matches
from pytest_liss.synthesis.text.functions import (
    Function,
    callee,
    declared_names,
    squeezed,
    stack_of,
)
from pytest_liss.synthesis.text.scope import Extent, pointee, steady, variables_in, visible

_EVERYWHERE = (0, 2**62)


class Form(NamedTuple):
    """The two statements for a lock in one function."""

    lock: str
    unlock: str
    #: Where in the function they mean this lock.
    extent: Extent = _EVERYWHERE
    #: The declaration of a local that they need as `{saved}`, such as `unsigned long flags`.
    saved: str = ""
    #: They reach the lock through a pointer, so its object must outlive the section.
    indirect: bool = False


class LockStatement(NamedTuple):
    """A statement that does nothing but take or release a lock."""

    node: Node
    step: Step
    function: Function


@dataclass(eq=False)
class Lock:
    """A lock that the patch would declare, or one that the platform has built in."""

    driver: Driver
    #: As the abstraction names it.
    name: str
    kind: Kind
    #: What it costs to use it at all.
    price: int = 1
    _forms: dict[Function, Form | None] = field(default_factory=dict, init=False)

    def form(self, function: Function) -> Form | None:
        if function not in self._forms:
            known = function in self.driver.contexts and self.driver.editable(function)
            self._forms[function] = self._form(function) if known else None
        return self._forms[function]

    def removable(self, function: Function) -> list[LockStatement]:
        """The function's own statements on this lock that those of `form` can stand in for."""
        return []

    @cached_property
    def too_early(self) -> dict[int, None]:
        """The states of the flow at which it is not initialised yet."""
        return {}

    def _form(self, function: Function) -> Form | None:
        return self._spell(self.kind, function, self.kind.argument.replace("{name}", self.name))

    def _spell(self, kind: Kind, function: Function, argument: str) -> Form | None:
        contexts = self.driver.contexts[function]
        if kind.only_in and contexts != {kind.only_in}:
            return None
        lock, unlock = (text.replace("{lock}", argument) for text in (kind.lock, kind.unlock))
        hidden = {v.name for v in function.variables} & set(re.findall(r"(\w+)\(", lock + unlock))
        return Form(lock, unlock, saved=kind.saved) if lock and unlock and not hidden else None

    def _through(self, function: Function, kind: Kind, pointer: str, argument: str) -> Form | None:
        """The form that reaches the lock from the function's one variable of type `pointer`."""
        found = [variable for variable in function.variables if pointee(variable) == pointer]
        extent = steady(function, found[0]) if len(found) == 1 else None
        form = extent and self._spell(kind, function, argument.replace("{root}", found[0].name))
        return form._replace(extent=extent, indirect=True) if form and extent else None


class Existing(Lock):
    """One of the driver's own locks."""

    @classmethod
    def fitting(cls, driver: Driver, name: str) -> Existing | None:
        """None if taking it at more places could keep a cooperative run from happening."""
        takes = [step for step, _ in driver.uses[name] if step.op in ACQUIRES]
        builtin = next((kind for kind in driver.idiom.kinds.values() if kind.builtin == name), None)
        if builtin:
            return cls(driver, name, builtin)
        odd = any(step.shared or step.implicit or step.side is not Side.BOTH for step in takes)
        if odd or not takes or name in driver.discipline.lingering:
            return None
        kinds = [kind for step in takes if (kind := driver.idiom.kind_of(step.api))]
        kind = max(kinds, key=lambda each: CONTEXTS.index(each.masks), default=Kind(name=""))
        lock = cls(driver, name, kind)
        early = lock.too_early
        if driver.real_code and (lock._is_handed_over() or not (early or lock._definition())):
            return None  # a framework may hold it when it calls the driver
        signals = (e for e in driver.flow.edges if e.step and e.step.op is Op.NOTIFY and e.step.api)
        return None if early and any(edge.target in early for edge in signals) else lock

    @cached_property
    def statements(self) -> list[LockStatement]:
        """Outermost first, so a call of a wrapper comes before the statement in the wrapper."""
        found: dict[Node, LockStatement] = {}
        for step, _ in self.driver.uses[self.name]:
            for span in stack_of(step) if not step.implicit else ():
                function = self.driver.outline.around(span)
                statement = function and function.statement_at(span)
                if function and statement not in found and self._only_locks(statement):
                    found[statement] = LockStatement(statement, step, function)
        return list(found.values())

    @cached_property
    def too_early(self) -> dict[int, None]:
        flow, word = self.driver.flow, re.findall(r"\w+", self.name)[-1:]
        setting_up = [
            edge.target
            for statement, edges in flow.entering.items()
            if isinstance(statement, nodes.ExprStmt)
            and set(word) & (words := set(re.findall(r"\w+", statement.coord.text)))
            and any(matches(each, self.kind.initialised_by) for each in words)
            for edge in edges
        ]
        return flow.leading_to(setting_up)

    @cached_property
    def private(self) -> bool:
        """No other file can name it, so no unknown caller holds it."""
        definition, files = self._definition(), self.driver.marked.unit.files
        if definition is None or all(definition.coord.source is not f.source for f in files):
            return False
        return isinstance(definition, c_ast.Struct) or "static" in definition.storage

    def _definition(self) -> Node | None:
        """That of its variable, or of the struct that it is in."""
        tag, _, _ = self.name.removeprefix("struct ").partition(".")
        items = [item for file in self.driver.marked.unit.files for item in file.items]
        if self.name.startswith("struct "):
            parts = (n for item in items if not hasattr(item, "body") for n in walk(item))
            structs = (n for n in parts if isinstance(n, c_ast.Struct) and n.name == tag)
            return next((struct for struct in structs if struct.decls), None)
        data = (item for item in items if "extern" not in getattr(item, "storage", ["extern"]))
        return next((item for item in data if tag in declared_names(item)), None)

    def _is_handed_over(self) -> bool:
        """Its address is stored, as in `queue->lock = &dev->lock`."""
        word = re.findall(r"\w+", self.name)[-1]
        stored = re.compile(rf"[\w\]]\s*=\s*&[\w.>-]*\b{word}\s*[;,]")
        outline = self.driver.outline
        return any(stored.search(outline.code(file.source)) for file in outline.unit.files)

    def removable(self, function: Function) -> list[LockStatement]:
        form, layout = self.form(function), self.driver.layout(function)
        texts = {squeezed(form.lock), squeezed(form.unlock)} if form else set()
        return [
            own
            for own in self.statements
            if own.function is function
            and squeezed(own.node.coord.text) in texts
            and layout.removable(own.node)
        ]

    def _only_locks(self, statement: Node) -> bool:
        if not isinstance(statement, nodes.ExprStmt) or callee(statement.expr) is None:
            return False
        flow, span = self.driver.flow, statement.coord
        if not (span.opens and span.closes and statement in flow.entering):
            return False
        for enter in flow.entering[statement]:
            edges = list(flow.within(enter))
            steps = [edge.step for edge in edges if edge.step and edge.step.op is not Op.READ]
            acts = [step for step in steps if step.op not in MARKS]
            if len(acts) != 1 or acts[0].op not in LOCK_OPS - {Op.TRYLOCK}:
                return False
            wraps = all(_wraps(step.node) for step in steps if step.op in MARKS)
            if not wraps or acts[0].target != self.name or not self._is_taking(acts[0]):
                return False
            if any(len(flow.out[edge.source]) > 1 for edge in edges):
                return False
        return True

    def _is_taking(self, step: Step) -> bool:
        """False for an assertion that the lock is held."""
        known = self.driver.idiom.kind_of(step.api) or step.api in self.driver.settings.api
        return bool(known or step.op is Op.UNLOCK or not self.driver.real_code)

    def _form(self, function: Function) -> Form | None:
        contexts = self.driver.contexts[function]
        if not self.kind.builtin and not all(map(self._may_interrupt, contexts)):
            return None
        own = [each for each in self.statements if each.function is function]
        if not self._shares_masking(function) and (form := self._copy(own, function)):
            return form
        kind = self._kind_in(contexts)
        if kind.level == 0 and not kind.builtin:
            for other in dict.fromkeys(each.function for each in self.statements):
                theirs = [each for each in self.statements if each.function is other]
                if form := self._copy(theirs, function):
                    return form
        if kind.builtin:
            return self._spell(kind, function, "")
        steps = [step for step, _ in self.driver.uses[self.name] if step.op in ACQUIRES]
        nearby = [step for step in steps if self.driver.outline.around(step.span) is function]
        if len({squeezed(text) for step in nearby if (text := _argument_text(step))}) > 1:
            return None  # two objects' locks, which the abstraction does not tell apart
        forms = (self._adapt(step, kind, function) for step in nearby or steps)
        return next(filter(None, forms), None)

    def _shares_masking(self, function: Function) -> bool:
        """Whether the function masks interrupts for another lock too, maybe with these flags."""
        driver = self.driver
        if self.kind.masks == "task" or self.kind.builtin:
            return False
        others = (
            step for name, uses in driver.uses.items() if name != self.name for step, _ in uses
        )
        return any(matches(name, driver.idiom.calls.atomic) for name in function.names) or any(
            driver.levels[step.target] and driver.outline.around(step.span) is function
            for step in others
        )

    def _may_interrupt(self, context: str) -> bool:
        """Whether no thread that `context` can interrupt holds the lock with it unmasked."""
        takes = [(s, c) for s, c in self.driver.uses[self.name] if s.op in ACQUIRES]
        if context == "task" or any(context == other for _, other in takes):
            return True
        rank = CONTEXTS.index(context if context in CONTEXTS else "interrupt")
        return all(
            (kind := self.driver.idiom.kind_of(step.api)) is not None
            and max(CONTEXTS.index(c) for c in (kind.masks, other) if c in CONTEXTS) >= rank
            for step, other in takes
        )

    def _kind_in(self, contexts: set[str]) -> Kind:
        """The driver's own way to take it, if this code is like all that takes it so."""
        takes = [(s, c) for s, c in self.driver.uses[self.name] if s.op in ACQUIRES]
        alike = len({step.api for step, _ in takes}) == 1
        alike &= len(contexts.union(context for _, context in takes)) == 1
        if self.kind.stronger and not (alike and self.kind.lock):
            return self.driver.idiom.kinds[self.kind.stronger]
        return self.kind

    def _copy(self, statements: list[LockStatement], function: Function) -> Form | None:
        """The form of these statements, if they agree on one and it holds in `function`."""
        takes = [each for each in statements if each.step.op is Op.LOCK]
        gives = [each for each in statements if each.step.op is Op.UNLOCK]
        if any(len({squeezed(e.node.coord.text) for e in some}) != 1 for some in (takes, gives)):
            return None
        take, give = takes[0], gives[0]
        arguments = take.node.expr.args.exprs if take.node.expr.args else []
        steadied = variables_in(arguments[0]) if arguments else set()
        names = variables_in(take.node) | variables_in(give.node)
        extent = self._extent(names, steadied, take.function, function)
        called = {callee(each.node.expr) or "" for each in (take, give)}
        if extent is None or self._extent(called, set(), take.function, function) is None:
            return None
        texts = (" ".join(each.node.coord.text.split()) for each in (take, give))
        return Form(next(texts), next(texts), extent, indirect="->" in take.node.coord.text)

    def _adapt(self, step: Step, kind: Kind, function: Function) -> Form | None:
        """The kind's own statements, with the argument of `step` made to fit `function`."""
        text, home = _argument_text(step), self.driver.outline.around(step.span)
        if not text or not home or not self.driver.idiom.kind_of(step.api):
            return None
        names = variables_in(step.node.args.exprs[0])
        if (extent := self._extent(names, names, home, function)) is not None:
            form = self._spell(kind, function, text)
            return form and form._replace(extent=extent, indirect="->" in text)
        roots = [variable for variable in home.variables if variable.name in names]
        if len(names) == len(roots) == 1 and "->" in text and (pointer := pointee(roots[0])):
            pattern = re.sub(rf"(?<![\w.>]){roots[0].name}\b", "{root}", text)
            return self._through(function, kind, pointer, pattern)
        return None

    def _extent(
        self, names: set[str], steadied: set[str], home: Function, function: Function
    ) -> Extent | None:
        """Where in `function` the names mean what they do in `home`."""
        local = [v for v in (*home.variables, *function.variables) if v.name in names]
        if home is not function:
            declared = all(self.driver.outline.precedes(name, function) for name in names)
            return _EVERYWHERE if declared and not local else None
        extents = [(steady if v.name in steadied else visible)(function, v) for v in local]
        known = [extent for extent in (_EVERYWHERE, *extents) if extent]
        if len(known) <= len(extents):
            return None
        return max(start for start, _ in known), min(end for _, end in known)


def _wraps(statement: Node) -> bool:
    if isinstance(statement, c_ast.Compound):
        return len(statement.block_items) == 1
    return isinstance(statement, nodes.ExprStmt) and callee(statement.expr) is not None


def _argument_text(step: Step) -> str:
    """The first argument of a call, unless a macro's body supplies it."""
    arguments = getattr(getattr(step.node, "args", None), "exprs", None)
    if not arguments:
        return ""
    span = arguments[0].coord
    return " ".join(span.text.split()) if span.opens and span.closes else ""
