"""Shows that a variable works as a lock, and puts lock steps where it is taken and freed.

A thread takes one by finding that it is not marked, and marking it, in one step: atomically, or
under a lock. If nobody but that thread can take the mark away again, no two threads hold it at
once. The accesses that do this are synchronisation, so they do not conflict with each other.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from pytest_liss import terms
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.inlining.graph import Graph
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.hand_made.marks import (
    WHOLE,
    Mark,
    expected_by,
    mark_of,
    stored_by,
)
from pytest_liss.abstraction.passes.lifetimes.origins import surely
from pytest_liss.abstraction.passes.spinning import IDLING
from pytest_liss.abstraction.threads.entry import SETUP
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.abstraction.values.reading import read_of
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING
from pytest_liss.terms import Apply, Term

_EXCLUSIVE = ("lock", "trylock", "lock_nested", "trylock_nested")
_FENCES = LOCKING | UNLOCKING
_BEARING = _FENCES | {"branch"}


class Attempt(NamedTuple):
    """How far a thread has got since `read`. With both, it holds the lock."""

    read: Action
    tested: bool = False
    marked: bool = False


HELD = "held"
Phase = Attempt | str | None


@dataclass
class Use:
    """What one thread does with the lock, by the states in which it does so."""

    #: Each with the read that found it free.
    takes: dict[tuple[int, Action], Action] = field(default_factory=dict)
    frees: set[tuple[int, Action]] = field(default_factory=set)
    attempts: set[Action] = field(default_factory=set)
    #: The writes that are part of taking it.
    marks: set[Action] = field(default_factory=set)
    #: It starts with the lock, and it may end with it.
    inherits: bool = False
    keeps: bool = False


def only_sets_up(draft: Draft, task: Task) -> bool:
    return task.entry.role.phase in SETUP if draft.plan.framework else not task.parent


def _constants(term: Term) -> Iterator[int]:
    if isinstance(term, int):
        yield term
    elif isinstance(term, Apply):
        for operand in term.operands:
            yield from _constants(operand)


class Lock:
    def __init__(
        self,
        draft: Draft,
        location: str,
        mark: Mark,
        accesses: dict[Task, list[Action]],
        held: dict[Task, dict[Action, frozenset[str]]],
    ) -> None:
        """`held` keeps the locks that surely guard each action, once they have been worked out."""
        self._draft, self._reader, self._location = draft, draft.reader, location
        self._mark, self._accesses, self._held = mark, accesses, held
        self._all = [one for own in accesses.values() for one in own]
        self._reads = {read_of(one) for one in self._all}
        bit = f"bit {mark.mask.bit_length() - 1} of " * (mark.mask != WHOLE)
        self._name = bit + location

    def insert(self) -> None:
        draft = self._draft
        if self._name in draft.hand_made or not draft.cells.scalar(self._all, many=True):
            return
        uses = {}
        for task in self._accesses:
            use = self._follow(task)
            if not use and task.entry.role.phase == "close":
                use = self._follow(task, HELD)
            if not use or (use.inherits and use.keeps):
                return
            uses[task] = use
        inherited = any(use.inherits for use in uses.values())
        if inherited and not any(u.keeps and t.entry.role.phase == "open" for t, u in uses.items()):
            return
        works = any(use.takes for use in uses.values()) and any(use.frees for use in uses.values())
        if not works or not self._is_atomic(uses):
            return
        draft.hand_made.add(self._name)
        draft.bounded += [f"`{self._name}` taken to be held from open to release"] * inherited
        if not draft.plan.framework and not draft.cells.scalar(self._all):
            draft.several.add(self._name)
        protocol = [one for task, use in uses.items() for one in self._protocol(task, use)]
        draft.keep_apart(protocol, protocol)
        for task, use in uses.items():
            self._rewrite(task, use)
            self._held.pop(task, None)

    def _values(self, term: Term) -> list[int]:
        """Values that the location may have while the lock is taken, enough to try the term on."""
        mask, taken, _ = self._mark
        others = {0, -1, *_constants(term)}
        return sorted({value | other & ~mask for value in taken for other in others})

    def _at(self, term: Term, value: int) -> Term:
        return terms.substitute(term, lambda read: value if read in self._reads else None)

    def _is_taken(self, value: Term) -> bool:
        return isinstance(value, int) and value & self._mark.mask in self._mark.taken

    def _keeps(self, write: Action) -> bool:
        stored = stored_by(self._draft, write)
        return all(self._is_taken(self._at(stored, one)) for one in self._values(stored))

    def _sets(self, write: Action) -> bool:
        mark = mark_of(stored_by(self._draft, write))
        return mark is not None and mark.mask == self._mark.mask and mark.taken <= self._mark.taken

    def _wins(self, branch: Action, read: Action) -> bool:
        """Whether this way shows that the read found the lock free, and that a swap was made."""
        test, key = self._reader.test(branch), read_of(read)
        if key not in terms.reads(test):
            return False
        lost = self._values(test)
        expected = expected_by(self._reader.stored(read)) if read.verb != "read" else None
        if expected is not None:
            lost += [expected - 1, expected + 1, expected + 2]
        return all(terms.substitute(test, {key: one}.get) == 0 for one in lost)

    def _step(self, action: Action, phase: Phase) -> Phase:
        if action.verb in ACCESSES and action.target == self._location:
            if phase is HELD:
                return HELD if action.verb == "read" or self._keeps(action) else None
            if action.verb == "read":  # as that of a `|=`, it may be part of an attempt
                begun = isinstance(phase, Attempt) and (phase.tested or phase.marked)
                return phase if begun else Attempt(action)
            if action.verb == "update":
                return Attempt(action, marked=True) if self._sets(action) else None
            if not isinstance(phase, Attempt) or not self._keeps(action):
                return None
            phase = phase._replace(marked=phase.marked or self._sets(action))
        if not isinstance(phase, Attempt):
            return phase
        if action.verb == "branch" and self._wins(action, phase.read):
            phase = phase._replace(tested=True)
        elif action.verb in _FENCES and not phase.marked:
            return None
        return HELD if phase.tested and phase.marked else phase

    def _may_free(self, write: Action, phases: frozenset[Phase]) -> bool:
        return phases == {HELD}

    def _follow(self, task: Task, start: Phase = None) -> Use | None:
        """None if the thread may free the lock without holding it."""
        graph, use = task.graph, Use(inherits=start is HELD)
        freeing = [
            one for one in self._accesses[task] if one.verb != "read" and not self._keeps(one)
        ]
        if not any(one.verb != "read" for one in self._accesses[task]):
            return use

        def step(action: Action, phases: frozenset[Phase]) -> frozenset[Phase]:
            if action.verb in _BEARING or action.target == self._location:
                return frozenset(self._step(action, one) for one in phases)
            return phases

        facts = graph.flow(frozenset([start]), step)
        use.keeps = HELD in facts.get(1, ())
        for state, action, _ in graph.labelled():
            phases = facts.get(state, frozenset())
            if action in freeing and phases and self._may_free(action, phases):
                use.frees.add((state, action))
            elif action in freeing and phases and not self._is_set_up(task, state):
                return None
            elif HELD not in phases and HELD in step(action, phases):
                if step(action, phases) != {HELD}:
                    return None
                reads = {one.read for one in phases if isinstance(one, Attempt)}
                use.takes[state, action] = min(reads, key=Action.position)
                use.attempts |= reads
            if action.target == self._location and action.verb == "write" and self._sets(action):
                use.marks |= {action} if any(isinstance(one, Attempt) for one in phases) else set()
        return use

    def _is_set_up(self, task: Task, state: int) -> bool:
        if self._draft.plan.framework or not only_sets_up(self._draft, task):
            return only_sets_up(self._draft, task)
        edges = task.graph.labelled()
        spawns = [to for _, action, to in edges if action.verb == "spawn"]
        return bool(spawns) and state not in task.graph.reachable(spawns)

    def _is_atomic(self, uses: dict[Task, Use]) -> bool:
        """Attempts must be atomic, or all under one lock. So must a write that keeps other bits."""
        attempts = [(task, one) for task, use in uses.items() for one in use.attempts | use.marks]
        updates = [
            (task, one)
            for task, own in self._accesses.items()
            for one in own
            if one.verb == "write" and any(terms.reads(self._reader.stored(one)))
        ]
        if all(one.verb == "update" for _, one in attempts + updates):
            return True
        guards = [self._guards(task).get(one, frozenset()) for task, one in attempts + updates]
        return bool(frozenset.intersection(*guards) - self._draft.several)

    def _guards(self, task: Task) -> dict[Action, frozenset[str]]:
        def step(action: Action, locks: frozenset[str]) -> frozenset[str]:
            if action.verb in _EXCLUSIVE:
                return locks | {action.target}
            return locks - {action.target} if action.verb in UNLOCKING else locks

        if task not in self._held:
            self._held[task] = surely(task.graph, frozenset(task.entry.holds), step)
        return self._held[task]

    def _protocol(self, task: Task, use: Use) -> set[Action]:
        """With the reads that lead straight to its steps, as a look before an attempt does."""
        graph, steps = task.graph, use.attempts | use.marks | {one for _, one in use.frees}
        found = set(steps)
        for _, read, after in graph.labelled() if steps else ():
            if read.verb == "read" and read.target == self._location:
                idle = graph.reachable([after], lambda one: one.verb in IDLING)
                if any(one in steps for state in idle for one, _ in graph.edges[state]):
                    found.add(read)
        return found

    def _rewrite(self, task: Task, use: Use) -> None:
        """A lock that is taken under another is no critical section of its own."""
        graph = task.graph
        implicit = use.inherits or self._is_guarded(use)
        steps: dict[tuple[Action, str], Action] = {}

        def made(action: Action, verb: str) -> Action:
            place = (action.span, action.frame, action.node, "", action.targets)
            return steps.setdefault(
                (action, verb), Action(verb, self._name, *place, implicit=implicit, hand_made=True)
            )

        spins = {at: not implicit and self._spins(graph, *at, use) for at in use.takes}
        for state in sorted({state for state, _ in use.takes.keys() | use.frees}):
            out, graph.edges[state] = graph.edges[state], []
            for action, to in out:
                if action and (state, action) in use.takes:
                    verb = "lock" if spins[state, action] else "trylock"
                    graph.connect(state, [action, made(use.takes[state, action], verb)], to)
                elif action and (state, action) in use.frees:
                    graph.connect(state, [made(action, "unlock"), action], to)
                elif not any(spins.get((state, one)) for one, _ in out if one):
                    graph.edges[state].append((action, to))
        if any(spins.values()):
            self._draft.spun.add(self._location)
        elif use.inherits:
            graph.wrap([replace(task.action("trylock", self._name), hand_made=True)], [])
        elif use.keeps and self._draft.plan.framework:  # the call stands for many
            graph.wrap([], [replace(task.action("unlock", self._name), hand_made=True)])

    def _is_guarded(self, use: Use) -> bool:
        return any(one.verb == "read" for one in use.attempts)

    def _spins(self, graph: Graph, state: int, way: Action, use: Use) -> bool:
        """Whether a thread that loses does nothing but try again."""
        losing = [to for action, to in graph.edges[state] if action is not way]

        def idles(action: Action) -> bool:
            return action.verb in IDLING or (action.verb, action.target) == (
                "read",
                self._location,
            )

        around = graph.reachable(losing, idles)
        onward = [one for at in around for one, _ in graph.edges[at] if one and not idles(one)]
        retries = any(one in use.attempts for at in around for one, _ in graph.edges[at])
        return 1 not in around and retries and use.attempts.issuperset(onward)
