"""Repairs that need no search: a finding enters, and a few edits that might mend it leave.

Each is then proved like any other. Start at `restoring.py`, which puts back what a change removed.
"""

from __future__ import annotations

from typing import NamedTuple

from pytest_liss.synthesis.text.edits import Rewrite


class Candidate(NamedTuple):
    rewrite: Rewrite
    #: What it does, as a clause.
    summary: str
