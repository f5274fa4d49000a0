"""Where one name stands for several locks, finds the threads that may hold different ones.

The name excludes two accesses only if the same address means the same lock. If not, the steps that
take those locks are made loose, and stop excluding each other. What they do guard is kept apart.
"""

from __future__ import annotations

import itertools

from pytest_liss import limits
from pytest_liss.abstraction import ir
from pytest_liss.abstraction.identity import terms, ties
from pytest_liss.abstraction.identity.terms import Fetched, Start, Term
from pytest_liss.abstraction.inlining.frames import Action, Frame
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.objects import lock_orders
from pytest_liss.abstraction.passes.objects.narrow_locks import NarrowLocks
from pytest_liss.abstraction.passes.objects.pairs import Alike, Pairs
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.graphs import closure
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING
from pytest_liss.program import ANOTHER_LOCK

_Taken = frozenset[Action]


def tell_apart(draft: Draft) -> None:
    locks = (one for one in draft.actions() if one.verb in LOCKING and one.target in draft.several)
    # Only a subscript tells a framework's locks apart.
    doubtful = {one.target for one in locks if not draft.profile.framework or _is_picked(one)}
    narrow = NarrowLocks(draft)
    doubtful |= narrow.suspects()
    several = draft.several | doubtful
    if not doubtful:
        return
    taken = {task: _taken(draft, task, several) for task in draft.tasks.all}

    def kind(task: Task, action: Action) -> _Taken | None:
        held = taken[task][action]
        return held if any(one.target in doubtful for one in held) else None

    pairs = Pairs(draft, kind)
    judge, sound = _Judge(draft, narrow), []
    for one, other in pairs:
        names = one.excluding(other)
        ours, theirs = ([*taken[it.task][it.actions[0]]] for it in (one, other))
        both = [
            (mine, yours)
            for mine, yours in itertools.product(_sorted(ours), _sorted(theirs))
            if mine.target == yours.target and mine.target in names
        ]
        if not both or not names <= several or judge.agree(one, other, both):
            sound += [(one, other, names)] if names else []
            continue
        text = _text(both[0][0])
        one.part.note = other.part.note = f"{text} {ANOTHER_LOCK}"
        for lock in itertools.chain(*both):
            lock.loose = True
    if not draft.profile.framework:
        lock_orders.expose(draft, taken, pairs)
    for one, other, names in sound:
        loose = [
            {o.target for o in taken[it.task][it.actions[0]] if o.loose} for it in (one, other)
        ]
        if names <= loose[0] & loose[1]:
            one.keep_from(other)


def _is_picked(lock: Action) -> bool:
    """Whether a subscript may be part of its address."""

    def parts(pair: tuple[Frame, ir.Value]) -> list[tuple[Frame, ir.Value]]:
        frame, value = pair
        inner = value.address if isinstance(value, ir.Load) else getattr(value, "base", None)
        return [(frame, inner)] if inner else frame.copied_from(value)

    operand = getattr(lock.node, "operand", None)
    starts = [(lock.frame, operand)] if isinstance(operand, ir.Value) else []
    return any(
        isinstance(value, ir.Calculation) and value.op in ("[]", "+")
        for _, value in closure(starts, parts)
    )


def _sorted(locks: list[Action]) -> list[Action]:
    return sorted(locks, key=Action.position)


def _text(lock: Action) -> str:
    return f"the `{lock.target}` of line {lock.span.line}"


def _taken(draft: Draft, task: Task, several: set[str]) -> dict[Action, _Taken]:
    """Before each action, the steps that may have taken a lock that is one of several."""
    operand = draft.values.operand

    def step(action: Action, held: _Taken) -> _Taken:
        if action.target not in several:
            return held
        if action.verb in LOCKING:
            return held | {action}
        if action.verb not in UNLOCKING:
            return held
        named = {one for one in held if one.target == action.target}
        return held - ({one for one in named if operand(one) == operand(action)} or named)

    return task.graph.before(step)


class _Judge:
    def __init__(self, draft: Draft, narrow: NarrowLocks) -> None:
        self._draft, self._values, self._narrow = draft, draft.values, narrow
        self._left = limits.ADDRESS_QUESTIONS

    def agree(self, one: Alike, other: Alike, locks: list[tuple[Action, Action]]) -> bool:
        """Whether the two are known, or taken, to hold one lock when they are at one address."""
        values = self._values
        addresses = [(values.operand(mine), values.operand(yours)) for mine, yours in locks]
        sides = [(one, [mine for mine, _ in addresses]), (other, [yours for _, yours in addresses])]
        framework = self._draft.profile.framework
        name = locks[0][0].target
        steps = [[*dict.fromkeys(some)] for some in zip(*locks, strict=True)]
        if framework and self._narrow.may_differ(name, (one, steps[0]), (other, steps[1])):
            one.doubt(
                other, f"each object has its own `{name}`, but the two may use the same object"
            )
            return False
        if framework and not all(self._is_beyond(*side) for side in sides):
            return True
        if any(self._ties(one, mine) & self._ties(other, yours) for mine, yours in addresses):
            return True
        if framework:
            return False
        self._left -= 1
        answer = None
        if self._left >= 0:
            answer = self._draft.questions.may_meet(one.use, other.use, addresses)
        if answer is not None:
            return not answer
        hanging = [any(ties.hangs_from(values, it.address, o) for o in own) for it, own in sides]
        if all(hanging) and self._is_single(one):
            return False  # there are several owners, and they cannot each have their own
        tied = [any(ties.has_hole(t) for o in own for t in self._ties(it, o)) for it, own in sides]
        if any(hanging) and all(a or b for a, b in zip(hanging, tied, strict=True)):
            return True
        if not all(self._is_located(lock) for _, own in sides for lock in own):
            one.doubt(other, f"both threads may have the same `{locks[0][0].target}`")
        return False

    def _is_single(self, alike: Alike) -> bool:
        """Whether the access can only be to one object, which is no array."""
        draft, targets = self._draft, alike.actions[0].targets
        objects = {draft.pointers.memory.age(one).object for one in targets}
        arrays = any(
            part.type.kind == "array" for one in targets for part in [*one.outwards()][1:] or [one]
        )
        known = all(one.kind != "outside" and one not in draft.repeated for one in objects)
        return len(objects) == 1 and known and not arrays

    def _is_located(self, lock: Term) -> bool:
        """Whether a subscript picks it, or it is in an object that is known."""
        values = self._values
        pointers = map(terms.root, values.sources(terms.root(lock)))
        return bool(ties.selectors(lock)) or all(
            isinstance(one, Start | Fetched) and values.is_fixed(one) for one in pointers
        )

    def _ties(self, alike: Alike, lock: Term) -> set[Term]:
        return ties.ties(alike.address, alike.struct, lock, self._values.is_fixed)

    def _is_beyond(self, alike: Alike, locks: list[Term]) -> bool:
        """Whether each lock is picked by a subscript that has no bearing on the data."""
        picks = [[o for i in ties.selectors(lock) for o in ties.unknowns(i)] for lock in locks]
        return all(picks) and all(map(ties.origins(self._values, alike.address).isdisjoint, picks))
