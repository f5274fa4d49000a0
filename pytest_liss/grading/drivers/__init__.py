"""Which races of a framework's driver are errors, and why. Read `rules.py` first."""

from pytest_liss.grading.drivers.rules import DriverRules

__all__ = ["DriverRules"]
