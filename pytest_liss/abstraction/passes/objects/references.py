"""The thread that drops the last reference to an object has it to itself.

It has counted a field down, and has seen that step give 0. By then each other thread has counted it
down too, so that what they do before that is over. What they do afterwards still races. A counter
that is a variable, and not an object's, orders all that its threads do.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache
from typing import NamedTuple

from pytest_liss import graphs
from pytest_liss.abstraction import ir, numbers
from pytest_liss.abstraction.identity import terms, ties
from pytest_liss.abstraction.identity.spots import Spot
from pytest_liss.abstraction.identity.terms import Fetched, Inside, Merged, Number, Operation, Term
from pytest_liss.abstraction.identity.values import Values
from pytest_liss.abstraction.inlining.effects import ACCESSES
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.objects.pairs import surely_held
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.profiles.meaning import UNLOCKING

#: The most references that a thread is counted to hold, or to owe.
_MOST = 3


class _Step(NamedTuple):
    """Adds `by` to the value `old`."""

    task: Task
    old: Fetched
    by: int


def separate(draft: Draft) -> None:
    writes: defaultdict[str, dict[Action, Task]] = defaultdict(dict)
    for task in draft.tasks.all:
        for action in task.graph.actions():
            if action.verb in ("write", "update") and "free" not in action.api:
                field = getattr(getattr(action.node, "operand", None), "field", None)
                owner = f"{field.struct}.{field.name}" if field and field.struct else ""
                writes[owner or action.target][action] = task
    tests = _Tests(draft.values)
    for name, made in writes.items():
        steps = {one: step for one, task in made.items() if (step := _step(draft, task, one))}
        if not any(step.by < 0 for step in steps.values()):
            continue
        names = {one.target for one in steps}
        others = (pair for some in writes.values() for pair in some.items() if pair[0] not in steps)
        if not any(task.parent and one.target in names for one, task in others):
            _Count(draft, tests, name, steps).separate()


def _step(draft: Draft, task: Task, write: Action) -> _Step | None:
    node = write.node
    if not isinstance(node, ir.Effect) or (node.swap and node.swap.expected):
        return None
    value = node.swap.new if node.swap else node.more[0] if node.more else None
    new = draft.values.of(value, Spot.of(write)) if isinstance(value, ir.Value) else None
    if not isinstance(new, Operation) or new.op != "+" or new.right not in (Number(1), Number(-1)):
        return None
    old, by = new.left, new.right
    if isinstance(old, Fetched) and isinstance(by, Number):
        return _Step(task, old, by.value) if old.address == draft.values.operand(write) else None
    return None


def _in_one_section(task: Task, first: list[int], last: list[int]) -> bool:
    ends = (one for one in task.graph.actions() if one.verb in UNLOCKING or one.verb == "yield")
    return first < last and not any(first < one.position() < last for one in ends)


class _Tests:
    def __init__(self, values: Values) -> None:
        self._values = values
        self._of = cache(self._by_address)

    def on(self, task: Task, address: Term) -> set[Term]:
        """The conditions that depend on what the address holds, or on a choice made by that."""
        return self._of(task).get(address, set())

    def _by_address(self, task: Task) -> dict[Term, set[Term]]:
        values, found = self._values, defaultdict(set)
        for action in task.graph.actions():
            if isinstance(action.node, ir.Branch) and action.node.cases is None:
                way = action.node, int(action.target == "false")
                test = values.condition(way, Spot.of(action).frame)
                parts = [*terms.parts(test)]
                for merged in [one for one in parts if isinstance(one, Merged)][:1]:
                    for given, spot in values.ways_into(merged):
                        causes = [given, *values.conditions(spot)]
                        parts += [part for one in causes for part in terms.parts(one)]
                for part in parts:
                    if isinstance(part, Fetched):
                        found[part.address].add(test)
        return found


class _Count:
    def __init__(self, draft: Draft, tests: _Tests, name: str, steps: dict[Action, _Step]) -> None:
        self._tests = tests
        self._draft, self._values = draft, draft.values
        self._name, self._steps = name, steps
        self._drops = {one: step for one, step in steps.items() if step.by < 0}
        self._holders = {step.task: None for step in self._drops.values()}

    def separate(self) -> None:
        accesses = {
            task: [one for one in task.graph.actions() if one.verb in ACCESSES]
            for task in self._draft.tasks.all
        }
        last = [
            access
            for drop, step in self._drops.items()
            for access in self._as_last(drop, accesses[step.task])
            if self._is_counted(access, step)
        ]
        last += [one for task in accesses for one in self._after_all(task, accesses[task])]
        if not last or self._is_short():
            return
        holding = [one for task in self._holders for one in self._holding(task)]
        self._draft.keep_apart(last, [*last, *holding])
        self._draft.bounded.append(f"`{self._name}` taken to count all the threads that drop it")

    def _after_all(self, task: Task, accesses: list[Action]) -> list[Action]:
        """Those that the starter of all the holders makes once it has then seen a variable at 0."""
        drop, step = next(iter(self._drops.items()))
        fixed = all(map(self._values.is_fixed, terms.parts(step.old.address)))
        rising = {one.task for action, one in self._steps.items() if action not in self._drops}
        if not fixed or rising - {task} or any(one.parent is not task for one in self._holders):
            return []
        starts = [Spot.of(one.origin) for one in self._holders if one.origin]

        def shows_zero(test: Term) -> bool:
            reads = [one.spot for one in terms.parts(test) if isinstance(one, Fetched)]
            late = all(
                start.precedes(read) and set(start.loops()).isdisjoint(read.loops())
                for start in starts
                for read in reads
            )
            return late and self._means_zero(test, drop, 0, anywhere=True)

        deciding = set(filter(shows_zero, self._tests.on(task, step.old.address)))
        conditions = self._values.conditions
        return [o for o in accesses if deciding and not deciding.isdisjoint(conditions(Spot.of(o)))]

    def _is_counted(self, access: Action, drop: _Step) -> bool:
        """Whether it is to the object that holds the counter, or to what hangs from that."""
        counter = drop.old.address
        if all(map(self._values.is_fixed, terms.parts(counter))):
            return True
        holders = [one.base for one in terms.spine(counter) if isinstance(one, Inside)]
        return any(
            one in holders[:1] or (one in holders and not ties.selectors(counter))
            for one in terms.parts(self._values.operand(access))
        )

    def _as_last(self, drop: Action, accesses: list[Action]) -> list[Action]:
        """Those that are made only if the step has left 0."""
        spot, step = Spot.of(drop), self._steps[drop]
        deciding = {
            test
            for test in self._tests.on(step.task, step.old.address)
            if self._means_zero(test, drop, 2)
        }
        return [
            one
            for one in (accesses if deciding else ())
            if spot.precedes(Spot.of(one))
            and not deciding.isdisjoint(self._values.conditions(Spot.of(one)))
        ]

    def _means_zero(self, test: Term, drop: Action, depth: int, anywhere: bool = False) -> bool:
        """Whether the test holds if the step leaves 0, and not if it leaves more."""
        merged = [one for one in terms.parts(test) if isinstance(one, Merged)]
        if len(merged) == 1 and depth:
            for way, spot in self._values.ways_into(merged[0]):
                sources: dict[Term, Term] = {merged[0]: way}
                given = terms.rewritten(test, sources.get)
                tests = [given, *self._values.conditions(spot)]
                if given != terms.ZERO and not any(
                    self._means_zero(o, drop, depth - 1) for o in tests
                ):
                    return False
            return True
        outcomes = [self._outcome(test, drop, left, anywhere) for left in (0, 1, 2, 1 << 20)]
        return outcomes == [True, False, False, False]

    def _outcome(self, test: Term, drop: Action, left: int, anywhere: bool) -> bool | None:
        step = self._steps[drop]

        def value(part: Term) -> Term | None:
            if not isinstance(part, Fetched) or part.address != step.old.address:
                return None
            if part.spot == step.old.spot:
                return Number(left + 1)
            return Number(left) if anywhere or self._is_beside(drop, part.spot) else part

        folded = terms.rewritten(test, value)
        return numbers.truth(folded.value) if isinstance(folded, Number) else None

    def _is_beside(self, drop: Action, read: Spot) -> bool:
        """Whether a plain counter is read again before the section that stepped it has ended."""
        task = self._steps[drop].task
        return drop.verb == "write" and _in_one_section(task, drop.position(), read.position())

    def _is_short(self) -> bool:
        """Whether it never rises, and starts below the number of threads that all drop it."""
        values, old = self._values, next(iter(self._drops.values())).old
        seen = values.writes.seen_by(old.spot, old.load.address)
        first = [values.of(one.value, one.spot) for one in seen if one.value]
        if any(isinstance(one, Operation) and one.right != Number(-1) for one in first):
            return False
        counts = [one.value for one in first if isinstance(one, Number)]
        addresses = {self._values.resolved(step.old.address) for step in self._drops.values()}
        threads = sum(len(task.names) for task in self._holders)
        return len(addresses) == 1 and len(counts) == 1 and counts[0] < threads

    def _holding(self, task: Task) -> list[Action]:
        """The accesses after which, on every path, the thread has a reference to drop or give."""
        heirs = {one.origin for one in self._holders}
        # What it adds for a thread that then fails to start is leaked, which frees nothing.
        lends = any(one.parent is task for one in self._holders)
        own = [step for step in self._drops.values() if step.task is task]

        def before(action: Action, held: int) -> int:
            if action.verb == "halt":
                return _MOST
            change = -self._steps[action].by if action in self._steps else int(action in heirs)
            return max(min(held, 1) if lends else -_MOST, min(_MOST, held + change))

        turned = task.graph.backwards()
        turned.edges[0] += [(None, state) for state in task.graph.parked]
        owed = graphs.flow(turned.edges, 0, before, min, turned.tick)
        least: dict[Action, int] = {}
        for state, action, _ in turned.labelled():
            if action.verb in ACCESSES and state in owed:
                least[action] = min(least.get(action, _MOST), before(action, owed[state]))
        locks = surely_held(task)
        for rise, step in self._steps.items():
            # Where it was found under a lock, what holds it there has a reference.
            found = terms.root(step.old.address)
            if step.task is not task or step.by < 0 or not isinstance(found, Fetched):
                continue
            if locks[rise] and _in_one_section(task, found.spot.position(), rise.position()):
                least |= {one: 1 for one in least if one is rise or Spot.of(one) == step.old.spot}
        return [
            one
            for one, held in least.items()
            if held > 0 and any(self._is_counted(one, step) for step in own)
        ]
