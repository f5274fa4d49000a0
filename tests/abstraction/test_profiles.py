"""The pthread and freertos profiles, judged by what the engine makes of their models."""

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.engine import Options, verify
from pytest_liss.program import ACCESSES
from tests.abstraction.cases import cases


def finding(violation):
    steps = [violation.run[index].step for pair in violation.cycle for index in pair]
    names = {step.target for step in steps if step.op in ACCESSES or violation.kind == "deadlock"}
    kind = "deadlock" if violation.kind == "deadlock" else "race"
    return f"{'doubtful ' if violation.doubt else ''}{kind} on {', '.join(sorted(names))}"


@cases("pthread", "freertos")
def test_verdict(case, tmp_path):
    budget = Budget(60)
    model = abstract(case.settings(tmp_path), budget)
    outcome = verify(model.program, Options(switch=model.switch), budget)
    assert not outcome.exhausted
    assert outcome.stuck is None
    found = sorted({finding(violation) for violation in outcome.violations})
    threads = " ".join(thread.name for thread in model.program.threads)
    bounds = [f"bounded: {bound}" for bound in model.bounded]
    case.expect("\n".join([f"threads: {threads}", *(found or ["safe"]), *bounds]))
