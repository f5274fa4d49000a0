"""What the platform forbids a lock, beyond what the abstraction can see.

The abstraction does not know that `kmalloc` sleeps, that a function in another file may call the
driver back, or that an object is gone once it is freed. These rules do, from the syntax.
"""

from __future__ import annotations

from pycparser import c_ast

from pytest_liss.frontend.nodes import Node
from pytest_liss.synthesis.driver import Driver
from pytest_liss.synthesis.flow import Edge
from pytest_liss.synthesis.graphs import closure
from pytest_liss.synthesis.idiom import matches
from pytest_liss.synthesis.locks import Existing, Form, Lock
from pytest_liss.synthesis.sites import Site, Where
from pytest_liss.synthesis.syntax import Function, callee, own_nodes


class Safety:
    def __init__(self, driver: Driver, lock: Lock) -> None:
        self._driver = driver
        self._lock = lock
        self._calls = driver.idiom.calls

    def admits(self, function: Function, form: Form, site: Site) -> bool:
        """Whether the lock's statements can be written at the site."""
        span = site.statement.coord
        offset = span.end if site.where is Where.AFTER else span.start
        return form.extent[0] <= offset <= form.extent[1] and not self._has_strangers(function)

    def may_take(self, edge: Edge) -> bool:
        """Whether a thread may wait for the lock, in the lock's own way, at this mark."""
        driver, level = self._driver, self._lock.kind.level
        if edge.source in self._lock.too_early:
            return False
        if any(driver.levels[outer] > level for outer in driver.flow.may[edge.source]):
            return False
        if level > 0:
            return True
        assert edge.step is not None
        names = (name for function in driver.outline.stack(edge.step) for name in function.names)
        atomic = self._calls.atomic and any(matches(name, self._calls.atomic) for name in names)
        return driver.flow.context(edge.source) == "task" and not atomic

    def may_hold(self, statement: Node, indirect: bool) -> bool:
        """Whether the lock may be held while the statement, or its condition, is evaluated."""
        driver, parts = self._driver, list(own_nodes(statement))
        if not driver.real_code:
            return True
        if statement not in driver.reached and any(
            callee(part) in driver.outline.named for part in parts
        ):
            return False
        for call in driver.external_calls(parts):
            name = callee(call) or ""
            if driver.idiom.highest_level(name) < self._lock.kind.level:
                return False
            whole = any(isinstance(argument, c_ast.ID) for argument in call.args or ())
            if indirect and whole and matches(name, self._calls.frees):
                return False
        return True

    def may_borrow(self, function: Function) -> bool:
        """Whether the function may release its caller's hold for a while, as around a yield."""
        entries = {thread.entry for thread in self._driver.model.program.threads}
        plain = not self._driver.real_code and function.name not in entries
        plain &= not isinstance(self._lock, Existing)
        return plain and all(f in self._driver.contexts for f in self._callers(function))

    def _has_strangers(self, function: Function) -> bool:
        """Whether code that no thread reaches calls the function, perhaps with a lock held."""
        driver = self._driver
        if not driver.real_code:
            return False
        if function not in driver.strangers:
            unchecked = [f for f in self._callers(function) if f not in driver.contexts]
            names = {name for caller in unchecked for name in caller.names}
            driver.strangers[function] = any(
                driver.idiom.kind_of(name) or matches(name, self._calls.atomic) for name in names
            )
        return driver.strangers[function]

    def _callers(self, function: Function) -> list[Function]:
        functions = self._driver.outline.functions
        return list(closure([function], lambda f: (g for g in functions if f.name in g.names)))
