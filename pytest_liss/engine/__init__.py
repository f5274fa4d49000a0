"""`Program` to a proof, violations or stuck threads.

Read `outcome.py` for the question and the answer, and then `verification.py`.
"""

from pytest_liss.engine.automata.conflicts import Conflicts
from pytest_liss.engine.outcome import Hang, Move, Options, Outcome, Reduction, Triage, Violation
from pytest_liss.engine.verification import verify

__all__ = [
    "Conflicts",
    "Hang",
    "Move",
    "Options",
    "Outcome",
    "Reduction",
    "Triage",
    "Violation",
    "verify",
]
