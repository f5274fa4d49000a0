"""An entry function, with what its pointers reach, to one thread's `Graph` of actions.

Read `inliner` first. `frames` are the inlined calls and their actions, which `effects` makes.
`tracking` follows locals so that a test goes only the ways that it can, and `unrolling` bounds
recursion. In a large driver, `sharing` says which calls repeat others, and `summaries` stand for
those.
"""
