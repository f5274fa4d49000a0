"""A lock that a patch can use, and how it is written in a given function."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from pytest_liss.frontend.nodes import Node
from pytest_liss.graphs import closure
from pytest_liss.program import Op, Step
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.flow import Edge
from pytest_liss.synthesis.survey.lock_kinds import Kind
from pytest_liss.synthesis.text.functions import Function
from pytest_liss.synthesis.text.objects import Root
from pytest_liss.synthesis.text.scope import EVERYWHERE, Extent


class Form(NamedTuple):
    """The two statements for a lock in one function. Each may be several lines."""

    lock: str
    unlock: str
    #: Where in the function they mean this lock.
    extent: Extent = EVERYWHERE
    #: The declaration of a local that they need as `{saved}`, such as `unsigned long flags`.
    saved: str = ""
    #: They reach the lock through a pointer, so its object must outlive the section.
    indirect: bool = False
    #: The kind that they spell and its argument, unless they are a wrapper's calls.
    kind: Kind | None = None
    argument: str = ""

    def for_reading(self) -> Form:
        if not (self.kind and self.kind.lock_shared):
            return self
        texts = self.kind.lock_shared, self.kind.unlock_shared
        lock, unlock = (text.replace("{lock}", self.argument) for text in texts)
        return self._replace(lock=lock, unlock=unlock, kind=None)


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
    #: For each function that has no form, why not.
    objections: dict[Function, str] = field(default_factory=dict, init=False)
    _forms: dict[Function, Form] = field(default_factory=dict, init=False)

    def form(self, function: Function) -> Form | None:
        if function not in self._forms and function not in self.objections:
            try:
                if function not in self.driver.contexts or not self.driver.editable(function):
                    raise RefusalError(
                        f"{function.name} is in {function.source.path.name}, which others share",
                        "Lock its callers by hand.",
                    )
                self._forms[function] = self._form(function)
            except RefusalError as refusal:
                self.objections[function] = str(refusal)
        return self._forms.get(function)

    def removable(self, function: Function) -> list[LockStatement]:
        """The function's own statements on this lock that those of `form` can stand in for."""
        return []

    @cached_property
    def too_early(self) -> dict[int, None]:
        """The states of the flow at which it is not initialised yet."""
        return {}

    def started_early(self) -> Step | None:
        """A call that starts a thread before the lock is initialised."""
        edges = (edge for edge in self.driver.flow.edges if edge.target in self.too_early)
        steps = (edge.step for edge in edges if edge.step)
        return next((step for step in steps if step.op is Op.NOTIFY and step.api), None)

    @cached_property
    def early_threads(self) -> dict[int, None]:
        """Those of the flow that can run before it is initialised."""
        flow = self.driver.flow

        def released(edges: Iterable[Edge]) -> list[int]:
            steps = (edge.step for edge in edges if edge.step)
            flags = {step.target for step in steps if step.op is Op.NOTIFY and step.api}
            return [n for n, awaited in enumerate(flow.awaited) if awaited & flags]

        first = released(edge for edge in flow.edges if edge.target in self.too_early)
        return closure(first, lambda thread: released(flow.threads[thread][0]))

    def _form(self, function: Function) -> Form:
        """Raises RefusalError if there is none."""
        return self._spell(self.kind, function, self.kind.argument.replace("{name}", self.name))

    def _spell(self, kind: Kind, function: Function, argument: str) -> Form:
        contexts = {"task" if each == "hook" else each for each in self.driver.contexts[function]}
        lock, unlock = (text.replace("{lock}", argument) for text in (kind.lock, kind.unlock))
        if not (lock and unlock):
            raise RefusalError(
                f"the profile does not say how `{self.name}` is taken in {function.name}",
                "Take it there by hand.",
            )
        if kind.only_in and contexts != {kind.only_in}:
            raise RefusalError(
                f"{function.name} does not only run as {kind.only_in} code, as `{lock}` must",
                "Lock its callers by hand.",
            )
        called = set(re.findall(r"(\w+)\(", lock + unlock))
        if hidden := called.intersection(v.name for v in function.variables):
            raise RefusalError(f"a variable of {function.name} hides {min(hidden)}()", "Rename it.")
        return Form(lock, unlock, saved=kind.saved, kind=kind, argument=argument)

    def _root(self, function: Function, tag: str) -> Root:
        """The one object of that struct whose racing fields the function works on."""
        driver = self.driver
        places = (driver.marked.locations.get(name) for name in driver.racing)
        fields = {place.field.partition(".")[0] for place in places if place}
        roots = driver.objects.roots(function, tag, fields)
        if len(roots) == 1 and roots[0].extent:
            return roots[0]
        names = " and ".join(f"`{root.pointer}`" for root in roots[:2])
        if len(roots) > 1:
            why = f"works on {names}, each of which has its own lock"
        elif roots:
            why = f"changes {names}, or tests it for null, so its lock cannot be named safely"
        else:
            why = f"has no pointer to the `struct {tag}` that holds the lock"
        raise RefusalError(f"{function.name} {why}", "Take the lock there by hand.")

    def _through(self, function: Function, kind: Kind, tag: str, argument: str) -> Form:
        """The form whose argument reaches the lock from `{root}`, an object of that struct."""
        root = self._root(function, tag)
        form = self._spell(kind, function, argument.replace("{root}", root.prefix))
        return form._replace(extent=root.extent or EVERYWHERE, indirect="->" in root.prefix)
