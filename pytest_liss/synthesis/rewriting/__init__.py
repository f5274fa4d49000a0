"""A placement enters, and edits in the file's own style leave, and then a diff.

Start at `compose.py`.
"""
