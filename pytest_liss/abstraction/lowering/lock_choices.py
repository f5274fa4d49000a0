"""Recognises an `if` that does nothing but take or release a lock."""

from __future__ import annotations

import re

from pytest_liss.abstraction import ir
from pytest_liss.profiles.meaning import LOCKING, UNLOCKING

_UNSEEN = frozenset(
    {"enter", "leave", "called", "read", "expire", "semaphore", "publish", "keep_out", "let_in"}
)
_TAKING, _GIVING = LOCKING | {"take"}, UNLOCKING | {"give"}


def mark_choices(test: list[ir.Node], arms: list[ir.Node]) -> None:
    """Marks the branches of its test, for `pairing.match_conditions`."""
    verbs = {node.verb for node in arms if isinstance(node, ir.Effect)} - _UNSEEN
    if not verbs or not (verbs <= _TAKING or verbs <= _GIVING):
        return
    if any(isinstance(node, ir.Invoke | ir.Branch | ir.Jump) for node in arms):
        return
    for branch in test:
        if isinstance(branch, ir.Branch) and branch.span and not _is_local(branch.value):
            text = re.sub(r"\s|[()]|\w+(?=->)|(un)?likely(?=\()", "", branch.span.text)
            condition = text.lstrip("!")
            negated = (len(text) - len(condition)) % 2 == 1
            if branch.span.opens and branch.span.closes:
                branch.chooses = ir.Choice(condition, negated, verbs <= _GIVING)


def _is_local(value: ir.Value) -> bool:
    """Whether it tests a local, which `tracking` follows exactly."""
    if isinstance(value, ir.Calculation):
        return _is_local(value.left) or _is_local(value.right)
    return isinstance(value, ir.Register) and bool(value.name)
