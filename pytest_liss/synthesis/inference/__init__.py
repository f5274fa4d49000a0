"""A counterexample enters, and the fixes that would each exclude it leave.

Start at `generalise.py`, which finds why the run is bad. `rules.py` holds the repair rules.
"""
