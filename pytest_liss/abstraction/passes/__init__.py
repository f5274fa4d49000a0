"""All the threads' graphs to the same graphs, refined until each action is a step of `Program`.

The passes name what actions touch, and model loops, semaphores and interrupts by locks and flags.
"""
