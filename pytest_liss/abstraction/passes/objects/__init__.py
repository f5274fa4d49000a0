"""Passes for where one name stands for several things: elements, allocations, locks or threads.

They get their answers from `identity`. `pairs` lists the accesses that may race.
"""
