"""Keeps apart the accesses that cannot be to one object at one time."""

from __future__ import annotations

from pytest_liss.abstraction.passes.draft import Draft
from pytest_liss.abstraction.passes.lifetimes import (
    counted,
    equal_stores,
    life_cycle,
    open_files,
    other_parts,
    own_calls,
    per_cpu,
    unlinked,
)
from pytest_liss.abstraction.passes.lifetimes.origins import Accesses


def separate(draft: Draft) -> None:
    """Facts come before assumptions, so that none is listed without need."""
    assert draft.plan.framework
    accesses = Accesses(draft)
    for rule in (
        equal_stores,
        other_parts,
        open_files,
        per_cpu,
        unlinked,
        counted,
        own_calls,
        life_cycle,
    ):
        rule.separate(draft, accesses, draft.plan.framework.catalogue)
