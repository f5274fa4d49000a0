"""Flags, bits and counts that work as locks. Read `locks.py` first."""
