"""C text as a patch sees it: functions, statements and scopes in, and edits out.

Nothing here knows of races. Start at `functions.py`; `sites.py` says where a statement can go.
"""
