"""Passes that rule out runs by the life of a driver's objects, callbacks and interrupts.

Each takes its facts from the profile's `framework`. One that rests on an assumption adds that to
the draft's bounds, where it kept two accesses apart. Read `origins` first.
"""
