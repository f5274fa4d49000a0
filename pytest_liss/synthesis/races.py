"""A counterexample, as the fixes that would each exclude it."""

from __future__ import annotations

from dataclasses import dataclass

from pytest_liss.engine import Violation
from pytest_liss.program import Step
from pytest_liss.synthesis.inference.generalise import Constraint
from pytest_liss.synthesis.inference.rules import Exclude, Fix, Origin, early_signals, infer
from pytest_liss.synthesis.proof.claims import Clash, clashes
from pytest_liss.synthesis.proof.completeness import Overlap
from pytest_liss.synthesis.survey.driver import Driver

_POLLING = (
    "the loop at line {} polls for another thread, so a lock around it would hang. "
    "Put a yield in the loop."
)
_EARLY = (
    "the call at line {} lets the other side run before line {} has set up what it uses, and "
    "neither can be moved without changing what the code between them does. Reorder them by hand."
)


@dataclass(eq=False)
class Race:
    options: list[Fix]
    conflicts: frozenset[str]
    clashes: frozenset[Clash]
    #: What to say if none of them works. If it is empty, the best of them is examined.
    reason: str = ""
    #: It gets no fix of its own unless the others' leave it.
    passive: bool = False
    #: One side sets the data up or tears it down. A lock on the data is whole without that side.
    lifetime: bool = False
    #: The race by which its finding is reported. Mending others without that would help nobody.
    lead: Race | None = None

    @property
    def locations(self) -> set[str]:
        return {location for location, _ in self.clashes}

    @classmethod
    def of(
        cls, violation: Violation, constraint: Constraint | None, origin: Origin, driver: Driver
    ) -> Race:
        run, real_code = violation.run, driver.real_code

        def line(step: Step) -> int:
            """In the user's file, also for a step of a candidate's text."""
            if (known := origin(step)) is None:
                return step.span.line
            path, offset = known.stack[-1]
            source = driver.marked.unit.sources.get(path)
            return source.line_of(offset) if source else step.span.line

        race = cls([], frozenset(violation.conflicts), clashes(violation))
        race.lifetime = not all(driver.in_use(each) for pair in violation.races for each in pair)
        race.options = infer(constraint, origin) if constraint else []
        if constraint is None or not race.options:
            at = line(run[violation.preemption or 0].step)
            race.reason = f"no lock or move excludes the run that is preempted at line {at}"
            return race
        for first, last in constraint.stretches if not real_code else ():
            own = (step for thread, step in run[first : last + 1] if thread == run[first].thread)
            if polling := next((step for step in own if step.polling), None):
                race.reason = race.reason or _POLLING.format(line(polling))
        for signal, _, late in early_signals(constraint) if real_code else ():
            race.reason = _EARLY.format(line(run[signal].step), line(run[late].step))
        return race

    @classmethod
    def lone(cls, overlap: Overlap) -> Race:
        """Accesses that are right each on its own, but lack the lock that the others have."""
        fix = Exclude(tuple((access,) for access in overlap.accesses), (overlap.location,))
        return cls([fix], frozenset(), frozenset({(overlap.location, frozenset[str]())}))
