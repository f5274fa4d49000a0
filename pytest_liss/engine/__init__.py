"""Program to proof, counterexample or deadlock."""

from pytest_liss.engine.outcome import Move, Options, Outcome, Reduction, Violation
from pytest_liss.engine.verification import verify

__all__ = ["Move", "Options", "Outcome", "Reduction", "Violation", "verify"]
