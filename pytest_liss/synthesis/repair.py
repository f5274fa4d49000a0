"""The way in: a driver's violations to a verified patch, or to the reason that it has none."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pytest_liss.abstraction import Model
from pytest_liss.budget import Budget
from pytest_liss.engine.outcome import Violation
from pytest_liss.errors import ExhaustedError
from pytest_liss.frontend import deep
from pytest_liss.result import Patch
from pytest_liss.settings import Settings
from pytest_liss.synthesis.inference.generalise import generalise
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.search import Effort, Race, Search
from pytest_liss.synthesis.summaries import in_words
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.edits import identity

#: How many findings of real code are worked on.
_MOST_FINDINGS_REAL = 12
_DEADLOCK = "in a deadlock, which lock to take first or where to release it is a design decision"


@dataclass
class Repair:
    patch: Patch | None = None
    #: Indices of the violations that the patch removes.
    fixed: list[int] = field(default_factory=list)
    #: Why there is no patch, as a sentence.
    reason: str = ""
    #: For each violation, by index, its generalised constraint in words.
    constraints: dict[int, str] = field(default_factory=dict)
    timed_out: bool = False
    effort: Effort = field(default_factory=Effort)


def repair(
    settings: Settings,
    model: Model,
    violations: Sequence[Violation],
    budget: Budget,
    *,
    waived: frozenset[str] = frozenset(),
    overlay: Mapping[Path, str] | None = None,
) -> Repair:
    """A verified patch for as many of the violations as can be repaired, or the reason for none."""
    result = Repair()
    budget.phase = "looking for a patch"
    try:
        races: dict[int, Race] = {}
        for index, violation in enumerate(violations):
            if model.profile.real_code and len(races) == _MOST_FINDINGS_REAL:
                waived = waived.union(violation.conflicts)
            elif violation.kind != "deadlock":
                constraint = generalise(violation, model.switch, budget)
                races[index] = Race.of(violation, constraint, identity, model.profile.real_code)
                result.constraints[index] = (
                    in_words(constraint, model.program) if constraint else ""
                )
        if not races:
            raise RefusalError(_DEADLOCK)
        if model.unparsed:
            raise RefusalError(
                "a thread reaches code that could not be parsed, so none is provable"
            )
        if not any(race.options for race in races.values()):
            raise RefusalError(next(iter(races.values())).reason)
        with deep():
            driver = Driver(settings, model, overlay or {}, budget)
            doubtful = not all(map(driver.grader.fails, violations))
            search = Search(driver, waived, doubtful, result.effort)
            result.patch, result.fixed = search.run(races, len(races) < len(violations))
    except RefusalError as refusal:
        reason = str(refusal)
        result.reason = f"{reason[:1].upper()}{reason[1:]}."
    except ExhaustedError as error:
        result.timed_out = error.key != "max_bound"
        result.reason = f"None could be found and proved within `{error.key}`. Raise it."
    except Exception as error:  # the finding matters more than its patch
        result.reason = f"The search for one failed with {error!r}. Please report this as a bug."
    return result
