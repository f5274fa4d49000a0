"""What the grader says of whole sets of conflicts is what it says of each."""

from pytest_liss.abstraction import abstract
from pytest_liss.budget import Budget
from pytest_liss.engine import Options
from pytest_liss.engine.automata import conflicts as module
from pytest_liss.engine.automata.prepared import Prepared
from pytest_liss.grading import Grader
from pytest_liss.graphs import bits
from pytest_liss.settings import Settings

DRIVER = """#include <linux/interrupt.h>
struct priv { struct mutex lock; void __iomem *base; int rx_errors, level, mode; } d;
#define BODY writel(readl(d.base), d.base); d.rx_errors++; d.level++; d.mode++;
static void helper(void) { BODY }
#define USE BODY helper();
static irqreturn_t isr(int irq, void *p) { USE return 1; }
static ssize_t a_store(void) { mutex_lock(&d.lock); d.level++; mutex_unlock(&d.lock);
  USE return 0; }
static ssize_t b_store(void) { USE return 0; }
static int probe(struct platform_device *p) { request_irq(1, isr, 0, "", &d); USE return 0; }
static struct platform_driver driver = { .probe = probe };
module_platform_driver(driver);
"""


def test_no_conflict_that_is_doubted_in_bulk_is_certain(tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_CROWDED", 0)
    (file := tmp_path / "a.c").write_text(DRIVER)
    model = abstract(Settings(name="a", file=file, base=tmp_path, project=tmp_path), Budget())
    grader = Grader(model)
    conflicts = Prepared(model.program, Options(triage=grader), Budget()).conflicts
    doubted = [
        (one, other)
        for one, clash in enumerate(conflicts.clash)
        for other in bits(clash & conflicts.surely_guesses(one))
    ]
    targets = {conflicts.sites[one].access.target for one, _ in doubted}
    assert targets == {"d.mode", "d.rx_errors", "register base"}
    for one, clash in enumerate(conflicts.clash):
        for other in bits(clash):
            assert conflicts.is_guess(one, other) != grader.certain(*conflicts.accesses(one, other))
    assert all(conflicts.is_guess(*pair) for pair in doubted)
