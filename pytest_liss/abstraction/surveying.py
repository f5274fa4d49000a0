"""Tells `liss init` whether some files would give threads."""

from __future__ import annotations

from typing import NamedTuple

from pytest_liss import frontend
from pytest_liss.abstraction import parsing
from pytest_liss.abstraction.lowering.functions import Library
from pytest_liss.abstraction.model import draft_after
from pytest_liss.abstraction.passes.pipeline import INLINED
from pytest_liss.abstraction.threads.plan import Plan
from pytest_liss.abstraction.threads.unfound import UnfoundError
from pytest_liss.budget import Budget
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.files import relative
from pytest_liss.settings import Settings


class Survey(NamedTuple):
    #: Empty where there are no threads.
    profile: str
    #: Their functions.
    threads: list[str]
    #: Why there are none.
    reason: str = ""
    #: The budget ran out, or the source starts some that were not found.
    unfinished: bool = False

    @property
    def is_faulty(self) -> bool:
        """The files could not be read."""
        return bool(self.reason) and not self.reason.startswith("there are no threads")


def survey(settings: Settings) -> Survey:
    try:
        return _threads(settings, Budget(settings.timeout, settings.max_memory))
    except InputError as error:
        place = f"{relative(settings.base / error.file, settings.base)}:{error.line}: "
        has_some = isinstance(error, UnfoundError)
        return Survey("", [], place * bool(error.line) + error.cause, unfinished=has_some)
    except ExhaustedError as error:
        return Survey("", [], str(error), unfinished=True)


def _threads(settings: Settings, budget: Budget) -> Survey:
    """A framework's entries are known without following them."""
    unit, vocabulary = parsing.read(settings, budget, None, {})
    profile = vocabulary.profile
    if profile.framework:
        with frontend.deep():
            plan = Plan(unit, Library(unit, vocabulary, budget, False), profile, settings)
        if plan.entries:
            return Survey(profile.name, list(plan.entries))
    tasks = draft_after(INLINED, settings, budget).tasks.all
    return Survey(profile.name, list(dict.fromkeys(task.entry.function for task in tasks)))
