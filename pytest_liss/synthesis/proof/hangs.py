"""Can a thread wait for ever for one of some locks?

Mostly the locks' discipline rules it out: a lock is always released again if no owner waits, polls
or stops, and the same goes for every lock taken under it. Otherwise the program's synchronisation
is searched for a state in which nothing can move. A thread in a polling loop or an endless one may
stay there for good. One that fails an `assume` makes the run no run.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

from pytest_liss.budget import Budget
from pytest_liss.graphs import closure
from pytest_liss.program import (
    ACQUIRES,
    FLAG_OPS,
    GUARDS,
    LOCK_OPS,
    WAITS,
    Automaton,
    Op,
    Program,
    Step,
)
from pytest_liss.synthesis.inference.generalise import CLEARS, NEEDS_SET
from pytest_liss.synthesis.proof.joint_automaton import Paired
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.discipline import Discipline, edges_of
from pytest_liss.synthesis.survey.driver import Driver

_MOST_STATES = 100_000

#: The step that a thread has chosen to take next and where it leads, or None if it stays put.
_Next = tuple[Step, int] | None
#: Each thread's next step, the flags that are set, and (lock, owner, shared) for each lock held.
_State = tuple[tuple[_Next, ...], frozenset[str], frozenset[tuple[str, int, bool]]]
#: A thread, its next step and where that leads.
_Move = tuple[int, Step, int]
#: What a thread may yet do, and to which lock or flag.
_Future = frozenset[tuple[Op, str]]

_DISTURBED_BY: dict[Op, tuple[Op, ...]] = {
    **dict.fromkeys(ACQUIRES, (Op.LOCK, Op.TRYLOCK)),
    **dict.fromkeys((Op.WAIT, Op.ASSUME), CLEARS),
    **dict.fromkeys((Op.WAIT_NOT, Op.ASSUME_NOT), (Op.NOTIFY,)),
    Op.UNLOCK: (),
    Op.NOTIFY: (*CLEARS, Op.WAIT_NOT, Op.ASSUME_NOT),
    Op.RESET: (Op.NOTIFY, Op.WAIT, Op.ASSUME, Op.WAIT_RESET),
    Op.WAIT_RESET: (*CLEARS, Op.NOTIFY, Op.WAIT, Op.ASSUME),
}
_ENABLED_BY: dict[Op, tuple[Op, ...]] = {
    **dict.fromkeys(ACQUIRES, (Op.UNLOCK,)),
    **dict.fromkeys(NEEDS_SET, (Op.NOTIFY,)),
    **dict.fromkeys((Op.WAIT_NOT, Op.ASSUME_NOT), CLEARS),
}


def rule_out_hangs(program: Program, locks: set[str], switch: str, budget: Budget) -> None:
    """Raises RefusalError unless each wait for one of `locks` is sure to end."""
    discipline = Discipline(program, switch, budget)
    if doubtful := (locks & discipline.stalling) - discipline.private:
        _Search(program, doubtful, discipline.private, budget).run()


def rule_out_stalls(driver: Driver, pairs: Sequence[Paired]) -> None:
    """For callbacks, which are too many to search. Lock orders are left to the engine.

    Raises RefusalError if a thread that newly takes a lock goes on to do what a holder waits for.
    """
    flow = driver.flow
    awaited: defaultdict[str, dict[str, Step]] = defaultdict(dict)
    for source, step, _ in flow.edges:
        if step and (step.op in WAITS or (step.polling and step.op is Op.READ)):
            for lock in flow.may[source] & driver.discipline.stalling:
                awaited[lock][step.target] = step
    for paired in pairs:
        edges = paired.automaton.edges
        links = [[target for _, target in out] for out in edges]
        for _, taking, start in edges_of(paired.automaton):
            if not (taking and taking.op is Op.LOCK and taking in paired.added):
                continue
            later = closure([start], links.__getitem__)
            for step in (step for state in later for step, _ in edges[state] if step):
                wait = awaited[taking.target].get(step.target)
                if wait and step.op in (Op.NOTIFY, Op.WRITE):
                    raise RefusalError(
                        f"{wait.function} holds `{taking.target}` while it waits at line "
                        f"{wait.span.line} for {taking.function}, which would wait for that lock",
                        "Release it before the wait.",
                    )


class _Search:
    def __init__(
        self, program: Program, locks: set[str], private: set[str], budget: Budget
    ) -> None:
        self._program = program
        self._locks = locks
        self._budget = budget
        self._states = 0
        self._private = private
        self._futures: dict[_Next, _Future] = {}
        self._choices: dict[tuple[Automaton, int], list[_Next]] = {}

    def run(self) -> None:
        def starts() -> Iterator[_State]:
            for nexts in product(*(self._choose(t, 0) for t in range(len(self._program.threads)))):
                self._count()
                yield nexts, frozenset(), frozenset()

        closure(starts(), self._successors)

    def _count(self) -> None:
        self._budget.tick()
        self._states += 1
        if self._states > _MOST_STATES:
            name = min(self._locks)
            raise RefusalError(f"it could not be shown that every wait for `{name}` would end")

    def _choose(self, thread: int, state: int) -> list[_Next]:
        automaton = self._program.threads[thread].automaton
        if (automaton, state) not in self._choices:
            found: dict[_Next, None] = {}

            def onward(at: int) -> Iterator[int]:
                if at in automaton.ended or at in automaton.parked:
                    found[None] = None
                for step, target in automaton.edges[at]:
                    if step and self._matters(step):
                        found[step, target] = None
                        continue
                    if step and step.polling:
                        found[None] = None
                    yield target

            closure([state], onward)
            self._choices[automaton, state] = list(found)
        return self._choices[automaton, state]

    def _future(self, thread: int, chosen: _Next) -> _Future:
        if chosen is None:
            return frozenset()
        if chosen not in self._futures:
            edges = self._program.threads[thread].automaton.edges
            states = closure([chosen[1]], lambda state: (target for _, target in edges[state]))
            steps = (chosen[0], *(step for state in states for step, _ in edges[state] if step))
            self._futures[chosen] = frozenset((s.op, s.target) for s in steps if self._matters(s))
        return self._futures[chosen]

    def _matters(self, step: Step) -> bool:
        return step.op in FLAG_OPS or (step.op in LOCK_OPS and step.target not in self._private)

    def _successors(self, state: _State) -> Iterator[_State]:
        self._count()
        nexts, flags, owners = state
        waiting = [(thread, *chosen) for thread, chosen in enumerate(nexts) if chosen]
        enabled = [move for move in waiting if _enabled(move[0], move[1], state)]
        frozen = not enabled and all(s.op is Op.LOCK or s.op in WAITS for _, s, _ in waiting)
        for thread, step, _ in waiting:
            wanted = step.op is Op.LOCK and step.target in self._locks
            if wanted and (frozen or _deadlocked(thread, state)):
                name = self._program.threads[thread].name
                raise RefusalError(f"{name} could then wait for ever for `{step.target}`")
        futures = [self._future(thread, chosen) for thread, chosen in enumerate(nexts)]
        if not any((Op.LOCK, lock) in future for lock in self._locks for future in futures):
            return
        read = {target for future in futures for op, target in future if op in GUARDS}
        flags &= read
        for thread, step, target in _persistent(waiting, enabled, futures):
            now, held = flags, owners
            if step.op is Op.NOTIFY:
                now = flags | {step.target}
            elif step.op in CLEARS:
                now = flags - {step.target}
            elif step.op in ACQUIRES:
                held = owners | {(step.target, thread, step.shared)}
            elif step.op is Op.UNLOCK:
                held = frozenset(hold for hold in owners if hold[:2] != (step.target, thread))
            for chosen in self._choose(thread, target):
                yield (*nexts[:thread], chosen, *nexts[thread + 1 :]), now, held


def _persistent(waiting: list[_Move], enabled: list[_Move], futures: list[_Future]) -> list[_Move]:
    """Enabled moves that nothing the other threads can do will disturb.

    Trying only these still reaches every state in which nothing can move.
    """
    able = {move[0] for move in enabled}
    rivals = {}
    for thread, step, _ in waiting:
        ops = (_DISTURBED_BY if thread in able else _ENABLED_BY)[step.op]
        rivals[thread] = [
            other
            for other, future in enumerate(futures)
            if any((op, step.target) in future for op in ops)
        ]
    groups = (closure([move[0]], rivals.__getitem__) for move in enabled)
    return min(([m for m in enabled if m[0] in group] for group in groups), key=len, default=[])


def _deadlocked(thread: int, state: _State) -> bool:
    """Whether it waits for a lock whose owner does so too, and so on, whatever the others do."""
    nexts, _, owners = state

    def awaited(waiter: int) -> list[int]:
        chosen = nexts[waiter]
        if not chosen or chosen[0].op is not Op.LOCK or _enabled(waiter, chosen[0], state):
            return []
        return [owner for lock, owner, _ in owners if lock == chosen[0].target]

    return all(awaited(each) for each in closure([thread], awaited))


def _enabled(thread: int, step: Step, state: _State) -> bool:
    _, flags, owners = state
    if step.op in ACQUIRES:
        return not any(
            lock == step.target and owner != thread and not (shared and step.shared)
            for lock, owner, shared in owners
        )
    if step.op in NEEDS_SET:
        return step.target in flags
    return step.op not in (Op.WAIT_NOT, Op.ASSUME_NOT) or step.target not in flags
