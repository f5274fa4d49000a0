"""The driver's own locks: whether one can be taken in more places, and how the file would do it."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterable
from functools import cached_property

from pycparser import c_ast

from pytest_liss.frontend import nodes
from pytest_liss.frontend.nodes import Node
from pytest_liss.program import ACQUIRES, LOCK_OPS, MARKS, Op, Side, Step
from pytest_liss.synthesis.placement.lock_forms import Form, Lock, LockStatement
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.calls import Conduct
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.lock_kinds import CONTEXTS, Kind, matches, rank
from pytest_liss.synthesis.text.functions import (
    Function,
    callee,
    declared_names,
    own_nodes,
    squeezed,
    stack_of,
)
from pytest_liss.synthesis.text.objects import rerooted
from pytest_liss.synthesis.text.scope import (
    EVERYWHERE,
    Extent,
    common,
    steady,
    variables_in,
    visible,
)


class Existing(Lock):
    @classmethod
    def named(cls, driver: Driver, name: str) -> Existing:
        lock = cls(driver, name, Kind(name=""))
        kinds = [kind for kind in driver.idiom.kinds.values() if kind.builtin == name][:1]
        kinds = kinds or [
            kind for step, _ in lock.takes if (kind := driver.idiom.kind_of(step.api))
        ]
        lock.kind = max(kinds, key=lambda each: CONTEXTS.index(each.masks), default=lock.kind)
        return lock

    @classmethod
    def of(cls, driver: Driver, name: str) -> Existing:
        """Raises RefusalError if taking it at more places could keep a run from happening."""
        lock = cls.named(driver, name)
        takes = [step for step, _ in lock.takes]
        if lock.kind.builtin:
            return lock
        if not takes or any(step.side is not Side.BOTH for step in takes):
            raise RefusalError(f"`{name}` is not the driver's to take")
        if not driver.real_code and (name in driver.discipline.lingering or lock.has_readers):
            raise RefusalError(f"`{name}` is held while its owner waits or yields")
        if not driver.framework and (call := lock._blocking_call()):
            raise RefusalError(
                f"`{name}` is held across {callee(call)}() at line {call.coord.line}, which may "
                "wait for the very thread that would take it",
                "Release it before that call.",
            )
        return lock

    @cached_property
    def takes(self) -> list[tuple[Step, str]]:
        """Where the driver itself takes it, with what the thread runs as."""
        uses = self.driver.uses[self.name]
        return [(step, c) for step, c in uses if step.op in ACQUIRES and not step.implicit]

    @property
    def has_readers(self) -> bool:
        return any(step.shared for step, _ in self.takes)

    @cached_property
    def foreign(self) -> bool:
        """It is a framework's, or a framework is given it, and may hold it around a callback."""
        unseen = not (self.too_early or self._definition())
        return self.driver.real_code and not self.kind.builtin and (unseen or self.lent)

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
        if definition is None:
            return False
        header = definition.coord.source
        if all(header is not f.source for f in files):
            beside = header.path.parent == self.driver.settings.file.parent
            word = re.findall(r"\w+", self.name)[-1]
            local = beside and isinstance(definition, c_ast.Struct)
            return local and not self.driver.neighbours.using_member(word, header)
        return isinstance(definition, c_ast.Struct) or "static" in definition.storage

    def too_narrow_for(self, locations: Iterable[str]) -> str:
        """A variable among the locations, if the lock is in an object that there may be many of."""
        driver = self.driver
        if not (driver.framework and self.name.startswith("struct ")):
            return ""
        tag, held = driver.objects.tag_in(self.name), driver.objects.globals.values()
        if any(driver.objects.struct_of(each) in ((tag, 0), (tag, 1)) for each in held):
            return ""
        places = ((name, driver.marked.locations.get(name)) for name in locations)
        return next((name for name, place in places if place and place.kind == "variable"), "")

    def _definition(self) -> Node | None:
        """That of its variable, or of the struct that it is in."""
        objects = self.driver.objects
        if self.name.startswith("struct "):
            return objects.structs.get(objects.tag_in(self.name))
        variable = re.split(r"\W", self.name)[0]
        items = [item for file in self.driver.marked.unit.files for item in file.items]
        data = (item for item in items if "extern" not in getattr(item, "storage", ["extern"]))
        return next((item for item in data if variable in declared_names(item)), None)

    def _blocking_call(self) -> Node | None:
        driver, flow = self.driver, self.driver.flow
        held = (
            s
            for s, edges in flow.entering.items()
            if any(self.name in flow.may[e.source] for e in edges)
        )
        calls = (part for statement in held for part in own_nodes(statement) if callee(part))
        listed = (call for call in calls if matches(callee(call) or "", driver.idiom.calls.blocks))
        return next((c for c in listed if driver.callees.conduct(c) is Conduct.BLOCKS), None)

    @cached_property
    def lent(self) -> bool:
        """It is the driver's, and its address is stored, as in `queue->lock = &dev->lock`."""
        word = re.findall(r"\w+", self.name)[-1]
        stored = re.compile(rf"[\w\]]\s*=\s*&[\w.>-]*\b{word}\s*[;,]")
        outline = self.driver.outline
        codes = (outline.code(file.source) for file in outline.unit.files)
        return bool(self.too_early or self._definition()) and any(map(stored.search, codes))

    def removable(self, function: Function) -> list[LockStatement]:
        form, layout = self.form(function), self.driver.layout(function)
        texts = {squeezed(form.lock), squeezed(form.unlock)} if form else set()
        if self.has_readers or self.needs_strengthening(function):
            return []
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
            acts = [step for step in steps if step.op not in MARKS and not step.hardware]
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

    def needs_strengthening(self, function: Function) -> bool:
        """Whether the function could interrupt a holder, and then spin for ever."""
        contexts = self.driver.contexts[function]
        return not self.kind.builtin and not all(map(self._may_interrupt, contexts))

    @cached_property
    def weak(self) -> dict[LockStatement, Form] | None:
        """The statements that leave interrupts on, each with the form that would mask them.

        None unless all of them can be rewritten.
        """
        idiom, stronger = self.driver.idiom, self.kind.stronger or self.kind.name
        found: dict[LockStatement, Form] = {}
        direct = {
            each.step.span: each for each in self.statements if each.node.expr is each.step.node
        }
        functions = {
            self.driver.outline.around(step.span)
            for step, context in self.takes
            if context != "interrupt"
            and (idiom.kind_of(step.api) or self.kind).masks != "interrupt"
        }
        if not self.kind.level or any(f and self._masks_others(f) for f in functions):
            return None
        for step, _ in self.driver.uses[self.name]:
            if not step.implicit and self.driver.outline.around(step.span) in functions:
                own = direct.get(step.span)
                if not own or not _argument_text(step) or not self.driver.editable(own.function):
                    return None
                found[own] = self._spell(idiom.kinds[stronger], own.function, _argument_text(step))
        paired = all(len({e.step.op for e in found if e.function is f}) == 2 for f in functions)
        unseen = (f for f in self.driver.outline.functions if f not in self.driver.contexts)
        word = re.findall(r"\w+", self.name)[-1]
        hidden = any(word in f.names and any(map(idiom.kind_of, f.names)) for f in unseen)
        return found if paired and self.private and not (self.foreign or hidden) else None

    def _form(self, function: Function) -> Form:
        contexts = self.driver.contexts[function]
        kind = self._kind_in(contexts)
        if kind.builtin:
            own = [each for each in self.statements if each.function is function]
            return self._copy(own, function) or self._spell(kind, function, "")
        if self.needs_strengthening(function):
            if self.kind.level == 0:
                raise RefusalError(
                    f"{function.name} may run where it must not sleep, so it cannot wait for "
                    f"`{self.name}`",
                    "Guard the data with a lock that does not sleep.",
                )
            if "atomic" in contexts or self.weak is None:
                raise RefusalError(
                    f"{function.name} may interrupt a holder of `{self.name}`",
                    "Make every holder mask interrupts, and then take it there.",
                )
        elif self.kind.masks == "task" or not self._masks_others(function):
            # Another function's way is right here too if the lock has no variants to choose from.
            homes = [each.function for each in self.statements if kind is self.kind]
            alike = [home for home in homes if not kind.level or self._is_wrapper(home, contexts)]
            for home in dict.fromkeys([function, *alike]):
                theirs = [each for each in self.statements if each.function is home]
                if form := self._copy(theirs, function):
                    return form
        steps = [step for step, _ in self.takes]
        nearby = [step for step in steps if self.driver.outline.around(step.span) is function]
        texts = {squeezed(text) for step in nearby if (text := _argument_text(step))}
        if len(texts) > 1:
            raise RefusalError(
                f"{function.name} takes both `{min(texts)}` and `{max(texts)}`",
                "Choose the one that guards the data by hand.",
            )
        for step in nearby or steps:
            with contextlib.suppress(RefusalError):
                if form := self._adapt(step, kind, function):
                    return form
        return self._by_name(kind, function)

    def _is_wrapper(self, home: Function, contexts: set[str]) -> bool:
        """Whether `home` takes the lock through a wrapper, in the same contexts."""
        own = (each for each in self.statements if each.function is home)
        wrapped = all(
            not self.driver.idiom.kind_of(each.node.coord.text.split("(")[0]) for each in own
        )
        return wrapped and self.driver.contexts[home] == contexts

    def _masks_others(self, function: Function) -> bool:
        """Whether the function may mask interrupts for another lock too, maybe with these flags."""
        driver = self.driver
        others = (
            step for name, uses in driver.uses.items() if name != self.name for step, _ in uses
        )
        return any(matches(name, driver.idiom.calls.atomic) for name in function.names) or any(
            driver.levels[step.target] and driver.outline.around(step.span) is function
            for step in others
        )

    def _may_interrupt(self, context: str) -> bool:
        """Whether no thread that `context` can interrupt holds the lock with it unmasked."""
        if rank(context) == 0 or any(context == other for _, other in self.takes):
            return True
        if context == "atomic" and self.kind.level == 0:
            return True  # whether it may sleep is judged at each site
        return all(
            (kind := self.driver.idiom.kind_of(step.api)) is not None
            and max(rank(kind.masks), rank(other) * (other != "atomic")) >= rank(context)
            for step, other in self.takes
        )

    def _kind_in(self, contexts: set[str]) -> Kind:
        """The weakest variant that keeps out all else that takes the lock."""
        everywhere = contexts.union(context for _, context in self.takes)
        alike = len({step.api for step, _ in self.takes}) == 1
        covered = "atomic" not in everywhere and max(map(rank, everywhere)) <= rank(self.kind.masks)
        if self.kind.stronger and not (
            self.kind.lock and (covered or (alike and len(everywhere) == 1))
        ):
            return self.driver.idiom.kinds[self.kind.stronger]
        return self.kind

    def _copy(self, statements: list[LockStatement], function: Function) -> Form | None:
        """The form of these statements, if they agree on one and it holds in `function`."""
        takes = [each for each in statements if each.step.op is Op.LOCK]
        gives = [each for each in statements if each.step.op is Op.UNLOCK]
        if any(len({squeezed(e.node.coord.text) for e in some}) != 1 for some in (takes, gives)):
            return None
        take, give, home = takes[0], gives[0], takes[0].function
        called = {callee(each.node.expr) or "" for each in (take, give)}
        if self.has_readers or self._extent(called, set(), home, function) is None:
            return None
        texts = [" ".join(each.node.coord.text.split()) for each in (take, give)]
        arguments = take.node.expr.args.exprs if take.node.expr.args else []
        steadied = variables_in(arguments[0]) if arguments else set()
        names = variables_in(take.node) | variables_in(give.node)
        if home is function and not self._only_saves(names - steadied, function):
            return None
        if (extent := self._extent(names, steadied, home, function)) is None:
            if home is function or not (rooted := self._rooted(names, home)):
                return None
            try:
                root = self._root(function, rooted[1])
            except RefusalError:
                return None
            extent = root.extent or EVERYWHERE
            texts = [rerooted(text, rooted[0], root.prefix, root.pointer) for text in texts]
        plain = re.fullmatch(r"(\w+) ?\((.*)\);", texts[0])
        kind = self.driver.idiom.kind_of(plain[1]) if plain else None
        argument = plain[2].split(",")[0] if plain else ""
        return Form(texts[0], texts[1], extent, "", bool(names), kind, argument)

    def _only_saves(self, names: set[str], function: Function) -> bool:
        """Whether these locals, such as `flags`, serve this lock's statements and nothing else."""
        local = names.intersection(variable.name for variable in function.variables)
        own = {each.node for each in self.statements}
        others = (part for each in function.parents if each not in own for part in own_nodes(each))
        return not any(isinstance(part, c_ast.ID) and part.name in local for part in others)

    def _adapt(self, step: Step, kind: Kind, function: Function) -> Form | None:
        """The kind's own statements, with the argument of `step` made to fit `function`."""
        text, home = _argument_text(step), self.driver.outline.around(step.span)
        if not text or not home or not self.driver.idiom.kind_of(step.api):
            return None
        names = variables_in(step.node.args.exprs[0])
        if (extent := self._extent(names, names, home, function)) is not None:
            return self._spell(kind, function, text)._replace(extent=extent, indirect="->" in text)
        if "->" in text and (rooted := self._rooted(names, home)):
            return self._through(function, kind, rooted[1], rerooted(text, rooted[0], "{root}", ""))
        return None

    def _by_name(self, kind: Kind, function: Function) -> Form:
        """From the abstraction's name for it, which is C if the lock is a variable or a member."""
        plain = all(getattr(_argument(step), "op", "") == "&" for step, _ in self.takes)
        if plain and re.fullmatch(r"struct \w+(\.\w+)+", self.name):
            member = "&{root}" + self.name.partition(".")[2]
            return self._through(function, kind, self.driver.objects.tag_in(self.name), member)
        variable = self.name.partition(".")[0]
        named = plain and re.fullmatch(r"[\w.]+", self.name) and self._definition()
        if named and self._extent({variable}, set(), None, function):
            return self._spell(kind, function, f"&{self.name}")
        raise RefusalError(
            f"`{self.name}` cannot be named in {function.name}", "Take it there by hand."
        )

    def _rooted(self, names: set[str], home: Function) -> tuple[str, str] | None:
        """The one variable among the names and the struct that it points to, if it is so."""
        roots = [variable for variable in home.variables if variable.name in names]
        tag, depth = self.driver.objects.struct_of(roots[0] if roots else None)
        return (roots[0].name, tag) if len(names) == len(roots) == depth == 1 else None

    def _extent(
        self, names: set[str], steadied: set[str], home: Function | None, function: Function
    ) -> Extent | None:
        """Where in `function` the names mean what they do in `home`."""
        variables = (*(home.variables if home else ()), *function.variables)
        local = [variable for variable in variables if variable.name in names]
        if home is not function:
            declared = all(self.driver.outline.precedes(name, function) for name in names)
            return EVERYWHERE if declared and not local else None
        return common((steady if v.name in steadied else visible)(function, v) for v in local)


def _wraps(statement: Node) -> bool:
    if isinstance(statement, c_ast.Compound):
        return len(statement.block_items) == 1
    return isinstance(statement, nodes.ExprStmt) and callee(statement.expr) is not None


def _argument(step: Step) -> Node | None:
    arguments = getattr(getattr(step.node, "args", None), "exprs", None)
    return arguments[0] if arguments else None


def _argument_text(step: Step) -> str:
    """The first argument of a call, unless a macro's body supplies it."""
    if (argument := _argument(step)) is None:
        return ""
    span = argument.coord
    return " ".join(span.text.split()) if span.opens and span.closes else ""
