"""What the platform forbids a lock, beyond what the abstraction can see.

The abstraction does not know that `kmalloc` sleeps, that a function in another file may call the
driver back, or that an object is gone once it is freed. These rules do, from the syntax.
"""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from typing import NamedTuple

from pycparser import c_ast

from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.graphs import closure
from pytest_liss.program import MARKS, Op
from pytest_liss.synthesis.inference.rules import Exclude
from pytest_liss.synthesis.placement.own_locks import Existing, Form, Lock
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.flow import Edge
from pytest_liss.synthesis.survey.lock_kinds import matches
from pytest_liss.synthesis.text.functions import Function, callee, own_nodes
from pytest_liss.synthesis.text.sites import Site, Where


class _Tolerance(NamedTuple):
    """What some code can stand."""

    #: The highest level of lock that may be held around it; -1 for none.
    level: float = math.inf
    frees: bool = False
    #: The call that sets `level`.
    call: Node = None


def _least(found: list[_Tolerance]) -> _Tolerance:
    least = min(found, key=lambda each: each.level, default=_Tolerance())
    return least._replace(frees=any(each.frees for each in found))


class Safety:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._calls = driver.idiom.calls
        self._of_statement = functools.cache(self._statement_tolerance)
        self._of_function = functools.cache(self._function_tolerance)
        self._of_fix = functools.cache(self._fix_tolerance)
        self._atomic = functools.cache(self._may_be_atomic)
        self._callers = functools.cache(self._all_callers)
        self._has_strangers = functools.cache(self._called_by_strangers)

    def obstacle(self, fix: Exclude) -> str:
        """Why no lock of any kind can serve the fix, if that is plain without placing it."""
        for region in fix.regions:
            steps = self._driver.flow.steps_in(region)
            unwritten = (step for step in steps if step.implicit and not step.node)
            if not steps or any(step.op not in (Op.TRYLOCK, Op.UNLOCK) for step in unwritten):
                return "the race reaches beyond the driver's own code"
        level, _, call = self._of_fix(fix)
        contexts = self._contexts(fix) - {"task"}
        if (
            call is not None
            and (level < 0 or (level == 0 and contexts))
            and not self._vouched(call)
        ):
            what = f"{callee(call) or 'a call through a pointer'} (line {call.coord.line})"
            if level < 0:
                return f"a lock would be held around {what}, which might call the driver back"
            return f"only a spinning lock would do, but {what} may sleep"
        return ""

    def suits(self, lock: Lock, fix: Exclude) -> bool:
        """False if the lock plainly cannot serve the fix. This only keeps the problem small."""
        if isinstance(lock, Existing) or fix.lock:
            return fix.lock in ("", lock.name)
        sleeps = lock.kind.level == 0 and self._contexts(fix) != {"task"}
        return lock.kind.level <= self._of_fix(fix).level and not sleeps

    def admits(self, function: Function, form: Form, site: Site) -> bool:
        """Whether a lock's statements can be written at the site."""
        span = site.statement.coord
        offset = span.end if site.where is Where.AFTER else span.start
        return form.extent[0] <= offset <= form.extent[1] and not self._has_strangers(function)

    def may_take(self, lock: Lock, edge: Edge) -> bool:
        """Whether a thread may wait for the lock, in the lock's own way, at this mark."""
        driver, level = self._driver, lock.kind.level
        if edge.source in lock.too_early:
            return False
        if any(driver.levels[outer] > level for outer in driver.flow.may[edge.source]):
            return False
        if not driver.real_code:
            return True
        context, thread = driver.flow.context(edge.source), driver.flow.thread_of(edge.source)
        usual = lock.name in self._waited[thread]
        exposed = isinstance(lock, Existing) and not (lock.private or lock.kind.builtin)
        if context == "atomic" and exposed and not usual:
            return False  # its unknown caller may hold the lock
        if level > 0:
            return True
        assert edge.step is not None
        atomic = any(self._atomic(function) for function in driver.outline.stack(edge.step))
        # Where the profile does not know, a thread that waits for this lock already may sleep.
        return (context == "task" or (context == "atomic" and usual)) and not atomic

    def may_hold(self, lock: Lock, form: Form, statement: Node) -> bool:
        """Whether the lock may be held while the statement, or its condition, is evaluated."""
        level, frees, _ = self._of_statement(statement, self._usual(lock))
        return lock.kind.level <= level and not (form.indirect and frees)

    def may_borrow(self, lock: Lock, function: Function) -> bool:
        """Whether the function may release its caller's hold for a while, as around a yield."""
        driver = self._driver
        entry = any(thread.entry == function.name for thread in driver.model.program.threads)
        if entry or driver.real_code or isinstance(lock, Existing):
            return False
        return all(caller in driver.contexts for caller in self._callers(function))

    def _usual(self, lock: Lock) -> frozenset[str]:
        return self._called_under.get(lock.name, frozenset())

    def _vouched(self, call: Node) -> bool:
        return any(callee(call) in names for names in self._called_under.values())

    @functools.cached_property
    def _called_under(self) -> dict[str, frozenset[str]]:
        """For each of the driver's locks, the functions that it already calls while it holds it."""
        flow = self._driver.flow
        found: defaultdict[str, set[str]] = defaultdict(set)
        for statement, edges in flow.entering.items():
            if held := frozenset[str]().union(*(flow.must[edge.source] for edge in edges)):
                names = set(filter(None, map(callee, own_nodes(statement))))
                for lock in held:
                    found[lock] |= names
        return {lock: frozenset(names) for lock, names in found.items()}

    @functools.cached_property
    def _waited(self) -> list[set[str]]:
        return [
            {step.target for _, step, _ in edges if step and step.op is Op.LOCK}
            for edges, _ in self._driver.flow.threads
        ]

    def _contexts(self, fix: Exclude) -> set[str]:
        flow = self._driver.flow
        return {flow.context(state) for region in fix.regions for state in flow.cover(region)[:1]}

    def _fix_tolerance(self, fix: Exclude) -> _Tolerance:
        flow, outline = self._driver.flow, self._driver.outline
        statements = []
        for step in (step for region in fix.regions for step in flow.steps_in(region)):
            if step.op is Op.ENTER and step.target != "else":
                statements.append(step.node)
            elif step.op not in MARKS and (function := outline.around(step.span)):
                statements.append(function.statement_at(step.span))
        wanted = filter(None, statements) if self._driver.real_code else ()
        return _least([self._of_statement(statement, frozenset()) for statement in wanted])

    def _statement_tolerance(self, statement: Node, usual: frozenset[str]) -> _Tolerance:
        driver, parts = self._driver, list(own_nodes(statement))
        reached = driver.outline.called_by(parts)
        if reached and statement not in driver.reached:
            return _Tolerance(-1)  # the checks would not see what it locks
        found = [self._tolerance(parts, usual), *(self._of_function(f, usual) for f in reached)]
        return _least(found)

    def _function_tolerance(self, function: Function, usual: frozenset[str]) -> _Tolerance:
        return self._tolerance(list(walk(function.node.body)), usual)

    def _tolerance(self, parts: list[Node], usual: frozenset[str]) -> _Tolerance:
        found = []
        for part in parts:
            name = callee(part)
            if name is not None and name not in self._driver.outline.named:
                vouched = name in usual and not self._driver.idiom.kind_of(name)
                level = math.inf if vouched else self._driver.idiom.highest_level(name)
                whole = any(isinstance(argument, c_ast.ID) for argument in part.args or ())
                found.append(_Tolerance(level, whole and matches(name, self._calls.frees), part))
        return _least(found)

    def _may_be_atomic(self, function: Function) -> bool:
        return any(matches(name, self._calls.atomic) for name in (function.name, *function.names))

    def _called_by_strangers(self, function: Function) -> bool:
        """Whether code that no thread reaches calls the function, perhaps with a lock held."""
        driver = self._driver
        return driver.real_code and any(
            self._atomic(caller) or any(map(driver.idiom.kind_of, caller.names))
            for caller in self._callers(function)
            if caller not in driver.contexts
        )

    def _all_callers(self, function: Function) -> list[Function]:
        functions = self._driver.outline.functions
        return list(closure([function], lambda f: (g for g in functions if f.name in g.names)))
