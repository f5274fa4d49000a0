"""The IR to what each pointer may point to, and which objects other threads can reach.

Read `pointers` first: it is the alias analysis. `references` are the things pointed to, and
`contents` is what the pointers that are kept in memory may hold.
"""
