"""The pthread and freertos profiles, judged by what the engine makes of their models."""

import re
from pathlib import Path

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.engine import Options, verify
from pytest_liss.grading import Grader
from pytest_liss.profiles import meaning
from pytest_liss.program import ACCESSES
from tests.abstraction.cases import Case, cases

MANUAL = Path(__file__).parents[3] / "docs" / "profiles.md"


def finding(violation, grader):
    steps = [violation.run[index].step for pair in violation.cycle for index in pair]
    names = {step.target for step in steps if step.op in ACCESSES or violation.kind == "deadlock"}
    kind = "deadlock" if violation.kind == "deadlock" else "race"
    return f"{'' if grader.fails(violation) else 'doubtful '}{kind} on {', '.join(sorted(names))}"


@cases("threads/pthread", "threads/libc", "threads/freertos", "identity/*")
def test_verdict(case, tmp_path):
    budget = Budget(60)
    model = abstract(case.settings(tmp_path), budget)
    grader = Grader(model)
    outcome = verify(model.program, Options(switch=model.switch, triage=grader), budget)
    assert not outcome.exhausted
    assert outcome.stuck is None
    found = sorted({finding(violation, grader) for violation in outcome.violations})
    threads = " ".join(thread.name for thread in model.program.threads)
    bounds = [f"bounded: {bound}" for bound in model.bounded]
    case.expect("\n".join([f"threads: {threads}", *(found or ["safe"]), *bounds]))


def test_the_profile_in_the_manual_works(tmp_path):
    profile = re.findall(r"```yaml\n(.*?)```", MANUAL.read_text(), re.S)[-1]
    source = f"""#: profile: tiny.yaml
int guarded, bare, sem;
void irq_timer(void) {{ bare = 0; }}
static void task(void *arg) {{
    tiny_sem_wait(&sem, TINY_FOREVER); guarded++; tiny_sem_post(&sem);
    tiny_sleep(1); bare++;
}}
int main(void) {{
    tiny_sem_init(&sem, 1); tiny_task_start(task, 0); tiny_task_start(task, 0); tiny_run();
}}
[file tiny.yaml]
{profile}"""
    model = abstract(Case(None, source, "").settings(tmp_path), Budget())
    grader = Grader(model)
    outcome = verify(model.program, Options(switch=model.switch, triage=grader), Budget(60))
    assert {finding(violation, grader) for violation in outcome.violations} == {"race on bare"}


def test_the_manual_explains_every_effect():
    words = set(re.findall(r"`(\w+)", MANUAL.read_text()))
    assert set(meaning.VERBS) <= words
