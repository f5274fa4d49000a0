"""A syntax tree to the IR: one control-flow graph for each function.

Read `functions` first. It lowers a function when that is first asked for, with a `builder` to which
`expressions`, `calls`, `declarations` and `statements` each add their part of C. `symbols` says
what a name stands for, and `vocabulary` what an external call means.
"""
