"""What the platform forbids a lock, beyond what the abstraction can see.

The abstraction does not know that `kmalloc` sleeps, that a function in another file may call the
driver back, or that an object is gone once it is freed. These rules do, from the syntax. Each gives
its objection as a reason for the user, or an empty text if it has none.
"""

from __future__ import annotations

import functools
from collections import defaultdict
from collections.abc import Iterable

from pycparser import c_ast

from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import Node
from pytest_liss.graphs import closure
from pytest_liss.profiles.meaning import UNLOCKING, verbs
from pytest_liss.program import FLAG_OPS, MARKS, Op
from pytest_liss.synthesis.inference.rules import Exclude
from pytest_liss.synthesis.placement.holders import Holders
from pytest_liss.synthesis.placement.lock_forms import Form, Lock
from pytest_liss.synthesis.placement.own_locks import Existing
from pytest_liss.synthesis.survey.calls import Conduct, call_name
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.survey.flow import Edge
from pytest_liss.synthesis.survey.lock_kinds import matches
from pytest_liss.synthesis.text.functions import Function, own_nodes, squeezed
from pytest_liss.synthesis.text.sites import Site, Where

_MOVE_OUT = "Move that call out from between the racing accesses."
_WHY_NOT = {
    Conduct.UNPROVED: (
        "only a lock that does not sleep would do, and {} is not known never to sleep. "
        "If it never does, list it under `patch.calls.quick` in a profile."
    ),
    Conduct.SLEEPS: f"only a lock that does not sleep would do, but {{}} may sleep. {_MOVE_OUT}",
    Conduct.BLOCKS: f"a lock would be held across {{}}, which may block for good. {_MOVE_OUT}",
    Conduct.UNKNOWN: (
        "a lock would be held around {}, which is unknown and might call the driver back. "
        "Add its file to `sources`, or say what it does under `api`."
    ),
    Conduct.CALLS_BACK: (
        f"a lock would be held around {{}}, which may wait for this code or run it. {_MOVE_OUT}"
    ),
}
_RUNS_AS = {
    "interrupt": "runs in an interrupt",
    "softirq": "runs in a softirq",
    "hook": "must never block",
    "atomic": "may be called in atomic context",
}


class Safety:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._holders = Holders(driver)
        self._calls_in = functools.cache(self._external_calls)
        self._conduct = functools.cache(driver.callees.conduct)
        self._atomic = functools.cache(driver.may_be_atomic)
        self._callers = functools.cache(self._all_callers)
        self._has_strangers = functools.cache(self._called_by_strangers)

    def obstacle(self, fix: Exclude) -> str:
        """Against any lock for the fix."""
        for location in fix.locations:
            if step := self._driver.pauses.straddled.get(location):
                return (
                    f"{step.function} reads `{location}` before {step.api}() at line "
                    f"{step.span.line} and stores it afterwards, and no lock should be held across "
                    "that call. Read it again after the call."
                )
        for region in fix.regions:
            steps = self._driver.flow.steps_in(region)
            unwritten = (step for step in steps if step.implicit and not step.node)
            if any(step.op in FLAG_OPS or step.op is Op.LOCK for step in unwritten):
                return (
                    "the race is over when a thread starts or stops, which no lock decides. "
                    "Start it after what it uses is set up, and stop it before that is torn down."
                )
        return ""

    def against(self, lock: Lock, fix: Exclude) -> str:
        """Against the lock for the fix, as far as that is plain without placing it."""
        driver = self._driver
        flow, outline = driver.flow, driver.outline
        if lock.kind.builtin and driver.model.machine:
            states = (state for region in fix.regions for state in flow.cover(region))
            entries = {flow.entries[flow.thread_of(state)] for state in states}
            if free := driver.model.machine.unmasked(lock.kind.builtin, entries):
                return f"masking `{lock.name}` does not hold off {free}. Use a lock that does."
        if isinstance(lock, Existing) and (wider := lock.too_narrow_for(fix.locations)):
            return (
                f"each object has its own `{lock.name}`, so it cannot guard `{wider}`, which all "
                "share. Give that a lock of its own."
            )
        for region in fix.regions if driver.real_code else ():
            bare = [state for state in flow.cover(region) if lock.name not in flow.must[state]]
            for step in flow.steps_in(region) if bare else ():
                if not (function := outline.around(step.span)):
                    continue
                if lock.kind.level == 0 and (why := _RUNS_AS.get(flow.context(bare[0]))):
                    return _must_not_wait(function, why, lock)
                entered = step.node if step.op is Op.ENTER and step.target != "else" else None
                statement = entered if step.op in MARKS else function.statement_at(step.span)
                calls = self._calls_in(statement) if statement else ()
                if why := self._around(lock, (c for c in calls if not self._releases(c))):
                    return why
        return ""

    def admits(self, function: Function, form: Form, site: Site) -> bool:
        """Whether a lock's statements can be written at the site."""
        span = site.statement.coord
        offset = span.end if site.where is Where.AFTER else span.start
        return form.extent[0] <= offset <= form.extent[1] and not self._has_strangers(function)

    def against_taking(self, lock: Lock, edge: Edge) -> str:
        """Against a thread's waiting for the lock, in the lock's own way, at this mark."""
        driver, level = self._driver, lock.kind.level
        assert edge.step is not None
        name, flow = edge.step.function, driver.flow
        if edge.source in lock.too_early:
            return f"{name} uses the data before `{lock.name}` is set up. Initialise it earlier."
        if outer := [each for each in sorted(flow.may[edge.source]) if driver.levels[each] > level]:
            return (
                f"{name} holds `{outer[0]}` there, so it must not wait for `{lock.name}`. "
                "Guard the data with one of the two everywhere."
            )
        if not driver.real_code:
            return ""
        context, thread = flow.context(edge.source), flow.thread_of(edge.source)
        usual = lock.name in self._waited[thread]
        if isinstance(lock, Existing) and not (usual or lock.kind.builtin):
            if thread in lock.early_threads:
                return f"{name} can run before `{lock.name}` is set up. Initialise it earlier."
            if why := self._holders.awaiting(lock.name, thread):
                return why
            if self._caller_may_hold(lock, thread):
                return (
                    f"other code can take `{lock.name}`, and may hold it when it calls {name}. "
                    "If it does not, take it there by hand."
                )
        if level == 0 and context != "task" and not (context == "atomic" and usual):
            return _must_not_wait(driver.outline.stack(edge.step)[0], _RUNS_AS[context], lock)
        for function in driver.outline.stack(edge.step) if level == 0 else ():
            if self._atomic(function):
                return _must_not_wait(function, "has code that must not sleep", lock)
        return ""

    def _caller_may_hold(self, lock: Existing, thread: int) -> bool:
        """Whether whatever calls a thread's entry may do so with the lock held."""
        driver, flow = self._driver, self._driver.flow
        if lock.kind.level > 0 and flow.contexts[thread] == "interrupt":
            return False
        if not lock.foreign:
            # A framework cannot name a lock in the driver's own struct.
            outside = thread in driver.uncharted or driver.entry(thread).public
            return outside and not lock.private and not driver.platform_calls(thread)
        steps = (step for _, step, _ in flow.threads[thread][0] if step)
        held = {step.target for step in steps if step.op is Op.LOCK and step.implicit}
        if not lock.lent or lock.name in held or driver.entry(thread).role.holds:
            return True

        # It is lent to one framework. Another that calls a sibling without it does not know it.
        def tables(index: int) -> set[str]:
            return {member.partition(".")[0] for member in driver.members(index)}

        takers = (other for other, waited in enumerate(self._waited) if lock.name in waited)
        return not tables(thread) or all(tables(other) != tables(thread) for other in takers)

    def against_holding(self, lock: Lock, form: Form, function: Function, statement: Node) -> str:
        """Against holding the lock while the statement, or its condition, is evaluated."""
        driver, line = self._driver, statement.coord.line
        calls = self._calls_in(statement)
        if statement not in driver.reached and driver.outline.called_by(own_nodes(statement)):
            return f"a lock would be held over line {line}, which was not checked"
        outermost = function.parents.get(statement) is function.node.body
        entry = any(thread.entry == function.name for thread in driver.model.program.threads)
        if entry and outermost and statement in driver.pauses.loops:
            return (
                f"a lock would be held for the whole of the loop at line {line}, and its threads "
                "would run one after the other. Test and change the data within one round."
            )
        owner = squeezed(form.argument).rpartition(".")[0]
        for call in calls if owner.startswith("&") else ():
            given = owner in (squeezed(each.coord.text) for each in call.args or ())
            if given and call_name(call) not in self._called_under[lock.name]:
                return (
                    f"{_described(call)} is given the object that holds `{lock.name}`, and may "
                    f"take it. {_MOVE_OUT}"
                )
        for call in calls if form.indirect else ():
            whole = any(self._may_hold(lock, function, each) for each in call.args or ())
            if whole and matches(call_name(call), driver.idiom.calls.frees):
                return (
                    f"{_described(call)} may free the object that holds the lock. "
                    "Stop its other users before it is freed."
                )
        return self._around(lock, calls)

    def _may_hold(self, lock: Lock, function: Function, pointer: Node) -> bool:
        """Whether the lock may lie in what a variable points to."""
        objects = self._driver.objects
        if not isinstance(pointer, c_ast.ID) or pointer.name.isupper():
            return False
        tag, depth = objects.type_of(function, pointer)
        if tag in objects.structs and lock.name.startswith("struct "):
            return objects.tag_in(lock.name) in objects.within(tag)
        return not matches(tag, self._driver.idiom.calls.lockless) and (depth > 0 or not tag)

    def sleeping_call(self, statement: Node) -> str:
        """A call in the statement that is known to sleep."""
        sleeping = (Conduct.SLEEPS, Conduct.BLOCKS)
        calls = (call for call in self._calls_in(statement) if self._conduct(call) in sleeping)
        return next(map(_described, calls), "")

    def may_borrow(self, lock: Lock, function: Function) -> bool:
        """Whether the function may release its caller's hold for a while, as around a yield."""
        driver = self._driver
        entry = any(thread.entry == function.name for thread in driver.model.program.threads)
        if entry or driver.real_code or isinstance(lock, Existing):
            return False
        return all(caller in driver.contexts for caller in self._callers(function))

    def _around(self, lock: Lock, calls: Iterable[Node]) -> str:
        driver, level = self._driver, lock.kind.level
        for call in calls:
            name, conduct = call_name(call), self._conduct(call)
            usual = name in self._called_under[lock.name]
            if (kind := driver.idiom.kind_of(name)) and name != kind.guard:
                fits, conduct = kind.level >= level, Conduct.SLEEPS
            elif conduct is Conduct.BLOCKS:
                fits = usual and level == 0 and driver.framework
            elif level == 0:
                fits = usual or conduct <= Conduct.SLEEPS
            else:
                usual |= conduct is Conduct.UNPROVED and name in self._called_atomically
                fits = conduct is Conduct.QUICK or (usual and conduct is not Conduct.SLEEPS)
            if not fits:
                return _WHY_NOT[conduct].format(_described(call))
        return ""

    def _releases(self, call: Node) -> bool:
        meaning = self._driver.model.profile.api.meaning(call_name(call))
        return bool(meaning and verbs(meaning) & UNLOCKING)

    def _own_calls(self, statement: Node) -> set[str]:
        calls = filter(self._driver.callees.is_external, own_nodes(statement))
        return {call_name(call) for call in calls if not self._releases(call)}

    @functools.cached_property
    def _called_under(self) -> defaultdict[str, set[str]]:
        """For each of the driver's locks, the functions that it already calls while it holds it."""
        flow = self._driver.flow
        found: defaultdict[str, set[str]] = defaultdict(set)
        for statement, edges in flow.entering.items():
            for lock in frozenset[str]().union(*(flow.must[edge.source] for edge in edges)):
                found[lock] |= self._own_calls(statement)
        return found

    @functools.cached_property
    def _called_atomically(self) -> set[str]:
        """The functions that a statement calls which only ever runs where sleeping is forbidden."""
        driver, flow = self._driver, self._driver.flow

        def atomic(state: int) -> bool:
            spinning = any(driver.levels[lock] for lock in flow.must[state])
            return spinning or flow.context(state) in ("softirq", "interrupt")

        always = (s for s, edges in flow.entering.items() if all(atomic(e.source) for e in edges))
        return set[str]().union(*map(self._own_calls, always))

    @functools.cached_property
    def _waited(self) -> list[set[str]]:
        return [
            {s.target for _, s, _ in edges if s and s.op is Op.LOCK and not s.implicit}
            for edges, _ in self._driver.flow.threads
        ]

    def _external_calls(self, statement: Node) -> list[Node]:
        driver, parts = self._driver, list(own_nodes(statement))
        for function in driver.outline.called_by(parts):
            parts += walk(function.node.body)
        return list(filter(driver.callees.is_external, parts))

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


def _described(call: Node) -> str:
    return f"{call_name(call)}() at line {call.coord.line}"


def _must_not_wait(function: Function, why: str, lock: Lock) -> str:
    return (
        f"{function.name} (line {function.node.coord.line}) {why}, so it cannot wait for "
        f"`{lock.name}`. Guard the data with a lock that does not sleep."
    )
