"""The plan for a driver that a framework calls: its threads, and the promises made to each."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from pytest_liss.abstraction.inlining.effects import Sync
from pytest_liss.abstraction.threads.framework import constructors, paths
from pytest_liss.abstraction.threads.framework.callbacks import Callback, Finder
from pytest_liss.abstraction.threads.framework.catalogue import UNKNOWN, Catalogue
from pytest_liss.abstraction.threads.framework.explain import explain
from pytest_liss.abstraction.threads.framework.handovers import References, arguments, handle
from pytest_liss.abstraction.threads.framework.lifetimes import Lifetimes
from pytest_liss.abstraction.threads.plan import Entry, Plan
from pytest_liss.frontend.nodes import Node
from pytest_liss.frontend.source import Span
from pytest_liss.frontend.unit import Unit
from pytest_liss.profiles import Profile
from pytest_liss.profiles.meaning import verbs
from pytest_liss.program import Automaton, Op, Program, Step, Thread
from pytest_liss.settings import Settings


class FrameworkPlan(Plan):
    def __init__(self, unit: Unit, profile: Profile, settings: Settings) -> None:
        self.catalogue = catalogue = Catalogue(profile)
        references = References(unit, catalogue.transparent)
        finder = Finder(unit, catalogue, references)
        if settings.threads is None:
            instances = {one: 1 + (one.role.runs == "twice") for one in finder.all()}
        else:
            instances = {finder.named(name): n for name, n in Counter(settings.threads).items()}
        #: Each struct that the driver allocates, with the function that does so.
        self.allocations = {
            made
            for call, results in references.results.items()
            if "alloc" in verbs(profile.api.meaning(call) or ())
            for made in results
        }
        #: The last name of each lock or the like that it makes, with the function that does so.
        self.constructions = {
            (handle(argument), function)
            for function, call in references.calls_by_name
            if call.name.name in catalogue.constructors
            for argument in arguments(call)
        }
        self.pointers = references.pointers()
        self.callbacks = {callback.function: callback for callback in instances}
        self.lifetimes = Lifetimes(self.callbacks)
        super().__init__(
            [Entry(one.function, one.reason, count) for one, count in instances.items()],
            contexts={
                callback.function: callback.role.context
                for callback in instances
                if callback.role.context != "task"
            },
        )

    def effects(self, name: str, call: Node, entry: str) -> Sequence[Sync]:
        return list(self.lifetimes.effects(name, call, entry))

    def finish(self, threads: list[Thread]) -> Program:
        # Static functions in two files may share a name, so an entry may have several bodies.
        lowered = {thread.automaton: thread.entry for thread in threads}
        bodies = []
        for body, entry in lowered.items():
            self._infer_held_locks(self.callbacks[entry], body)
            body = paths.without(body, lambda step, _: self._is_assertion(step))
            bodies.append((entry, self.lifetimes.settle(entry, body)))
        bodies = constructors.keep_late(bodies, self.lifetimes, self.catalogue)
        bodies = [(entry, self._enclose(entry, body)) for entry, body in bodies]
        automata = {old: new for old, (_, new) in zip(lowered, bodies, strict=True)}
        threads = [Thread(one.name, one.entry, automata[one.automaton]) for one in threads]
        return Program(threads, modelled=True)

    def explain(self) -> list[str]:
        return explain(self.callbacks, self.lifetimes)

    def _is_assertion(self, step: Step) -> bool:
        return step.op is Op.RESET and step.api in self.catalogue.asserts

    def _infer_held_locks(self, callback: Callback, body: Automaton) -> None:
        """Where the caller is unknown, it holds what the function asserts or releases first."""
        if callback.role.runs != "unknown":
            return
        maybe = paths.held(body, surely=False)
        expected = [
            step.target
            for state, step, _ in paths.edges(body)
            if (step.op is Op.UNLOCK and not step.implicit) or self._is_assertion(step)
            if state in maybe and step.target not in maybe[state]
        ]
        callback.holds = tuple(dict.fromkeys((*callback.holds, *expected)))

    def _handed_on(self, callback: Callback, body: Automaton) -> set[str]:
        """The locks that are held at the end on purpose, for the caller or the model to release.

        A known callback that releases a lock on some paths only has leaked it on the others.
        """
        maybe = paths.held(body, surely=False)
        kept = {lock for state in body.ended for lock in maybe.get(state, ())}
        if callback.role is UNKNOWN:
            return kept
        unlocks = (step for step in body.steps() if step.op is Op.UNLOCK and not step.implicit)
        return kept - {step.target for step in unlocks}

    def _enclose(self, entry: str, body: Automaton) -> Automaton:
        callback, lifetimes = self.callbacks[entry], self.lifetimes
        group = lifetimes.groups[entry]
        head, whole = callback.definition.decl.coord, callback.definition.body.coord
        tail = Span(whole.source, whole.end - 1, whole.end) if whole.closes else whole

        def step(op: Op, target: str, span: Span, shared: bool = False) -> Step:
            return Step(op, target, span, entry, shared=shared, implicit=True)

        # Whether each is shared. The outermost come first, and the rest in one order for all.
        locks = {group.lock: group.tables} if group.stoppers else {}
        locks |= dict.fromkeys(sorted(callback.role.shares), True)
        locks |= dict.fromkeys(sorted(callback.holds), False)
        opening = [step(Op.ASSUME, flag, head) for flag in dict.fromkeys(lifetimes.assumes[entry])]
        opening += [step(Op.LOCK, lock, head, shared) for lock, shared in locks.items()]
        kept = self._handed_on(callback, body)
        closing = [step(Op.NOTIFY, flag, tail) for flag in lifetimes.sets[entry]]
        closing += [step(Op.UNLOCK, lock, tail) for lock in sorted(kept.union(locks))]
        instead = [step(Op.NOTIFY, flag, head) for flag in lifetimes.sets[entry]]
        return paths.enclose(body, opening, closing, instead)
