"""Threads and where they should get to, to a preemptive run that takes them there.

Read `routes.py` first. `completion.py` ends a run, and `coverage.py` names the steps on none.
"""
