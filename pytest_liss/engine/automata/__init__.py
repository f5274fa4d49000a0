"""A `Program` to the graphs that every other part of the engine works on.

Read `prepared.py` first. It holds each thread's unfolding (`unfolding.py`), the locks and flags as
bits (`primitives.py`) and the conflicts (`conflicts.py`). `product.py` puts threads side by side.
"""
