"""Rules out the runs of real code whose branches cannot all go the way they do.

Read `refining.py` first. It checks a run with `replay.py`, and searches again with `tracking.py`.
"""
