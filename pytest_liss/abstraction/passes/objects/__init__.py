"""Passes for where one name stands for several things: elements, allocations, locks or threads.

They get their answers from `identity`. `pairs` lists the accesses that may race.

- Which object: `choices`, `elements` and `joins`.
- Which lock: `several_locks`, with `narrow_locks`, `lock_orders` and `sorted_locks`.
- Whose turn: `handovers`, with `containers`, and `references`.
"""
