"""A project as git holds it from before a change. Nothing here writes to the repository.

A ref and a driver's settings enter. Whether the change touches the driver leaves, and if so its
earlier sources. Read `base.py` first.
"""

from pytest_liss.revisions.base import Base, Sources

__all__ = ["Base", "Sources"]
