"""A complete preemptive run to a `Violation`, if no cooperative run equals it.

Read `exact.py` first: every counterexample passes through it. `explanation.py` keeps the least.
"""
