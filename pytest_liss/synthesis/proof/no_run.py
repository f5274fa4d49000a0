"""Why a program has no complete cooperative run, so that any patch would leave no run."""

from __future__ import annotations

from collections.abc import Iterator

from pytest_liss.program import FLAG_OPS, WAITS, Op, Step
from pytest_liss.synthesis.refusal import RefusalError
from pytest_liss.synthesis.survey.driver import Driver

_OPPOSITE = {Op.ASSUME: Op.ASSUME_NOT, Op.ASSUME_NOT: Op.ASSUME}


class NoRunError(RefusalError):
    """No other candidate can do better."""

    def __init__(self, driver: Driver) -> None:
        cause = "no cooperative run completes, so a lock could only shut out every run"
        remedy = "Put a yield where one thread needs another to have run."
        for first, second in _contradictions(driver):
            cause += (
                f": {first.function} needs `{first.target}` to change between lines "
                f"{first.span.line} and {second.span.line}, where it lets no other thread run"
            )
            remedy = "Put a yield between them."
            break
        super().__init__(cause, remedy)


def _contradictions(driver: Driver) -> Iterator[tuple[Step, Step]]:
    """Two opposite assumptions on one flag, on a straight path with no switch point."""
    flow, switch = driver.flow, driver.model.switch
    for _, first, state in flow.edges:
        seen = set()
        while first and first.op in _OPPOSITE and len(flow.out[state]) == 1 and state not in seen:
            seen.add(state)
            source, step, state = flow.out[state][0]
            if step is None:
                continue
            if (step.op, step.target) == (_OPPOSITE[first.op], first.target):
                yield first, step
            changes = step.op in FLAG_OPS and step.target == first.target
            switches = any(each.switches_at(step, switch) for each in flow.positions[source])
            if changes or switches or step.op in WAITS:
                break
