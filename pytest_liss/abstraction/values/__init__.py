"""Actions to terms: what a branch tests and a write stores, where the source shows it.

Read `reading.py` first. `cells.py` says which locations hold one value.
"""
