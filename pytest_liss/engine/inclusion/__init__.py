"""A group of threads to a proof, or to a run that no cooperative one equals: the paper's check.

Read `proof.py` first. It builds the two schedulers' automata and hands them to `antichain.py`.
"""
