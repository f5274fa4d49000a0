"""The one reason that no lock fits a race, as found for the lock that a person would try first."""

from __future__ import annotations

from dataclasses import replace

from pytest_liss.phrases import listed
from pytest_liss.program import Step
from pytest_liss.synthesis.placement.candidates import Demand
from pytest_liss.synthesis.placement.lock_forms import Lock
from pytest_liss.synthesis.placement.optimiser import Placer
from pytest_liss.synthesis.placement.platform_rules import Safety
from pytest_liss.synthesis.survey.driver import Driver
from pytest_liss.synthesis.text.functions import substatements


def diagnose(driver: Driver, safety: Safety, demand: Demand) -> str:
    if obstacle := safety.obstacle(demand.fix):
        return obstacle
    if not demand.locks:
        return next(iter(demand.refusals), "the profile has no kind of lock that fits")
    lock = min(demand.locks, key=lambda each: each.price)
    placer = Placer(driver, safety, [replace(demand, locks=[lock])], risky=False)
    if placer.feasible():
        return (
            f"`{lock.name}` would mend it, but not together with the locks that the other "
            "findings need. Apply their patch, and check again."
        )
    plain = _unwritable(driver, demand, lock) or _in_macro(driver, demand, lock)
    return plain or next(iter(placer.problem.blame()), _no_place(driver, demand, lock))


def _bare(driver: Driver, demand: Demand, lock: Lock) -> list[Step]:
    """The steps that the lock would newly guard."""
    flow = driver.flow
    ends = (flow.taking.get(region[end], []) for region in demand.fix.regions for end in (0, -1))
    edges = (edge for each in ends for edge in each if lock.name not in flow.must[edge.source])
    return [edge.step for edge in edges if edge.step]


def _unwritable(driver: Driver, demand: Demand, lock: Lock) -> str:
    """Why the lock cannot be written in a function that makes one of the accesses."""
    for step in _bare(driver, demand, lock):
        stack = [
            function for function in driver.outline.stack(step) if function in demand.functions
        ]
        if stack and lock.form(stack[-1]) is None:
            return f"at line {step.span.line}, {lock.objections[stack[-1]]}"
    return ""


def _in_macro(driver: Driver, demand: Demand, lock: Lock) -> str:
    for step in _bare(driver, demand, lock):
        function = driver.outline.around(step.span)
        statement = function and function.statement_at(step.span)
        if statement and statement.coord == step.span and substatements(statement):
            return f"the access at line {step.span.line} is inside a macro. Make that a function."
    return ""


def _no_place(driver: Driver, demand: Demand, lock: Lock) -> str:
    steps = _bare(driver, demand, lock)
    lines = listed(list(map(str, sorted({step.span.line for step in steps}))), 4)
    return (
        f"no statements can take and release `{lock.name}` on every path round line {lines}. "
        "Give the racing accesses statements of their own."
    )
