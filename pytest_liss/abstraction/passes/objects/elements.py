"""Keeps apart the accesses that go by one name, but cannot be to one address at one time.

Threads may each have an element, a slice or an allocation of their own, or their arguments may let
only one of them get to a statement.
"""

from __future__ import annotations

from functools import cache, partial
from itertools import islice

from pytest_liss import limits
from pytest_liss.abstraction.identity import terms, ties
from pytest_liss.abstraction.identity.spots import Spot
from pytest_liss.abstraction.identity.terms import Fetched, Merged, Opaque, Start, Term
from pytest_liss.abstraction.identity.values import Values, surely_differ
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.objects.pairs import Alike, Pairs
from pytest_liss.abstraction.threads.tasks import Task

#: In a large program, further pairs are taken to meet.
_MOST_PAIRS = 50_000


def tell_apart(draft: Draft) -> None:
    values, large = draft.values, draft.tasks.are_large
    left = limits.ADDRESS_QUESTIONS

    def kind(task: Task, action: Action) -> object:
        if large and not ties.selectors(values.operand(action)):
            return None  # only the elements of arrays are told apart
        if not _has_arguments(draft, task) and not values.joins(task.frame):
            return action.api
        spot = Spot.of(action)
        joins = [one for one in values.joins(spot.thread) if Spot.of(one).precedes(spot)]
        return (
            tuple(values.conditions(spot)),
            tuple(spot.loops()),
            action.api,
            action.parts,
            len(joins),
            _starts_before(draft, spot),
        )

    pairs = Pairs(draft, kind)
    plain, picked = (cache(partial(test, values)) for test in (_is_plain, _is_picked))
    for one, other in islice(pairs, _MOST_PAIRS if large else None):
        if one.excluding(other) or one.is_apart(other):
            continue
        asks = _has_arguments(draft, one.task) and _has_arguments(draft, other.task)
        if (
            _is_joined(values, one, other)
            or _is_joined(values, other, one)
            or (_is_constant(one.address) and _is_constant(other.address) and _differ(one, other))
        ):
            one.keep_from(other)
        elif asks and not (plain(one) and plain(other)):
            left -= 1
            answer = draft.questions.may_meet(one.use, other.use) if left >= 0 else None
            if answer is False:
                one.keep_from(other)
            elif answer is None and picked(one) and picked(other):
                how = f"each thread's argument may select an element of {one.location} of its own"
                one.doubt(other, how)


def _has_arguments(draft: Draft, task: Task) -> bool:
    """Of firmware's threads, only the instances of one function divide things by argument."""
    function = task.entry.function
    twins = (one for one in draft.tasks.all if one is not task and one.entry.function == function)
    return not draft.plan.firmware or (any(twins) and not task.given_to)


def _starts_before(draft: Draft, spot: Spot) -> int:
    origins = (one.origin for one in draft.tasks.all if one.origin)
    return sum(Spot.of(one).precedes(spot) for one in origins)


def _is_constant(address: Term) -> bool:
    return isinstance(terms.root(address), Start) and not ties.selectors(address)


def _differ(one: Alike, other: Alike) -> bool:
    calls = one.actions[0].api or other.actions[0].api
    return not calls and surely_differ(one.address, other.address)


def _is_plain(values: Values, alike: Alike) -> bool:
    """Whether it is to a variable, under no test of which the outcome may be known."""
    start = terms.root(alike.address)
    if not isinstance(start, Start) or start.spot or ties.selectors(alike.address):
        return False
    spot = Spot.of(alike.actions[0])
    tests = values.conditions(spot)
    return terms.ZERO not in tests and not any(_is_given(values, one, spot) for one in tests)


def _is_given(values: Values, term: Term, spot: Spot) -> bool:
    """Whether it is computed from the argument that the thread was started with."""
    return any(
        one.spot and one.spot.thread is not spot.thread
        for one in ties.origins(values, term)
        if isinstance(one, Fetched | Merged | Opaque | Start)
    )


def _is_picked(values: Values, alike: Alike) -> bool:
    """Whether the thread's argument, or the loop that hands those out, chooses the address."""
    spot = Spot.of(alike.actions[0])
    if not alike.task.parent:
        return bool(spot.loops()) and not _is_constant(alike.address)
    origin = alike.task.origin
    assert origin
    argument = values.given(alike.task.frame)
    varies = any(terms.varies_in(argument, rounds) for rounds in Spot.of(origin).loops())
    return varies and _is_given(values, alike.address, spot)


def _is_joined(values: Values, joiner: Alike, child: Alike) -> bool:
    """Whether the first has joined the thread whose handle is beside the data that it uses."""
    origin = child.task.origin
    if not origin or child.task.parent is not joiner.task or not values.joins(joiner.task.frame):
        return False
    spot = Spot.of(joiner.actions[0])
    theirs = ties.ties(child.address, child.struct, values.operand(origin), values.is_fixed)
    return any(
        theirs & ties.ties(joiner.address, joiner.struct, values.operand(join), values.is_fixed)
        for join in values.joins(spot.thread)
        if values.follows(spot, Spot.of(join))
        if any(terms.varies_in(values.operand(origin), one) for one in Spot.of(origin).loops())
    )
