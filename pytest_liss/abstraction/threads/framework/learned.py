"""Lays the profile's derived facts under its hand-written rows, which win."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

from pycparser import c_ast

from pytest_liss.abstraction.threads.entry import RUNNING, SETUP, Entry
from pytest_liss.abstraction.threads.framework.catalogue import Catalogue
from pytest_liss.abstraction.threads.framework.handovers import References, Site
from pytest_liss.frontend import walk
from pytest_liss.frontend.nodes import MacroBlock, Node
from pytest_liss.profiles.facts import Facts, MemberFacts

_SEVERAL = 2
_LOOPS = (c_ast.For, c_ast.While, c_ast.DoWhile, MacroBlock)
_Pairs = list[tuple[Site, MemberFacts]]


class Learned:
    def __init__(self, facts: Facts, references: References, catalogue: Catalogue) -> None:
        self._facts = facts
        self._references = references
        self._catalogue = catalogue
        self._runs: dict[str, int] = {}

    def runs_at_once(self, site: Site) -> bool:
        """Whether the call runs the function that it is given, and does not keep it."""
        facts = self._facts.call(site.callee)
        if not facts or self._catalogue.has_row(site.name):
            return False
        return site.position in facts.calls - facts.keeps

    def refine(self, entry: Entry, sites: list[Site]) -> None:
        """Adds what is promised at every one of the sites at which the function is handed over."""
        pairs = [(site, facts) for site in sites if (facts := self._member(site))]
        if len(pairs) < len(sites):
            return
        role = replace(entry.role)
        if role.runs != "twice" and role.stated.isdisjoint(("holds", "shares")):
            holds = self._common(pairs, lambda facts: facts.holds)
            shares = self._common(pairs, lambda facts: facts.holds + facts.shares)
            role.holds, role.shares = holds, tuple(lock for lock in shares if lock not in holds)
            entry.holds += holds
        if "context" not in role.stated and all(facts.context == "task" for _, facts in pairs):
            role.context = "task"
        if vars(role) != vars(entry.role):
            role.shown_by = pairs[0][1].source
            entry.role = role
        if entry.phase in RUNNING and not (role.family.starts or role.family.arms):
            self._bound(entry, [facts for _, facts in pairs])

    def _member(self, site: Site) -> MemberFacts | None:
        is_own = site.struct in self._references.structs
        return None if is_own or not site.member else self._facts.member(site.name)

    def _bound(self, entry: Entry, found: list[MemberFacts]) -> None:
        """A call that is seen to be given the callback says more than any of the same name."""
        if len({(facts.starts, facts.stops) for facts in found}) > 1:
            return
        entry.started_at = entry.started_at or self._calls_of(found[0].starts)
        if all(facts.waits for facts in found) and not entry.role.family.stops:
            stops = self._calls_of(found[0].stops)
            # Of several registrations, it is not known which one a call undoes.
            is_single = len(entry.started_at) == 1 and not self._repeated & entry.started_at
            entry.stopped_at = entry.stopped_at or (stops if is_single else frozenset())

    def _calls_of(self, names: tuple[str, ...]) -> frozenset[Node]:
        calls = self._references.calls_by_name if names else ()
        return frozenset(call for _, call in calls if call.name.name in names)

    def _common(
        self, pairs: _Pairs, locks: Callable[[MemberFacts], Iterable[str]]
    ) -> tuple[str, ...]:
        held = [
            {lock for lock in locks(facts) if self._is_one(lock, site.struct)}
            for site, facts in pairs
        ]
        return tuple(sorted(set.intersection(*held)))

    def _is_one(self, lock: str, table: str) -> bool:
        """Whether all of the device's callbacks that hold such a lock hold the same."""
        facts = self._facts.lock(lock)
        if facts is None:
            return True
        calls = self._calls
        if any(name in calls for name in facts.multipliers):
            return False
        made = sum(self._times(name) for name in facts.makers if name in calls)
        return made == 1 or (not made and table in facts.tables)

    @cached_property
    def _repeated(self) -> set[Node]:
        """The calls that stand in a loop."""
        functions = self._references.functions.values()
        loops = (node for one in functions for node in walk(one) if isinstance(node, _LOOPS))
        loops = (loop for loop in loops if getattr(getattr(loop, "cond", 0), "value", "") != "0")
        return {node for loop in loops for node in walk(loop) if type(node) is c_ast.FuncCall}

    @cached_property
    def _calls(self) -> dict[str, Counter[str]]:
        """For each callee, how often one run of each function calls it."""
        calls: defaultdict[str, Counter[str]] = defaultdict(Counter)
        for within, call in self._references.calls_by_name:
            calls[call.name.name][within] += _SEVERAL if call in self._repeated else 1
        return dict(calls)

    def _times(self, function: str) -> int:
        """How often it is called for one device, up to `_SEVERAL`."""
        if function not in self._runs:
            self._runs[function] = _SEVERAL  # which is right if it turns out to call itself
            callers = self._calls.get(function, Counter())
            times = sum(count * self._times(caller) for caller, count in callers.items())
            phases = [self._phase(function, site) for site in self._references.sites(function)]
            for phase in phases or [self._catalogue.hint(function)] * (not callers):
                times = max(times, 1) if phase in SETUP else _SEVERAL
            self._runs[function] = min(times, _SEVERAL)
        return self._runs[function]

    def _phase(self, function: str, site: Site) -> str:
        role, hint = self._catalogue.role(site.name), self._catalogue.hint
        return hint(site.member or function) if role.guessed else role.phase
