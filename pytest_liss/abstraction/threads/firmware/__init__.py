"""Threads on a microcontroller: `finder` has the entries, and `machine` who can interrupt whom."""
