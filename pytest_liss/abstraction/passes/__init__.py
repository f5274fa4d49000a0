"""All the threads' graphs to the same graphs, refined until each action is a step of `Program`.

Read `pipeline` first: it lists the passes, each of which rewrites a `Draft`. They name what actions
touch, and model loops, semaphores and interrupts by locks and flags. `liss show NAME --after PASS`
prints the graphs after any of them.
"""
