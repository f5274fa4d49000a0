"""Real code in, the verdict and each finding out. `@pthread` and `@linux` stand for a head.

A line that starts with `-` is in the faulty program only, and one with `+` in its correct twin.
"""

import re

from pytest_liss.check import check
from tests.abstraction.cases import cases

PARTS = {
    "@pthread": "#include <pthread.h>\n"
    "pthread_mutex_t m = PTHREAD_MUTEX_INITIALIZER, outer; pthread_cond_t c; pthread_t t, u;",
    "@main": "int main(void) { pthread_create(&t, 0, one, 0); pthread_create(&u, 0, two, 0); "
    "pthread_join(t, 0); pthread_join(u, 0); }",
    "@linux": "#include <linux/module.h>\n"
    "struct dev { spinlock_t spin, inner; struct mutex lock; struct work_struct work; "
    "struct timer_list timer; struct completion done; wait_queue_head_t wq; atomic_t users; "
    "unsigned long flags; int irq, state, count; }; static struct dev d;",
    "@fops": "static const struct file_operations fops = { .write = op };",
    "@irq": 'static int init(void) { return request_irq(1, isr, 0, "", 0); } module_init(init);',
    "@work": "static DECLARE_WORK(item, worker);",
}


def side(case, dropped, kept):
    lines = [line for line in case.source.split("\n") if not line.startswith(dropped)]
    text = "\n".join(line.removeprefix(kept) for line in lines)
    return case._replace(source=re.sub(r"@\w+", lambda name: PARTS[name[0]], text))


@cases("../engine/real/*")
def test_case(case, tmp_path):
    result = check(side(case, "+", "-").settings(tmp_path), patch=False)
    found = [f"{finding.severity}: {finding.message}" for finding in result.findings]
    case.expect("\n".join(found or [f"{result.verdict}: {result.message}"]))
    if re.search(r"^[-+]", case.source, re.M):
        twin = check(side(case, "-", "+").settings(tmp_path), patch=False)
        assert result.findings
        assert twin.verdict in ("safe", "safe-bounded"), twin.message
