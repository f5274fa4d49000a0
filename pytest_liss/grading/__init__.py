"""A `Model` and one of its violations to a severity and its reason. Read `grader.py` first."""

from pytest_liss.grading.causes import Cause
from pytest_liss.grading.grader import Grade, Grader

__all__ = ["Cause", "Grade", "Grader"]
