"""A driver's functions and its profile to who may run when.

Read `plan` first: it is the model, which `entries` fills in from names and `framework` from tables
of callbacks. `tasks` inlines each entry, and adds the threads that those create.
"""
