"""A driver's functions and its profile to who may run when.

Read `entry` first: it is the model. There are three ways to fill it in: `names` goes by what
functions are called, `framework` by the tables and calls that they are handed to, and `tasks` by
the calls that create threads. `plan` holds the entries, and `lifetimes` what starts and stops each.
"""
