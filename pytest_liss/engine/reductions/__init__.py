"""Threads and their graphs to fewer or smaller ones with the same verdict, or to a proof.

One reduction a file, which opens with the reason that it is sound. `outcome.Reduction` lists them,
and the tests switch each off. Read `movers.py` first.
"""
