"""Tells `liss init` whether a file would give threads."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from pytest_liss.abstraction.model import abstract
from pytest_liss.budget import Budget
from pytest_liss.errors import ExhaustedError, InputError
from pytest_liss.settings import Settings

_SECONDS = 10


class Survey(NamedTuple):
    #: Empty where there are no threads.
    profile: str
    threads: list[str]
    #: Why there are none.
    reason: str = ""


def survey(path: Path, *, project: Path, include: Sequence[Path] = ()) -> Survey:
    settings = Settings(
        name=path.stem, file=path, base=project, project=project, include=(*include,)
    )
    try:
        model = abstract(settings, Budget(_SECONDS, settings.max_memory))
    except InputError as error:
        return Survey("", [], error.cause)
    except ExhaustedError:
        return Survey("", [], f"it could not be read in {_SECONDS} s")
    return Survey(model.profile.name, [thread.name for thread in model.program.threads])
