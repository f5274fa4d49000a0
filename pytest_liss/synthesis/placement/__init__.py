"""Fixes enter, and a `Placement` leaves: which lock is taken and released at which site.

Start at `candidates.py`, which lists the locks that could serve. `optimiser.py` places them.
"""
