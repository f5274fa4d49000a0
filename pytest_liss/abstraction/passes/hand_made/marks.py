"""Guesses, from what is stored in a location, how it may say that a lock is taken."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from pytest_liss.abstraction import ir
from pytest_liss.abstraction.inlining.frames import Action
from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.threads.tasks import Task
from pytest_liss.terms import Apply, Term, change

WHOLE = -1
_MANY = 2**20


class Mark(NamedTuple):
    """The bits of a location that are the lock, and what they are while it is taken."""

    mask: int
    taken: frozenset[int]
    #: For a count, what each attempt adds.
    step: int = 0


def marks(draft: Draft, accesses: dict[Task, list[Action]]) -> Iterator[Mark]:
    """A guess for each value of the location, or of a bit, that a thread sets and then changes."""
    found: dict[Mark, None] = {}
    for task, own in accesses.items():
        writes = [one for one in own if one.verb != "read"]
        if all(one.verb == "write" for one in own):
            continue
        made = list(dict.fromkeys(filter(None, (mark_of(stored_by(draft, w)) for w in writes))))
        opens = task.entry.role.phase == "open"
        found |= {m: None for m in made if opens or sum(o.mask == m.mask for o in made) > 1}
    whole = frozenset(value for one in found if one.mask == WHOLE for value in one.taken)
    # Several states may each mean that it is taken, and the one that is left that it is free.
    others = (Mark(WHOLE, whole - {free}) for free in sorted(whole) if len(whole) > 2)
    return iter([*others, *found])


def counts(draft: Draft, accesses: dict[Task, list[Action]]) -> Iterator[Mark]:
    """The same for a number that a thread counts up and down. It is free at its first value."""
    stored = draft.reader.stored
    writes = {task: [one for one in own if one.verb != "read"] for task, own in accesses.items()}
    steps = {change(stored(one)) for own in writes.values() for one in own}
    if not steps >= {1, -1}:
        return
    some = next(one for own in writes.values() for one in own)
    firsts = {stored(one) for own in writes.values() for one in own if not change(stored(one))}
    is_global = any(part.object.kind == "global" for part in some.targets)
    zeroed = 0 if draft.plan.framework and not is_global else None
    first, *others = firsts or [draft.cells.initial(some) if is_global else zeroed]
    if isinstance(first, int) and not others:
        for step in 1, -1:
            yield Mark(WHOLE, frozenset(first + step * n for n in (1, 2, 3, _MANY)), step)


def tickets(draft: Draft, accesses: dict[Task, list[Action]]) -> bool:
    """Whether it may be the number that is being served: a thread reads it, and moves it on."""
    return any(
        any(one.verb == "read" for one in own)
        and any(one.verb != "read" and change(draft.reader.stored(one)) == 1 for one in own)
        for own in accesses.values()
    )


def stored_by(draft: Draft, write: Action) -> Term:
    """A pointer that is not known to be null, such as to the owner, is taken not to be."""
    stored, node = draft.reader.stored(write), write.node
    is_pointer = isinstance(node, ir.Effect) and node.type.kind == "pointer" and not node.api
    return 1 if is_pointer and not isinstance(stored, int) else stored


def mark_of(stored: Term) -> Mark | None:
    if isinstance(stored, Apply) and stored.op == "if":
        expected, new = expected_by(stored), stored.operands[1]
        stored = new if isinstance(new, int) else None if expected is None else expected + 1
    if isinstance(stored, int):
        return Mark(WHOLE, frozenset([stored]))
    if isinstance(stored, Apply) and isinstance(bits := stored.operands[-1], int):
        mask = {"|": bits, "&": ~bits}.get(stored.op, 0)
        return Mark(mask, frozenset([bits & mask])) if mask > 0 and mask.bit_count() == 1 else None
    return None


def expected_by(stored: Term) -> int | None:
    """What a compare-and-swap must find."""
    test = stored.operands[0] if isinstance(stored, Apply) and stored.op == "if" else None
    expected = test.operands[1] if isinstance(test, Apply) else None
    return expected if isinstance(expected, int) else None
