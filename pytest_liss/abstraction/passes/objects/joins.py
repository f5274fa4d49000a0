"""Turns each join into a wait for the threads that it is sure to be given.

A loop of joins has waited for its threads only once its test ends it, and only for those whose
handles it cannot miss.
"""

from __future__ import annotations

from collections import defaultdict
from functools import cache

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.identity import terms
from pytest_liss.abstraction.identity.spots import Rounds, Spot
from pytest_liss.abstraction.identity.terms import Fetched, Merged, Number, Operation
from pytest_liss.abstraction.identity.values import Use, Values, surely_differ
from pytest_liss.abstraction.inlining.frames import Action, subscripts
from pytest_liss.abstraction.inlining.graph import Ways
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task

_MOST_WAYS = 16


def lower(draft: Draft) -> None:
    joined: dict[Task, None] = {}
    for task in draft.tasks.all:
        joined |= _lower(draft, task)
    for task in joined:
        task.graph.wrap([], [task.action("notify", task.ended)])


def _lower(draft: Draft, task: Task) -> dict[Task, None]:
    graph = task.graph
    ways: dict[Action, Ways] = {}
    joined: dict[Task, None] = {}
    for join, lost in _overwritten(draft, task).items():
        children = [
            one
            for one in draft.tasks.all
            if one.origin and one.origin not in lost and _may_be_given(draft, join, one.origin)
        ]
        joined |= dict.fromkeys(children)
        pause = join.like("yield", "")
        waits = [[pause, *way] for way in _waits(join, _awaited(draft, join, children))]
        exits = _exits(draft, join, children)
        for one in exits:
            ways[one] = [[*old, *way] for old in ways.get(one, [[one]]) for way in waits]
        if exits or len(draft.values.sources(draft.values.operand(join))) > 1:
            waits = [
                [pause, join.like("assume", one.started, implicit=True), _wait(join, one)]
                for one in children
            ]
            waits += [[pause]] * (bool(exits) or not waits)
        ways[join] = waits
    graph.rewrite(ways.get)
    return joined


def _may_be_given(draft: Draft, join: Action, origin: Action) -> bool:
    if join.targets.isdisjoint(origin.targets):
        return False
    ours, theirs = (draft.values.resolved(draft.values.operand(one)) for one in (join, origin))
    return not surely_differ(ours, theirs)


def _awaited(draft: Draft, join: Action, children: list[Task]) -> list[Task]:
    values, awaited = draft.values, []
    for child in children:
        assert child.origin
        handle, origin = values.operand(child.origin), Spot.of(child.origin)
        varies = any(terms.varies_in(handle, rounds) for rounds in origin.loops())
        last = child.ordinal == child.siblings - 1
        same = values.resolved(handle) == values.resolved(values.operand(join))
        if same or (child.siblings > 1 and not varies):
            skipped: bool | None = not last  # each overwrites the handle of the one before
        else:
            skipped = draft.questions.may_skip(join, child)
        if skipped is None and _oddities(values, Spot.of(join)) - _oddities(values, origin):
            skipped = True
        elif skipped is None:
            skipped = not last and not _loops(draft, join, child)
            place = f"{join.span.source.path.name}:{join.span.line}"
            bound = f"the join at {place} taken to wait for `{child.entry.function}`"
            draft.bounded += [] if bound in draft.bounded else [bound]
        awaited += [] if skipped else [child]
    return awaited


def _oddities(values: Values, spot: Spot) -> set[str]:
    """The ways in which the innermost loop seems to leave out some of what it goes through."""
    found = set()
    rounds = spot.loops()[:1]
    for test in values.conditions(spot):
        if not (rounds and terms.varies_in(test, rounds[0])):
            continue
        if isinstance(test, Operation) and test.op == "!=" and test.right == terms.ZERO:
            test = test.left
        if isinstance(test, Fetched) and test.load.type.kind == "pointer":
            cursor = terms.root(test.address)
            linked = isinstance(cursor, Merged) and test in values.sources(cursor)
            found |= {"stops before the last"} if linked else set()
        elif isinstance(test, Operation) and test.op == "<" and isinstance(test.left, Merged):
            counter, end = values.counter(test.left), test.right
            if counter and isinstance(counter.start, Number) and counter.start != terms.ZERO:
                found.add("starts late")
            if counter and isinstance(counter.step, Number) and counter.step != Number(1):
                found.add("strides")
            if isinstance(end, Operation) and isinstance(end.right, Number):
                short = end.op in ("/", ">>") or (end.op == "+" and end.right.value < 0)
                found |= {"stops early"} if short else set()
    return found


def _loops(draft: Draft, join: Action, child: Task) -> list[Rounds]:
    """The loops that give the join one handle after another, once the thread has been started."""
    assert child.origin
    starting, handle = Spot.of(child.origin).loops(), draft.values.operand(join)
    around = Spot.of(join).loops()
    return [one for one in around if one not in starting and terms.varies_in(handle, one)]


def _exits(draft: Draft, join: Action, children: list[Task]) -> list[Action]:
    """The ways by which the test of its loop ends that."""
    loops = _loops(draft, join, children[0]) if children else []
    if not loops:
        return []
    frame, loop = loops[-1]
    nodes = frame.context.function.nodes
    return [
        way
        for node in nodes[loop.first : loop.last]
        if isinstance(node, ir.Branch)
        for way, following in zip(frame.actions.get(node, ()), node.next, strict=False)
        if way and following is nodes[loop.last]
    ]


def _waits(join: Action, awaited: list[Task]) -> list[list[Action]]:
    """For each creation, its threads have ended or it has not been made."""
    ends: dict[str, list[Action]] = defaultdict(list)
    for one in awaited:
        ends[one.started].append(_wait(join, one))
    found: list[list[Action]] = [[]]
    for flag, waits in ends.items():
        absent = [join.like("assume_not", flag, implicit=True)]
        found = [way + more for way in found for more in (waits, absent)][:_MOST_WAYS]
    return found


def _wait(join: Action, child: Task) -> Action:
    return join.like("wait", child.ended, implicit=True)


def _overwritten(draft: Draft, task: Task) -> dict[Action, set[Action]]:
    """For each join, the creations whose handle a later one may have overwritten."""

    graph = task.graph

    @cache
    def overwrites(action: Action, earlier: Action) -> bool:
        ours, theirs = ((one.targets, subscripts(one)) for one in (action, earlier))
        apart = surely_differ(*map(draft.values.operand, (action, earlier)))
        if apart or ours[0] != theirs[0]:
            return False
        if ours[1] is not None and theirs[1] is not None:
            return ours == theirs
        in_turn = set(Spot.of(action).loops()).isdisjoint(Spot.of(earlier).loops())
        return in_turn and draft.questions.overwrites(Use(task, action), Use(task, earlier))

    def step(
        action: Action, made: frozenset[tuple[Action, bool]]
    ) -> frozenset[tuple[Action, bool]]:
        if action.verb != "spawn":
            return made
        others = [(one, lost or overwrites(action, one)) for one, lost in made if one is not action]
        return frozenset([*others, (action, False)])

    joins = [action for action in graph.actions() if action.verb == "join"]
    facts = graph.before(step) if joins else {}
    return {join: {one for one, lost in facts[join] if lost} for join in joins}
