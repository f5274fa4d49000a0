"""Edits enter, and a proof leaves, or the races that are left, or a refusal.

Nothing is taken on trust from the earlier stages. Start at `checks.py`.
"""
