"""The engine beside a brute-force enumeration. LISS_EXAMPLES=5000 makes a longer run of it."""

import os

import pytest
from hypothesis import HealthCheck, assume, given, seed, settings
from hypothesis import strategies as st

from pytest_liss.engine import Reduction
from tests import oracle
from tests.engine import programs

ALL = ~Reduction(0)
#: With the short cuts in front of it off, each step of the full check meets every program.
FULL = ALL & ~Reduction.SHALLOW & ~Reduction.MOVERS
CHOICES = [ALL, Reduction(0), FULL, *(ALL & ~r for r in Reduction), *(FULL & ~r for r in FULL)]


@pytest.mark.parametrize("switch", ["blocked", "sections", "always"])
def test_every_reduction_keeps_the_verdict(switch):
    @seed(int(os.environ.get("LISS_SEED", "2015")))
    @settings(
        max_examples=int(os.environ.get("LISS_EXAMPLES", "100")),
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(programs.bodies(), st.just(switch))
    def compare(bodies, switch):
        program = programs.program(*bodies)
        steps = sum(len(list(thread.automaton.steps())) for thread in program.threads)
        assume(steps <= (24 if len(bodies) == 2 else 16))  # the oracle's time is exponential
        loops = any(word in repr(bodies) for word in ("while", "repeat", "forever"))
        most = (4 if len(bodies) == 2 else 3) if loops else 100
        expected = oracle.verdict(program, switch, most)
        deadlocks = oracle.deadlocks(program)
        verdicts = set()
        for reductions in CHOICES:
            result = programs.outcome(
                program,
                switch=switch,
                reductions=reductions,
                max_bound=4 if loops else 16,
                first_only=reductions != ALL and not deadlocks,
            )
            for violation in result.violations:
                oracle.replay(program, violation, switch)
            assert any(v.kind == "deadlock" for v in result.violations) == deadlocks
            verdicts.add(programs.verdict(result))
        if not loops:
            assert verdicts == {expected}
        else:
            # The oracle saw only short runs, and a loop can need more than any bound.
            verdicts.discard("inconclusive")
            assert len(verdicts) <= 1
            assert verdicts <= {"unsafe", expected} or expected == "error"

    compare()
