"""A group of threads to all its violations, by the cheapest means that settles the matter.

Read `violations.py` first. It tries a proof by movers, then `pairs.py`, and then the inclusion.
"""
