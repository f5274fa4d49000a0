"""One automaton for a thread both as patched and as it was.

Its paths are the pairs of an original path and a patched path that agree on all that the patch
neither adds nor removes. Added steps bind only the preemptive scheduler, and removed ones only the
cooperative. Provided that every path of either has such a partner, which is checked first, its
preemptive runs are those of the patched driver and its cooperative runs those of the original.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterator
from dataclasses import dataclass, replace

from pytest_liss.budget import Budget
from pytest_liss.graphs import closure
from pytest_liss.program import ACCESSES, EVENTS, LOCK_OPS, MARKS, Automaton, Op, Side, Step
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.discipline import PAUSE, is_instant
from pytest_liss.synthesis.text.edits import Identity, Rewrite, identity

_States = frozenset[int]
_Pair = tuple[_States, _States]


@dataclass
class Paired:
    automaton: Automaton
    added: set[Step]
    removed: set[Step]
    #: The guards on single accesses that each side has for itself.
    instants: set[Step]
    #: The locations that the new text writes.
    written: set[str]


class _Subsets:
    """The subset construction, made on demand. A step whose label is None is unobserved."""

    def __init__(
        self, automaton: Automaton, labels: dict[Step, Hashable | None], cut: set[Step]
    ) -> None:
        self._automaton = automaton
        self._silent: list[list[int]] = []
        self._labelled: list[list[tuple[Hashable, int]]] = []
        for out in automaton.edges:
            kept = [(step and labels[step], target) for step, target in out if step not in cut]
            self._silent.append([target for label, target in kept if label is None])
            self._labelled.append([(label, target) for label, target in kept if label is not None])
        self._moves: dict[_States, dict[Hashable, _States]] = {}
        self.start = self._close([0])

    def moves(self, states: _States) -> dict[Hashable, _States]:
        if states not in self._moves:
            targets = defaultdict(list)
            for state in sorted(states):
                for label, target in self._labelled[state]:
                    targets[label].append(target)
            self._moves[states] = {label: self._close(each) for label, each in targets.items()}
        return self._moves[states]

    def stops(self, states: _States) -> tuple[bool, bool]:
        """Whether the thread may have ended here, and whether it may be parked."""
        return bool(states & self._automaton.ended), bool(states & self._automaton.parked)

    def _close(self, states: list[int]) -> _States:
        return frozenset(closure(states, self._silent.__getitem__))


def pair(
    old: Automaton,
    new: Automaton,
    rewrite: Rewrite,
    exempt: Callable[[Step], bool],
    unsharing: bool,
    new_locks: set[str],
    budget: Budget,
) -> Paired:
    """Raises RefusalError if the two differ in more than what is added and removed.

    Paths through an `exempt` step are left out of both. With `unsharing` a registration has moved,
    and what now comes before it may be shared no longer: an access that is gone is no difference.
    All that touches one of `new_locks` is added, even the `free` of the object that holds it.
    """
    was = {step: None if rewrite.removes(step) else identity(step) for step in old.steps()}
    now = {s: None if s.target in new_locks else rewrite.original(s) for s in new.steps()}
    # What is added to a macro's body has the place of the macro's call, which is not new.
    old_names = {identity(step) for step in was}
    now = {s: None if s.op in LOCK_OPS and n not in old_names else n for s, n in now.items()}
    if None not in was.values() and None not in now.values() and _alike(old, was, new, now):
        return Paired(old, set(), set(), set(), set())
    written = {step.target for step, name in now.items() if not name and step.op is Op.WRITE}
    # A call that touches a whole object names one member for the idle ones, and a lock may be it.
    whole = {s.api for s in now if s.target in new_locks and s.op in ACCESSES}
    both = set(was.values()) & set(now.values())
    was, now = (
        {s: None if s.op in ACCESSES and s.api in whole and n not in both else n for s, n in each}
        for each in (was.items(), now.items())
    )
    if unsharing:
        kept = set(now.values())
        was = {s: None if s.op in ACCESSES and n not in kept else n for s, n in was.items()}
    instants = _instants(was) | _instants(now)
    # A switch point that the `sections` rule implies comes and goes with the locks around it.
    implied = ((s, n) for each in (was, now) for s, n in each.items() if s.op is Op.YIELD)
    instants |= {s for s, n in implied if s.implicit and n not in both}
    # So does a lock that is made of a flag, once its test and its setting are one step.
    made = ((s, n) for each in (was, now) for s, n in each.items() if s.hand_made)
    instants |= {s for s, n in made if n is None or n not in both}
    was, now = ({s: None if s in instants else n for s, n in each.items()} for each in (was, now))
    cut = {step for step in (*was, *now) if exempt(step)}
    common = [
        _Subsets(automaton, {s: None if s.op in MARKS else name for s, name in names.items()}, cut)
        for automaton, names in ((old, was), (new, now))
    ]
    _compare(common[0], common[1], budget)
    removed = {s: replace(s, side=Side.COOPERATIVE) for s in was if not was[s] and _binds(s)}
    added = {s: replace(s, side=Side.PREEMPTIVE) for s in now if not now[s] and _binds(s)}
    added = {s: copy for s, copy in added.items() if not (s.op is Op.YIELD and s in instants)}
    left = _Subsets(old, {s: removed.get(s) or _observed(s, was[s] and s) for s in was}, cut)
    right = _Subsets(new, {s: added.get(s) or _observed(s, now[s]) for s in now}, cut)
    return Paired(
        _product(left, right, was, budget),
        {copy for step, copy in added.items() if step not in instants},
        {copy for step, copy in removed.items() if step not in instants},
        {copy for step, copy in (added | removed).items() if step in instants},
        written,
    )


def _instants(steps: Collection[Step]) -> set[Step]:
    """Pauses, and a profile's guards on single accesses. Which need one depends on the patch."""
    guarded = {(step.span, step.calls, step.target) for step in steps if is_instant(step)}
    return {
        step
        for step in steps
        if step.implicit
        and ((step.span, step.calls, step.target) in guarded or step.target == PAUSE)
    }


def _binds(step: Step) -> bool:
    return step.op not in EVENTS and step.op not in MARKS


def _observed(step: Step, label: Hashable | None) -> Hashable | None:
    return None if step.op in MARKS else label


def _alike(
    old: Automaton,
    was: dict[Step, Identity | None],
    new: Automaton,
    now: dict[Step, Identity | None],
) -> bool:
    def shape(automaton: Automaton, names: dict[Step, Identity | None]) -> object:
        edges = [[(step and names[step], to) for step, to in out] for out in automaton.edges]
        return edges, automaton.ended, automaton.parked

    return shape(old, was) == shape(new, now)


def _compare(old: _Subsets, new: _Subsets, budget: Budget) -> None:
    def successors(states: _Pair) -> list[_Pair]:
        budget.tick()
        before, after = old.moves(states[0]), new.moves(states[1])
        if before.keys() != after.keys() or old.stops(states[0]) != new.stops(states[1]):
            odd = sorted(
                str(getattr(label, "target", "")) for label in before.keys() ^ after.keys()
            )
            where = f", at a use of `{odd[0]}`" if odd else ""
            raise RefusalError(f"the patch would change more than synchronisation{where}")
        return [(target, after[label]) for label, target in before.items()]

    closure([(old.start, new.start)], successors)


def _product(
    old: _Subsets, new: _Subsets, was: dict[Step, Identity | None], budget: Budget
) -> Automaton:
    def moves(before: _States, after: _States) -> Iterator[tuple[Step, _Pair]]:
        patched = new.moves(after)
        for step, target in old.moves(before).items():
            assert isinstance(step, Step)
            if step not in was:
                yield step, (target, after)
            elif was[step] in patched:
                yield step, (target, patched[was[step]])
        for label, target in patched.items():
            if isinstance(label, Step):
                yield label, (before, target)

    graph: dict[_Pair, list[tuple[Step, _Pair]]] = {}
    sources = defaultdict(list)

    def successors(node: _Pair) -> list[_Pair]:
        budget.tick()
        graph[node] = list(moves(*node))
        for _, target in graph[node]:
            sources[target].append(node)
        return [target for _, target in graph[node]]

    start = old.start, new.start
    nodes = closure([start], successors)
    ended, parked = (
        {node for node in nodes if old.stops(node[0])[way] and new.stops(node[1])[way]}
        for way in (0, 1)
    )
    # Where a choice is unobserved, the two halves may have gone different ways: a dead end.
    live = closure(ended | parked, sources.__getitem__)
    numbers = {node: n for n, node in enumerate(n for n in nodes if n in live or n == start)}
    edges: list[list[tuple[Step | None, int]]] = [
        [(step, numbers[target]) for step, target in graph[node] if target in live]
        for node in numbers
    ]
    for node in ended:
        edges[numbers[node]].append((None, len(numbers)))
    resting = frozenset(numbers[node] for node in parked)
    return Automaton([*edges, []], frozenset({len(numbers)}), resting)
