"""A group of threads to the runs in which some of them wait for ever.

Read `cycles.py` first.
"""
