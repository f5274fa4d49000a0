"""A platform's source to facts about its calls and callbacks.

`reading/` summarises each file on its own, and `deriving/` joins the summaries. `seeds.py` has
what they are told beforehand.
"""

from __future__ import annotations

import gc
from dataclasses import replace
from pathlib import Path

from pytest_liss.errors import InputError
from pytest_liss.learn.deriving.facts import Deriving, Tables
from pytest_liss.learn.reading.choosing import Progress, Reader
from pytest_liss.learn.reading.scanning import Tree
from pytest_liss.learn.seeds import Seeds
from pytest_liss.profiles import Profile
from pytest_liss.profiles.facts import Facts

__all__ = ["Tables", "learn"]


def learn(root: Path, profile: Profile, cache: Path | None, progress: Progress) -> Tables:
    """Raises InputError."""
    seeds = Seeds(replace(profile, facts=Facts()))
    collecting = gc.isenabled()
    gc.disable()  # millions of tuples stay alive to the end, so collecting only costs time
    try:
        tree = Tree(root, seeds)
        if not tree.files:
            remedy = "Give the top folder of the platform's source."
            raise InputError(root, None, "there is no C file or header in it", remedy)
        return Deriving(Reader(tree, seeds, cache, progress).read(), seeds, progress).tables()
    except OSError as error:
        cause = f"it cannot be read ({error.strerror})"
        raise InputError(error.filename or root, None, cause, "Check its permissions.") from None
    finally:
        if collecting:
            gc.enable()
