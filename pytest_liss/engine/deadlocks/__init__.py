"""A group of threads to the runs in which some of them wait for ever.

Read `stops.py` first, and then `cycles.py`. `wakeups.py` stands on its own.
"""
